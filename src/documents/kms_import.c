/* Reading KmsResponse documents (TS 33.180 D.3) into a key ring. Children may come in any order. */
#include "base/secret.h"
#include "keyring/keyring.h"
#include "kms/kms.h"
#include "xml/document.h"

#include <mcxsec/encoding.h>
#include <stdlib.h>

#define ITEMS_MAX 1024
#define DIGITS_MAX 18

typedef struct {
    mcx_import_options options;
    admission terms;
    directory staged;
    mcx_time sent; /* the response's Time, or 0 */
    size_t count;
    xmlNode *items[ITEMS_MAX];
    /* Keys for finding, at the end, what was added: a later item may replace an earlier one. */
    mcx_buffer kms_uris[ITEMS_MAX];
    identifier uids[ITEMS_MAX];
} import;

/* `text->data` stays NULL if an optional child is absent. */
static mcx_status read_text(xmlNode *parent, const char *name, bool required, mcx_buffer *text,
                            mcx_error *error)
{
    xmlNode *child;
    *text = (mcx_buffer){0};
    TRY(xml_child(parent, xml_namespace(parent), name, required, &child, error));
    return child ? xml_text(child, text, error) : MCX_OK;
}

typedef bool value_parser(const char *text, void *value);

static bool parse_number(const char *text, void *value)
{
    text += *text == '+';
    const size_t digits = strspn(text, "0123456789");
    *(uint64_t *)value = strtoull(text, NULL, 10);
    return digits > 0 && digits <= DIGITS_MAX && text[digits] == '\0';
}

/* 0 would mean no bound, so that one second is moved. */
static bool parse_time(const char *text, void *value)
{
    mcx_time *const time = value;
    if (mcx_time_parse(text, time, NULL) != MCX_OK)
        return false;
    *time -= *time == 0;
    return true;
}

static bool parse_boolean(const char *text, void *value)
{
    *(bool *)value = span_is(span_of_text(text), "true") || text_equal(text, "1");
    return *(bool *)value || span_is(span_of_text(text), "false") || text_equal(text, "0");
}

static mcx_status read_value(xmlNode *parent, const char *name, bool required, value_parser *parse,
                             void *value, mcx_error *error)
{
    mcx_buffer text;
    TRY(read_text(parent, name, required, &text, error));
    mcx_status status = MCX_OK;
    if (text.data && !parse((const char *)text.data, value))
        status = FAIL(error, MCX_E_MALFORMED, "%s is \"%.64s\", which is not %s", name,
                      (const char *)text.data,
                      parse == parse_number ? "a whole number"
                      : parse == parse_time ? "a date and time"
                                            : "true or false");
    mcx_buffer_free(&text);
    return status;
}

/* Only a scalar may lack its leading zeros, or have one too many. */
static mcx_status read_key(xmlNode *parent, const char *name, uint8_t *octets, size_t size,
                           mcx_error *error)
{
    xmlNode *child;
    mcx_buffer value;
    TRY(xml_child(parent, xml_namespace(parent), name, true, &child, error));
    if (xml_is(xmlFirstElementChild(child), XMLENC_NAMESPACE, "EncryptedKey"))
        return FAIL(error, MCX_E_UNSUPPORTED,
                    "%s is wrapped under a transport key (TrK), and none was given", name);
    TRY(xml_binary(child, mcx_hex_decode, &value, error));
    const bool scalar = size == MCX_ECCSI_SCALAR_SIZE;
    const size_t skipped = scalar && value.size == size + 1 && value.data[0] == 0;
    const size_t given = value.size - skipped;
    const bool fits = given == size || (scalar && given < size);
    if (fits)
        memcpy(octets + size - given, value.data + skipped, given);
    mcx_buffer_free(&value);
    return fits ? MCX_OK
                : FAIL(error, MCX_E_MALFORMED, "%s has %zu octets, not %zu", name, given, size);
}

static bool has_key_sets(const directory *known, const char *kms_uri)
{
    for (size_t i = 0; i < known->key_sets.count; i++) {
        const key_set *const keys = table_at(&known->key_sets, i);
        if (text_equal(keys->home->scheme.kms_uri, kms_uri))
            return true;
    }
    return false;
}

