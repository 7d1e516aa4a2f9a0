#include "inspect/dissect.h"

#include "base/calendar.h"
#include "base/text.h"
#include "crypto/aes.h"
#include "crypto/eccsi.h"
#include "crypto/sakke.h"
#include "identity/uid.h"
#include "mcdata/payload.h"
#include "mikey/policy.h"

#include <inttypes.h>

#define WORDS(...) \
    (const char *const[]){__VA_ARGS__}, COUNT_OF(((const char *const[]){__VA_ARGS__}))

static const char *const sessions[] = {
    "MCPTT private call, caller",   "MCPTT private call, callee", "MCVideo private call, caller",
    "MCVideo private call, callee", "MCPTT group call",           "MCVideo group call",
    "MCPTT unicast control",        "MCPTT multicast control",    "MCVideo unicast control",
    "MCVideo multicast control"};

/* A field with words, or marked so, is shown as a number. */
static const struct {
    const char *name;
    const char *const *words; /* for each value */
    size_t word_count;
    bool numeric;
} fields[] = {
    [FIELD_VERSION] = {"version", .numeric = true},
    [FIELD_DATA_TYPE] = {"data type",
                         WORDS([DATA_TYPE_ERROR] = "error report", [DATA_TYPE_SAKKE] =
                                                                       "SAKKE I_MESSAGE")},
    [FIELD_NEXT] = {"next payload", .numeric = true},
    [FIELD_PRF] = {"V and PRF"},
    [FIELD_CSB_ID] = {"CSB ID"},
    [FIELD_SESSION_COUNT] = {"#CS", .numeric = true},
    [FIELD_MAP_TYPE] = {"map type", WORDS("SRTP-ID", "empty: the default profile", "GENERIC-ID")},
    [FIELD_SRTP_ID_ENTRY] = {"map entry"},
    [FIELD_CS_ID] = {"CS-ID", sessions, COUNT_OF(sessions)},
    [FIELD_PROTOCOL] = {"protocol", WORDS("SRTP")},
    [FIELD_POLICY_COUNT] = {"S and #P"},
    [FIELD_POLICY_NUMBER] = {"policy number"},
    [FIELD_SESSION_DATA] = {"session data"},
    [FIELD_SPI] = {"SPI"},
    [FIELD_LENGTH] = {"length", .numeric = true},
    [FIELD_TIME_TYPE] = {"type", WORDS("NTP-UTC", "NTP", "counter", "NTP-UTC-32")},
    [FIELD_TIME] = {"timestamp"},
    [FIELD_RAND] = {"RAND"},
    [FIELD_ROLE] = {"role",
                    WORDS([ROLE_INITIATOR] = "IDRi, the sender",
                          "IDRr, the addressee", [ROLE_INITIATOR_KMS] = "IDRkmsi, the sender's KMS",
                          "IDRkmsr, the addressee's KMS", "IDRuidi, the sender, hidden",
                          "IDRuidr, the addressee, hidden")},
    [FIELD_ID_TYPE] = {"ID type", WORDS("NAI", "URI", "byte string")},
    [FIELD_ID] = {"ID"},
    [FIELD_POLICY] = {"parameters"},
    [FIELD_PARAMETER_SET] = {"parameter set", WORDS([1] = "RFC 6509 appendix A")},
    [FIELD_ID_SCHEME] = {"ID scheme", WORDS([MCX_ID_MONTHLY] = "monthly URI", "3GPP hashed UID")},
    [FIELD_SAKKE_DATA] = {"SAKKE data"},
    [FIELD_EXTENSION_TYPE] = {"type", WORDS("vendor ID", "SDP IDs", [EXT_TO_SELF] = "SAKKE-to-self",
                                            "key parameters")},
    [FIELD_EXTENSION] = {"data"},
    [FIELD_ERROR_NUMBER] = {"error", WORDS("authentication failed", "bad timestamp")},
    [FIELD_SIGN_HEADER] = {"type and length"},
    [FIELD_SIGNATURE] = {"signature"},
};

