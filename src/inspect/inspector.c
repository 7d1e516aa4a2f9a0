#include "inspect/inspector.h"

#include "base/secret.h"

#include <stdlib.h>

/* When a table is full, its older half goes. */
#define NAMES_MAX 32768
#define KEYS_MAX 16384
#define SEARCHES_MAX 64

mcx_status ring_copy(const mcx_keyring *ring, mcx_keyring **copy, mcx_error *error)
{
    mcx_buffer state;
    TRY(mcx_keyring_save(ring, &state, error));
    const mcx_status status = mcx_keyring_restore(state.data, state.size, copy, error);
    mcx_buffer_free(&state);
    TRY(status);
    (*copy)->fields = ring->fields;
    (*copy)->limits = ring->limits;
    (*copy)->freshness = ring->freshness;
    (*copy)->period_limit = ring->period_limit;
    return MCX_OK;
}

mcx_status key_copy(const key *k, key **copy, mcx_error *error)
{
    TRY(key_new(k->id, copy, error));
    key *const made = *copy;
    made->flags = k->flags;
    memcpy(made->secret, k->secret, sizeof k->secret);
    made->secret_size = k->secret_size;
    memcpy(made->fingerprint, k->fingerprint, sizeof k->fingerprint);
    memcpy(made->rand, k->rand, sizeof k->rand);
    made->rand_size = k->rand_size;
    made->prf = k->prf;
    memcpy(made->policies, k->policies, sizeof k->policies);
    if (text_copy(k->identity, &made->identity, error) == MCX_OK &&
        text_copy(k->peer, &made->peer, error) == MCX_OK)
        return MCX_OK;
    key_free(made);
    *copy = NULL;
    return MCX_E_MEMORY;
}

typedef struct {
    size_t left;
    void (*free_item)(void *item);
    bool (*may_go)(const void *item);
} thinning;

static bool survives(void *item, void *context)
{
    thinning *const job = context;
    if (job->left == 0 || (job->may_go && !job->may_go(item)))
        return true;
    job->left--;
    job->free_item(item);
    return false;
}

static bool is_overheard(const void *item)
{
    return ((const key *)item)->flags & KEY_OVERHEARD;
}

mcx_status mcx_inspector_suggest(mcx_inspector *inspector, const char *uri, size_t length,
                                 mcx_error *error)
{
    const span text = {(const uint8_t *)uri, length};
    table *const names = &inspector->names;
    char *copy;
    if (uri_check(text, "", NULL) != MCX_OK || table_find(names, text) ||
        span_is(text, HIDDEN_PARTY))
        return MCX_OK;
    if (names->count == NAMES_MAX) {
        table_filter(names, survives, &(thinning){NAMES_MAX / 2, free});
        memset(inspector->talkers, 0, sizeof inspector->talkers);
    }
    TRY(table_reserve(names, 1, error));
    TRY(text_from_span(text, &copy, error));
    table_add(names, span_of_text(copy), copy);
    return MCX_OK;
}

const char *inspector_name(const mcx_inspector *inspector, size_t age)
{
    const table *const names = &inspector->names;
    return age < names->count ? table_at(names, names->count - 1 - age) : NULL;
}

mcx_status inspector_talker(mcx_inspector *inspector, const key *gmk, uint32_t csb_id,
                            const char **talker, mcx_error *error)
{
    talker_memo *const memo = &inspector->talkers[csb_id % TALKER_MEMOS];
    if (memo->key_id != gmk->id || memo->csb_id != csb_id)
        *memo = (talker_memo){gmk->id, csb_id};
    for (; !memo->name && memo->names_tried < inspector->names.count; memo->names_tried++) {
        const char *const name = table_at(&inspector->names, memo->names_tried);
        uint32_t theirs;
        TRY(key_csb_id(gmk, name, &theirs, error));
        if (theirs == csb_id)
            memo->name = name;
    }
    *talker = memo->name;
    return MCX_OK;
}

bool inspector_has_keys(const mcx_inspector *inspector)
{
    return inspector->options.kms || inspector->ring->keys.count > 0 ||
           inspector->ring->known.key_sets.count > 0;
}

bool inspector_may_search(mcx_inspector *inspector)
{
    return inspector->searches++ < SEARCHES_MAX;
}

/* Whether the new key is to take the place of the one held under its ID. */
static bool reconcile(const mcx_inspector *inspector, key *held, const key *k, bool authentic,
                      mcx_inspection *report)
{
    const char *const title = key_kind(k)->title;
    if (!secret_equal(held->fingerprint, k->fingerprint, sizeof k->fingerprint)) {
        report_fault(report, CAUSE_KEY_CONFLICT,
                     SAY("%s ID %08x is already taken by another key", title, k->id));
        return authentic;
    }
    if ((held->flags & KEY_ERASED) ||
        (authentic && inspector->options.recording && !is_overheard(held)))
        return true;
    if (held->parameters.revoked && !k->parameters.revoked)
        report_finding(
            report, MCX_GRADE_NOTE, CAUSE_KEY_ENDED, NULL,
            SAY("%s %08x has been revoked, and this message does not bring it back", title, k->id));
    if (k->parameters.revoked && authentic)
        key_revoke(held, k->parameters.expires);
    return false;
}