static bool is_in_cache(const xmlNode *node)
{
    const char *const space = xml_namespace(node);
    while (node && !xml_is(node, space, "KmsCertCache"))
        node = node->parent;
    return node != NULL;
}

static mcx_status read_domain_list(xmlNode *certificate, text_set *domains, mcx_error *error)
{
    const char *const space = xml_namespace(certificate);
    xmlNode *list;
    TRY(xml_child(certificate, space, "KmsDomainList", false, &list, error));
    for (xmlNode *each = list ? xmlFirstElementChild(list) : NULL; each;
         each = xmlNextElementSibling(each)) {
        mcx_buffer name;
        if (!xml_is(each, space, "KmsDomain"))
            continue;
        if (domains->count == MCX_KMS_DOMAINS_MAX)
            return FAIL(error, MCX_E_LIMIT, "a certificate lists at most %d domains",
                        MCX_KMS_DOMAINS_MAX);
        TRY(xml_text(each, &name, error));
        const mcx_status status =
            name.size > 0 ? text_set_add(domains, span_of_buffer(name), error) : MCX_OK;
        mcx_buffer_free(&name);
        TRY(status);
    }
    return MCX_OK;
}

static mcx_status read_certificate(import *job, size_t index, text_set *domains, mcx_error *error)
{
    xmlNode *const node = job->items[index];
    mcx_certificate given = {.kms_uri = (const char *)job->kms_uris[index].data,
                             .id_form = job->options.id_form};
    uint64_t format = 0;
    uint64_t parameter_set = 1;
    const domain *added;
    TRY(read_value(node, "UserIdFormat", true, parse_number, &format, error));
    given.id_format = (mcx_id_format)(format < INT8_MAX ? format : INT8_MAX);
    const bool hashed = given.id_format == MCX_ID_HASHED;
    TRY(read_value(node, "UserKeyPeriod", hashed, parse_number, &given.key_period, error));
    TRY(read_value(node, "UserKeyOffset", hashed, parse_number, &given.key_offset, error));
    TRY(read_value(node, "ValidFrom", false, parse_time, &given.valid_from, error));
    TRY(read_value(node, "ValidTo", false, parse_time, &given.valid_to, error));
    TRY(read_value(node, "Revoked", false, parse_boolean, &given.revoked, error));
    TRY(read_value(node, "ParameterSet", false, parse_number, &parameter_set, error));
    if (parameter_set != 1)
        return FAIL(error, MCX_E_UNSUPPORTED,
                    "ParameterSet is not 1, the only SAKKE parameter set defined");
    TRY(read_key(node, "PubEncKey", given.encryption_key, sizeof given.encryption_key, error));
    TRY(read_key(node, "PubAuthKey", given.authentication_key, sizeof given.authentication_key,
                 error));
    TRY(read_domain_list(node, domains, error));
    given.domains = (const char *const *)domains->items;
    given.domain_count = domains->count;
    admission terms = job->terms;
    if (job->options.partner_refused)
        terms.replace = !has_key_sets(&job->staged, given.kms_uri);
    /* A cache goes on listing a revoked domain, for those who once trusted it. */
    if (given.revoked && is_in_cache(node) &&
        !table_find(&job->staged.domains, span_of_text(given.kms_uri))) {
        mcx_buffer_free(&job->kms_uris[index]);
        return MCX_OK;
    }
    return directory_add_certificate(&job->staged, &given, &terms, &added, error);
}

static mcx_status add_certificate(import *job, size_t index, mcx_error *error)
{
    text_set domains = {0};
    const mcx_status status = read_certificate(job, index, &domains, error);
    text_set_truncate(&domains, 0);
    return status;
}

static mcx_status add_partner(import *job, size_t index, mcx_error *error)
{
    mcx_error why;
    const mcx_status status = add_certificate(job, index, &why);
    if (status == MCX_OK)
        return MCX_OK;
    if (mcx_status_class(status) == MCX_CLASS_SYSTEM)
        return FAIL(error, status, "%s", why.text);
    mcx_error named;
    error_set(&named, status, "%.160s: %s", (const char *)job->kms_uris[index].data, why.text);
    job->options.partner_refused(job->options.context, &named);
    mcx_buffer_free(&job->kms_uris[index]);
    return MCX_OK;
}

