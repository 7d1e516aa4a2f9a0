#include "keyring/arrival.h"

#include "base/calendar.h"
#include "base/secret.h"
#include "keyring/authority.h"
#include "keyring/succession.h"

static mcx_status check_purpose(uint32_t csb_id, mcx_error *error)
{
    if (!type_is_known(type_of(csb_id)))
        return FAIL(error, MCX_E_UNSUPPORTED, "the CSB ID %08x has an undefined purpose tag",
                    csb_id);
    if (type_of(csb_id) == MCX_SPK)
        return FAIL(error, MCX_E_WRONG_USE,
                    "the message carries an SPK, which is only ever provisioned by hand");
    return MCX_OK;
}

/* The identifier forms differ in length, so a signature under one says nothing under another. */
mcx_status arrival_verify(arrival *r, mcx_error *error)
{
    const domain *const kms = r->who.sender_kms;
    for (size_t cut = 0; cut <= MIKEY_SIGN_HEADER_SIZE; cut += MIKEY_SIGN_HEADER_SIZE) {
        const span covered = {r->message.signed_part.data, r->message.signed_part.size - cut};
        for (mcx_id_form form = MCX_FORM_RAW; form <= id_last_form(&kms->scheme); form++) {
            const identifier id = uid_in_form(&r->who.sender_uid, form);
            const mcx_status status = eccsi_verify(&kms->kpak, identifier_span(&id), covered,
                                                   r->message.signature.data, error);
            if (status == MCX_E_AUTHENTICATION)
                continue;
            r->seen |= id_form_deviation(form) | (cut ? MCX_DEV_SHORT_SIGNATURE : 0);
            return status;
        }
    }
    return FAIL(error, MCX_E_AUTHENTICATION,
                "the signature does not verify: the message was altered, or not signed by %s under "
                "the certificate of KMS %s",
                r->who.sender, kms->scheme.kms_uri);
}

static mcx_status check_authority(arrival *r, const key_traits *kind, mcx_error *error)
{
    const parties *const who = &r->who;
    const char *const kms_uri = who->sender_kms->scheme.kms_uri;
    if (r->options.from_kms_uri && !text_equal(r->options.from_kms_uri, kms_uri))
        return FAIL(error, MCX_E_UNTRUSTED, "the message is from %s of KMS %s, not of KMS %s",
                    who->sender, kms_uri, r->options.from_kms_uri);
    TRY(authority_check_sender(r->ring, who->sender, who->sender_kms,
                               r->options.from_kms_uri != NULL, error));
    const authority *const entry =
        keyring_authority(r->ring, kind->sender ? kind->sender : MCX_ROLE_SERVER, who->sender,
                          who->sender_kms, who->ours->home);
    if (entry)
        r->limits.allow |= entry->allow;
    else if (kind->sender)
        return FAIL(error, MCX_E_UNTRUSTED,
                    "%s of KMS %s is not trusted as a %s, so it may not send a %s", who->sender,
                    kms_uri, kind->sender == MCX_ROLE_GMS ? "GMS" : "server", kind->title);
    return MCX_OK;
}

/* Copies the SAKKE data, with a shortened hint padded back to its size. */
static mcx_status read_encapsulation(arrival *r, uint8_t data[SAKKE_DATA_MAX], size_t *key_size,
                                     mcx_error *error)
{
    const mikey_sakke *const sakke = r->who.to_self ? &r->message.to_self : &r->message.sakke;
    const id_scheme *const scheme = &r->who.ours->home->scheme;
    if (sakke->id_scheme != scheme->format)
        return FAIL(error, MCX_E_MALFORMED,
                    "the SAKKE payload has ID scheme %u, but KMS %s uses %d", sakke->id_scheme,
                    scheme->kms_uri, (int)scheme->format);
    const size_t hint_size = sakke->data.size - SAKKE_POINT_SIZE;
    if (hint_size != SAKKE_SSV_MAX && (hint_size < SHORT_HINT_MIN || hint_size > SAKKE_SSV_SIZE))
        return FAIL(error, MCX_E_MALFORMED, "the SAKKE data has %zu octets, not 273",
                    sakke->data.size);
    *key_size = hint_size == SAKKE_SSV_MAX ? SAKKE_SSV_MAX : SAKKE_SSV_SIZE;
    r->seen |= hint_size > SAKKE_SSV_SIZE   ? MCX_DEV_LONG_KEY
               : hint_size < SAKKE_SSV_SIZE ? MCX_DEV_SHORT_HINT
                                            : 0;
    memset(data, 0, SAKKE_DATA_MAX);
    memcpy(data, sakke->data.data, SAKKE_POINT_SIZE);
    memcpy(data + SAKKE_POINT_SIZE + *key_size - hint_size, sakke->data.data + SAKKE_POINT_SIZE,
           hint_size);
    return MCX_OK;
}

static mcx_status set_parties(const arrival *r, key *k, mcx_error *error)
{
    const parties *const who = &r->who;
    const mcx_key_type type = type_of(k->id);
    k->flags = KEY_RECEIVED | (who->to_self ? KEY_INITIATOR : 0);
    if ((type == MCX_GMK || type == MCX_CSK) && !(who->peer[0] && who->peer_kms))
        return FAIL(error, MCX_E_NOT_ADDRESSED,
                    "a %s opens by SAKKE-to-self only if its addressee is named and of a known KMS",
                    key_kind(k)->title);
    TRY(text_copy(who->ours->uri, &k->identity, error));
    TRY(text_copy(who->peer[0] ? who->peer : NULL, &k->peer, error));
    TRY(text_copy(who->peer_kms ? who->peer_kms->scheme.kms_uri : NULL, &k->peer_kms, error));
    if (type == MCX_CSK)
        csk_take_side(r->ring, k, who->peer_kms, who->ours->home);
    return MCX_OK;
}

