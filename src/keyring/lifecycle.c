/* Which key may be used when, and the ways in which one ends. */
#include "keyring/succession.h"

#include "base/calendar.h"

const char *mcx_key_status_name(mcx_key_status status)
{
    static const char *const names[] = {"active", "pending", "expired", "revoked"};
    return (size_t)status < COUNT_OF(names) ? names[status] : NULL;
}

static mcx_status check_not_erased(const key *k, mcx_error *error)
{
    if (!(k->flags & KEY_ERASED))
        return MCX_OK;
    return FAIL(error, MCX_E_NO_KEY, "%s %08x is no longer held: it was %s", key_kind(k)->title,
                k->id,
                k->parameters.revoked     ? "revoked, then forgotten"
                : k->flags & KEY_REPLACED ? "replaced by a newer one"
                                          : "forgotten");
}

mcx_status keyring_held(const mcx_keyring *ring, uint32_t id, key **found, mcx_error *error)
{
    *found = keyring_find(ring, id);
    TRY(records_check(ring, error));
    return *found ? check_not_erased(*found, error)
                  : FAIL(error, MCX_E_NO_KEY, "no key %08x is held", id);
}

mcx_status keyring_usable(const mcx_keyring *ring, uint32_t id, key_use use, mcx_time now,
                          key **found, mcx_error *error)
{
    TRY(keyring_held(ring, id, found, error));
    return key_check_usable(*found, use, now, error);
}

mcx_status key_check_usable(const key *k, key_use use, mcx_time now, mcx_error *error)
{
    TRY(check_not_erased(k, error));
    const mcx_key_status status = key_status(k, now);
    if (status == MCX_KEY_ACTIVE || (status == MCX_KEY_PENDING && use == TO_OPEN))
        return MCX_OK;
    const char *const title = key_kind(k)->title;
    const uint32_t id = k->id;
    if (status == MCX_KEY_REVOKED)
        return FAIL(error, MCX_E_REVOKED, "%s %08x is revoked", title, id);
    if (status == MCX_KEY_EXPIRED)
        return FAIL(error, MCX_E_EXPIRED, "%s %08x expired at %s", title, id,
                    time_text(k->parameters.expires).text);
    if (k->flags & KEY_UNCONFIRMED)
        return FAIL(error, MCX_E_PENDING, "%s %08x is pending: the client has not confirmed it",
                    title, id);
    if (k->flags & KEY_HELD_BACK)
        return FAIL(error, MCX_E_UNRESERVED, "%s %08x is new: the ring has yet to be stored", title,
                    id);
    if (k->flags & KEY_MISDATED)
        return FAIL(error, MCX_E_PENDING, "%s %08x is pending: it was dated far ahead, at %s",
                    title, id, time_text(k->dated).text);
    return FAIL(error, MCX_E_PENDING, "%s %08x is pending: it activates at %s", title, id,
                time_text(key_start(k)).text);
}

bool mcx_key_next(const mcx_keyring *ring, size_t *cursor, uint32_t *key_id)
{
    (void)keyring_search_all(ring);
    while (*cursor < ring->keys.count && records_check(ring, NULL) == MCX_OK) {
        const key *const k = table_at(&ring->keys, (*cursor)++);
        if (!(k->flags & KEY_ERASED)) {
            *key_id = k->id;
            return true;
        }
    }
    return false;
}

bool mcx_key_next_matching(const mcx_keyring *ring, const mcx_key_query *query, size_t *cursor,
                           uint32_t *key_id)
{
    mcx_key_query given;
    if (sized_read(&given, sizeof given, query, NULL) != MCX_OK)
        return false;
    key_search search = keyring_search(ring, &given);
    keyring_search_resume(&search, *cursor);
    for (const key *k; records_check(ring, NULL) == MCX_OK && (k = keyring_search_next(&search));) {
        if (!(k->flags & KEY_ERASED) &&
            (given.group ? key_fits(k, &given) : key_fits_but_for_group(k, &given))) {
            *cursor = search.index;
            *key_id = k->id;
            return true;
        }
    }
    return false;
}

