/* Erasing what has ended: old key sets, the secrets of ended keys, and the records of erased ones.
 */
#include "keyring/records.h"
#include "keyring/succession.h"

#include "base/calendar.h"

#include <stdlib.h>

#define DAY INT64_C(86400)
#define DEFAULT_PERIODS 2

/* Only a clock that is far ahead, or a long time, can have put an expiry this far behind us. */
#define LONG_AGO (30 * DAY)

typedef struct {
    mcx_keyring *ring;
    mcx_erase_options options;
    mcx_time now;
    table current; /* by group name: a group_record */
    key **chosen;  /* for dropping: as many as `erased.records` */
    mcx_erased erased;
} sweep;

/* The keys in use in one group. Their records keep all older keys out of use. */
typedef struct {
    const key *gmk;
    const key *mkfc;
} group_record;

static bool is_older_than(const key *k, mcx_time age, mcx_time now)
{
    return earlier(k->issued, k->dated) + age < now;
}

static mcx_status note_candidate(sweep *s, const key *k, const text_set *groups, mcx_error *error)
{
    for (size_t i = 0; i < groups->count; i++) {
        const span name = span_of_text(groups->items[i]);
        group_record *record = table_find(&s->current, name);
        if (!record) {
            TRY(table_reserve(&s->current, 1, error));
            record = calloc(1, sizeof *record);
            if (!record)
                return FAIL_MEMORY(error);
            table_add(&s->current, name, record);
        }
        const key **const best = type_of(k->id) == MCX_GMK ? &record->gmk : &record->mkfc;
        if (!*best || key_takes_over(k, *best))
            *best = k;
    }
    return MCX_OK;
}

/* Only a key that cannot become pending again stands guard for those before it. */
static mcx_status find_current_keys(sweep *s, mcx_error *error)
{
    for (size_t i = 0; i < s->ring->keys.count; i++) {
        const key *const k = table_at(&s->ring->keys, i);
        if (!key_kind(k)->of_group || !key_has_taken_effect(k, s->now - DAY))
            continue;
        TRY(note_candidate(s, k, &k->parameters.groups, error));
        TRY(note_candidate(s, k, &k->left_groups, error));
    }
    return MCX_OK;
}

static bool is_current_in(const sweep *s, const key *k, const text_set *groups)
{
    for (size_t i = 0; i < groups->count; i++) {
        const group_record *const record = table_find(&s->current, span_of_text(groups->items[i]));
        if (record && (record->gmk == k || record->mkfc == k))
            return true;
    }
    return false;
}

static bool is_ours_to_judge(const sweep *s, const key *k)
{
    return !key_kind(k)->of_group ||
           (s->options.is_in_a_group && !s->options.is_in_a_group(s->options.context, k->id));
}

/* The revocation of a key made here may still have to be delivered, and that takes the key. */
static bool has_ended(const sweep *s, const key *k)
{
    const bool long_expired = k->parameters.expires && k->parameters.expires + LONG_AGO < s->now;
    if (!k->parameters.revoked)
        return long_expired;
    if ((k->flags & KEY_RECEIVED) || type_of(k->id) == MCX_SPK)
        return is_older_than(k, DAY, s->now);
    return key_kind(k)->pairwise ? is_older_than(k, LONG_AGO, s->now)
                                 : long_expired && !key_is_withdrawn(k);
}

/* A device's last CSK stays for a while, since it holds off the uploads that it overtook. */
static bool record_can_go(const sweep *s, const key *k)
{
    if (!is_older_than(k, DAY, s->now))
        return false;
    if (k->flags & KEY_SERVER_SIDE)
        return csk_is_outdone(s->ring, k) || is_older_than(k, LONG_AGO, s->now);
    if (!key_kind(k)->of_group)
        return type_of(k->id) != MCX_SPK || k->parameters.revoked;
    return (key_is_withdrawn(k) || (k->flags & KEY_MISDATED) ||
            key_has_taken_effect(k, s->now - DAY)) &&
           !is_current_in(s, k, &k->parameters.groups) && !is_current_in(s, k, &k->left_groups);
}

/* Dropping a key reorders the ring, and may take away what shows that another key is outdone. So
 * the keys are chosen first. */
static mcx_status start_choosing(sweep *s, mcx_error *error)
{
    s->chosen = calloc(s->ring->keys.count + 1, sizeof(key *));
    return s->chosen ? MCX_OK : FAIL_MEMORY(error);
}