static bool counts_from_1970(const import *job, const domain *kms, uint64_t number)
{
    uint64_t expected;
    if (job->sent <= 0 || kms->scheme.format != MCX_ID_HASHED ||
        period_at(&kms->scheme, job->sent, &expected, NULL) != MCX_OK)
        return false;
    return number + 1 < expected && number == (uint64_t)job->sent / kms->scheme.period;
}

/* What a key set holds while it is read, for the caller to release. */
typedef struct {
    mcx_key_set keys;
    mcx_buffer uri;
    mcx_buffer user_id;
} key_set_fields;

static mcx_status read_keys(xmlNode *node, mcx_key_set *keys, mcx_error *error)
{
    xmlNode *ssk;
    xmlNode *pvt;
    TRY(read_value(node, "KeyPeriodNo", true, parse_number, &keys->period_number, error));
    TRY(read_value(node, "Revoked", false, parse_boolean, &keys->revoked, error));
    TRY(read_key(node, "UserDecryptKey", keys->decryption_key, sizeof keys->decryption_key, error));
    TRY(xml_child(node, xml_namespace(node), "UserSigningKeySSK", false, &ssk, error));
    TRY(xml_child(node, xml_namespace(node), "UserPubTokenPVT", false, &pvt, error));
    keys->receive_only = !ssk && !pvt;
    if (keys->receive_only)
        return MCX_OK;
    TRY(read_key(node, "UserSigningKeySSK", keys->signing_key, sizeof keys->signing_key, error));
    return read_key(node, "UserPubTokenPVT", keys->validation_token, sizeof keys->validation_token,
                    error);
}

static mcx_status read_key_set(import *job, size_t index, key_set_fields *fields, mcx_error *error)
{
    xmlNode *const node = job->items[index];
    mcx_key_set *const keys = &fields->keys;
    TRY(read_text(node, "UserUri", true, &fields->uri, error));
    TRY(read_text(node, "UserID", false, &fields->user_id, error));
    TRY(read_keys(node, keys, error));
    keys->kms_uri = (const char *)job->kms_uris[index].data;
    keys->uri = (const char *)fields->uri.data;

    admission terms = job->terms;
    uint8_t uid[UID_SIZE];
    const domain *const kms =
        table_find(&job->staged.domains, span_of_buffer(job->kms_uris[index]));
    if (kms && kms->scheme.format == MCX_ID_HASHED && fields->user_id.data) {
        text_decoder *const decode =
            fields->user_id.size == 2 * sizeof uid ? mcx_hex_decode : mcx_base64_decode;
        size_t size;
        if (!decode((const char *)fields->user_id.data, fields->user_id.size, uid, sizeof uid,
                    &size) ||
            size != sizeof uid)
            return FAIL(error, MCX_E_MALFORMED,
                        "UserID is not a UID of 32 octets in base64 or hex");
        terms.stated_uid = SPAN_OF(uid);
    }
    if (kms && counts_from_1970(job, kms, keys->period_number))
        terms.seen |= MCX_DEV_PERIOD_FROM_1970;
    const key_set *added;
    TRY(directory_add_key_set(&job->staged, keys, &terms, &added, error));
    job->uids[index] = added->uid;
    return MCX_OK;
}

static mcx_status add_key_set(import *job, size_t index, mcx_error *error)
{
    key_set_fields fields = {0};
    const mcx_status status = read_key_set(job, index, &fields, error);
    mcx_buffer_free(&fields.uri);
    mcx_buffer_free(&fields.user_id);
    WIPE(fields);
    return status;
}

static mcx_status report_kms_error(xmlNode *node, mcx_error *error)
{
    mcx_buffer code;
    mcx_buffer message;
    TRY(read_text(node, "ErrorCode", true, &code, error));
    mcx_status status = read_text(node, "ErrorMsg", false, &message, error);
    if (status == MCX_OK)
        status = FAIL(error, MCX_E_NOT_FOUND, "the KMS answered %.20s: %s", (const char *)code.data,
                      message.data ? (const char *)message.data : "");
    mcx_buffer_free(&code);
    mcx_buffer_free(&message);
    return status;
}

