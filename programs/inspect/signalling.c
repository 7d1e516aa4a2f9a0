#include "inspect/signalling.h"

#include "inspect/framing.h"
#include "lib/base/files.h"
#include "lib/sip/bodies/parts.h"

#define ATTRIBUTE "a=key-mgmt:"
#define NESTED_MAX 8 /* message/sip bodies in one message, however they nest */
#define TYPE_SIGNATURES "-signed+xml"

#define MALFORMED_ADVICE "The sender must correct its encoding."

mcx_status examine_message(examination *x, octets message, const char *place)
{
    mcx_inspection *inspection;
    TRY(mcx_inspect_message(x->inspector, message.data, message.size, &x->options, x->now,
                            &inspection, x->error));
    const mcx_status status = tell_inspection(x, "message", place, inspection);
    mcx_inspection_free(inspection);
    return status;
}

mcx_status examine_message_text(examination *x, octets text, const char *place)
{
    mcx_buffer message;
    mcx_error failure;
    mcx_status status =
        mcx_message_from_text((const char *)text.data, text.size, &message, &failure);
    /* Text that was cut short may end in half an octet. Odd hex then passes for base64. */
    if (text.size > 1 && (status == MCX_E_MALFORMED ||
                          (status == MCX_OK && begins(text, "01") && message.data[0] != 1))) {
        if (status == MCX_OK)
            mcx_buffer_free(&message);
        status = mcx_message_from_text((const char *)text.data, text.size - 1, &message, &failure);
    }
    if (mcx_status_class(status) == MCX_CLASS_SYSTEM)
        return FAIL(x->error, status, "%s", failure.text);
    if (status != MCX_OK)
        return tell_problem(
            x, MCX_GRADE_FAULT, "malformed", PHRASE("%s: %s", place, failure.text),
            "Give an I_MESSAGE, SDP, a SIP or HTTP message, an XML document or a capture.");
    status = examine_message(x, (octets){message.data, message.size}, place);
    mcx_buffer_free(&message);
    return status;
}

static mcx_status examine_entries(examination *x, const mcx_body_contents *contents,
                                  const char *place)
{
    for (size_t i = 0; i < contents->entry_count; i++) {
        const mcx_xcap_entry *const entry = &contents->entries[i];
        for (size_t j = 0; j < entry->key_count; j++)
            TRY(examine_message(x, (octets){entry->keys[j].message, entry->keys[j].message_size},
                                PHRASE("%s, GKTP %zu%s%s", place, j + 1, entry->group ? " of " : "",
                                       entry->group ? entry->group : "")));
    }
    return MCX_OK;
}

static mcx_status examine_group_keys(examination *x, const mcx_inspection *inspection,
                                     const char *place)
{
    mcx_inspection_summary summary = MCX_INIT(mcx_inspection_summary);
    mcx_body_contents *contents;
    mcx_error failure;
    mcx_inspection_describe(inspection, &summary);
    if (!summary.document.data || summary.document.size > MCX_XML_MAX)
        return MCX_OK;
    mcx_status status =
        mcx_body_contents_read(summary.document.data, summary.document.size, &contents, &failure);
    if (mcx_status_class(status) == MCX_CLASS_SYSTEM)
        return FAIL(x->error, status, "%s", failure.text);
    if (status != MCX_OK)
        return tell_problem(x, MCX_GRADE_FAULT, "malformed", failure.text, MALFORMED_ADVICE);
    status = examine_entries(x, contents, place);
    mcx_body_contents_free(contents);
    return status;
}

static mcx_status examine_document(examination *x, octets document, const mcx_body *others,
                                   size_t count, const char *place)
{
    mcx_inspection *inspection;
    TRY(mcx_inspect_document(x->inspector, document.data, document.size, others, count, x->now,
                             &inspection, x->error));
    mcx_status status = tell_inspection(x, "document", place, inspection);
    if (status == MCX_OK)
        status = examine_group_keys(x, inspection, place);
    mcx_inspection_free(inspection);
    return status;
}

mcx_status examine_xml(examination *x, octets document, const char *place)
{
    return examine_document(x, document, NULL, 0, place);
}

mcx_status examine_sdp(examination *x, octets text, const char *place)
{
    octets rest = text;
    for (octets line; rest.size > 0;)
        if (begins(line = skip_blanks(next_line(&rest)), "m=") &&
            (x->frame.number == 0 || x->verbose || x->only_frame))
            TRY(tell(x, "sdp", MCX_GRADE_GOOD, PHRASE("%.*s", AS_TEXT(line)), json_object()));
    for (size_t number = 1; text.size > 0; number++) {
        const octets line = skip_blanks(next_line(&text));
        if (begins(line, ATTRIBUTE) &&
            begins(skip_blanks(after(line, strlen(ATTRIBUTE))), "mikey "))
            TRY(examine_message_text(x, line, PHRASE("%s, line %zu", place, number)));
    }
    return MCX_OK;
}

