#include "keyring/parties.h"

#include "base/calendar.h"

#include <inttypes.h>

/* `*kms` is NULL where a deviant message leaves us to assume our own domain. */
static mcx_status find_domain(const directory *known, const mikey_party *party, mcx_time sent,
                              domain **kms, mcx_deviations *seen, mcx_error *error)
{
    span uri = party->kms_uri;
    if (uri.data && uri.data[uri.size - 1] != 0)
        return directory_domain(known, uri, sent, kms, error);
    *seen |= MCX_DEV_KMS_URI_MISMATCH;
    *kms = uri.data ? table_find(&known->domains, (span){uri.data, uri.size - 1}) : NULL;
    return *kms ? domain_check(*kms, sent, error) : MCX_OK;
}

static bool has_uid_in_plain_role(const mikey_party *party, const identifier *uid)
{
    return !party->uid.data && uid->size == UID_SIZE &&
           span_equal(party->uri, identifier_span(uid));
}

/* Where the message gives both the URI and the UID, both must fit. */
static bool names(const mikey_party *party, const char *uri, const identifier *uid)
{
    return has_uid_in_plain_role(party, uid) ||
           ((!party->uri.data || span_equal(party->uri, span_of_text(uri))) &&
            (!party->uid.data || span_equal(party->uid, identifier_span(uid))));
}

/* A message may name, by its UID, a key set of another period than its timestamp's. */
static mcx_status accept_other_period(const mcx_keyring *ring, const key_set *keys, uint64_t period,
                                      parties *found, mcx_error *error)
{
    const uint64_t distance = keys->period > period ? keys->period - period : period - keys->period;
    if (ring->period_limit && distance > ring->period_limit)
        return FAIL(error, MCX_E_STALE,
                    "the message is for key period %" PRIu64 " but dated in period %" PRIu64
                    "; the limit is %" PRIu32 " apart",
                    keys->period, period, ring->period_limit);
    if (keys->revoked)
        return FAIL(error, MCX_E_REVOKED, "the key set that the message is for is revoked");
    found->deviations |= MCX_DEV_PERIOD_MISMATCH;
    found->ours = keys;
    return MCX_OK;
}

/* Leaves `found->ours` NULL if the party is not this key set's identity. */
static mcx_status try_key_set(const mcx_keyring *ring, const mikey_party *party,
                              const key_set *keys, mcx_time sent, parties *found, mcx_error *error)
{
    const id_scheme *const scheme = &keys->home->scheme;
    uint64_t period;
    identifier uid;
    TRY(period_at(scheme, sent, &period, error));
    TRY(uid_compute(scheme, span_of_text(keys->uri), period, &uid, error));
    if (names(party, keys->uri, &uid))
        TRY(directory_key_set(&ring->known, keys->home, keys->uri, sent, &found->ours, error));
    else if (names(party, keys->uri, &keys->uid))
        TRY(accept_other_period(ring, keys, period, found, error));
    else
        return MCX_OK;
    if (has_uid_in_plain_role(party, &found->ours->uid))
        found->deviations |= MCX_DEV_UID_IN_PLAIN_ROLE;
    return domain_check(keys->home, sent, error);
}

static mcx_status find_ourselves(const mcx_keyring *ring, const mikey_party *party, mcx_time sent,
                                 parties *found, mcx_error *error)
{
    const table *const key_sets = &ring->known.key_sets;
    domain *kms;
    *found = (parties){0};
    if (key_sets->count == 0)
        return FAIL(error, MCX_E_NO_IDENTITY,
                    "no key set is held: import a KMS certificate and a key set first");
    TRY(find_domain(&ring->known, party, sent, &kms, &found->deviations, error));
    for (size_t i = 0; i < key_sets->count; i++) {
        const key_set *const keys = table_at(key_sets, i);
        if (!kms || keys->home == kms)
            TRY(try_key_set(ring, party, keys, sent, found, error));
        if (found->ours)
            return MCX_OK;
    }
    const key_set *const latest = table_at(key_sets, key_sets->count - 1);
    const span addressee = party->uid.data ? span_of_text("a hidden addressee") : party->uri;
    return FAIL(error, MCX_E_NOT_ADDRESSED,
                "the message is for %.*s of KMS %s, not for %s of KMS %s", (int)addressee.size,
                (const char *)addressee.data, kms ? kms->scheme.kms_uri : "(unknown)", latest->uri,
                latest->home->scheme.kms_uri);
}