mcx_status mcx_key_describe(const mcx_keyring *ring, uint32_t key_id, mcx_time now,
                            mcx_key_info *info, mcx_error *error)
{
    key *k;
    TRY(keyring_held(ring, key_id, &k, error));
    const policy_problem problem = k->policies[MCX_SERVICE_PTT].problem;
    const mcx_key_info found = {
        .id = k->id,
        .type = type_of(k->id),
        .status = key_status(k, now),
        .unconfirmed = k->flags & KEY_UNCONFIRMED,
        .shared_with_gateway = k->parameters.shared_with_gateway,
        .identity = k->identity,
        .from = !(k->flags & KEY_RECEIVED) ? NULL
                : k->flags & KEY_INITIATOR ? k->identity
                                           : k->peer,
        .peer = k->peer,
        .peer_kms_uri = k->peer_kms,
        .sip_identity = k->sip_identity,
        .text = k->parameters.text ? k->parameters.text : "",
        .groups = (const char *const *)k->parameters.groups.items,
        .group_count = k->parameters.groups.count,
        .policy_problem =
            policy_problem_text(problem ? problem : k->policies[MCX_SERVICE_VIDEO].problem),
        .activates = k->parameters.activates,
        .expires = k->parameters.expires,
        .deviations = k->deviations,
        .overlap_ends = k->retired ? k->retired + k->overlap : 0,
    };
    sized_write(info, &found, sizeof found);
    return MCX_OK;
}

bool mcx_key_has_recipient(const mcx_keyring *ring, uint32_t key_id, const char *uri)
{
    const key *const k = keyring_find(ring, key_id);
    return k && roster_find(&k->recipients, uri);
}

const char *mcx_key_recipient_at(const mcx_keyring *ring, uint32_t key_id, size_t index)
{
    const key *const k = keyring_find(ring, key_id);
    return k && index < roster_count(&k->recipients) ? roster_at(&k->recipients, index)->uri : NULL;
}

mcx_status mcx_key_reveal(const mcx_keyring *ring, uint32_t key_id, mcx_buffer *secret,
                          mcx_buffer *rand, mcx_error *error)
{
    key *k;
    TRY(keyring_held(ring, key_id, &k, error));
    TRY(buffer_copy(key_secret(k), secret, error));
    const mcx_status status = buffer_copy((span){k->rand, k->rand_size}, rand, error);
    if (status != MCX_OK)
        mcx_buffer_free(secret);
    return status;
}

/* Otherwise a partner KMS could take over a user's signalling by issuing keys for their URI. */
static mcx_status check_one_peer(const mcx_keyring *ring, const mcx_key_query *query,
                                 const key *best, mcx_error *error)
{
    key_search search = keyring_search(ring, query);
    for (const key *k; query->peer && (k = keyring_search_next(&search));) {
        if (key_fits(k, query) && !key_shares_peer(k, best))
            return FAIL(error, MCX_E_CONFLICT,
                        "%s has keys with us under several KMSs: say which KMS is meant",
                        query->peer);
    }
    return MCX_OK;
}

mcx_status mcx_key_current(const mcx_keyring *ring, const mcx_key_query *query, mcx_time now,
                           uint32_t *key_id, mcx_error *error)
{
    mcx_key_query given;
    TRY(sized_read(&given, sizeof given, query, error));
    if (!type_is_known(given.type))
        return FAIL(error, MCX_E_ARGUMENT, "there is no key type %d", (int)given.type);
    const key *best = succession_current(ring, &given, now);
    if (given.type == MCX_MUSIK && (!best || !key_has_taken_effect(best, now))) {
        mcx_key_query by_default = given;
        by_default.group = NULL;
        best = succession_current(ring, &by_default, now);
    }
    TRY(records_check(ring, error));
    if (!best) {
        const char *const subject = given.group          ? given.group
                                    : given.sip_identity ? given.sip_identity
                                                         : given.peer;
        return FAIL(error, MCX_E_NO_KEY, "no %s is held%s%s", traits_of(given.type)->title,
                    subject ? " for " : "", subject ? subject : "");
    }
    TRY(check_one_peer(ring, &given, best, error));
    if (given.group && text_set_has(&best->left_groups, given.group))
        return FAIL(error, MCX_E_NO_KEY, "%s %08x is no longer held for %s: it was forgotten",
                    key_kind(best)->title, best->id, given.group);
    TRY(key_check_usable(best, TO_PROTECT, now, error));
    *key_id = best->id;
    return MCX_OK;
}

