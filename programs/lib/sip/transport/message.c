#include "lib/sip/transport/message.h"

#include "lib/base/files.h"
#include "lib/base/wiping.h"

#include <pthread.h>
#include <sofia-sip/msg_buffer.h>
#include <sofia-sip/msg_mclass.h>
#include <sofia-sip/msg_parser.h>
#include <sofia-sip/sip_header.h>
#include <sofia-sip/sip_parser.h>
#include <sofia-sip/sip_util.h>
#include <sofia-sip/su_log.h>
#include <stdlib.h>
#include <string.h>

#define PING "\r\n\r\n"
#define STAND_IN_LINE "INVALID sip:invalid SIP/2.0"

/* Headers that we never read may be malformed. */
#define HEADERS_READ (sip_mask_request | sip_mask_ua | sip_mask_events | sip_mask_publish)

static msg_mclass_t *grammar;

/* sofia-sip would quote whatever it cannot parse, tokens and all. */
static void discard(void *stream, const char *format, va_list arguments)
{
    (void)stream, (void)format, (void)arguments;
}

static issize_t end_at_empty_line(msg_t *parsed, msg_pub_t *sip, char text[], isize_t size,
                                  int last)
{
    msg_mark_as_complete(parsed, 0);
    return msg_extract_separator(parsed, sip, text, size, last);
}

static void make_grammar(void)
{
    su_log_redirect(su_log_default, discard, NULL);
    grammar = sip_extend_mclass(NULL);
    if (grammar)
        grammar->mc_extract_body = end_at_empty_line;
}

static void note_defect(sip_message *message, int status, const char *reason)
{
    if (message->defect.status)
        return;
    message->defect.status = status;
    message->defect.reason = reason;
}

/* Parses `start` followed by `rest`. NULL if memory runs out. */
static msg_t *parse(sip_message *message, const char *start, const uint8_t *rest, size_t rest_size)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, make_grammar);
    const usize_t size = (usize_t)(strlen(start) + rest_size);
    msg_t *const parsed = grammar ? msg_create(grammar, 0) : NULL;
    uint8_t *const copy = parsed ? msg_buf_exact(parsed, size + 1) : NULL;
    if (!copy) {
        msg_destroy(parsed);
        return NULL;
    }
    memcpy(mempcpy(copy, start, strlen(start)), rest, rest_size);
    copy[size] = '\0';
    if (head_replace_stray_ends(copy, size))
        note_defect(message, 400, "a header holds a NUL, or a CR with no LF");
    msg_buf_commit(parsed, size, true);
    (void)msg_extract(parsed);
    return parsed;
}

static bool has_first_line(const msg_t *parsed)
{
    return sip_object(parsed)->sip_request || sip_object(parsed)->sip_status;
}

/* NULL for a line that names no header. The list of errors also has the second of any header that
 * may come only once, in that header's own type. */
static const msg_href_t *header_at_fault(const sip_error_t *error)
{
    const msg_hclass_t *const type = error->er_common->h_class;
    const char *const name = type == sip_error_class ? error->er_name : type->hc_name;
    return name && *name ? msg_find_hclass(grammar, name, NULL) : NULL;
}

static void find_defects(sip_message *message, size_t limit)
{
    const sip_t *const sip = message->sip;
    bool has_bad_header = false;
    message->hides_its_end = message->length.state == LENGTH_UNREADABLE;
    for (const sip_error_t *each = sip->sip_error; each; each = each->er_next) {
        const msg_href_t *const header = header_at_fault(each);
        if (!header || header->hr_class == sip_expires_class) /* it has a default: RFC 3261 20.19 */
            continue;
        has_bad_header |= (header->hr_flags & HEADERS_READ) != 0;
    }
    if (message->size > limit)
        note_defect(message, 413, "the message is too large");
    if (sip->sip_request && strcasecmp(sip->sip_request->rq_version, "SIP/2.0") != 0)
        note_defect(message, 505, "the version is not SIP/2.0");
    if (message->hides_its_end || !sip->sip_separator || (sip->sip_request && has_bad_header))
        note_defect(message, 400, "a header is malformed, or is given twice");
    if (sip_sanity_check(sip) != 0)
        note_defect(message, 400, "Via, From, To, Call-ID or CSeq is missing, or does not fit");
}

/* A request whose first line is bad is still read to its end, since other senders' requests may
 * follow it on a SIP core's connection. */
