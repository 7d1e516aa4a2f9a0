/* Validating certificates and key sets on their way into a directory. */
#include "identity/directory.h"

#include "base/secret.h"

#include <inttypes.h>
#include <stdlib.h>

static bool same_keys(const domain *a, const domain *b)
{
    return a->scheme.format == b->scheme.format && a->scheme.period == b->scheme.period &&
           a->scheme.offset == b->scheme.offset &&
           memcmp(&a->sakke.z, &b->sakke.z, sizeof a->sakke.z) == 0 &&
           memcmp(&a->kpak, &b->kpak, sizeof a->kpak) == 0;
}

static mcx_status read_served(const mcx_certificate *given, text_set *served, mcx_error *error)
{
    if (given->domain_count > MCX_KMS_DOMAINS_MAX)
        return FAIL(error, MCX_E_LIMIT, "a certificate lists at most %d domains",
                    MCX_KMS_DOMAINS_MAX);
    for (size_t i = 0; i < given->domain_count; i++) {
        TRY(mcx_uri_check(given->domains[i], "a KmsDomain", error));
        TRY(text_set_add(served, span_of_text(given->domains[i]), error));
    }
    return MCX_OK;
}

static mcx_status read_certificate(const mcx_certificate *given, const admission *terms,
                                   domain *kms, mcx_error *error)
{
    TRY(id_scheme_init(&kms->scheme, given->kms_uri, given->id_format, given->key_period,
                       given->key_offset, error));
    if (given->id_form > id_last_form(&kms->scheme))
        return FAIL(error, MCX_E_ARGUMENT, "UserIdFormat %d has no such identifier form",
                    (int)given->id_format);
    TRY(read_served(given, &kms->served, error));
    kms->form = given->id_form;
    kms->revoked = given->revoked;
    kms->valid_from = given->valid_from;
    kms->valid_to = given->valid_to;
    kms->deviations = terms->seen;
    memcpy(kms->kpak.octets, given->authentication_key, sizeof kms->kpak.octets);
    TRY(tolerance_check(terms->limits, terms->seen | id_form_deviation(kms->form), error));
    TRY(eccsi_point_check(&kms->kpak, "PubAuthKey", error));
    return sakke_point_read(terms->f, given->encryption_key, "PubEncKey", &kms->sakke.z, error);
}

static bool keep_unless_issued_by(void *item, void *kms)
{
    const bool keep = ((const key_set *)item)->home != kms;
    if (!keep)
        key_set_free(item);
    return keep;
}

static mcx_status renew(domain *held, domain *fresh, mcx_error *error)
{
    if (held->revoked && !fresh->revoked)
        return FAIL(error, MCX_E_REVOKED, "this certificate of KMS %s has been revoked",
                    held->scheme.kms_uri);
    const text_set served = held->served;
    held->served = fresh->served;
    fresh->served = served;
    held->revoked = fresh->revoked;
    held->valid_from = fresh->valid_from;
    held->valid_to = fresh->valid_to;
    if (fresh->form != MCX_FORM_DETECT)
        held->form = fresh->form;
    return MCX_OK;
}

static mcx_status place_domain(directory *known, domain *fresh, bool replace, const domain **added,
                               mcx_error *error)
{
    const char *const uri = fresh->scheme.kms_uri;
    domain *const held = table_find(&known->domains, span_of_text(uri));
    *added = held;
    if (held && same_keys(held, fresh))
        return renew(held, fresh, error);
    if (fresh->revoked)
        return FAIL(error, MCX_E_REVOKED, "the certificate of KMS %s is marked as revoked", uri);
    if (held && !replace)
        return FAIL(error, MCX_E_CONFLICT,
                    "a certificate with other keys or periods is already held for KMS %s", uri);
    TRY(table_reserve(&known->domains, 1, error));
    table_filter(&known->key_sets, keep_unless_issued_by, held);
    table_remove(&known->domains, held, domain_free);
    table_add(&known->domains, span_of_text(uri), fresh);
    *added = fresh;
    return MCX_OK;
}

mcx_status directory_add_certificate(directory *known, const mcx_certificate *given,
                                     const admission *terms, const domain **added, mcx_error *error)
{
    domain *const fresh = calloc(1, sizeof *fresh);
    if (!fresh)
        return FAIL_MEMORY(error);
    *added = NULL;
    mcx_status status = read_certificate(given, terms, fresh, error);
    if (status == MCX_OK)
        status = place_domain(known, fresh, terms->replace, added, error);
    if (*added != fresh)
        domain_free(fresh);
    return status;
}

static mcx_status fits_no_form(const key_set *keys, const char *which, mcx_error *error)
{
    return FAIL(error, MCX_E_AUTHENTICATION,
                "the %s of %s does not validate against the certificate of KMS %s under any "
                "identifier form (raw, hex, base64)",
                which, keys->uri, keys->home->scheme.kms_uri);
}