typedef struct {
    span octets;
    const mikey_message *message;
    mcx_inspection *report;
    mcx_deviations marked;
    uint64_t selector;        /* the role of an IDR, or the type of an extension */
    span container;           /* the SAKKE-to-self extension, whose fields are heard after it */
    mcx_inspection_item last; /* the field heard last */
    size_t last_index;
    mikey_field previous;
    size_t missing; /* how many of its octets */
} dissector;

const char *cs_id_meaning(uint64_t cs_id)
{
    return cs_id < COUNT_OF(sessions) ? sessions[cs_id] : NULL;
}

static size_t offset_of(const dissector *d, span part)
{
    return part.data ? (size_t)(part.data - d->octets.data) : 0;
}

/* A field within the last one. Without `value` it is shown in hex. */
static void add_inner(dissector *d, span part, const char *name, const char *value,
                      const char *meaning)
{
    const mcx_inspection_item item = {.kind = MCX_ITEM_FIELD,
                                      .part = d->last.part,
                                      .name = name,
                                      .value = value,
                                      .text = meaning,
                                      .offset = offset_of(d, part),
                                      .length = part.size,
                                      .depth = d->last.depth + 1};
    if (value)
        report_add(d->report, item);
    else
        report_add_octets(d->report, item, part);
}

static span slice(span whole, size_t start, size_t size)
{
    return (span){whole.data + start, size};
}

static void add_policy(dissector *d, span parameters)
{
    for (reader in = {.rest = parameters}; in.rest.size > 0;) {
        const span rest = in.rest;
        const policy_parameter each = policy_read_parameter(&in);
        if (in.failed)
            return;
        const char *const name = policy_parameter_name(each.type);
        add_inner(d, slice(rest, 0, rest.size - in.rest.size),
                  name ? name : SAY("type %u", each.type),
                  each.numeric ? SAY("%" PRIu64, each.number) : NULL, policy_value_name(&each));
    }
}

/* TS 33.180 8.5.4. */
static void add_protected_payload(dissector *d, span data)
{
    protected_payload payload;
    if (payload_parse(data, &payload, NULL) != MCX_OK)
        return;
    const payload_header *const header = &payload.header;
    const size_t sealed = payload.sealed.size - GCM_TAG_SIZE;
    add_inner(d, slice(data, 0, 1), "message type", NULL, "Protected Payload");
    add_inner(d, slice(data, 1, 5), "time", NULL, time_text(header->created).text);
    add_inner(d, slice(data, 6, 4), "payload ID", SAY("%" PRIu32, header->payload_id), NULL);
    add_inner(d, slice(data, 10, 1), "sequence", SAY("%u", header->sequence_number), NULL);
    add_inner(d, slice(data, 11, 1), "algorithm", SAY("%u", payload.algorithm),
              payload.algorithm == 1 ? "AES-128-GCM" : NULL);
    add_inner(d, payload.iv, "IV", NULL, NULL);
    add_inner(d, slice(data, 28, 4), "DPPK-ID", NULL,
              header->dppk_id == d->message->csb_id ? "the CSB ID" : "should be the CSB ID");
    add_inner(d, slice(data, 32, 3), "IEI and length", NULL,
              SAY("%zu octets", payload.sealed.size));
    add_inner(d, slice(payload.sealed, 0, sealed), "ciphertext", NULL, NULL);
    add_inner(d, slice(payload.sealed, sealed, GCM_TAG_SIZE), "tag", NULL, NULL);
}