void inspector_keep(mcx_inspector *inspector, key **k, bool authentic, mcx_time now,
                    mcx_inspection *report)
{
    mcx_keyring *const ring = inspector->ring;
    const uint32_t id = (*k)->id;
    key *const held = keyring_find(ring, id);
    if (!held || reconcile(inspector, held, *k, authentic, report)) {
        if (ring->keys.count >= inspector->home_keys + KEYS_MAX && !held)
            table_filter(&ring->keys, survives, &(thinning){KEYS_MAX / 2, key_free, is_overheard});
        if (!report_can_tell(report, table_reserve(&ring->keys, 1, NULL)))
            return;
        table_remove(&ring->keys, held, key_free);
        (*k)->flags |= KEY_OVERHEARD;
        table_add(&ring->keys, (span){(const uint8_t *)&(*k)->id, sizeof id}, *k);
        *k = NULL;
    }
    report->key.size = sizeof report->key;
    if (mcx_key_describe(ring, id, now, &report->key, NULL) != MCX_OK)
        report->key.size = 0;
}

mcx_status inspector_note_sealed(mcx_inspector *inspector, uint32_t csb_id, const char *addressee)
{
    table *const list = &inspector->sealed_keys;
    if (table_find(list, (span){(const uint8_t *)&csb_id, sizeof csb_id}))
        return MCX_OK;
    if (list->count == KEYS_MAX)
        table_filter(list, survives, &(thinning){KEYS_MAX / 2, free});
    TRY(table_reserve(list, 1, NULL));
    sealed_key *const entry = malloc(sizeof *entry + strlen(addressee) + 1);
    if (!entry)
        return MCX_E_MEMORY;
    entry->csb_id = csb_id;
    memcpy(entry->addressee, addressee, strlen(addressee) + 1);
    table_add(list, (span){(const uint8_t *)&entry->csb_id, sizeof csb_id}, entry);
    return MCX_OK;
}

static mcx_status suggest(mcx_inspector *inspector, const char *uri, mcx_error *error)
{
    return uri ? mcx_inspector_suggest(inspector, uri, strlen(uri), error) : MCX_OK;
}

static mcx_status start(mcx_inspector *inspector, const mcx_inspector_options *options,
                        mcx_error *error)
{
    TRY(sized_read(&inspector->options, sizeof inspector->options, options, error));
    TRY(ring_copy(inspector->home, &inspector->ring, error));
    mcx_keyring *const ring = inspector->ring;
    ring->limits = (tolerance){.allow = ~(mcx_deviations)0};
    inspector->home_keys = ring->keys.count;
    if (inspector->options.kms) {
        mcx_certificate certificate = MCX_INIT(mcx_certificate);
        mcx_kms_certificate(inspector->options.kms, &certificate);
        if (!table_find(&ring->known.domains, span_of_text(certificate.kms_uri)))
            TRY(mcx_keyring_add_certificate(ring, &certificate, error));
    }
    /* Here no CSK displaces another, so none awaits confirmation. */
    for (size_t i = 0; i < ring->keys.count; i++) {
        key *const k = table_at(&ring->keys, i);
        k->flags &= ~(uint32_t)KEY_UNCONFIRMED;
        TRY(suggest(inspector, k->peer, error));
    }
    for (size_t i = 0; i < ring->authorities.count; i++)
        TRY(suggest(inspector, ((const authority *)table_at(&ring->authorities, i))->uri, error));
    for (size_t i = 0; i < ring->known.key_sets.count; i++)
        TRY(suggest(inspector, ((const key_set *)table_at(&ring->known.key_sets, i))->uri, error));
    return MCX_OK;
}

mcx_status mcx_inspector_new(const mcx_keyring *ring, const mcx_inspector_options *options,
                             mcx_inspector **inspector, mcx_error *error)
{
    mcx_inspector *const made = calloc(1, sizeof *made);
    *inspector = NULL;
    if (!made)
        return FAIL_MEMORY(error);
    made->home = ring;
    const mcx_status status = start(made, options, error);
    if (status == MCX_OK)
        *inspector = made;
    else
        mcx_inspector_free(made);
    return status;
}

void mcx_inspector_free(mcx_inspector *inspector)
{
    if (!inspector)
        return;
    mcx_keyring_free(inspector->ring);
    table_free(&inspector->names, free);
    table_free(&inspector->sealed_keys, free);
    free(inspector);
}