mcx_status mcx_key_note_use(mcx_keyring *ring, uint32_t key_id, mcx_time now, mcx_error *error)
{
    key *k;
    TRY(keyring_usable(ring, key_id, TO_PROTECT, now, &k, error));
    key_set_flags(k, KEY_ACTIVATED);
    return MCX_OK;
}

mcx_status mcx_key_revoke(mcx_keyring *ring, uint32_t key_id, mcx_time now, mcx_error *error)
{
    key *k;
    TRY(keyring_held(ring, key_id, &k, error));
    if (key_kind(k)->of_group && !(k->flags & KEY_RECEIVED))
        return FAIL(error, MCX_E_WRONG_USE, "%s %08x belongs to a group: revoke it there",
                    key_kind(k)->title, key_id);
    key_revoke(k, now);
    return MCX_OK;
}

mcx_status mcx_key_forget(mcx_keyring *ring, uint32_t key_id, mcx_error *error)
{
    key *k;
    TRY(keyring_held(ring, key_id, &k, error));
    key_erase(k);
    return MCX_OK;
}

mcx_status mcx_key_forget_matching(mcx_keyring *ring, const mcx_key_query *query, mcx_error *error)
{
    mcx_key_query given;
    TRY(sized_read(&given, sizeof given, query, error));
    key_search search = keyring_search(ring, &given);
    TRY(records_check(ring, error));
    for (key *k; (k = keyring_search_next(&search));)
        if (key_fits(k, &given))
            key_erase(k);
    return MCX_OK;
}

static bool is_received_for(const key *k, const char *group)
{
    return (k->flags & (KEY_RECEIVED | KEY_ERASED)) == KEY_RECEIVED &&
           text_set_has(&k->parameters.groups, group);
}

static bool stays_for_others(const key *k, const char *group)
{
    return is_received_for(k, group) && k->parameters.groups.count > 1;
}

/* A key that stays for another group remembers this one, and so keeps its predecessors out of use.
 */
static mcx_status note_leaving(const mcx_keyring *ring, const char *group, mcx_error *error)
{
    mcx_status status = MCX_OK;
    key_search search = keyring_search_group(ring, group);
    TRY(records_check(ring, error));
    for (key *k; status == MCX_OK && (k = keyring_search_next(&search));) {
        if (stays_for_others(k, group) && key_kind(k)->of_group)
            status = text_set_add(&k->left_groups, span_of_text(group), error);
    }
    search = keyring_search_group(ring, group);
    for (key *k; status != MCX_OK && (k = keyring_search_next(&search));) {
        if (stays_for_others(k, group))
            text_set_remove(&k->left_groups, group);
    }
    return status;
}

mcx_status mcx_key_forget_group(mcx_keyring *ring, const char *group, mcx_error *error)
{
    bool found = false;
    TRY(note_leaving(ring, group, error));
    bool has_lost_name = false;
    key_search search = keyring_search_group(ring, group);
    for (key *k; (k = keyring_search_next(&search));) {
        if (!is_received_for(k, group))
            continue;
        found = true;
        if (!stays_for_others(k, group)) {
            key_erase(k);
            continue;
        }
        text_set_remove(&k->parameters.groups, group);
        key_changed(k);
        has_lost_name |= !key_kind(k)->of_group;
    }
    if (has_lost_name)
        keyring_names_lost(ring);
    return found ? MCX_OK : FAIL(error, MCX_E_NO_KEY, "no received key is held for %s", group);
}