static sip_message *read_head(const uint8_t *head, size_t size, size_t limit)
{
    sip_message *const message = calloc(1, sizeof *message);
    if (!message)
        return NULL;
    message->parsed = parse(message, "", head, size);
    if (message->parsed && !has_first_line(message->parsed)) {
        const uint8_t *const line_end = memchr(head, '\n', size);
        msg_destroy(message->parsed);
        message->parsed = parse(message, STAND_IN_LINE, line_end, size - (size_t)(line_end - head));
        note_defect(message, 400, "the first line is malformed");
    }
    if (!message->parsed || !has_first_line(message->parsed)) {
        message_free(message);
        return NULL;
    }
    message->sip = sip_object(message->parsed);
    message->length = head_content_length(head, size);
    message->size =
        message->length.octets < SIZE_MAX - size ? size + message->length.octets : SIZE_MAX;
    find_defects(message, limit);
    return message;
}

static bool set_body(sip_message *message, const uint8_t *data, size_t size)
{
    mcx_buffer copy = {0};
    if (size == 0)
        return true;
    if (!bytes_append(&copy, data, size))
        return false;
    sip_payload_init(&message->body);
    message->body.pl_data = (char *)copy.data;
    message->body.pl_len = (usize_t)size;
    message->sip->sip_payload = &message->body;
    return true;
}

void message_free(sip_message *message)
{
    if (!message)
        return;
    msg_destroy(message->parsed);
    wiping_free(message->body.pl_data);
    free(message);
}

static size_t count_line_ends(const uint8_t *data, size_t size)
{
    size_t count = 0;
    while (count < size && (data[count] == '\r' || data[count] == '\n'))
        count++;
    return count;
}

/* Without a Content-Length, the body is the rest of the datagram (RFC 3261 18.3). */
sip_message *message_of_datagram(const uint8_t *data, size_t size, size_t limit)
{
    const size_t skipped = count_line_ends(data, size);
    data += skipped;
    size -= skipped;
    const size_t head = head_size(data, size, 0);
    sip_message *const message = head ? read_head(data, head, limit) : NULL;
    if (!message)
        return NULL;
    if (message->length.state == LENGTH_ABSENT)
        message->size = size;
    if (message->size > limit)
        note_defect(message, 413, "the message is too large");
    if (message->size > size)
        note_defect(message, 400, "the body is shorter than its Content-Length");
    if (message->defect.status || set_body(message, data + head, message->size - head))
        return message;
    message_free(message);
    return NULL;
}

/* RFC 3261 18.3 demands a Content-Length, but simple probes leave it out. No proxy does. */
static bool is_plainly_bodiless(const sip_message *message)
{
    const sip_t *const sip = message->sip;
    return !message->defect.status && !sip->sip_content_type && !sip->sip_via->v_next;
}

static read_result begin_message(message_reader *reader)
{
    byte_queue *const input = &reader->input;
    const size_t line_ends = count_line_ends(input->data, input->size);
    const bool is_ping = line_ends >= strlen(PING) && memcmp(input->data, PING, strlen(PING)) == 0;
    byte_queue_drop(input, line_ends);
    if (is_ping || input->size == 0)
        return is_ping ? READ_PING : READ_NOTHING_YET;
    const size_t head = head_size(input->data, input->size, reader->searched);
    reader->searched = head ? 0 : input->size;
    if (!head)
        return input->size < SIP_HEAD_MAX ? READ_NOTHING_YET : READ_NOT_SIP;
    sip_message *const message = read_head(input->data, head, reader->limit);
    if (!message)
        return READ_NO_MEMORY;
    if (message->length.state == LENGTH_ABSENT && !is_plainly_bodiless(message)) {
        note_defect(message, 400, "over a connection, a message needs a Content-Length");
        message->hides_its_end = true;
    }
    reader->unfinished = message;
    byte_queue_drop(input, head);
    return READ_MESSAGE;
}

read_result message_read(message_reader *reader, sip_message **message)
{
    byte_queue *const input = &reader->input;
    const size_t passed_over = reader->unwanted < input->size ? reader->unwanted : input->size;
    reader->unwanted -= passed_over;
    byte_queue_drop(input, passed_over);
    const read_result begun = reader->unfinished ? READ_MESSAGE : begin_message(reader);
    if (begun != READ_MESSAGE)
        return begun;
    sip_message *const next = reader->unfinished;
    const size_t body_size = next->length.octets;
    if (next->defect.status) {
        reader->unwanted = body_size;
    } else {
        if (input->size < body_size)
            return READ_NOTHING_YET;
        if (!set_body(next, input->data, body_size))
            return READ_NO_MEMORY;
        byte_queue_drop(input, body_size);
    }
    reader->unfinished = NULL;
    *message = next;
    return READ_MESSAGE;
}

void message_reader_free(message_reader *reader)
{
    message_free(reader->unfinished);
    byte_queue_free(&reader->input);
    *reader = (message_reader){reader->limit};
}
