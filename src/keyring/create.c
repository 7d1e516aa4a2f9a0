/* Keys that start here: drawn at random, or provisioned by hand. */
#include "keyring/succession.h"

#include "base/calendar.h"
#include "base/secret.h"
#include "crypto/hedge.h"

mcx_status keyring_enrol(const mcx_keyring *ring, const char *identity,
                         const mcx_recipient *recipient, mcx_time now, member *entry,
                         mcx_error *error)
{
    const char *kms_uri = recipient->kms_uri;
    TRY(mcx_uri_check(recipient->uri, "the recipient's URI", error));
    if (!kms_uri) {
        const key_set *ours;
        TRY(directory_identity(&ring->known, identity, &ours, error));
        kms_uri = ours->home->scheme.kms_uri;
    }
    domain *kms;
    TRY(directory_domain(&ring->known, span_of_text(kms_uri), now, &kms, error));
    if (kms->scheme.format == MCX_ID_MONTHLY) { /* which limits the length of a URI */
        identifier uid;
        TRY(uid_compute(&kms->scheme, span_of_text(recipient->uri), 0, &uid, error));
    }
    *entry = (member){.uri = recipient->uri, .kms_uri = kms->scheme.kms_uri};
    return MCX_OK;
}

static mcx_status check_options(const mcx_key_options *options, mcx_time now, mcx_error *error)
{
    const key_traits *const kind = traits_of(options->type);
    const mcx_time starts = options->activates ? options->activates : now;
    if (starts <= 0 || starts > LAST_SECOND || options->expires < 0 ||
        options->expires > LAST_SECOND)
        return FAIL(error, MCX_E_LIMIT, "a key's times must lie between 1970 and 9999");
    if (options->expires && options->expires <= starts)
        return FAIL(error, MCX_E_MALFORMED,
                    "the key would expire at %s, which is not after it activates (%s)",
                    time_text(options->expires).text, time_text(starts).text);
    if (options->text && strlen(options->text) > MCX_TEXT_MAX)
        return FAIL(error, MCX_E_LIMIT, "a key's text has at most %d octets", MCX_TEXT_MAX);
    if (options->text && !text_is_utf8(span_of_text(options->text)))
        return FAIL(error, MCX_E_MALFORMED, "the key's text is not UTF-8");
    if (options->group_count > (kind->names_groups ? MCX_KEY_GROUPS_MAX : 0))
        return FAIL(error, MCX_E_ARGUMENT, "a %s cannot name %zu groups", kind->title,
                    options->group_count);
    if (kind->pairwise != (options->peer != NULL))
        return FAIL(error, MCX_E_ARGUMENT, "a %s %s peer", kind->title,
                    kind->pairwise ? "needs a" : "has no");
    if (options->sip_identity && options->type != MCX_CSK)
        return FAIL(error, MCX_E_ARGUMENT, "only a CSK is bound to a SIP identity");
    return options->sip_identity ? mcx_uri_check(options->sip_identity, "the SIP identity", error)
                                 : MCX_OK;
}

static mcx_status set_parameters(key *k, const mcx_key_options *options, mcx_error *error)
{
    k->parameters.activates = options->activates;
    k->parameters.expires = options->expires;
    for (size_t i = 0; i < options->group_count; i++) {
        TRY(mcx_uri_check(options->groups[i], "the group ID", error));
        TRY(text_set_add(&k->parameters.groups, span_of_text(options->groups[i]), error));
    }
    TRY(text_copy(options->sip_identity, &k->sip_identity, error));
    return text_copy(options->text, &k->parameters.text, error);
}

/* A removal's key must differ from those before it, and be unknown to whoever holds them, even if
 * the random generator repeats. `ours` is NULL for an SPK. */
static mcx_status draw_secret(key *k, const key_set *ours, mcx_error *error)
{
    uint8_t name[sizeof k->id + sizeof k->issued];
    uint8_t drawn[HASH_SIZE];
    store_be(name, sizeof k->id, k->id);
    store_be(name + sizeof k->id, sizeof k->issued, (uint64_t)k->issued);
    const span signing_key = ours ? SPAN_OF(ours->pair.ssk) : (span){0};
    TRY(hedged_draw(&(hedge){"key", signing_key, {SPAN_OF(name), key_secret(k)}}, drawn, error));
    memcpy(k->secret, drawn, k->secret_size);
    WIPE(drawn);
    return MCX_OK;
}

/* Some receivers fail on one key in 153, whose g^r starts with a zero octet. With one receiver
 * that is cheap to avoid, and costs the key under 0.01 bits. */
static mcx_status avoid_leading_zero(const mcx_keyring *ring, key *k, const key_set *ours,
                                     const domain *kms, mcx_time now, mcx_error *error)
{
    uint64_t period;
    identifier uid;
    TRY(period_at(&kms->scheme, now, &period, error));
    TRY(uid_compute(&kms->scheme, span_of_text(k->peer), period, &uid, error));
    const identifier id = uid_in_form(&uid, kms->form);
    while (sakke_has_leading_zero(ring->fields.single, key_secret(k), identifier_span(&id)))
        TRY(draw_secret(k, ours, error));
    return MCX_OK;
}