static void drop_chosen(sweep *s)
{
    for (size_t i = 0; i < s->erased.records; i++) {
        pruned_add(&s->ring->pruned, s->chosen[i]);
        keyring_drop(s->ring, s->chosen[i]);
    }
    pruned_sort(&s->ring->pruned);
    keyring_restore_order(s->ring);
    keyring_tidy_lists(s->ring);
}

static void load_rivals(const mcx_keyring *ring, const text_set *groups)
{
    for (size_t i = 0; i < groups->count; i++)
        (void)keyring_search_group(ring, groups->items[i]);
}

/* Of a ring with storage, only the keys that may end are loaded, and those that decide their fate.
 */
static mcx_status load_ending_keys(const sweep *s, mcx_error *error)
{
    mcx_keyring *const ring = s->ring;
    if (!ring->storage)
        return MCX_OK;
    records_load_labelled(ring->storage, label_of_ending());
    for (size_t i = 0; i < ring->keys.count; i++) {
        const key *const k = table_at(&ring->keys, i);
        if (!key_may_end(k) || !is_ours_to_judge(s, k))
            continue;
        load_rivals(ring, &k->parameters.groups);
        load_rivals(ring, &k->left_groups);
        if (k->flags & KEY_SERVER_SIDE)
            (void)csk_is_outdone(ring, k);
    }
    keyring_restore_order(ring);
    return records_check(ring, error);
}

static bool keep_key_set(void *item, void *context)
{
    sweep *const s = context;
    const key_set *const keys = item;
    uint64_t present;
    if (keys->revoked || period_at(&keys->home->scheme, s->now, &present, NULL) != MCX_OK ||
        present < s->options.periods || keys->period > present - s->options.periods)
        return true;
    key_set_free(item);
    s->erased.key_sets++;
    return false;
}

static mcx_status erase_keys(sweep *s, mcx_error *error)
{
    mcx_keyring *const ring = s->ring;
    TRY(load_ending_keys(s, error));
    TRY(find_current_keys(s, error));
    TRY(start_choosing(s, error));
    TRY(pruned_reserve(&ring->pruned, ring->keys.count, error));
    for (size_t i = 0, count = ring->keys.count; i < count; i++) {
        key *const k = table_at(&ring->keys, i);
        if ((ring->storage && !key_may_end(k)) || !is_ours_to_judge(s, k))
            continue;
        if (k->retired && k->retired + k->overlap + DAY < s->now)
            key_revoke(k, 0); /* its revocation never came */
        if (!(k->flags & KEY_ERASED) && has_ended(s, k)) {
            key_erase(k);
            s->erased.keys++;
        }
        if ((k->flags & KEY_ERASED) && record_can_go(s, k))
            s->chosen[s->erased.records++] = k;
    }
    drop_chosen(s);
    return records_check(ring, error);
}

mcx_status mcx_keyring_erase_ended(mcx_keyring *ring, const mcx_erase_options *options,
                                   mcx_time now, mcx_erased *erased, mcx_error *error)
{
    sweep s = {.ring = ring, .now = now};
    TRY(sized_read(&s.options, sizeof s.options, options, error));
    if (now < 0 || now > LAST_SECOND)
        return FAIL(error, MCX_E_LIMIT, "the time must lie between 1970 and 9999");
    if (s.options.periods == 0)
        s.options.periods = DEFAULT_PERIODS;
    const mcx_status status = s.options.key_sets_only ? MCX_OK : erase_keys(&s, error);
    table_free(&s.current, free);
    free(s.chosen);
    TRY(status);
    table_filter(&ring->known.key_sets, keep_key_set, &s);
    if (s.erased.key_sets > 0)
        keyring_credentials_changed(ring);
    sized_write(erased, &s.erased, sizeof s.erased);
    return MCX_OK;
}

/* If memory runs out, the records stay until the next time. */
size_t mcx_keyring_prune(mcx_keyring *ring, mcx_time now)
{
    sweep s = {.ring = ring, .now = now};
    (void)keyring_search(ring, &(mcx_key_query){.type = MCX_CSK});
    if (records_check(ring, NULL) != MCX_OK ||
        pruned_reserve(&ring->pruned, ring->keys.count, NULL) != MCX_OK ||
        start_choosing(&s, NULL) != MCX_OK)
        return 0;
    for (size_t i = 0; i < ring->keys.count; i++) {
        key *const k = table_at(&ring->keys, i);
        if (type_of(k->id) == MCX_CSK && (k->flags & KEY_ERASED) && is_older_than(k, DAY, now) &&
            csk_is_outdone(ring, k))
            s.chosen[s.erased.records++] = k;
    }
    drop_chosen(&s);
    free(s.chosen);
    return s.erased.records;
}
