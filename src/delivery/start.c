#include "delivery/delivery.h"

#include "base/calendar.h"
#include "keyring/succession.h"

#include <stdlib.h>

/* Tables cost about as much as this many encapsulations without them. */
#define TABLES_FROM 16
#define KNOWN_FLAGS (MCX_SEND_HIDDEN | MCX_SEND_TO_SELF | MCX_SEND_EXPLICIT_POLICY)

void mcx_delivery_free(mcx_delivery *delivery)
{
    if (delivery)
        mcx_buffer_free(&delivery->parameters);
    free(delivery);
}

size_t mcx_delivery_count(const mcx_delivery *delivery)
{
    return delivery->count;
}

const char *mcx_delivery_recipient(const mcx_delivery *delivery, size_t index)
{
    return index < delivery->count ? delivery->addressees[index].uri : NULL;
}

static mcx_status check_can_hide(const mcx_delivery *d, const domain *kms, mcx_error *error)
{
    if ((d->flags & MCX_SEND_HIDDEN) && kms->scheme.format != MCX_ID_HASHED)
        return FAIL(error, MCX_E_UNSUPPORTED,
                    "KMS %s uses UserIdFormat 1, which cannot hide an identity",
                    kms->scheme.kms_uri);
    return MCX_OK;
}

static mcx_status find_signer(const mcx_keyring *ring, mcx_delivery *d, mcx_error *error)
{
    const key_set *any;
    TRY(directory_identity(&ring->known, d->sent->identity, &any, error));
    TRY(check_can_hide(d, any->home, error));
    TRY(domain_check(any->home, d->now, error));
    TRY(directory_key_set(&ring->known, any->home, any->uri, d->now, &d->signer, error));
    if (d->signer->receive_only)
        return FAIL(error, MCX_E_NO_IDENTITY, "the key set of %s has no signing key", any->uri);
    return MCX_OK;
}

static mcx_status list_addressees(const mcx_keyring *ring, mcx_delivery *d, const audience *to,
                                  mcx_error *error)
{
    for (size_t i = 0; i < to->count; i++) {
        const member *const each = to->at(to->context, i);
        if (!each)
            continue;
        domain *kms;
        addressee *const next = &d->addressees[d->count++];
        TRY(directory_domain(&ring->known, span_of_text(each->kms_uri), d->now, &kms, error));
        TRY(check_can_hide(d, kms, error));
        *next = (addressee){.uri = each->uri, .kms = kms};
        TRY(period_at(&kms->scheme, d->now, &next->period, error));
    }
    return MCX_OK;
}

static size_t count_in(const mcx_delivery *d, const domain *kms)
{
    size_t count = 0;
    for (size_t i = 0; i < d->count; i++)
        count += d->addressees[i].kms == kms;
    return count;
}

static mcx_status build_tables(mcx_keyring *ring, const mcx_delivery *d, mcx_error *error)
{
    for (size_t i = 0; !ring->no_tables && i < ring->known.domains.count; i++) {
        domain *const kms = table_at(&ring->known.domains, i);
        if (count_in(d, kms) >= TABLES_FROM)
            TRY(sakke_prepare(ring->fields.batch, &kms->sakke, error));
    }
    return MCX_OK;
}

/* A relayed key keeps its policy, which must be spelled out if it is not the default. */
static mcx_status set_policies(mcx_delivery *d, mcx_error *error)
{
    const key *const k = d->sent;
    bool spell_out = d->flags & MCX_SEND_EXPLICIT_POLICY;
    for (mcx_service service = MCX_SERVICE_PTT; service < SERVICES; service++) {
        const srtp_policy *const policy = &k->policies[service];
        const srtp_policy usual = policy_default(type_of(k->id), service);
        if (policy->problem)
            return FAIL(error, MCX_E_UNSUPPORTED,
                        "the SRTP policy of %s %08x cannot be passed on: %s", key_kind(k)->title,
                        k->id, policy_problem_text(policy->problem));
        spell_out |= policy->roc_rate != usual.roc_rate || policy->cs_id != usual.cs_id;
    }
    if (spell_out)
        policy_to_message(type_of(k->id), k->policies, &d->policies, &d->common);
    return MCX_OK;
}

/* During an overlap a key goes out with the overlap's end as its expiry. So one delivery cuts the
 * removed member off, even at a radio that the revocation never reaches.
 *
 * A key that was replaced may bear a date ahead of the clock. It is then dated back, so that no
 * radio ranks it above the key in use, and so that it does not seem to expire before it activates,
 * which would mean that it was never used. The strings are borrowed. */
static key_parameters terms_to_send(const key *k, const audience *to, mcx_time now)
{
    key_parameters terms = k->parameters;
    terms.revoked = key_status(k, now) == MCX_KEY_REVOKED;
    if (!key_is_withdrawn(k))
        terms.activates = earlier(to->replaced_by, terms.activates);
    if (k->retired && !terms.revoked) {
        const mcx_time ends = k->retired + k->overlap;
        terms.expires = earlier(terms.expires, ends);
        if (terms.activates >= ends)
            terms.activates = k->retired - 1;
    }
    if (to->groups)
        terms.groups = *to->groups;
    return terms;
}

static mcx_status set_common_fields(mcx_delivery *d, const audience *to, mcx_error *error)
{
    const key *const k = d->sent;
    mikey_message *const common = &d->common;
    common->prf = k->prf;
    common->fraction = key_fraction(k);
    common->rand = (span){k->rand, k->rand_size};
    common->initiator.kms_uri = span_of_text(d->signer->home->scheme.kms_uri);
    if (d->flags & MCX_SEND_HIDDEN)
        common->initiator.uid = identifier_span(&d->signer->uid);
    else
        common->initiator.uri = span_of_text(d->signer->uri);
    TRY(ntp_from_time(d->now, &common->seconds, error));
    TRY(set_policies(d, error));
    d->created = key_is_stamped(k) ? k->issued : earlier(k->issued, d->now);
    const key_parameters terms = terms_to_send(k, to, d->now);
    return key_parameters_write(&terms, type_of(k->id), &d->parameters, error);
}

static mcx_status prepare(mcx_keyring *ring, mcx_delivery *d, const audience *to, mcx_error *error)
{
    TRY(find_signer(ring, d, error));
    TRY(list_addressees(ring, d, to, error));
    TRY(set_common_fields(d, to, error));
    TRY(build_tables(ring, d, error));
    const domain *const home = d->signer->home;
    if (!(d->flags & MCX_SEND_TO_SELF) && count_in(d, home) == d->count)
        return MCX_OK;
    const identifier id = uid_in_form(&d->signer->uid, d->signer->sakke_form);
    return sakke_encapsulate(d->f, &home->sakke, key_secret(d->sent),
                             &(sakke_job){identifier_span(&id), d->to_self}, 1, error);
}

mcx_status delivery_start(mcx_keyring *ring, const key *sent, const audience *to, uint32_t flags,
                          mcx_time now, mcx_delivery **delivery, mcx_error *error)
{
    if (flags & ~KNOWN_FLAGS)
        return FAIL(error, MCX_E_ARGUMENT, "a sending flag is newer than this library");
    mcx_delivery *const d = calloc(1, sizeof *d + to->count * sizeof *d->addressees);
    if (!d)
        return FAIL_MEMORY(error);
    d->f = ring->fields.single;
    d->sent = sent;
    d->flags = flags;
    d->now = now;
    const mcx_status status = prepare(ring, d, to, error);
    if (status == MCX_OK)
        *delivery = d;
    else
        mcx_delivery_free(d);
    return status;
}
