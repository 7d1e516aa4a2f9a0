/* Writing KmsRequest and KmsResponse documents (TS 33.180 D.2.2, D.3), in the schema's order. */
#include "kms/kms.h"

#include "base/calendar.h"
#include "base/secret.h"
#include "kms/exchange.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#define DEFAULT_NAMESPACE " xmlns=\"" KMS_NAMESPACE "\""
#define XSI_NAMESPACE " xmlns:xsi=\"http://www.w3.org/2001/XMLSchema-instance\""
#define SIGNED_ID "xmldoc"

/* Holds secrets: it is released by finish(). */
typedef struct {
    writer out;
    exchange_state x;
    const char *root; /* "SignedKmsRequest" or "SignedKmsResponse" */
    size_t signed_from;
    const mcx_kms *kms;
    mcx_kms_response response;
    mcx_key_set key_set;
    mcx_transport_keys new_keys;
} draft;

static const char *inner_name(const draft *d)
{
    return d->root + strlen("Signed");
}

static void begin_envelope(draft *d, const char *namespaces, const char *version, mcx_time now)
{
    writer *const out = &d->out;
    char attributes[192];
    (void)snprintf(attributes, sizeof attributes, "%s%s Version=\"%s\"", namespaces,
                   d->x.secure ? " Id=\"" SIGNED_ID "\"" : "", version);
    write_text(out, XML_DECLARATION);
    if (d->x.secure)
        put_start(out, d->root, DEFAULT_NAMESPACE);
    d->signed_from = out->size;
    put_start(out, inner_name(d), attributes);
    write_text(out, "\n");
    put_text(out, "UserUri", d->x.terms.user_uri);
    put_text(out, "KmsUri", d->x.terms.kms_uri);
    put_text(out, "Time", time_text(now).text);
    put_text(out, "ClientReqUrl", d->x.terms.url);
}

static mcx_status end_envelope(draft *d, mcx_error *error)
{
    writer *const out = &d->out;
    put_end(out, inner_name(d));
    if (!d->x.secure || out->status != MCX_OK)
        return MCX_OK;
    const span covered = {out->data + d->signed_from, out->size - d->signed_from - strlen("\n")};
    TRY(put_signature(out, exchange_signing_key(&d->x), d->x.signing_key_id,
                      span_of_text("#" SIGNED_ID), covered, error));
    put_end(out, d->root);
    return MCX_OK;
}

static mcx_status finish(draft *d, mcx_status status, mcx_buffer *document, mcx_error *error)
{
    if (status == MCX_OK)
        status = end_envelope(d, error);
    if (status == MCX_OK)
        status = writer_finish(&d->out, document, error);
    writer_free(&d->out);
    WIPE(*d);
    return status;
}

mcx_status mcx_kms_request_write(const mcx_kms_exchange *exchange, mcx_time now,
                                 mcx_buffer *document, mcx_error *error)
{
    draft d = {.root = "SignedKmsRequest"};
    const mcx_status status = exchange_begin(&d.x, exchange, NULL, error);
    if (status == MCX_OK)
        begin_envelope(&d, DEFAULT_NAMESPACE, "1.1.0", now);
    return finish(&d, status, document, error);
}

/* `carried_id`, unless NULL, names a new TrK or InK. */
static mcx_status put_secret(draft *d, const char *name, span secret, const uint32_t *carried_id,
                             mcx_error *error)
{
    writer *const out = &d->out;
    key_block wrapped;
    if (!d->x.secure) {
        put_encoded(out, name, " xsi:type=\"KeyContentType\"", write_hex, secret);
        return MCX_OK;
    }
    TRY(exchange_wrap(&d->x, secret, &wrapped, error));
    put_start(out, name, " xsi:type=\"EncKeyContentType\"");
    write_text(out, "<EncryptedKey xmlns=\"" XMLENC_NAMESPACE "\">"
                    "<EncryptionMethod Algorithm=\"" KEY_WRAP_URI "\"></EncryptionMethod>"
                    "<KeyInfo xmlns=\"" XMLDSIG_NAMESPACE "\"><KeyName>");
    write_key_name(out, d->x.keys.transport_key_id);
    write_text(out, "</KeyName></KeyInfo><CipherData><CipherValue>");
    write_base64(out, (span){wrapped.octets, wrapped.size});
    write_text(out, "</CipherValue></CipherData>");
    if (carried_id) {
        write_text(out, "<CarriedKeyName>");
        write_key_name(out, *carried_id);
        write_text(out, "</CarriedKeyName>");
    }
    write_text(out, "</EncryptedKey>");
    put_end(out, name);
    return MCX_OK;
}

