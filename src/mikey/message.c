#include "mikey/message.h"

#include "crypto/eccsi.h"
#include "identity/uid.h"

#define WHAT "the MIKEY message"
#define VERSION 1
#define PARAMETER_SET 1
#define SIGN_HEADER (0x2000U | ECCSI_SIGNATURE_SIZE) /* type 2, ECCSI, and the length */
#define SRTP_ID_ENTRY_SIZE 9

/* RFC 3830 6.1, RFC 6043 6.1, RFC 6509 4.1. */
const char *mikey_payload_name(uint8_t type)
{
    static const char *const names[] = {"end",
                                        "KEMAC",
                                        "PKE",
                                        "DH",
                                        "SIGN",
                                        "T",
                                        "ID",
                                        "CERT",
                                        "CHASH",
                                        "V",
                                        "SP",
                                        "RAND",
                                        "ERR",
                                        "TR",
                                        "IDR",
                                        "RANDR",
                                        "TP",
                                        "TICKET",
                                        [20] = "key data",
                                        "EXT",
                                        [26] = "SAKKE"};
    return type < COUNT_OF(names) ? names[type] : NULL;
}

/* Each field is judged before the next is read, so that a listener can tell which one deviates, or
 * is at fault. */
typedef struct {
    reader in;
    const char *payload;
    const mikey_listener *listener;
    mikey_message *message;
    bool has_time;
} parser;

static span take(parser *from, mikey_field id, size_t size)
{
    const span rest = from->in.rest;
    if (from->listener && !from->in.failed)
        from->listener->hear(from->listener->context, from->payload, id,
                             (span){rest.data, size < rest.size ? size : rest.size}, size);
    return read_span(&from->in, size, from->payload);
}

static uint8_t take_u8(parser *from, mikey_field id)
{
    const span taken = take(from, id, 1);
    return taken.size > 0 ? taken.data[0] : 0;
}

static uint64_t take_uint(parser *from, mikey_field id, size_t width)
{
    const span taken = take(from, id, width);
    return load_be(taken.data, taken.size);
}

static span take_counted(parser *from, mikey_field id, size_t width)
{
    return take(from, id, (size_t)take_uint(from, FIELD_LENGTH, width));
}

static mcx_status check_whole(const parser *from, mcx_error *error)
{
    return from->in.failed
               ? FAIL(error, MCX_E_MALFORMED, WHAT " is cut short: it ends inside its %s payload",
                      from->in.failed)
               : MCX_OK;
}

static mcx_status repeated(const char *payload, mcx_error *error)
{
    return FAIL(error, MCX_E_MALFORMED, WHAT " has two %s payloads", payload);
}

/* Each payload's type is written into the payload before it, at `next_at`. */
typedef struct {
    writer out;
    size_t next_at;
} composer;

static writer *start_payload(composer *to, uint8_t type)
{
    if (to->out.status == MCX_OK)
        to->out.data[to->next_at] = type;
    to->next_at = to->out.size;
    if (type != PAYLOAD_SIGN)
        write_uint(&to->out, 1, PAYLOAD_END);
    return &to->out;
}

/* HDR: RFC 3830 6.1, RFC 6043 6.1.1. */

static mcx_status read_map(parser *from, mcx_error *error)
{
    mikey_message *const message = from->message;
    const size_t count = take_u8(from, FIELD_SESSION_COUNT);
    const uint8_t type = take_u8(from, FIELD_MAP_TYPE);
    TRY(check_whole(from, error));
    if (type > MAP_GENERIC_ID || (type == MAP_EMPTY && count > 0))
        return FAIL(error, MCX_E_MALFORMED, "a CS ID map of type %u cannot have %zu entries", type,
                    count);
    if (type == MAP_SRTP_ID) { /* its SSRCs are placeholders, and its CS-IDs not those of E.1.3 */
        message->deviations |= MCX_DEV_SRTP_ID_MAP;
        for (size_t i = 0; i < count; i++)
            take(from, FIELD_SRTP_ID_ENTRY, SRTP_ID_ENTRY_SIZE);
        return MCX_OK;
    }
    if (type == MAP_GENERIC_ID && count == 0)
        message->deviations |= MCX_DEV_EMPTY_GENERIC_MAP;
    message->session_count = count;
    for (size_t i = 0; i < count; i++) {
        mikey_session *const session = &message->sessions[i];
        session->cs_id = take_u8(from, FIELD_CS_ID);
        session->protocol = take_u8(from, FIELD_PROTOCOL);
        session->policy_numbers =
            take(from, FIELD_POLICY_NUMBER, take_u8(from, FIELD_POLICY_COUNT) & ~MIKEY_TOP_BIT);
        take_counted(from, FIELD_SESSION_DATA, 2);
        take_counted(from, FIELD_SPI, 1);
    }
    return MCX_OK;
}

