/* What happens when an authentic key meets the keys already known. */
#include "keyring/authority.h"
#include "keyring/ownership.h"
#include "keyring/records.h"
#include "keyring/succession.h"

#include "base/calendar.h"
#include "base/secret.h"

/* What the ring already has under the fresh key's ID or secret. Any of them may be NULL. */
typedef struct {
    key *held;     /* the same key */
    key *namesake; /* another secret under its ID */
    key *twin;     /* its secret under another ID */
    bool usurped;  /* `held` came first from someone with no right to it */
} relatives;

/* How much a key's word counts where two keys have one ID or one secret. */
static unsigned standing(const mcx_keyring *ring, const key *k)
{
    if (!key_is_from_peer(k))
        return 3;
    if (!key_kind(k)->sender)
        return 0;
    return authority_is_home(ring, k->peer_kms) ? 2 : 1;
}

/* Any member knows its group's key, and so does a partner's GMS. Neither may keep that key out of a
 * radio by sending it first in another guise. */
static bool gives_way(const mcx_keyring *ring, const key *k, const key *fresh)
{
    return (fresh->flags & KEY_PROVEN) && standing(ring, k) < standing(ring, fresh) &&
           key_is_from_peer(k) &&
           (type_of(k->id) != type_of(fresh->id) || !key_shares_group(k, fresh));
}

static mcx_status find_relatives(const mcx_keyring *ring, const key *fresh, relatives *found,
                                 mcx_error *error)
{
    const char *const title = key_kind(fresh)->title;
    key *const k = keyring_find(ring, fresh->id);
    if (k && secret_equal(k->fingerprint, fresh->fingerprint, sizeof k->fingerprint)) {
        *found = (relatives){.held = k, .usurped = gives_way(ring, k, fresh)};
        return MCX_OK;
    }
    *found = (relatives){.namesake = k, .twin = keyring_find_secret(ring, fresh)};
    /* An ID has 28 random bits, so an honest caller will sooner or later draw that of a past call.
     */
    const bool has_ended = k && (k->flags & KEY_ERASED) && !key_kind(k)->of_group;
    if (k && !has_ended && !gives_way(ring, k, fresh))
        return FAIL(error, MCX_E_CONFLICT, "%s ID %08x is already taken by another key", title,
                    k->id);
    if (found->twin && !gives_way(ring, found->twin, fresh))
        return FAIL(error, MCX_E_CONFLICT,
                    "%s %08x has the secret of another key that is or was held here", title,
                    fresh->id);
    return MCX_OK;
}

static bool has_same_sender(const key *held, const key *fresh)
{
    if (!key_is_from_peer(fresh))
        return !fresh->peer || text_equal(held->identity, fresh->identity);
    return key_shares_peer(held, fresh) && (key_is_from_peer(held) || !key_kind(held)->of_group);
}

/* A key of no group stays between its two parties. A group's key may be passed on by another GMS
 * that may key that group, unless it was made here. */
static bool has_say(const mcx_keyring *ring, const key *held, const key *fresh)
{
    if (has_same_sender(held, fresh))
        return true;
    if (text_equal(held->identity, fresh->peer) && authority_is_home(ring, fresh->peer_kms))
        return true;
    return key_kind(held)->of_group && key_is_from_peer(held) && key_is_from_peer(fresh) &&
           ownership_extends_to(ring, fresh, held);
}

/* SAKKE data can be copied from another message, so a signature does not show that the signer knows
 * the key. Parameters that are sealed under the key do. */
static bool is_believed(const key *held, const key *fresh)
{
    return (fresh->flags & KEY_PROVEN) || has_same_sender(held, fresh);
}