static mcx_status put_certificate(draft *d, const mcx_certificate *given, mcx_error *error)
{
    writer *const out = &d->out;
    mcx_certificate c;
    TRY(sized_read(&c, sizeof c, given, error));
    TRY(mcx_uri_check(c.kms_uri, "the KMS URI", error));
    const bool own = text_equal(c.kms_uri, d->x.terms.kms_uri);
    write_text(out, own ? "<KmsCertificate Role=\"Root\" Version=\"1.1.0\">\n"
                        : "<KmsCertificate Role=\"External\" Version=\"1.1.0\">\n");
    put_text(out, "KmsUri", c.kms_uri);
    if (c.valid_from)
        put_text(out, "ValidFrom", time_text(c.valid_from).text);
    if (c.valid_to)
        put_text(out, "ValidTo", time_text(c.valid_to).text);
    put_text(out, "Revoked", c.revoked ? "true" : "false");
    put_number(out, "UserIdFormat", c.id_format);
    put_number(out, "UserKeyPeriod", c.key_period);
    put_number(out, "UserKeyOffset", c.key_offset);
    put_encoded(out, "PubEncKey", "", write_hex, SPAN_OF(c.encryption_key));
    put_encoded(out, "PubAuthKey", "", write_hex, SPAN_OF(c.authentication_key));
    put_number(out, "ParameterSet", 1);
    if (c.domain_count > 0) {
        write_text(out, "<KmsDomainList>\n");
        for (size_t i = 0; i < c.domain_count; i++) {
            TRY(mcx_uri_check(c.domains[i], "a KmsDomain", error));
            put_text(out, "KmsDomain", c.domains[i]);
        }
        put_end(out, "KmsDomainList");
    }
    put_end(out, "KmsCertificate");
    return MCX_OK;
}

static mcx_status put_key_set(draft *d, const mcx_key_set *given, mcx_error *error)
{
    writer *const out = &d->out;
    const id_scheme *const scheme = &d->kms->scheme;
    const mcx_key_set *const keys = &d->key_set;
    identifier uid;
    TRY(sized_read(&d->key_set, sizeof d->key_set, given, error));
    TRY(mcx_uri_check(keys->uri, "the user's URI", error));
    if (!text_equal(keys->kms_uri, scheme->kms_uri) || keys->receive_only)
        return FAIL(error, MCX_E_ARGUMENT, "a response holds only whole key sets of its own KMS");
    TRY(uid_compute(scheme, span_of_text(keys->uri), keys->period_number, &uid, error));
    write_text(out, "<KmsKeySet Version=\"1.1.0\">\n");
    put_text(out, "KmsUri", keys->kms_uri);
    put_text(out, "UserUri", keys->uri);
    put_encoded(out, "UserID", "", write_base64, identifier_span(&uid));
    put_text(out, "ValidFrom", time_text(period_start(scheme, keys->period_number)).text);
    put_text(out, "ValidTo", time_text(period_start(scheme, keys->period_number + 1) - 1).text);
    put_number(out, "KeyPeriodNo", keys->period_number);
    put_text(out, "Revoked", keys->revoked ? "true" : "false");
    TRY(put_secret(d, "UserDecryptKey", SPAN_OF(keys->decryption_key), NULL, error));
    TRY(put_secret(d, "UserSigningKeySSK", SPAN_OF(keys->signing_key), NULL, error));
    TRY(put_secret(d, "UserPubTokenPVT", SPAN_OF(keys->validation_token), NULL, error));
    put_end(out, "KmsKeySet");
    return MCX_OK;
}

static mcx_status put_new_keys(draft *d, mcx_error *error)
{
    const mcx_transport_keys *const keys = &d->new_keys;
    if (!d->response.new_keys)
        return MCX_OK;
    if (!d->x.secure)
        return FAIL(error, MCX_E_ARGUMENT, "a new TrK travels only under the present one");
    TRY(transport_keys_read(&d->new_keys, d->response.new_keys, error));
    TRY(put_secret(d, "NewTransportKey", SPAN_OF(keys->transport_key), &keys->transport_key_id,
                   error));
    if (keys->integrity_key_size == 0)
        return MCX_OK;
    return put_secret(d, "NewIntegrityKey", (span){keys->integrity_key, keys->integrity_key_size},
                      &keys->integrity_key_id, error);
}

static const void *element_at(const void *array, size_t index)
{
    return (const uint8_t *)array + index * *(const size_t *)array;
}

static mcx_status put_init(draft *d, mcx_error *error)
{
    mcx_certificate own = MCX_INIT(mcx_certificate);
    mcx_kms_certificate(d->kms, &own);
    write_text(&d->out, d->response.new_keys
                            ? "<KmsInit Version=\"1.0.0\" xsi:type=\"KmsInitTkIkType\">\n"
                            : "<KmsInit Version=\"1.0.0\">\n");
    TRY(put_certificate(d, &own, error));
    TRY(put_new_keys(d, error));
    put_end(&d->out, "KmsInit");
    return MCX_OK;
}