static mcx_status read_header(parser *from, uint8_t *next, mcx_error *error)
{
    mikey_message *const message = from->message;
    const uint8_t version = take_u8(from, FIELD_VERSION);
    if (!from->in.failed && version != VERSION)
        return FAIL(error, MCX_E_MALFORMED, "this is not MIKEY: the version is %u, not 1", version);
    const uint8_t data_type = take_u8(from, FIELD_DATA_TYPE);
    if (!from->in.failed && data_type != DATA_TYPE_SAKKE)
        return FAIL(error, MCX_E_UNSUPPORTED, WHAT " has data type %u%s, not 26 (SAKKE)", data_type,
                    data_type == DATA_TYPE_ERROR ? " (an error report)" : "");
    *next = take_u8(from, FIELD_NEXT);
    const uint8_t prf = take_u8(from, FIELD_PRF);
    TRY(check_whole(from, error));
    if ((prf & ~MIKEY_TOP_BIT) > MIKEY_PRF_SHA256)
        return FAIL(error, MCX_E_UNSUPPORTED, "MIKEY PRF %u is unknown", prf & ~MIKEY_TOP_BIT);
    message->prf = (mikey_prf_id)(prf & ~MIKEY_TOP_BIT);
    if (prf & MIKEY_TOP_BIT)
        message->deviations |= MCX_DEV_V_BIT;
    if (message->prf == MIKEY_PRF_SHA1)
        message->deviations |= MCX_DEV_SHA1_PRF;
    message->csb_id = (uint32_t)take_uint(from, FIELD_CSB_ID, 4);
    return read_map(from, error);
}

static void write_header(composer *to, const mikey_message *message)
{
    writer *const out = &to->out;
    write_uint(out, 1, VERSION);
    write_uint(out, 1, DATA_TYPE_SAKKE);
    to->next_at = out->size;
    write_uint(out, 1, PAYLOAD_END);
    write_uint(out, 1, message->prf);
    write_uint(out, 4, message->csb_id);
    write_uint(out, 1, message->session_count);
    write_uint(out, 1, message->session_count > 0 ? MAP_GENERIC_ID : MAP_EMPTY);
    for (size_t i = 0; i < message->session_count; i++) {
        write_uint(out, 1, message->sessions[i].cs_id);
        write_uint(out, 1, message->sessions[i].protocol);
        write_counted(out, 1, message->sessions[i].policy_numbers);
        write_uint(out, 2, 0); /* no session data */
        write_uint(out, 1, 0); /* no SPI, which would show the GMK-ID */
    }
}

/* T and RAND: RFC 3830 6.6, 6.11. */

static mcx_status read_time(parser *from, mcx_error *error)
{
    mikey_message *const message = from->message;
    if (from->has_time)
        return repeated("T", error);
    from->has_time = true;
    const uint8_t type = take_u8(from, FIELD_TIME_TYPE);
    if (type > TIME_NTP)
        return FAIL(error, MCX_E_UNSUPPORTED, "the timestamp has type %u, not 0 (NTP-UTC)", type);
    if (type == TIME_NTP)
        message->deviations |= MCX_DEV_NTP_TIMESTAMP;
    const uint64_t timestamp = take_uint(from, FIELD_TIME, 8);
    message->seconds = (uint32_t)(timestamp >> 32);
    message->fraction = (uint32_t)timestamp;
    /* The top bit tells this from the first half of the very second at which NTP time wraps. */
    if (message->seconds == 0 && message->fraction >> 31) {
        message->deviations |= MCX_DEV_SECONDS_IN_FRACTION;
        message->seconds = message->fraction;
        message->fraction = 0;
    }
    return MCX_OK;
}