static mcx_status check_against(const mcx_keyring *ring, const key *held, const key *fresh,
                                bool replayed, mcx_error *error)
{
    const char *const title = key_kind(held)->title;
    const bool shared = held->peer && (key_is_from_peer(held) || !key_kind(held)->of_group);
    if (!has_say(ring, held, fresh))
        return FAIL(error, MCX_E_CONFLICT, "%s %08x is %s%s, so %s has no say in it", title,
                    held->id, shared ? "shared with " : "our own", shared ? held->peer : "",
                    fresh->peer);
    if (!is_believed(held, fresh) && (fresh->parameters.revoked || (held->flags & KEY_ERASED)))
        return FAIL(error, MCX_E_UNTRUSTED,
                    "%s has not shown that it knows %s %08x: the message has no key parameters "
                    "that are sealed under the key",
                    fresh->peer, title, held->id);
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

/* A revocation is not refused for the groups that it names, since it adds none to a held key. */
static mcx_status check(const mcx_keyring *ring, key *fresh, const replay_entry *message,
                        mcx_time now, relatives *found, mcx_error *error)
{
    TRY(find_relatives(ring, fresh, found, error));
    TRY(restoration_check_upload(&ring->restored, found->held, fresh, error));
    if (found->held && !found->usurped) {
        TRY(check_against(ring, found->held, fresh,
                          message && replay_seen(&ring->replays, ring->storage, message), error));
        const bool only_revokes = fresh->parameters.revoked && !(found->held->flags & KEY_ERASED);
        return only_revokes ? MCX_OK : ownership_check(ring, fresh, error);
    }
    TRY(ownership_check(ring, fresh, error));
    TRY(pruned_check(ring, fresh, now, error));
    return type_of(fresh->id) == MCX_CSK ? csk_check_order(ring, fresh, error) : MCX_OK;
}

static mcx_status add_names(text_set *names, const text_set *more, mcx_error *error)
{
    for (size_t i = 0; i < more->count; i++)
        TRY(text_set_add(names, span_of_text(more->items[i]), error));
    return MCX_OK;
}

/* A GMS may hand out one key for several groups, in a message for each. */
static mcx_status merge_groups(key *held, const key *fresh, mcx_error *error)
{
    TRY(add_names(&held->parameters.groups, &fresh->parameters.groups, error));
    if (held->parameters.groups.count > MCX_KEY_GROUPS_MAX)
        return FAIL(error, MCX_E_LIMIT, "a key serves at most %d groups", MCX_KEY_GROUPS_MAX);
    return MCX_OK;
}

/* A key whose own record was damaged and given up may have left its streams behind. */
static mcx_status find_counters(mcx_keyring *ring, const relatives *found, key *fresh,
                                mcx_error *error)
{
    if (found->held)
        return key_load_streams(found->held, error);
    if (ring->storage && !found->namesake)
        records_load_streams(ring->storage, fresh);
    if (stream_find(&fresh->streams, &STREAM_OF_EXPORT))
        fresh->flags |= KEY_EXPORTED;
    return records_check(ring, error);
}

static mcx_status make_room(mcx_keyring *ring, const relatives *found, key *fresh,
                            const replay_entry *message, mcx_time now, mcx_error *error)
{
    key *const held = found->usurped ? NULL : found->held;
    if (!held) {
        TRY(find_counters(ring, found, fresh, error));
    } else if ((held->flags & KEY_ERASED) && key_kind(held)->of_group) {
        TRY(add_names(&fresh->left_groups, &held->left_groups, error));
        TRY(add_names(&fresh->left_groups, &held->parameters.groups, error));
    } else if (!(held->flags & KEY_ERASED) && !held->parameters.revoked &&
               !fresh->parameters.revoked && is_believed(held, fresh)) {
        TRY(merge_groups(held, fresh, error));
        TRY(keyring_reserve(ring, held, error));
    }
    TRY(keyring_reserve(ring, fresh, error));
    return message ? replay_remember(&ring->replays, ring->storage, message, now, ring->freshness,
                                     error)
                   : MCX_OK;
}

/* Messages come in any order, so news can only tighten a key's terms, or bring its start forward.
 */
static void take_news(key *held, const key_parameters *news, mcx_time now)
{
    key_parameters *const terms = &held->parameters;
    if (news->expires)
        terms->expires = earlier(terms->expires, news->expires);
    if (news->activates && key_status(held, now) == MCX_KEY_PENDING)
        terms->activates = earlier(news->activates, terms->activates);
    terms->shared_with_gateway |= news->shared_with_gateway;
    if (news->revoked)
        key_revoke(held, 0);
}

/* The key returns with the counters, the age and the terms that it had. `fresh` gets the old shell,
 * and keeps the times of its message. */
static void revive(key *held, key *fresh, mcx_time now)
{
    key revived = *fresh;
    revived.flags |= held->flags & (KEY_ACTIVATED | KEY_MISDATED | KEY_HAS_STREAMS | KEY_EXPORTED);
    revived.streams = held->streams;
    revived.issued = held->issued;
    revived.dated = held->dated;
    revived.arrived = held->arrived;
    revived.retired = held->retired;
    revived.overlap = held->overlap;
    take_news(&revived, &held->parameters, now);
    revived.place = held->place;
    held->place = fresh->place;
    held->streams = fresh->streams;
    held->dated = fresh->dated;
    held->order = fresh->order;
    held->parameters.expires = fresh->parameters.expires;
    *fresh = *held;
    *held = revived;
    WIPE(revived);
}

static void add_new(mcx_keyring *ring, const relatives *found, key *k, mcx_time now)
{
    key *const ousted = found->held ? found->held : found->twin;
    if (found->held) {
        k->streams = found->held->streams;
        k->flags |= found->held->flags & KEY_EXPORTED;
        found->held->streams = (table){0};
        found->held->place.changed_streams = NULL;
        for (size_t i = 0; i < k->streams.count; i++)
            ((stream *)table_at(&k->streams, i))->is_changed = false;
    }
    if (ousted)
        keyring_drop(ring, ousted);
    if (found->namesake)
        keyring_rename(ring, found->namesake);
    if (!ring->storage) /* which has one thread, and sorts its keys when it lists them */
        keyring_restore_order(ring);
    succession_note_date(k, k, now);
    /* With no activation time, a revocation's date says nothing about its key's age. */
    if (k->parameters.revoked && !k->parameters.activates)
        k->issued = k->dated = 0;
    if (type_of(k->id) == MCX_CSK)
        csk_displace(ring, k);
    keyring_insert(ring, k);
}

/* The end of an overlap is kept apart from the expiry if it lies before the activation that we
 * know. As an expiry it would mark the key as withdrawn, and bring its predecessor back. */
static key_parameters news_in(const key *fresh, const key *held)
{
    key_parameters news = fresh->parameters;
    if (key_announces_overlap(fresh) && news.expires <= key_start(held))
        news.expires = 0;
    return news;
}

static void update(mcx_keyring *ring, key *held, key *fresh, mcx_time now)
{
    const key_parameters news = news_in(fresh, held);
    if (held->flags & KEY_ERASED)
        revive(held, fresh, now);
    else if (is_believed(held, fresh))
        take_news(held, &news, now);
    else
        return;
    succession_note_date(held, fresh, now);
    for (size_t i = 0; i < held->parameters.groups.count; i++)
        text_set_remove(&held->left_groups, held->parameters.groups.items[i]);
    keyring_relist(ring, held);
    key_changed(held);
}

mcx_status keyring_admit(mcx_keyring *ring, key **fresh, const replay_entry *message, mcx_time now,
                         mcx_error *error)
{
    relatives found;
    const mcx_status verdict = check(ring, *fresh, message, now, &found, error);
    TRY(records_check(ring, error));
    TRY(verdict);
    key *const held = found.usurped ? NULL : found.held;
    const size_t groups_before = held ? held->parameters.groups.count : 0;
    const mcx_status status = make_room(ring, &found, *fresh, message, now, error);
    if (status != MCX_OK) {
        if (held)
            text_set_truncate(&held->parameters.groups, groups_before);
        return status;
    }

    const key *const k = held ? held : *fresh;
    if (held) {
        update(ring, held, *fresh, now);
    } else {
        add_new(ring, &found, *fresh, now);
        *fresh = NULL;
    }
    if (!key_kind(k)->of_group)
        return MCX_OK;
    if (!k->parameters.revoked)
        ownership_assert(ring, k);
    succession_settle(ring, k, !held, now);
    return records_check(ring, error);
}