static mcx_status open_parameters(arrival *r, key *k, mcx_error *error)
{
    key_parameters *const parameters = &k->parameters;
    if (r->message.key_parameters.data)
        TRY(key_parameters_open(r->message.key_parameters, key_secret(k), r->message.csb_id,
                                parameters, &r->seen, error));
    if (parameters->revoked && parameters->expires == STATUS_ZERO_EXPIRY &&
        tolerance_covers(r->limits, MCX_DEV_STATUS_ZERO_LIVE)) {
        r->seen |= MCX_DEV_STATUS_ZERO_LIVE;
        parameters->revoked = false;
    }
    k->flags |= parameters->sealed ? KEY_PROVEN : 0;
    return MCX_OK;
}

static void set_times(const arrival *r, key *k)
{
    key_parameters *const parameters = &k->parameters;
    k->dated = r->sent;
    k->order = order_from_fraction(r->message.fraction, parameters->created);
    if (key_is_stamped(k)) {
        k->issued = parameters->created;
        return;
    }
    k->issued = earlier(parameters->created, earlier(parameters->activates, r->sent));
    if (parameters->revoked && r->sent > 0 && r->sent < parameters->activates)
        parameters->expires = r->sent; /* as key_revoke() does, for senders that do not */
}

mcx_status arrival_read(arrival *r, span octets, mcx_error *error)
{
    TRY(mikey_read(octets, &r->message, error));
    TRY(check_purpose(r->message.csb_id, error));
    r->sent = ntp_to_time(r->message.seconds);
    TRY(parties_resolve(r->ring, &r->message, r->options.from, &r->who, error));
    r->seen = r->message.deviations | r->who.deviations;
    return MCX_OK;
}

/* A session refresh repeats the offer, however long the call has lasted. Such a
 * message can add no key, since admission compares the secrets. But an upload must stay fresh,
 * because a server authorises a client by it. */
bool message_repeats_held_key(const mcx_keyring *ring, const mikey_message *message)
{
    const key *const held = keyring_find_loaded(ring, message->csb_id);
    return held && !(held->flags & (KEY_ERASED | KEY_SERVER_SIDE)) &&
           span_equal((span){held->rand, held->rand_size}, message->rand);
}

mcx_status arrival_check_fresh(const arrival *r, mcx_time now, mcx_error *error)
{
    if (traits_of(type_of(r->message.csb_id))->of_group ||
        message_repeats_held_key(r->ring, &r->message))
        return MCX_OK;
    return replay_check_fresh(&r->ring->replays, r->sent, now, r->ring->freshness, error);
}

mcx_status arrival_authenticate(arrival *r, mcx_time now, mcx_error *error)
{
    TRY(arrival_verify(r, error));
    TRY(check_authority(r, traits_of(type_of(r->message.csb_id)), error));
    return arrival_check_fresh(r, now, error);
}

mcx_status arrival_begin_key(arrival *r, mcx_error *error)
{
    TRY(key_new(r->message.csb_id, &r->k, error));
    key *const k = r->k;
    TRY(policy_from_message(&r->message, k->policies, error));
    for (size_t i = 0; i < SERVICES; i++)
        r->seen |= k->policies[i].problem ? MCX_DEV_UNSUPPORTED_POLICY : 0;
    k->prf = r->message.prf;
    k->rand_size = r->message.rand.size;
    memcpy(k->rand, r->message.rand.data, k->rand_size);
    TRY(set_parties(r, k, error));
    r->seen |= id_form_deviation(r->who.ours->sakke_form);
    TRY(read_encapsulation(r, r->encapsulated, &k->secret_size, error));
    r->opening = (sakke_opening){{r->encapsulated, SAKKE_POINT_SIZE + k->secret_size}, k->secret};
    return tolerance_check(r->limits, r->seen, error);
}

void arrivals_decapsulate(arrival *const *arrivals, size_t count)
{
    const key_set *const ours = arrivals[0]->who.ours;
    const identifier id = uid_in_form(&ours->uid, ours->sakke_form);
    const sakke_receiver receiver = {identifier_span(&id), &ours->rsk, ours->tables};
    sakke_opening openings[ARRIVALS_TOGETHER_MAX];
    for (size_t i = 0; i < count; i++)
        openings[i] = arrivals[i]->opening;
    sakke_decapsulate(arrivals[0]->ring->fields.single, &receiver, openings, count);
    for (size_t i = 0; i < count; i++)
        arrivals[i]->opening = openings[i];
}

mcx_status arrival_finish_key(arrival *r, mcx_error *error)
{
    key *const k = r->k;
    TRY(sakke_opening_check(&r->opening, error));
    r->seen |= r->opening.unpadded ? MCX_DEV_UNPADDED_PAIRING : 0;
    /* The salt is an xor, so applying it to the GUK-ID gives the GMK-ID. */
    TRY(key_csb_id(k, r->who.to_self ? k->peer : k->identity, &k->id, error));
    TRY(key_complete(k, error));
    TRY(open_parameters(r, k, error));
    set_times(r, k);
    k->deviations = r->seen;
    return tolerance_check(r->limits, r->seen, error);
}