static mcx_status read_rand(parser *from, mcx_error *error)
{
    if (from->message->rand.data)
        return repeated("RAND", error);
    from->message->rand = take_counted(from, FIELD_RAND, 1);
    if (!from->in.failed && from->message->rand.size < MIKEY_RAND_MIN)
        return FAIL(error, MCX_E_MALFORMED, "RAND has %zu octets; it needs at least %d",
                    from->message->rand.size, MIKEY_RAND_MIN);
    return MCX_OK;
}

/* IDR: RFC 6043 6.6, RFC 6509 4.4, TS 33.180 E.7. */

static span *field_for_role(mikey_message *message, uint8_t role)
{
    switch (role) {
    case ROLE_INITIATOR:
        return &message->initiator.uri;
    case ROLE_RESPONDER:
        return &message->responder.uri;
    case ROLE_INITIATOR_KMS:
        return &message->initiator.kms_uri;
    case ROLE_RESPONDER_KMS:
        return &message->responder.kms_uri;
    case ROLE_INITIATOR_UID:
    case ROLE_PRIVATE_INITIATOR_UID:
        return &message->initiator.uid;
    case ROLE_RESPONDER_UID:
    case ROLE_PRIVATE_RESPONDER_UID:
        return &message->responder.uid;
    default:
        return NULL;
    }
}

static mcx_status read_identity(parser *from, mcx_error *error)
{
    const uint8_t role = take_u8(from, FIELD_ROLE);
    const uint8_t type = take_u8(from, FIELD_ID_TYPE);
    const span value = take_counted(from, FIELD_ID, 2);
    span *const slot = field_for_role(from->message, role);
    if (!slot || from->in.failed)
        return MCX_OK;
    const bool is_uid = role >= ROLE_INITIATOR_UID;
    if (slot->data)
        return FAIL(error, MCX_E_MALFORMED, WHAT " has two IDR payloads for role %u", role);
    if (type != ID_TYPE_URI && !(is_uid && type == ID_TYPE_BYTES))
        return FAIL(error, MCX_E_MALFORMED, "IDR role %u has ID type %u, not 1 (URI)", role, type);
    if (is_uid ? value.size != UID_SIZE : value.size == 0 || value.size > MCX_URI_MAX)
        return FAIL(error, MCX_E_MALFORMED, "IDR role %u cannot have %zu octets", role, value.size);
    if (role >= ROLE_PRIVATE_RESPONDER_UID)
        from->message->deviations |= MCX_DEV_PRIVATE_UID_ROLE;
    *slot = value;
    return MCX_OK;
}

static void write_identity(composer *to, uint8_t role, span value)
{
    if (!value.data)
        return;
    writer *const out = start_payload(to, PAYLOAD_IDR);
    write_uint(out, 1, role);
    write_uint(out, 1, ID_TYPE_URI);
    write_counted(out, 2, value);
}

/* SP: RFC 3830 6.10. */

static mcx_status read_policy(parser *from, mcx_error *error)
{
    mikey_message *const message = from->message;
    if (message->policy_count == MIKEY_POLICIES_MAX)
        return FAIL(error, MCX_E_LIMIT, WHAT " has more than %d SP payloads", MIKEY_POLICIES_MAX);
    mikey_policy *const policy = &message->policies[message->policy_count++];
    policy->number = take_u8(from, FIELD_POLICY_NUMBER);
    policy->protocol = take_u8(from, FIELD_PROTOCOL);
    policy->parameters = take_counted(from, FIELD_POLICY, 2);
    return MCX_OK;
}