static mcx_status detect_eccsi_form(key_set *keys, const identifier *uid, mcx_error *error)
{
    const domain *const kms = keys->home;
    for (mcx_id_form form = MCX_FORM_RAW; form <= id_last_form(&kms->scheme); form++) {
        const identifier id = uid_in_form(uid, form);
        const mcx_status status =
            eccsi_validate(&kms->kpak, identifier_span(&id), &keys->pair, error);
        keys->eccsi_form = form;
        if (status != MCX_E_AUTHENTICATION)
            return status;
    }
    return fits_no_form(keys, "signing key (SSK and PVT)", error);
}

static mcx_status detect_sakke_form(const field *f, key_set *keys, const identifier *uid,
                                    mcx_error *error)
{
    const domain *const kms = keys->home;
    for (mcx_id_form form = MCX_FORM_RAW; form <= id_last_form(&kms->scheme); form++) {
        const identifier id = uid_in_form(uid, form);
        keys->sakke_form = form;
        if (sakke_rsk_is_valid(f, &kms->sakke, identifier_span(&id), &keys->rsk))
            return MCX_OK;
    }
    return fits_no_form(keys, "decryption key (RSK)", error);
}

/* The keys are tried under the UID that the document states. That tells keys of another KMS from
 * keys that their KMS made for a wrongly computed UID. */
static mcx_status validate_keys(const admission *terms, key_set *keys, mcx_error *error)
{
    identifier uid = keys->uid;
    if (terms->stated_uid.size == UID_SIZE && keys->home->scheme.format == MCX_ID_HASHED)
        memcpy(uid.octets, terms->stated_uid.data, UID_SIZE);
    if (!keys->receive_only)
        TRY(detect_eccsi_form(keys, &uid, error));
    TRY(detect_sakke_form(terms->f, keys, &uid, error));
    if (!span_equal(identifier_span(&uid), identifier_span(&keys->uid)))
        return FAIL(error, MCX_E_MALFORMED,
                    "UserID is not the UID (TS 33.180 F.2.1) of %s in key period %" PRIu64,
                    keys->uri, keys->period);
    keys->deviations =
        terms->seen | id_form_deviation(keys->sakke_form) | id_form_deviation(keys->eccsi_form);
    return tolerance_check(terms->limits, keys->deviations, error);
}

static mcx_status read_key_set(const directory *known, const mcx_key_set *given,
                               const admission *terms, key_set *keys, mcx_error *error)
{
    TRY(mcx_uri_check(given->kms_uri, "the KMS URI", error));
    TRY(mcx_uri_check(given->uri, "the user's URI", error));
    keys->home = table_find(&known->domains, span_of_text(given->kms_uri));
    if (!keys->home || keys->home->revoked)
        return directory_domain(known, span_of_text(given->kms_uri), 0, &keys->home, error);
    TRY(text_copy(given->uri, &keys->uri, error));
    keys->period = given->period_number;
    keys->receive_only = given->receive_only;
    keys->revoked = given->revoked;
    if (!given->receive_only) {
        memcpy(keys->pair.ssk, given->signing_key, sizeof keys->pair.ssk);
        memcpy(keys->pair.pvt.octets, given->validation_token, sizeof keys->pair.pvt.octets);
    }
    TRY(uid_compute(&keys->home->scheme, span_of_text(keys->uri), keys->period, &keys->uid, error));
    TRY(sakke_point_read(terms->f, given->decryption_key, "UserDecryptKey", &keys->rsk, error));
    return validate_keys(terms, keys, error);
}

static mcx_status place_key_set(directory *known, key_set *fresh, mcx_error *error)
{
    key_set *const held = directory_find_key_set(known, fresh->home, &fresh->uid);
    if (!fresh->revoked ? held && held->revoked : !held)
        return FAIL(error, MCX_E_REVOKED, "the key set of %s for key period %" PRIu64 " is revoked",
                    fresh->uri, fresh->period);
    TRY(table_reserve(&known->key_sets, 1, error));
    if (held && fresh->receive_only) {
        fresh->pair = held->pair;
        fresh->eccsi_form = held->eccsi_form;
        fresh->receive_only = held->receive_only;
    }
    if (fresh->revoked) {
        WIPE(fresh->rsk);
        WIPE(fresh->pair);
    }
    fresh->home->form = fresh->sakke_form;
    table_remove(&known->key_sets, held, key_set_free);
    table_add(&known->key_sets, identifier_span(&fresh->uid), fresh);
    return MCX_OK;
}

mcx_status directory_add_key_set(directory *known, const mcx_key_set *given, const admission *terms,
                                 const key_set **added, mcx_error *error)
{
    key_set *const fresh = calloc(1, sizeof *fresh);
    if (!fresh)
        return FAIL_MEMORY(error);
    mcx_status status = read_key_set(known, given, terms, fresh, error);
    if (status == MCX_OK)
        status = place_key_set(known, fresh, error);
    if (status == MCX_OK)
        *added = fresh;
    else
        key_set_free(fresh);
    return status;
}