/* The sender's key period is that of the timestamp, unless ours is not. */
static mcx_status sender_period(const parties *found, mcx_time sent, uint64_t *period,
                                mcx_error *error)
{
    if (found->deviations & MCX_DEV_PERIOD_MISMATCH)
        sent = period_start(&found->ours->home->scheme, found->ours->period);
    return period_at(&found->sender_kms->scheme, sent, period, error);
}

/* Leaves `found->sender` empty if the initiator is someone else. */
static mcx_status try_sender(const mikey_party *initiator, const char *uri, uint64_t period,
                             parties *found, mcx_error *error)
{
    if (found->sender[0])
        return MCX_OK;
    const mcx_status status = uid_compute(&found->sender_kms->scheme, span_of_text(uri), period,
                                          &found->sender_uid, error);
    if (status != MCX_OK || !names(initiator, uri, &found->sender_uid))
        return status == MCX_E_LIMIT ? MCX_OK : status; /* too long to be of that domain */
    if (has_uid_in_plain_role(initiator, &found->sender_uid))
        found->deviations |= MCX_DEV_UID_IN_PLAIN_ROLE;
    memcpy(found->sender, uri, strlen(uri) + 1);
    return MCX_OK;
}

static bool copy_uri(span uri, char text[MCX_URI_MAX + 1])
{
    if (uri_check(uri, "", NULL) != MCX_OK)
        return false;
    memcpy(text, uri.data, uri.size);
    text[uri.size] = '\0';
    return true;
}

static mcx_status find_sender(const mcx_keyring *ring, const mikey_party *initiator,
                              const char *claimed, mcx_time sent, parties *found, mcx_error *error)
{
    domain *kms;
    uint64_t period;
    char stated[MCX_URI_MAX + 1];
    const bool is_stated = copy_uri(initiator->uri, stated);
    TRY(find_domain(&ring->known, initiator, sent, &kms, &found->deviations, error));
    found->sender_kms = kms ? kms : found->ours->home;
    TRY(sender_period(found, sent, &period, error));
    if (claimed) {
        TRY(try_sender(initiator, claimed, period, found, error));
        if (!found->sender[0])
            return FAIL(error, MCX_E_UNTRUSTED, "the message is from %s, not from %s",
                        is_stated ? stated : "another, hidden sender", claimed);
    }
    for (size_t i = 0; i < ring->authorities.count; i++)
        TRY(try_sender(initiator, ((const authority *)table_at(&ring->authorities, i))->uri, period,
                       found, error));
    TRY(try_sender(initiator, found->ours->uri, period, found, error));
    if (is_stated)
        TRY(try_sender(initiator, stated, period, found, error));
    if (found->sender[0])
        return MCX_OK;
    if (is_stated)
        return FAIL(error, MCX_E_MALFORMED, "the initiator's UID does not belong to its URI %s",
                    stated);
    return FAIL(
        error, MCX_E_UNTRUSTED,
        "the sender is hidden, and is no trusted GMS or server: say whom the message is from");
}

mcx_status parties_resolve(const mcx_keyring *ring, const mikey_message *message,
                           const char *claimed, parties *found, mcx_error *error)
{
    const mcx_time sent = ntp_to_time(message->seconds);
    if (claimed)
        TRY(mcx_uri_check(claimed, "the sender's URI", error));
    const mcx_status status = find_ourselves(ring, &message->responder, sent, found, error);
    if (status != MCX_OK) {
        if (!message->to_self.data.data || mcx_status_class(status) == MCX_CLASS_SYSTEM ||
            find_ourselves(ring, &message->initiator, sent, found, NULL) != MCX_OK)
            return status;
        found->to_self = true;
    }
    TRY(find_sender(ring, &message->initiator, claimed, sent, found, error));
    if (found->to_self) {
        copy_uri(message->responder.uri, found->peer);
        found->peer_kms = table_find(&ring->known.domains, message->responder.kms_uri);
    } else {
        memcpy(found->peer, found->sender, sizeof found->peer);
        found->peer_kms = found->sender_kms;
    }
    return MCX_OK;
}
