/* The Client-Server Key (TS 33.180 5.4, 5.8, 9.2.1). A CSK belongs to one server and one device of
 * one user, and each new one displaces those before it. */
#include "keyring/succession.h"

/* A stream's SRTCP index goes on under a new CSK if the stream ran under one of this many earlier
 * CSKs of the device. So a logon costs the same however many came before it. */
#define INHERITED_CSKS_MAX 4

void csk_take_side(const mcx_keyring *ring, key *csk, const domain *peer_kms, const domain *home)
{
    if (!keyring_authority(ring, MCX_ROLE_SERVER, csk->peer, peer_kms, home))
        csk->flags |= KEY_SERVER_SIDE;
}

static key_search siblings_of(const mcx_keyring *ring, const key *csk)
{
    return keyring_search(ring, &(mcx_key_query){.type = MCX_CSK, .peer = csk->peer});
}

/* The next other CSK between the same two parties, erased or not. */
static key *next_sibling(const key *csk, key_search *search)
{
    for (key *k; (k = keyring_search_next(search));)
        if (type_of(k->id) == MCX_CSK && k->id != csk->id && key_shares_peer(k, csk) &&
            text_equal(k->identity, csk->identity) && !((k->flags ^ csk->flags) & KEY_SERVER_SIDE))
            return k;
    return NULL;
}

static bool is_in_use(const key *k)
{
    return !(k->flags & (KEY_ERASED | KEY_UNCONFIRMED));
}

/* A server cannot tell a user's devices apart unless their CSKs are bound. */
static bool knows_device(const key *csk)
{
    return !(csk->flags & KEY_SERVER_SIDE) || csk->sip_identity;
}

mcx_status csk_choose_device(const mcx_keyring *ring, key *csk, mcx_error *error)
{
    if (csk->sip_identity)
        return MCX_OK;
    const char *device = NULL;
    key_search search = siblings_of(ring, csk);
    for (const key *k; (k = next_sibling(csk, &search));) {
        if (!is_in_use(k) || !k->sip_identity)
            continue;
        if (device && !text_equal(device, k->sip_identity))
            return FAIL(error, MCX_E_ARGUMENT,
                        "%s has several devices (%s, %s): give the SIP identity of one", csk->peer,
                        device, k->sip_identity);
        device = k->sip_identity;
    }
    return text_copy(device, &csk->sip_identity, error);
}

/* Only keys from the same end are compared, since only they were dated by the same clock. */
static const key *find_newer(const mcx_keyring *ring, const key *csk,
                             bool (*is_older)(const key *csk, const key *sibling))
{
    key_search search = siblings_of(ring, csk);
    for (const key *k; knows_device(csk) && (k = next_sibling(csk, &search));)
        if (!((k->flags ^ csk->flags) & KEY_INITIATOR) &&
            text_equal(k->sip_identity, csk->sip_identity) && is_older(csk, k))
            return k;
    return NULL;
}

mcx_status csk_check_order(const mcx_keyring *ring, const key *csk, mcx_error *error)
{
    const key *const newer = csk->parameters.revoked || (csk->flags & KEY_INITIATOR)
                                 ? NULL
                                 : find_newer(ring, csk, key_was_overtaken);
    if (newer)
        return FAIL(error, MCX_E_STALE, "CSK %08x is older than CSK %08x, which %s sent after it",
                    csk->id, newer->id, csk->peer);
    return MCX_OK;
}

static bool was_made_before(const key *csk, const key *sibling)
{
    return key_is_newer(sibling, csk);
}

bool csk_is_outdone(const mcx_keyring *ring, const key *csk)
{
    return (csk->flags & KEY_OUTDONE) || find_newer(ring, csk, was_made_before) != NULL;
}

static bool hands_indices_on(const key *k, const key *csk)
{
    const uint32_t marks = KEY_OUTDONE | KEY_HAS_STREAMS;
    return (k->flags & marks) == marks && text_equal(k->sip_identity, csk->sip_identity);
}

static void pass_over_oldest(const mcx_keyring *ring, const key *csk)
{
    size_t count = 0;
    key_search search = siblings_of(ring, csk);
    for (const key *k; (k = next_sibling(csk, &search));)
        count += hands_indices_on(k, csk);
    search = siblings_of(ring, csk);
    for (key *k; count > INHERITED_CSKS_MAX && (k = next_sibling(csk, &search));) {
        if (hands_indices_on(k, csk)) {
            key_set_flags(k, KEY_LONG_OUTDONE);
            count--;
        }
    }
}

static void replace_siblings(const mcx_keyring *ring, const key *csk)
{
    key_search search = siblings_of(ring, csk);
    for (key *k; (k = next_sibling(csk, &search));) {
        const bool still_awaited = (k->flags & KEY_UNCONFIRMED) && key_is_newer(k, csk);
        const bool is_outdone =
            knows_device(csk) && !((k->flags ^ csk->flags) & KEY_INITIATOR) && key_is_newer(csk, k);
        if (text_equal(k->sip_identity, csk->sip_identity) && !still_awaited) {
            key_erase(k);
            key_set_flags(k, KEY_REPLACED | (is_outdone ? KEY_OUTDONE : 0));
        }
    }
    pass_over_oldest(ring, csk);
}

void csk_displace(const mcx_keyring *ring, const key *csk)
{
    if (knows_device(csk) && !csk->parameters.revoked && !(csk->flags & KEY_INITIATOR))
        replace_siblings(ring, csk);
}

void csk_confirm(const mcx_keyring *ring, key *k)
{
    if (!(k->flags & KEY_UNCONFIRMED))
        return;
    k->flags &= ~(uint32_t)KEY_UNCONFIRMED;
    key_changed(k);
    key_search search = siblings_of(ring, k);
    size_t unbound = 0;
    for (const key *other; (other = next_sibling(k, &search));)
        unbound += is_in_use(other) && !other->sip_identity;
    if (knows_device(k) || unbound <= 1)
        replace_siblings(ring, k);
}

mcx_status mcx_key_confirm(mcx_keyring *ring, uint32_t key_id, mcx_error *error)
{
    key *k;
    TRY(keyring_held(ring, key_id, &k, error));
    if (!(k->flags & KEY_SERVER_SIDE) || !(k->flags & KEY_INITIATOR))
        return FAIL(error, MCX_E_WRONG_USE,
                    "%s %08x is not a CSK that this server sent to a client", key_kind(k)->title,
                    key_id);
    if (k->parameters.revoked)
        return FAIL(error, MCX_E_REVOKED, "CSK %08x is revoked", key_id);
    csk_confirm(ring, k);
    return records_check(ring, error);
}
