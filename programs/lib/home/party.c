#include "lib/home/party.h"

#include "lib/base/clock.h"
#include "lib/base/files.h"
#include "lib/home/migration.h"

#include <openssl/sha.h>
#include <stdlib.h>
#include <string.h>

/* The ring's parts are named "", "1", "2" and so on. The index is a version octet and the SHA-256
 * of each part; it is stored only for a ring of several parts. */
#define KIND_KEYRING "keyring"
#define INDEX_NAME "index"
#define INDEX_VERSION 1
#define RECORD_VERSION 1

typedef struct {
    char text[sizeof "18446744073709551615"];
} part_name;

static part_name name_of(size_t index)
{
    part_name name = {""};
    if (index > 0)
        (void)snprintf(name.text, sizeof name.text, "%zu", index);
    return name;
}

static size_t parts_in(const mcx_buffer *index)
{
    return index->size / PARTY_DIGEST_SIZE;
}

static mcx_status too_new(const party *p, const char *kind)
{
    return FAIL(p->error, E_DAMAGED,
                "a stored \"%s\" is damaged, or has a format that needs a newer mcxsec", kind);
}

static mcx_status read_parts(party *p, mcx_buffer *parts, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        TRY(store_get(p->db, KIND_KEYRING, name_of(i).text, &parts[i], p->error));
        if (!parts[i].data && count > 1)
            return too_new(p, KIND_KEYRING);
    }
    return mcx_keyring_reload(p->ring, parts, parts->data ? count : 0, p->error);
}

static mcx_status load_ring(party *p, const mcx_buffer *index)
{
    uint8_t digest[PARTY_DIGEST_SIZE];
    if (index->size <= PARTY_DIGEST_SIZE || index->data[0] != INDEX_VERSION)
        return too_new(p, KIND_KEYRING);
    SHA256(index->data, index->size, digest);
    if (p->in_step && memcmp(digest, p->digest, sizeof digest) == 0)
        return MCX_OK;
    const size_t count = parts_in(index);
    mcx_buffer *const parts = calloc(count, sizeof *parts);
    if (!parts)
        return FAIL_MEMORY(p->error);
    const mcx_status status = read_parts(p, parts, count);
    for (size_t i = 0; i < count; i++)
        bytes_release(&parts[i]);
    free(parts);
    memcpy(p->digest, digest, sizeof digest);
    p->in_step = status == MCX_OK;
    p->changes++;
    return status;
}

/* Writes only the parts that differ from those of the `old` index. */
static mcx_status write_parts(party *p, const mcx_buffer *old, mcx_buffer *index)
{
    size_t count = 0;
    if (!bytes_append(index, &(uint8_t){INDEX_VERSION}, 1))
        return FAIL_MEMORY(p->error);
    for (mcx_buffer part;; count++) {
        uint8_t digest[PARTY_DIGEST_SIZE];
        TRY(mcx_keyring_save_part(p->ring, count, &part, p->error));
        if (!part.data)
            break;
        SHA256(part.data, part.size, digest);
        if (old->size > index->size && memcmp(old->data + index->size, digest, sizeof digest) == 0)
            mcx_buffer_free(&part);
        else
            TRY(party_put(p, KIND_KEYRING, name_of(count).text, &part));
        if (!bytes_append(index, digest, sizeof digest))
            return FAIL_MEMORY(p->error);
    }
    for (size_t i = count; i < parts_in(old); i++)
        TRY(record_delete(p, KIND_KEYRING, name_of(i).text));
    SHA256(index->data, index->size, p->digest);
    p->changes++;
    return store_put(p->db, KIND_KEYRING, INDEX_NAME, count > 1 ? index : NULL, p->error);
}

static mcx_status save_ring(party *p, const mcx_buffer *old)
{
    mcx_buffer index = {0};
    const mcx_status status = write_parts(p, old, &index);
    bytes_release(&index);
    return status;
}

static mcx_status with_index(party *p, mcx_status (*use)(party *, const mcx_buffer *))
{
    uint8_t single[1 + PARTY_DIGEST_SIZE] = {INDEX_VERSION};
    mcx_buffer index;
    TRY(store_get(p->db, KIND_KEYRING, INDEX_NAME, &index, p->error));
    if (!index.data) {
        mcx_buffer part;
        TRY(store_get(p->db, KIND_KEYRING, "", &part, p->error));
        SHA256(part.data, part.size, single + 1);
        bytes_release(&part);
    }
    const mcx_status status = use(p, index.data ? &index : &(mcx_buffer){single, sizeof single});
    bytes_release(&index);
    return status;
}