static mcx_status put_key_sets(draft *d, mcx_error *error)
{
    write_text(&d->out, d->response.new_keys
                            ? "<KmsKeyProv Version=\"1.0.0\" xsi:type=\"KmsKeyProvTkIkType\">\n"
                            : "<KmsKeyProv Version=\"1.0.0\">\n");
    for (size_t i = 0; i < d->response.count; i++)
        TRY(put_key_set(d, element_at(d->response.key_sets, i), error));
    TRY(put_new_keys(d, error));
    put_end(&d->out, "KmsKeyProv");
    return MCX_OK;
}

static mcx_status put_cache(draft *d, mcx_error *error)
{
    char number[48] = "";
    if (d->response.cache_number)
        (void)snprintf(number, sizeof number, " CacheNum=\"%" PRIu64 "\"",
                       d->response.cache_number);
    write_text(&d->out, "<KmsCertCache");
    write_text(&d->out, number);
    write_text(&d->out, " Version=\"1.0.0\">\n");
    for (size_t i = 0; i < d->response.count; i++)
        TRY(put_certificate(d, element_at(d->response.certificates, i), error));
    put_end(&d->out, "KmsCertCache");
    return MCX_OK;
}

static mcx_status put_error(draft *d, mcx_error *error)
{
    const char *const text = d->response.error_text;
    if (!text || !*text)
        return FAIL(error, MCX_E_ARGUMENT, "an error response needs its text");
    write_text(&d->out, "<KmsError>\n");
    put_number(&d->out, "ErrorCode", d->response.error_code);
    put_text(&d->out, "ErrorMsg", text_fits_xml(span_of_text(text)) ? text : "refused");
    put_end(&d->out, "KmsError");
    return MCX_OK;
}

static mcx_status put_response(draft *d, const mcx_kms_exchange *exchange,
                               const mcx_kms_response *given, mcx_time now, mcx_error *error)
{
    TRY(sized_read(&d->response, sizeof d->response, given, error));
    const mcx_kms_response_kind kind = d->response.kind;
    if (kind < MCX_KMS_RESPONSE_INIT || kind > MCX_KMS_RESPONSE_ERROR)
        return FAIL(error, MCX_E_ARGUMENT, "there is no such kind of response");
    TRY(exchange_begin(&d->x, exchange, d->kms->scheme.kms_uri, error));
    begin_envelope(d, DEFAULT_NAMESPACE XSI_NAMESPACE, "1.0.0", now);
    if (kind == MCX_KMS_RESPONSE_ERROR)
        return put_error(d, error);
    write_text(&d->out, "<KmsMessage>\n");
    TRY((kind == MCX_KMS_RESPONSE_INIT       ? put_init
         : kind == MCX_KMS_RESPONSE_KEY_SETS ? put_key_sets
                                             : put_cache)(d, error));
    put_end(&d->out, "KmsMessage");
    return MCX_OK;
}

mcx_status mcx_kms_response_write(const mcx_kms *kms, const mcx_kms_exchange *exchange,
                                  const mcx_kms_response *response, mcx_time now,
                                  mcx_buffer *document, mcx_error *error)
{
    draft d = {.root = "SignedKmsResponse", .kms = kms};
    return finish(&d, put_response(&d, exchange, response, now, error), document, error);
}

/* The schema demands a UserUri, and no user has asked; so the KMS's own URI stands there. */
mcx_status mcx_kms_write_certificate(const mcx_kms *kms, mcx_time now, mcx_buffer *document,
                                     mcx_error *error)
{
    const mcx_kms_exchange exchange = {sizeof exchange, kms->scheme.kms_uri,
                                       .url = MCX_KMS_PATH "/init"};
    const mcx_kms_response response = {sizeof response, MCX_KMS_RESPONSE_INIT};
    return mcx_kms_response_write(kms, &exchange, &response, now, document, error);
}

mcx_status mcx_kms_write_key_sets(const mcx_kms *kms, const char *uri, size_t periods, mcx_time now,
                                  mcx_buffer *document, mcx_error *error)
{
    if (periods == 0 || periods > MCX_PERIODS_MAX)
        return FAIL(error, MCX_E_ARGUMENT, "a document holds key sets for 1 to %d periods",
                    MCX_PERIODS_MAX);
    mcx_key_set *const keys = calloc(periods, sizeof *keys);
    mcx_status status = keys ? MCX_OK : FAIL_MEMORY(error);
    mcx_time time = now;
    for (size_t i = 0; i < periods && status == MCX_OK; i++) {
        keys[i].size = sizeof *keys;
        status = mcx_kms_issue(kms, uri, time, &keys[i], error);
        time = period_start(&kms->scheme, keys[i].period_number + 1);
    }
    const mcx_kms_exchange exchange = {sizeof exchange, uri, .url = MCX_KMS_PATH "/keyprov"};
    const mcx_kms_response response = {sizeof response, MCX_KMS_RESPONSE_KEY_SETS, keys,
                                       .count = periods};
    if (status == MCX_OK)
        status = mcx_kms_response_write(kms, &exchange, &response, now, document, error);
    secret_free(keys, periods * sizeof *keys);
    return status;
}
