/* Writing KmsResponse documents (TS 33.180 D.3). This goes without libxml2, which would leave
 * copies of the keys in memory. No value has white space around it: some clients would keep it. */
#include "kms/kms.h"

#include "base/calendar.h"
#include "base/secret.h"

#include <inttypes.h>
#include <stdio.h>

#define REQUEST_PATH "/keymanagement/identity/v1/"
#define KEY_TYPE " xsi:type=\"KeyContentType\""

static void write_escaped(writer *out, span text)
{
    for (size_t i = 0; i < text.size; i++) {
        const uint8_t c = text.data[i];
        const char *const entity = c == '&'   ? "&amp;"
                                   : c == '<' ? "&lt;"
                                   : c == '>' ? "&gt;"
                                              : NULL;
        write_span(out, entity ? span_of_text(entity) : (span){text.data + i, 1});
    }
}

static void put(writer *out, const char *name, const char *attributes,
                void (*encode)(writer *, span), span value)
{
    write_text(out, "<");
    write_text(out, name);
    write_text(out, attributes);
    write_text(out, ">");
    encode(out, value);
    write_text(out, "</");
    write_text(out, name);
    write_text(out, ">\n");
}

static void put_text(writer *out, const char *name, const char *text)
{
    put(out, name, "", write_escaped, span_of_text(text));
}

static void put_number(writer *out, const char *name, uint64_t value)
{
    char text[sizeof "18446744073709551615"];
    (void)snprintf(text, sizeof text, "%" PRIu64, value);
    put_text(out, name, text);
}

static void begin_response(writer *out, const mcx_kms *kms, const char *user, const char *request,
                           mcx_time now)
{
    write_text(out, "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n"
                    "<KmsResponse xmlns=\"" KMS_NAMESPACE "\" "
                    "xmlns:xsi=\"http://www.w3.org/2001/XMLSchema-instance\" Version=\"1.0.0\">\n");
    put_text(out, "UserUri", user);
    put_text(out, "KmsUri", kms->scheme.kms_uri);
    put_text(out, "Time", time_text(now).text);
    put_text(out, "ClientReqUrl", request);
    write_text(out, "<KmsMessage>\n");
}

static mcx_status end_response(writer *out, mcx_buffer *document, mcx_error *error)
{
    write_text(out, "</KmsMessage>\n</KmsResponse>\n");
    return writer_finish(out, document, error);
}

/* The schema demands a UserUri, and no user has asked; so the KMS's own URI stands there. */
mcx_status mcx_kms_write_certificate(const mcx_kms *kms, mcx_time now, mcx_buffer *document,
                                     mcx_error *error)
{
    writer out = {0};
    begin_response(&out, kms, kms->scheme.kms_uri, REQUEST_PATH "init", now);
    write_text(&out,
               "<KmsInit Version=\"1.0.0\">\n<KmsCertificate Version=\"1.1.0\" Role=\"Root\">\n");
    put_text(&out, "KmsUri", kms->scheme.kms_uri);
    put_number(&out, "UserIdFormat", kms->scheme.format);
    put_number(&out, "UserKeyPeriod", kms->scheme.period);
    put_number(&out, "UserKeyOffset", kms->scheme.offset);
    put(&out, "PubEncKey", "", write_hex, SPAN_OF(kms->encryption_key));
    put(&out, "PubAuthKey", "", write_hex, SPAN_OF(kms->kpak.octets));
    put_number(&out, "ParameterSet", 1);
    write_text(&out, "</KmsCertificate>\n</KmsInit>\n");
    return end_response(&out, document, error);
}

/* Moves `time` on to the next period. */
static mcx_status put_key_set(writer *out, const mcx_kms *kms, const char *uri, mcx_time *time,
                              mcx_key_set *keys, mcx_error *error)
{
    identifier uid;
    TRY(mcx_kms_issue(kms, uri, *time, keys, error));
    TRY(uid_compute(&kms->scheme, span_of_text(uri), keys->period_number, &uid, error));
    *time = period_start(&kms->scheme, keys->period_number + 1);
    write_text(out, "<KmsKeySet Version=\"1.1.0\">\n");
    put_text(out, "KmsUri", keys->kms_uri);
    put_text(out, "UserUri", uri);
    put(out, "UserID", "", write_base64, identifier_span(&uid));
    put_text(out, "ValidFrom", time_text(period_start(&kms->scheme, keys->period_number)).text);
    put_text(out, "ValidTo", time_text(*time - 1).text);
    put_number(out, "KeyPeriodNo", keys->period_number);
    put_text(out, "Revoked", "false");
    put(out, "UserDecryptKey", KEY_TYPE, write_hex, SPAN_OF(keys->decryption_key));
    put(out, "UserSigningKeySSK", KEY_TYPE, write_hex, SPAN_OF(keys->signing_key));
    put(out, "UserPubTokenPVT", KEY_TYPE, write_hex, SPAN_OF(keys->validation_token));
    write_text(out, "</KmsKeySet>\n");
    return MCX_OK;
}

mcx_status mcx_kms_write_key_sets(const mcx_kms *kms, const char *uri, size_t periods, mcx_time now,
                                  mcx_buffer *document, mcx_error *error)
{
    TRY(mcx_uri_check(uri, "the user's URI", error));
    if (periods == 0 || periods > MCX_PERIODS_MAX)
        return FAIL(error, MCX_E_ARGUMENT, "a document holds key sets for 1 to %d periods",
                    MCX_PERIODS_MAX);
    writer out = {0};
    mcx_key_set keys = MCX_INIT(mcx_key_set);
    mcx_status status = MCX_OK;
    begin_response(&out, kms, uri, REQUEST_PATH "keyprov", now);
    write_text(&out, "<KmsKeyProv Version=\"1.0.0\">\n");
    for (size_t i = 0; i < periods && status == MCX_OK; i++)
        status = put_key_set(&out, kms, uri, &now, &keys, error);
    WIPE(keys);
    write_text(&out, "</KmsKeyProv>\n");
    if (status == MCX_OK)
        return end_response(&out, document, error);
    writer_free(&out);
    return status;
}