static void write_policy(writer *out, const mikey_policy *policy)
{
    write_uint(out, 1, policy->number);
    write_uint(out, 1, policy->protocol);
    write_counted(out, 2, policy->parameters);
}

/* SAKKE and the extensions: RFC 6509 4.2, TS 33.180 E.5, E.6. */

static mcx_status read_sakke(parser *from, mikey_sakke *sakke, mcx_error *error)
{
    if (sakke->data.data)
        return repeated("SAKKE", error);
    const uint8_t parameter_set = take_u8(from, FIELD_PARAMETER_SET);
    if (!from->in.failed && parameter_set != PARAMETER_SET)
        return FAIL(error, MCX_E_UNSUPPORTED, "SAKKE parameter set %u is unknown", parameter_set);
    sakke->id_scheme = take_u8(from, FIELD_ID_SCHEME);
    sakke->data = take_counted(from, FIELD_SAKKE_DATA, 2);
    return MCX_OK;
}

static void write_sakke(writer *out, const mikey_sakke *sakke)
{
    write_uint(out, 1, PARAMETER_SET);
    write_uint(out, 1, sakke->id_scheme);
    write_counted(out, 2, sakke->data);
}

static mcx_status read_extension(parser *from, mcx_error *error)
{
    mikey_message *const message = from->message;
    const uint8_t type = take_u8(from, FIELD_EXTENSION_TYPE);
    const span data = take_counted(from, FIELD_EXTENSION, 2);
    if (type == EXT_KEY_PARAMETERS) {
        if (message->key_parameters.data)
            return repeated("key parameter", error);
        message->key_parameters = data;
    }
    if (type != EXT_TO_SELF || from->in.failed)
        return MCX_OK;
    parser inner = {.in.rest = data, .payload = from->payload, .listener = from->listener};
    take_u8(&inner, FIELD_NEXT);
    TRY(read_sakke(&inner, &message->to_self, error));
    return reader_finish(&inner.in, "the SAKKE-to-self extension", error);
}

/* Some receivers look for the key parameters in the first extension only. */
static void write_extensions(composer *to, const mikey_message *message)
{
    if (message->key_parameters.data) {
        write_uint(start_payload(to, PAYLOAD_EXT), 1, EXT_KEY_PARAMETERS);
        write_counted(&to->out, 2, message->key_parameters);
    }
    if (message->to_self.data.data) {
        write_uint(start_payload(to, PAYLOAD_EXT), 1, EXT_TO_SELF);
        const size_t data = write_begin(&to->out, 2);
        write_uint(&to->out, 1, PAYLOAD_END);
        write_sakke(&to->out, &message->to_self);
        write_end(&to->out, 2, data);
    }
}

static mcx_status read_payload(parser *from, uint8_t type, mcx_error *error)
{
    switch (type) {
    case PAYLOAD_T:
        return read_time(from, error);
    case PAYLOAD_RAND:
        return read_rand(from, error);
    case PAYLOAD_IDR:
        return read_identity(from, error);
    case PAYLOAD_SP:
        return read_policy(from, error);
    case PAYLOAD_SAKKE:
        return read_sakke(from, &from->message->sakke, error);
    case PAYLOAD_EXT:
        return read_extension(from, error);
    case PAYLOAD_END:
        return FAIL(error, MCX_E_MALFORMED, WHAT " has no SIGN payload");
    case PAYLOAD_ID:
        return FAIL(error, MCX_E_MALFORMED, WHAT " has an ID payload; TS 33.180 E.2.1 demands IDR");
    case PAYLOAD_CERT:
        return FAIL(error, MCX_E_MALFORMED, WHAT " has a CERT payload, which ECCSI forbids");
    case PAYLOAD_ERR:
        return FAIL(error, MCX_E_MALFORMED, WHAT " reports MIKEY error %u",
                    take_u8(from, FIELD_ERROR_NUMBER));
    default:
        return FAIL(error, MCX_E_UNSUPPORTED, WHAT " has a payload of unknown type %u", type);
    }
}

