#include "lib/home/party.h"

#include "lib/base/clock.h"
#include "lib/base/files.h"
#include "lib/home/migration.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define RECORD_VERSION 1
#define PAUSE_MICROSECONDS 5000

static mcx_status attach_ring(party *p, const party_place *place)
{
    TRY(mcx_keyring_new(&p->ring, p->error));
    TRY(mcx_keyring_configure(p->ring, &place->settings, p->error));
    p->storage = (ring_storage){p->db, place->damage};
    TRY(store_begin(p->db, false, p->error));
    const mcx_status status = ring_storage_attach(&p->storage, p->ring, p->error);
    store_rollback(p->db);
    return status;
}

mcx_status party_open(party *p, const party_place *place, mcx_error *error)
{
    *p = (party){.error = error, .stand_in = place->stand_in};
    TRY(store_open(place->store, migrate_home, &p->db, error));
    store_set_watch(p->db, place->watch);
    TRY(attach_ring(p, place));
    return party_run(p, READING, NULL, NULL);
}

void party_close(party *p)
{
    mcx_keyring_free(p->ring);
    store_close(p->db);
    *p = (party){0};
}

static mcx_status take_change(const char *kind, const char *name, void *context)
{
    party *const p = context;
    if (strcmp(kind, KIND_RING) == 0) {
        p->storage.lacks_credential &= !ring_record_is_credential(name); /* all are read again */
        TRY(mcx_keyring_refresh(p->ring, name, p->error));
        p->changes++;
    }
    if (p->listener.changed)
        p->listener.changed(p->listener.context, kind, name);
    return MCX_OK;
}

static mcx_status revert_ring(party *p)
{
    p->changes++;
    p->storage.has_met_damage = p->storage.lacks_credential = false;
    TRY(mcx_keyring_revert(p->ring, p->error));
    p->must_revert = false;
    return MCX_OK;
}

/* A change that the ring cannot take, such as a damaged record, must not block the feed for good.
 */
static mcx_status catch_up(party *p)
{
    bool afresh;
    if (p->must_revert || mcx_keyring_check(p->ring, NULL) != MCX_OK)
        TRY(revert_ring(p));
    const mcx_status status = store_follow_changes(p->db, take_change, p, &afresh, p->error);
    if (status != MCX_OK && mcx_keyring_check(p->ring, NULL) != MCX_OK) {
        store_forget_position(p->db);
        TRY(store_follow_changes(p->db, take_change, p, &afresh, p->error));
    } else {
        TRY(status);
    }
    if (afresh && p->listener.changed)
        p->listener.changed(p->listener.context, NULL, NULL);
    p->must_revert = afresh;
    return afresh ? revert_ring(p) : MCX_OK;
}

static mcx_status begin(party *p, party_access access)
{
    TRY(store_begin(p->db, access == WRITING, p->error));
    p->now = clock_date(p->stand_in); /* the lock may have been long in coming */
    journal_set_time(p->db, p->now);
    TRY(catch_up(p));
    mcx_keyring_trim(p->ring, RING_KEYS_IN_MEMORY);
    p->in_step = true;
    return MCX_OK;
}

static mcx_status attempt(party *p, party_access access, party_step *step, void *context)
{
    TRY(begin(p, access));
    TRY(ring_storage_verdict(&p->storage, p->ring, step ? step(p, context) : MCX_OK, p->error));
    if (access == READING)
        return store_commit(p->db, p->error);
    p->changes += mcx_keyring_needs_storing(p->ring);
    return mcx_keyring_store(p->ring, p->now, p->error);
}

/* The ring is put back at once, so that sessions do not go on with a change that came undone. */
mcx_status party_run(party *p, party_access access, party_step *step, void *context)
{
    const mcx_status status = attempt(p, access, step, context);
    if (status == MCX_OK)
        return MCX_OK;
    store_rollback(p->db);
    p->must_revert |= (access == WRITING && mcx_keyring_needs_storing(p->ring)) ||
                      mcx_keyring_check(p->ring, NULL) != MCX_OK;
    if (p->must_revert) {
        const mcx_error cause = *p->error;
        p->in_step = false;
        if (status != MCX_E_STORAGE && attempt(p, READING, NULL, NULL) != MCX_OK)
            store_rollback(p->db);
        *p->error = cause;
    }
    return status;
}

mcx_status party_follow(party *p, party_step *step, void *context)
{
    bool changed;
    mcx_status status = store_changed(p->db, &changed, p->error);
    if (status == MCX_OK && (changed || !p->in_step || mcx_keyring_check(p->ring, NULL) != MCX_OK))
        status = party_run(p, READING, step, context);
    if (status != MCX_OK)
        party_look_again(p);
    return status;
}

void party_let_others_write(void)
{
    usleep(PAUSE_MICROSECONDS);
}

static mcx_status too_new(const party *p, const char *kind)
{
    return FAIL(p->error, E_DAMAGED,
                "a stored \"%s\" is damaged, or has a format that needs a newer mcxsec", kind);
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
