/* What happens when an authentic key meets the keys already known. */
#include "keyring/keyring.h"

#include "base/secret.h"

/* Any trusted GMS may pass on a group's key. Every other key stays between its two parties, and a
 * key made here takes news from nobody else. */
static bool has_say(const key *held, const key *fresh)
{
    if (!fresh->peer || (fresh->flags & KEY_INITIATOR) || text_equal(held->identity, fresh->peer))
        return true;
    return key_kind(held)->of_group ? (held->flags & KEY_RECEIVED) != 0
                                    : key_shares_peer(held, fresh);
}

static mcx_status check_against(const key *held, const key *fresh, bool replayed, mcx_error *error)
{
    const char *const title = key_kind(held)->title;
    if (!secret_equal(held->fingerprint, fresh->fingerprint, sizeof held->fingerprint))
        return FAIL(error, MCX_E_CONFLICT, "%s ID %08x is already taken by another key", title,
                    held->id);
    if (!has_say(held, fresh))
        return FAIL(error, MCX_E_CONFLICT, "%s %08x is %s%s, so %s has no say in it", title,
                    held->id, held->peer ? "shared with " : "our own", held->peer ? held->peer : "",
                    fresh->peer);
    if (fresh->sip_identity && !text_equal(held->sip_identity, fresh->sip_identity))
        return FAIL(error, MCX_E_CONFLICT, "%s %08x is already held, and not bound to %s", title,
                    held->id, fresh->sip_identity);
    if (!(held->flags & KEY_ERASED))
        return MCX_OK;
    if (held->flags & KEY_REPLACED)
        return FAIL(error, MCX_E_STALE, "%s %08x has been replaced by a newer one", title,
                    held->id);
    if (held->parameters.revoked && !fresh->parameters.revoked)
        return FAIL(error, MCX_E_REVOKED, "%s %08x has been revoked", title, held->id);
    if (replayed)
        return FAIL(error, MCX_E_REPLAY,
                    "the message is a replay: %s %08x was received before, and forgotten", title,
                    held->id);
    return MCX_OK;
}

/* A GMS may hand out one key for several groups, in a message for each. */
static mcx_status merge_groups(key *held, const key *fresh, mcx_error *error)
{
    const text_set *const more = &fresh->parameters.groups;
    for (size_t i = 0; i < more->count; i++)
        TRY(text_set_add(&held->parameters.groups, span_of_text(more->items[i]), error));
    if (held->parameters.groups.count > MCX_KEY_GROUPS_MAX)
        return FAIL(error, MCX_E_LIMIT, "a key serves at most %d groups", MCX_KEY_GROUPS_MAX);
    return MCX_OK;
}

/* The key returns with the counters and the age that it had. `fresh` gets the old shell. */
static void revive(key *held, key *fresh)
{
    key revived = *fresh;
    revived.streams = held->streams;
    revived.issued = held->issued;
    revived.next_csk = held->next_csk;
    if (type_of(held->id) == MCX_CSK) { /* the ring's index points to this very string */
        revived.peer = held->peer;
        held->peer = fresh->peer;
    }
    held->streams = fresh->streams;
    *fresh = *held;
    *held = revived;
    WIPE(revived);
}

static mcx_status make_room(mcx_keyring *ring, key *held, const key *fresh,
                            const replay_entry *message, mcx_time now, mcx_error *error)
{
    if (!held)
        TRY(keyring_reserve(ring, 1, error));
    else if (!(held->flags & KEY_ERASED) && !held->parameters.revoked)
        TRY(merge_groups(held, fresh, error));
    return message ? replay_remember(&ring->replays, message, now, ring->freshness, error) : MCX_OK;
}

mcx_status keyring_admit(mcx_keyring *ring, key **fresh, const replay_entry *message, mcx_time now,
                         mcx_error *error)
{
    key *const k = *fresh;
    key *const held = keyring_find(ring, k->id);
    const bool is_csk = type_of(k->id) == MCX_CSK;
    if (held)
        TRY(check_against(held, k, message && replay_seen(&ring->replays, message), error));
    else if (is_csk)
        TRY(csk_check_order(ring, k, error));

    const size_t groups_before = held ? held->parameters.groups.count : 0;
    const mcx_status status = make_room(ring, held, k, message, now, error);
    if (status != MCX_OK) {
        if (held)
            text_set_truncate(&held->parameters.groups, groups_before);
        return status;
    }

    if (!held) {
        /* With no activation time, a revocation's date says nothing about its key's age. */
        if (k->parameters.revoked && !k->parameters.activates)
            k->issued = 0;
        if (is_csk)
            csk_displace(ring, k);
        keyring_insert(ring, k);
        *fresh = NULL;
    } else if (held->flags & KEY_ERASED) {
        revive(held, k);
    } else if (k->parameters.revoked) {
        key_revoke(held, k->parameters.expires);
    }
    return MCX_OK;
}