static mcx_status examine_mikey(examination *x, const sip_part *part)
{
    mcx_buffer message;
    mcx_error failure;
    mcx_status status = part_message(part, &message, &failure);
    if (status == MCX_E_MEMORY)
        return FAIL_MEMORY(x->error);
    if (status != MCX_OK)
        return tell_problem(x, MCX_GRADE_FAULT, "malformed", failure.text, MALFORMED_ADVICE);
    status = examine_message(x, (octets){message.data, message.size}, part->type);
    bytes_release(&message);
    return status;
}

static bool is_signatures(const sip_part *part)
{
    return strstr(part->type, TYPE_SIGNATURES) != NULL;
}

/* In the order in which they help each other: a CSK opens the XML, which names the caller. */
static mcx_status examine_parts(examination *x, const sip_parts *parts)
{
    const sip_part *const end = parts->items + parts->count;
    mcx_body bodies[PARTS_MAX];
    size_t count = 0;
    for (const sip_part *each = parts->items; each < end; each++)
        if (strcmp(each->type, TYPE_MIKEY) == 0)
            TRY(examine_mikey(x, each));
    for (const sip_part *each = parts->items; each < end; each++) {
        if (part_is_xml(each) && !is_signatures(each)) {
            bodies[count++] = (mcx_body){each->id, each->data, each->size};
            TRY(examine_xml(x, (octets){each->data, each->size}, each->type));
        }
    }
    for (const sip_part *each = parts->items; each < end; each++) {
        if (is_signatures(each))
            TRY(examine_document(x, (octets){each->data, each->size}, bodies, count, each->type));
        if (strcmp(each->type, "application/sdp") == 0)
            TRY(examine_sdp(x, (octets){each->data, each->size}, each->type));
    }
    return MCX_OK;
}

/* The URI of a header such as From, without its parameters. */
static octets address_of(octets message, const char *name, char compact)
{
    octets value = header_of(message, name, compact);
    if (position_of(value, "<") < value.size)
        value = after(value, position_of(value, "<") + 1);
    value = first(value, position_of(value, ">"));
    return first(value, position_of(value, ";"));
}

static mcx_status suggest_parties(examination *x, octets message)
{
    const octets names[] = {address_of(message, "From", 'f'), address_of(message, "To", 't'),
                            address_of(message, "P-Preferred-Identity", 0),
                            address_of(message, "P-Asserted-Identity", 0)};
    for (size_t i = 0; i < COUNT_OF(names); i++)
        TRY(mcx_inspector_suggest(x->inspector, (const char *)names[i].data, names[i].size,
                                  x->error));
    return MCX_OK;
}

/* A timeline leaves out the answers that only say yes. An HTTP query may hold a token. */
static mcx_status tell_start(examination *x, octets message, bool has_body)
{
    const char *const kind = message_kind_of(message) == SIP_MESSAGE ? "sip" : "http";
    const octets warning = header_of(message, "Warning", 0);
    const octets sequence = header_of(message, "CSeq", 0);
    const octets from = address_of(message, "From", 'f');
    octets rest = message;
    octets line = next_line(&rest);
    const bool is_answer = begins(line, "SIP/") || begins(line, "HTTP/");
    if (!is_answer) {
        const size_t query = *kind == 'h' ? position_of(line, "?") : line.size;
        line = first(first(line, query), position_of(line, *kind == 'h' ? " HTTP/1." : " SIP/2.0"));
        return tell_with_route(x, kind, MCX_GRADE_GOOD,
                               from.size > 0
                                   ? PHRASE("%.*s from %.*s", AS_TEXT(line), AS_TEXT(from))
                                   : PHRASE("%.*s", AS_TEXT(line)),
                               json_object());
    }
    line = after(line, position_of(line, " ") + 1);
    const bool refuses = number_at(line, 0, 1) >= '4';
    if (!refuses && !has_body && x->frame.number > 0 && !x->verbose && !x->only_frame)
        return MCX_OK;
    phrase text = phrase_of("%.*s", AS_TEXT(line));
    if (sequence.size > 0)
        text = phrase_of("%s to %.*s", text.text,
                         AS_TEXT(skip_blanks(after(sequence, position_of(sequence, " ")))));
    if (warning.size > 0)
        text = phrase_of("%s: %.*s", text.text, AS_TEXT(warning));
    return tell_with_route(x, kind, refuses ? MCX_GRADE_DEVIATION : MCX_GRADE_GOOD, text.text,
                           json_object());
}