static void add_parts(dissector *d, mikey_field id, span octets)
{
    if (id == FIELD_POLICY) {
        add_policy(d, octets);
    } else if (id == FIELD_EXTENSION && d->selector == EXT_KEY_PARAMETERS) {
        add_protected_payload(d, octets);
    } else if (id == FIELD_SAKKE_DATA && octets.size > SAKKE_POINT_SIZE) {
        add_inner(d, slice(octets, 0, SAKKE_POINT_SIZE), "R", NULL, "a curve point");
        add_inner(d, slice(octets, SAKKE_POINT_SIZE, octets.size - SAKKE_POINT_SIZE), "H", NULL,
                  "the key, masked");
    } else if (id == FIELD_SIGNATURE) {
        add_inner(d, slice(octets, 0, ECCSI_SCALAR_SIZE), "r", NULL, NULL);
        add_inner(d, slice(octets, ECCSI_SCALAR_SIZE, ECCSI_SCALAR_SIZE), "s", NULL, NULL);
        add_inner(d, slice(octets, octets.size - ECCSI_POINT_SIZE, ECCSI_POINT_SIZE), "PVT", NULL,
                  "the signer's validation token");
    }
}

static sentence csb_id_meaning(uint32_t csb_id)
{
    const mcx_key_type type = type_of(csb_id);
    return !type_is_known(type) ? sentence_of("purpose tag %u is undefined", (unsigned)type)
           : type == MCX_GMK
               ? sentence_of("purpose tag 0: a GMK's GUK-ID")
               : sentence_of("purpose tag %u: the %s-ID", (unsigned)type, traits_of(type)->title);
}

static sentence meaning_of(const dissector *d, mikey_field id, span octets, uint64_t number)
{
    const bool top_bit = number & MIKEY_TOP_BIT;
    const unsigned low_bits = (uint8_t)number & ~MIKEY_TOP_BIT;
    switch (id) {
    case FIELD_NEXT:
        return sentence_of("%s", mikey_payload_name((uint8_t)number)
                                     ? mikey_payload_name((uint8_t)number)
                                     : "undefined");
    case FIELD_PRF:
        return sentence_of("%s, %s", top_bit ? "reply wanted" : "no reply",
                           low_bits == MIKEY_PRF_SHA256 ? "HMAC-SHA-256"
                           : low_bits == MIKEY_PRF_SHA1 ? "HMAC-SHA-1"
                                                        : "unknown PRF");
    case FIELD_CSB_ID:
        return csb_id_meaning((uint32_t)number);
    case FIELD_LENGTH:
        return sentence_of("%s", d->previous == FIELD_SESSION_DATA    ? "of the SPI"
                                 : d->previous == FIELD_POLICY_NUMBER ? "of the session data"
                                                                      : "");
    case FIELD_SESSION_COUNT:
        return sentence_of("entries in the map");
    case FIELD_SRTP_ID_ENTRY:
        return sentence_of("policy %u, SSRC %08" PRIx64, octets.data[0],
                           load_be(octets.data + 1, 4));
    case FIELD_POLICY_COUNT:
        return sentence_of("%u %s%s", low_bits, low_bits == 1 ? "policy" : "policies",
                           top_bit ? "; ROC and SEQ given" : "");
    case FIELD_TIME:
        return sentence_of(
            "%s",
            time_text(ntp_to_time((uint32_t)(number >> 31 == 1 ? number : number >> 32))).text);
    case FIELD_ID:
        return sentence_of("%s", d->selector <= ROLE_RESPONDER && octets.size == UID_SIZE &&
                                         !text_is_utf8(octets)
                                     ? "a UID, not a URI"
                                     : "");
    case FIELD_SIGN_HEADER:
        return sentence_of("%s, %" PRIu64 " octets", number >> 12 == 2 ? "ECCSI" : "not ECCSI",
                           number & 0xfffU);
    case FIELD_SIGNATURE:
        return sentence_of("over octets 0 to %zu", offset_of(d, octets) - 1);
    default:
        return sentence_of("%s", number < fields[id].word_count && fields[id].words[number]
                                     ? fields[id].words[number]
                                     : "");
    }
}

/* The parser judges a field after we have heard it. */
static void grade_last(dissector *d, mcx_grade grade)
{
    if (d->last.name && d->last_index < d->report->count)
        d->report->items[d->last_index]->grade = grade;
}

static void mark_deviations(dissector *d)
{
    if (d->message->deviations & ~d->marked)
        grade_last(d, MCX_GRADE_DEVIATION);
    d->marked = d->message->deviations;
}