static mcx_status set_peer(const mcx_keyring *ring, key *k, const key_set *ours,
                           const mcx_key_options *options, mcx_time now, mcx_error *error)
{
    member peer;
    TRY(keyring_enrol(ring, ours->uri, &(mcx_recipient){options->peer, options->peer_kms_uri}, now,
                      &peer, error));
    TRY(roster_add(&k->recipients, &peer, error));
    TRY(text_copy(peer.uri, &k->peer, error));
    TRY(text_copy(peer.kms_uri, &k->peer_kms, error));
    const domain *const kms = table_find(&ring->known.domains, span_of_text(peer.kms_uri));
    if (options->type == MCX_CSK)
        csk_take_side(ring, k, kms, ours->home);
    if (k->flags & KEY_SERVER_SIDE) {
        k->flags |= KEY_UNCONFIRMED;
        TRY(csk_choose_device(ring, k, error));
    } else if (k->sip_identity) {
        return FAIL(error, MCX_E_ARGUMENT,
                    "%s is trusted as a server, and only a server binds a CSK", k->peer);
    }
    return avoid_leading_zero(ring, k, ours, kms, now, error);
}

static mcx_status fill(const mcx_keyring *ring, key *k, const char *identity,
                       const mcx_key_options *options, mcx_time now, mcx_error *error)
{
    k->flags = KEY_INITIATOR | (options->activates <= now ? KEY_ACTIVATED : 0);
    k->issued = k->dated = k->arrived = now;
    TRY(set_parameters(k, options, error));
    TRY(random_public(k->rand, k->rand_size, error));
    const key_set *ours = NULL;
    if (options->type != MCX_SPK) {
        TRY(directory_identity(&ring->known, identity, &ours, error));
        TRY(text_copy(ours->uri, &k->identity, error));
    }
    TRY(draw_secret(k, ours, error));
    if (ours && options->peer)
        TRY(set_peer(ring, k, ours, options, now, error));
    return key_complete(k, error);
}

mcx_status keyring_make(mcx_keyring *ring, const char *identity, const mcx_key_options *options,
                        mcx_time now, key **made, mcx_error *error)
{
    uint32_t id;
    key *k;
    TRY(check_options(options, now, error));
    do {
        TRY(random_public(&id, sizeof id, error));
        id = (uint32_t)options->type << KEY_ID_RANDOM_BITS | id >> (32 - KEY_ID_RANDOM_BITS);
    } while (id == 0 || keyring_find(ring, id));
    TRY(records_check(ring, error));
    TRY(key_new(id, &k, error));
    mcx_status status = fill(ring, k, identity, options, now, error);
    if (status == MCX_OK)
        status = keyring_reserve(ring, k, error);
    if (status == MCX_OK)
        *made = k;
    else
        key_free(k);
    return status;
}

/* The stamp follows the clock forwards, and counts on where the clock stands still or goes back. */
static void advance_stamp(mcx_keyring *ring, mcx_time now)
{
    if (now <= ring->last_issued && ring->last_order < STAMP_COUNTER_MAX) {
        ring->last_order++;
        return;
    }
    ring->last_issued = now > ring->last_issued ? now : ring->last_issued + 1;
    ring->last_order = 0;
}

mcx_status mcx_key_create(mcx_keyring *ring, const mcx_key_options *options, mcx_time now,
                          uint32_t *key_id, mcx_error *error)
{
    mcx_key_options given;
    key *k;
    TRY(sized_read(&given, sizeof given, options, error));
    if (!type_is_known(given.type) || traits_of(given.type)->of_group)
        return FAIL(error, MCX_E_ARGUMENT,
                    "this makes a PCK, CSK, MuSiK, MSCCK or SPK; a group makes its own keys");
    TRY(keyring_make(ring, ring->identity, &given, now, &k, error));
    advance_stamp(ring, now);
    key_stamp(k, ring->last_issued, ring->last_order, 0);
    keyring_insert(ring, k);
    *key_id = k->id;
    return MCX_OK;
}

static mcx_status provision(mcx_keyring *ring, key **k, mcx_time now, mcx_error *error)
{
    const key *const held = keyring_find(ring, (*k)->id);
    TRY(key_complete(*k, error));
    if (held && !(held->flags & KEY_ERASED) && memcmp(held->rand, (*k)->rand, MCX_KEY_SIZE) != 0)
        return FAIL(error, MCX_E_CONFLICT, "SPK ID %08x is already taken, with another RAND",
                    held->id);
    return keyring_admit(ring, k, NULL, now, error);
}

mcx_status mcx_key_provision(mcx_keyring *ring, uint32_t key_id, const uint8_t secret[MCX_KEY_SIZE],
                             const uint8_t rand[MCX_KEY_SIZE], mcx_time now, mcx_error *error)
{
    key *k;
    if (type_of(key_id) != MCX_SPK)
        return FAIL(error, MCX_E_MALFORMED,
                    "an SPK's ID starts with its purpose tag, 3; %08x does not", key_id);
    TRY(key_new(key_id, &k, error));
    memcpy(k->secret, secret, MCX_KEY_SIZE);
    memcpy(k->rand, rand, MCX_KEY_SIZE);
    k->issued = k->dated = now;
    const mcx_status status = provision(ring, &k, now, error);
    key_free(k);
    return status;
}