static bool is_certificate(const xmlNode *node)
{
    return text_equal(xml_name(node), "KmsCertificate");
}

/* Whatever lies inside an element of another namespace is an extension, and is ignored (D.1). */
static mcx_status list_items(import *job, xmlNode *root, mcx_error *error)
{
    const char *const space = xml_namespace(root);
    const char *const root_name = xml_name(root);
    bool descend = true;
    for (xmlNode *node = root; node; node = xml_next(node, descend)) {
        const bool item = xml_is(node, space, "KmsCertificate") || xml_is(node, space, "KmsKeySet");
        descend = !item && text_equal(xml_namespace(node), space);
        if (xml_is(node, space, "KmsError"))
            return report_kms_error(node, error);
        /* The time is only a hint, so one that cannot be read is no fault. */
        if (xml_is(node, space, "KmsResponse") &&
            read_value(node, "Time", false, parse_time, &job->sent, error) == MCX_E_MEMORY)
            return MCX_E_MEMORY;
        if (item && job->count == ITEMS_MAX)
            return FAIL(error, MCX_E_LIMIT,
                        "the document has more than %d certificates and key sets", ITEMS_MAX);
        if (item)
            job->items[job->count++] = node;
    }
    if (job->count == 0 && !job->options.partner_refused)
        return FAIL(error, MCX_E_NOT_FOUND,
                    "this %s document holds no KmsCertificate and no KmsKeySet", root_name);
    job->terms.seen = text_equal(space, KMS_NAMESPACE) ? 0 : MCX_DEV_PRIVATE_NAMESPACE;
    return MCX_OK;
}

static mcx_status add_items(import *job, bool certificates, mcx_error *error)
{
    if (certificates ? job->options.skip_certificates : job->options.skip_key_sets)
        return MCX_OK;
    for (size_t i = 0; i < job->count; i++) {
        if (is_certificate(job->items[i]) != certificates)
            continue;
        TRY(read_text(job->items[i], "KmsUri", true, &job->kms_uris[i], error));
        TRY((!certificates                  ? add_key_set
             : job->options.partner_refused ? add_partner
                                            : add_certificate)(job, i, error));
    }
    return MCX_OK;
}

static void report(const import *job, const directory *known)
{
    for (size_t i = 0; job->options.report && i < job->count; i++) {
        if (!job->kms_uris[i].data)
            continue;
        const domain *const kms = table_find(&known->domains, span_of_buffer(job->kms_uris[i]));
        const mcx_credential credential =
            is_certificate(job->items[i])
                ? domain_describe(kms)
                : key_set_describe(directory_find_key_set(known, kms, &job->uids[i]));
        job->options.report(job->options.context, &credential);
    }
}

/* The work is done on a copy of the directory, which takes its place only if all went well. */
static mcx_status run(mcx_keyring *ring, xmlDoc *document, const mcx_import_options *options,
                      import *job, mcx_error *error)
{
    TRY(sized_read(&job->options, sizeof job->options, options, error));
    job->terms = (admission){
        .f = ring->fields.single, .limits = ring->limits, .replace = job->options.replace};
    TRY(list_items(job, xmlDocGetRootElement(document), error));
    TRY(directory_copy(&ring->known, &job->staged, error));
    TRY(add_items(job, true, error));
    TRY(add_items(job, false, error));
    const directory previous = ring->known;
    ring->known = job->staged;
    job->staged = previous;
    keyring_credentials_changed(ring);
    report(job, &ring->known);
    return MCX_OK;
}

mcx_status mcx_keyring_import(mcx_keyring *ring, const uint8_t *document, size_t size,
                              const mcx_import_options *options, mcx_error *error)
{
    xmlDoc *parsed;
    TRY(xml_parse((span){document, size}, MCX_DOCUMENT_MAX, &parsed, error));
    import *const job = calloc(1, sizeof *job);
    const mcx_status status = job ? run(ring, parsed, options, job, error) : FAIL_MEMORY(error);
    for (size_t i = 0; job && i < job->count; i++)
        mcx_buffer_free(&job->kms_uris[i]);
    if (job)
        directory_free(&job->staged);
    free(job);
    xml_free(parsed);
    return status;
}