/* SIGN: RFC 3830 6.5, RFC 6509 4.3. The signature covers its own header. */
static mcx_status read_signature(parser *from, span octets, mcx_error *error)
{
    const reader *const in = &from->in;
    from->payload = mikey_payload_name(PAYLOAD_SIGN);
    const uint32_t header = (uint32_t)take_uint(from, FIELD_SIGN_HEADER, MIKEY_SIGN_HEADER_SIZE);
    if (!in->failed && header != SIGN_HEADER)
        return FAIL(error, MCX_E_MALFORMED,
                    "the signature has type %u and %u octets; ECCSI is type 2 with 129",
                    header >> 12, header & 0xfffU);
    from->message->signed_part = (span){octets.data, octets.size - in->rest.size};
    from->message->signature = take(from, FIELD_SIGNATURE, ECCSI_SIGNATURE_SIZE);
    TRY(check_whole(from, error));
    return reader_finish(in, WHAT, error);
}

static const char *missing_payload(const parser *from)
{
    const mikey_message *const message = from->message;
    return !from->has_time                                                ? "T"
           : !message->rand.data                                          ? "RAND"
           : !message->initiator.uri.data && !message->initiator.uid.data ? "IDRi"
           : !message->responder.uri.data && !message->responder.uid.data ? "IDRr"
           : !message->sakke.data.data                                    ? "SAKKE"
                                                                          : NULL;
}

mcx_status mikey_read_aloud(span octets, const mikey_listener *listener, mikey_message *message,
                            mcx_error *error)
{
    *message = (mikey_message){0};
    if (octets.size > MCX_MESSAGE_MAX)
        return FAIL(error, MCX_E_LIMIT, WHAT " has %zu octets; the limit is %d", octets.size,
                    MCX_MESSAGE_MAX);
    parser from = {.in.rest = octets, .payload = "HDR", .listener = listener, .message = message};
    uint8_t type;
    TRY(read_header(&from, &type, error));
    while (type != PAYLOAD_SIGN) {
        from.payload = mikey_payload_name(type) ? mikey_payload_name(type) : "unknown";
        const uint8_t next = type == PAYLOAD_END ? PAYLOAD_END : take_u8(&from, FIELD_NEXT);
        TRY(check_whole(&from, error));
        TRY(read_payload(&from, type, error));
        type = next;
    }
    TRY(read_signature(&from, octets, error));
    if (missing_payload(&from))
        return FAIL(error, MCX_E_MALFORMED, WHAT " has no %s payload", missing_payload(&from));
    return MCX_OK;
}

mcx_status mikey_write(const mikey_message *message, mcx_buffer *octets, mcx_error *error)
{
    composer to = {0};
    write_header(&to, message);
    write_uint(start_payload(&to, PAYLOAD_T), 1, TIME_NTP_UTC);
    write_uint(&to.out, 4, message->seconds);
    write_uint(&to.out, 4, message->fraction);
    write_counted(start_payload(&to, PAYLOAD_RAND), 1, message->rand);
    write_identity(&to, ROLE_INITIATOR, message->initiator.uri);
    write_identity(&to, ROLE_INITIATOR_UID, message->initiator.uid);
    write_identity(&to, ROLE_RESPONDER, message->responder.uri);
    write_identity(&to, ROLE_RESPONDER_UID, message->responder.uid);
    write_identity(&to, ROLE_INITIATOR_KMS, message->initiator.kms_uri);
    write_identity(&to, ROLE_RESPONDER_KMS, message->responder.kms_uri);
    for (size_t i = 0; i < message->policy_count; i++)
        write_policy(start_payload(&to, PAYLOAD_SP), &message->policies[i]);
    write_sakke(start_payload(&to, PAYLOAD_SAKKE), &message->sakke);
    write_extensions(&to, message);
    write_uint(start_payload(&to, PAYLOAD_SIGN), MIKEY_SIGN_HEADER_SIZE, SIGN_HEADER);
    write_space(&to.out, ECCSI_SIGNATURE_SIZE);
    if (to.out.size > MCX_MESSAGE_MAX)
        to.out.status = MCX_E_LIMIT;
    return writer_finish(&to.out, octets, error);
}