mcx_status examine_exchange(examination *x, octets message)
{
    octets queue[1 + NESTED_MAX] = {message};
    size_t count = 1;
    for (size_t i = 0; i < count; i++) {
        sip_parts parts;
        mcx_error failure;
        const mcx_status status = parts_of_message(queue[i].data, queue[i].size, &parts, &failure);
        TRY(suggest_parties(x, queue[i]));
        TRY(tell_start(x, queue[i], status != MCX_OK || parts.count > 0));
        if (status != MCX_OK)
            return tell_problem(x, MCX_GRADE_FAULT, "malformed", failure.text, MALFORMED_ADVICE);
        TRY(examine_parts(x, &parts));
        for (size_t j = 0; j < parts.count && count < COUNT_OF(queue); j++) {
            const octets body = skip_blanks((octets){parts.items[j].data, parts.items[j].size});
            if (strcmp(parts.items[j].type, TYPE_SIP) == 0 && message_kind_of(body) == SIP_MESSAGE)
                queue[count++] = body;
        }
    }
    return MCX_OK;
}

mcx_status examine_remnant(examination *x, octets message)
{
    const framing frame = framing_of(message);
    const bool is_sip = message_kind_of(message) == SIP_MESSAGE;
    sip_parts parts;
    mcx_error failure;
    /* A lone body may be short of only its last octets, and then says more than we can. */
    if (is_sip && frame.head_size > 0 &&
        parts_of_message(message.data, message.size, &parts, &failure) == MCX_OK)
        TRY(examine_exchange(x, message));
    else
        TRY(tell_start(x, message, true));
    return tell_problem(
        x, is_sip ? MCX_GRADE_FAULT : MCX_GRADE_NOTE, "truncated",
        frame.head_size == 0 || frame.chunked
            ? PHRASE("the message is cut short at offset %zu", message.size)
            : PHRASE("the message is cut short at offset %zu: its body has %zu of the %zu octets "
                     "that Content-Length gives",
                     message.size, message.size - frame.head_size, frame.size - frame.head_size),
        "Capture with a full snapshot length and no drops, or save the message again as it came.");
}

/* Whether Content-Length points at the end, or at another message. */
static bool is_well_framed(octets text)
{
    const framing frame = framing_of(text);
    const octets rest = skip_blanks(after(text, frame.size));
    return frame.has_length && frame.size <= text.size &&
           (rest.size == 0 || message_kind_of(rest) >= SIP_MESSAGE);
}

static mcx_status examine_each(examination *x, mcx_buffer *copy)
{
    for (octets text = {copy->data, copy->size}; text.size > 0;) {
        const framing frame = framing_of(text);
        if (frame.size > text.size)
            return examine_remnant(x, text);
        if (!is_well_framed(text)) {
            TRY(examine_exchange(x, text));
            return !frame.has_length
                       ? MCX_OK
                       : tell_problem(
                             x, x->frame.number ? MCX_GRADE_FAULT : MCX_GRADE_NOTE,
                             "trailing-octets",
                             PHRASE("the body has %zu octets, but Content-Length gives %zu",
                                    text.size - frame.head_size, frame.size - frame.head_size),
                             "A receiver reads only as many as Content-Length gives.");
        }
        const size_t size =
            frame.chunked ? join_chunks(copy->data + (copy->size - text.size), frame) : frame.size;
        TRY(examine_exchange(x, first(text, size)));
        text = skip_blanks(after(text, frame.size));
    }
    return MCX_OK;
}

/* An editor or a log may have dropped the CRs, which Content-Length and the signatures count. */
static bool copy_with_returns(octets text, mcx_buffer *copy)
{
    bool copied = true;
    while (copied && text.size > 0) {
        const octets line = next_line(&text);
        copied = bytes_append(copy, line.data, line.size) && bytes_append(copy, "\r\n", 2);
    }
    return copied;
}

mcx_status examine_exchanges(examination *x, octets text)
{
    mcx_buffer copy = {0};
    bool copied = true;
    if (!is_well_framed(text) && x->frame.number == 0 && !memchr(text.data, 0, text.size))
        copied = copy_with_returns(text, &copy);
    if (copied && !is_well_framed((octets){copy.data, copy.size})) {
        bytes_release(&copy);
        copied = bytes_append(&copy, text.data, text.size);
    }
    const mcx_status status = copied ? examine_each(x, &copy) : FAIL_MEMORY(x->error);
    bytes_release(&copy);
    return status;
}