mcx_status party_open(party *p, const party_place *place, mcx_error *error)
{
    *p = (party){.error = error, .stand_in = place->stand_in};
    TRY(store_open(place->store, migrate_home, &p->db, error));
    TRY(mcx_keyring_new(&p->ring, error));
    TRY(mcx_keyring_configure(p->ring, &place->settings, error));
    return party_run(p, READING, NULL, NULL);
}

void party_close(party *p)
{
    mcx_keyring_free(p->ring);
    store_close(p->db);
    *p = (party){0};
}

mcx_status party_begin(party *p, party_access access)
{
    p->access = access;
    TRY(store_begin(p->db, access != READING, p->error));
    p->now = clock_date(p->stand_in); /* the lock may have been long in coming */
    journal_set_time(p->db, p->now);
    return with_index(p, load_ring);
}

mcx_status party_commit(party *p)
{
    if (p->access == WRITING)
        TRY(with_index(p, save_ring));
    return store_commit(p->db, p->error);
}

static mcx_status attempt(party *p, party_access access, party_step *step, void *context)
{
    TRY(party_begin(p, access));
    if (step)
        TRY(step(p, context));
    return party_commit(p);
}

mcx_status party_run(party *p, party_access access, party_step *step, void *context)
{
    const mcx_status status = attempt(p, access, step, context);
    if (status == MCX_OK)
        return MCX_OK;
    store_rollback(p->db);
    if (p->access == WRITING) {
        const mcx_error cause = *p->error;
        p->in_step = false;
        if (attempt(p, READING, NULL, NULL) != MCX_OK)
            store_rollback(p->db);
        *p->error = cause;
    }
    return status;
}

mcx_status party_follow(party *p, party_step *step, void *context)
{
    bool changed;
    TRY(store_changed(p->db, &changed, p->error));
    if (!changed && p->in_step)
        return MCX_OK;
    const mcx_status status = party_run(p, READING, step, context);
    if (status != MCX_OK)
        party_look_again(p);
    return status;
}

mcx_status party_put(const party *p, const char *kind, const char *name, mcx_buffer *state)
{
    const mcx_status status = store_put(p->db, kind, name, state, p->error);
    mcx_buffer_free(state);
    return status;
}

mcx_status record_get(const party *p, const char *kind, const char *name, json_t **record)
{
    mcx_buffer text;
    *record = NULL;
    TRY(store_get(p->db, kind, name, &text, p->error));
    if (!text.data)
        return MCX_OK;
    json_t *const read = json_loadb((const char *)text.data, text.size, 0, NULL);
    bytes_release(&text);
    if (json_integer_value(json_object_get(read, "version")) != RECORD_VERSION) {
        json_decref(read);
        return too_new(p, kind);
    }
    *record = read;
    return MCX_OK;
}

mcx_status record_put(const party *p, const char *kind, const char *name, json_t *record)
{
    const bool versioned =
        json_object_set_new(record, "version", json_integer(RECORD_VERSION)) == 0;
    const size_t size = versioned ? json_dumpb(record, NULL, 0, JSON_COMPACT) : 0;
    mcx_buffer text = {size > 0 ? malloc(size) : NULL, size};
    const mcx_status status =
        text.data && json_dumpb(record, (char *)text.data, size, JSON_COMPACT) == size
            ? store_put(p->db, kind, name, &text, p->error)
            : FAIL_MEMORY(p->error);
    free(text.data);
    json_decref(record);
    return status;
}

mcx_status record_delete(const party *p, const char *kind, const char *name)
{
    return store_put(p->db, kind, name, NULL, p->error);
}

mcx_status record_each(party *p, const char *kind, record_visit *visit, void *context)
{
    for (char name[MCX_URI_MAX + 1] = "";;) {
        json_t *record;
        TRY(store_next_name(p->db, kind, name, p->error));
        if (!*name)
            return MCX_OK;
        mcx_status status = record_get(p, kind, name, &record);
        if (status == E_DAMAGED)
            continue;
        TRY(status);
        status = visit(p, name, record, context);
        json_decref(record);
        TRY(status);
    }
}