static void add_field(dissector *d, mikey_field id, span octets)
{
    const uint64_t number = octets.size <= sizeof number ? load_be(octets.data, octets.size) : 0;
    const sentence meaning =
        d->missing ? sentence_of("%zu of its %zu octets", octets.size, octets.size + d->missing)
                   : meaning_of(d, id, octets, number);
    const bool ends_in_nul = id == FIELD_ID && octets.size > 0 && octets.data[octets.size - 1] == 0;
    mcx_inspection_item item = d->last;
    sentence value = {""};
    if (id == FIELD_ID && text_is_utf8(slice(octets, 0, octets.size - ends_in_nul)))
        value = sentence_of("%.*s%s", (int)octets.size, (const char *)octets.data,
                            ends_in_nul ? "\\0" : "");
    else if (!d->missing && (fields[id].numeric || fields[id].words))
        value = sentence_of("%" PRIu64, number);
    item.text = meaning.text[0] ? meaning.text : NULL;
    item.value = value.text;
    if (value.text[0])
        report_add(d->report, item);
    else
        report_add_octets(d->report, item, octets);
    if (id == FIELD_ROLE || id == FIELD_EXTENSION_TYPE)
        d->selector = number;
}

static void hear(void *context, const char *payload, mikey_field id, span octets, size_t size)
{
    dissector *const d = context;
    mark_deviations(d);
    if (size == 0) {
        d->previous = id;
        return;
    }
    const size_t offset = offset_of(d, octets);
    d->last =
        (mcx_inspection_item){.kind = MCX_ITEM_FIELD,
                              .part = payload,
                              .name = fields[id].name,
                              .offset = offset,
                              .length = octets.size,
                              .depth = offset < offset_of(d, d->container) + d->container.size};
    d->last_index = d->report->count;
    d->missing = size - octets.size;
    add_field(d, id, octets);
    d->previous = id;
    if (id == FIELD_EXTENSION && d->selector == EXT_TO_SELF)
        d->container = octets;
    if (!d->missing)
        add_parts(d, id, octets);
}

static void explain_failure(dissector *d, const mcx_error *failure)
{
    const mcx_inspection_item *const last = &d->last;
    const size_t end = last->offset + last->length;
    const span rest = slice(d->octets, end, d->octets.size - end);
    const bool past_signature = d->message->signature.data != NULL;
    if (!past_signature)
        grade_last(d, MCX_GRADE_FAULT);
    if (last->name && rest.size > 0)
        report_add_octets(
            d->report,
            (mcx_inspection_item){.kind = MCX_ITEM_FIELD,
                                  .grade = past_signature ? MCX_GRADE_FAULT : MCX_GRADE_NOTE,
                                  .part = "?",
                                  .name = "not read",
                                  .text = SAY("%zu octets", rest.size),
                                  .offset = end,
                                  .length = rest.size},
            rest);
    if (d->missing && rest.size == 0)
        report_fault(d->report, CAUSE_TRUNCATED,
                     SAY("the message is cut short at offset %zu: the %s payload's %s, at offset "
                         "%zu, lacks %zu of its %zu octets",
                         end, last->part, last->name, last->offset, d->missing,
                         last->length + d->missing));
    else if (past_signature && rest.size > 0)
        report_fault(
            d->report, CAUSE_TRAILING_OCTETS,
            SAY("the message ends at offset %zu, but %zu more octets follow", end, rest.size));
    else if (past_signature || !last->name)
        report_fault(d->report, CAUSE_MALFORMED, failure->text);
    else
        report_fault(d->report, CAUSE_MALFORMED,
                     SAY("at offset %zu, %s", last->offset, failure->text));
}

bool dissect_message(span octets, mikey_message *message, mcx_inspection *report)
{
    dissector d = {.octets = octets, .message = message, .report = report};
    mcx_error failure;
    const mcx_status status =
        mikey_read_aloud(octets, &(mikey_listener){hear, &d}, message, &failure);
    mark_deviations(&d);
    if (status != MCX_OK)
        explain_failure(&d, &failure);
    return status == MCX_OK;
}
