#include "lib/sip/request.h"

#include "lib/base/files.h"
#include "lib/base/random_name.h"
#include "lib/sip/dialog.h"

#include <sofia-sip/msg_header.h>
#include <sofia-sip/sip_extra.h>
#include <sofia-sip/sip_header.h>
#include <sofia-sip/sip_status.h>
#include <stdlib.h>
#include <string.h>

#define RETRY_AFTER "Retry-After: 2\r\n"

metric sip_metrics[SIP_METRICS] = {
    [SIP_ACCEPTED] = {"sip_requests_total{result=\"accepted\"}", "SIP requests answered."},
    [SIP_REFUSED] = {"sip_requests_total{result=\"refused\"}"},
    [SIP_CONNECTIONS] = {"sip_connections", "Open SIP connections.", METRIC_GAUGE},
};

static void finish(sip_request *request)
{
    flow_release(&request->flow);
    message_free(request->message);
    free(request);
}

/* If the connection has closed, another is dialled only for an acceptance that a proxy awaits
 * (RFC 3261 18.2.2). An answer that is lost makes the peer ask again. */
static void transmit(sip_request *request, const mcx_buffer *answer, bool may_dial)
{
    sip_flow *const flow = &request->flow;
    const sip_via_t *const via = request->sip->sip_via;
    if (flow->connection) {
        if (may_dial && via->v_next)
            flow_reconnect(flow);
        connection_send(flow->connection, answer->data, answer->size);
        return;
    }
    const host_port address = hop_answer_address(via, &request->peer);
    udp_address to;
    mcx_error ignored;
    if (udp_resolve(&address, &to, &ignored) == MCX_OK)
        (void)outgoing_send_datagram(&flow->endpoint->sent, answer, &to);
}

/* RFC 3261 18.2.1 and RFC 3581 4: the first Via learns where the request really came from. */
static void write_vias(const sip_request *request, wire_text *text)
{
    const sip_via_t *const via = request->sip->sip_via;
    wire_add(text, "Via: %s %s%s%s", via->v_protocol, via->v_host, via->v_port ? ":" : "",
             via->v_port ? via->v_port : "");
    for (const msg_param_t *each = via->v_params; each && *each; each++) {
        const size_t length = strcspn(*each, "=");
        if (length == strlen("rport") && strncasecmp(*each, "rport", length) == 0)
            wire_add(text, ";rport=%u", request->peer.port);
        else if (length != strlen("received") || strncasecmp(*each, "received", length) != 0)
            wire_add(text, ";%s", *each);
    }
    wire_add(text, ";received=%s\r\n", request->peer.host);
    wire_add_headers(text, "Via", via->v_next);
}

static mcx_status write_to(const sip_request *request, wire_text *text, mcx_error *error)
{
    const sip_to_t *const to = request->sip->sip_to;
    char fresh[UNIQUE_NAME_SIZE];
    if (!to || to->a_tag) {
        wire_add_headers(text, "To", to);
        return MCX_OK;
    }
    if (!request->tag)
        TRY(draw_name(fresh, UNIQUE_NAME_SIZE, error));
    wire_add(text, "To: ");
    wire_add_value(text, to);
    wire_add(text, ";tag=%s\r\n", request->tag ? request->tag : fresh);
    return MCX_OK;
}

/* RFC 3261 8.2.6, 12.1.1. */
static mcx_status write_answer(const sip_request *request, int status, const char *headers,
                               const sip_bodies *bodies, wire_text *text, mcx_error *error)
{
    const sip_t *const sip = request->sip;
    const char *const phrase = sip_status_phrase(status);
    const sip_method_t method = request_method(request);
    wire_add(text, "SIP/2.0 %d %s\r\n", status, phrase ? phrase : "Refused");
    write_vias(request, text);
    if (status < 300 && (method == sip_method_subscribe || method == sip_method_notify))
        wire_add_headers(text, "Record-Route", sip->sip_record_route);
    wire_add_headers(text, "From", sip->sip_from);
    TRY(write_to(request, text, error));
    wire_add_headers(text, "Call-ID", sip->sip_call_id);
    wire_add_headers(text, "CSeq", sip->sip_cseq);
    wire_add(text, "%s", headers ? headers : "");
    return wire_finish(text, bodies, error);
}

static void answer(sip_request *request, int status, const char *headers, const sip_bodies *bodies)
{
    sip_endpoint *const endpoint = request->flow.endpoint;
    wire_text text = {0};
    mcx_error error;
    if (write_answer(request, status, headers, bodies, &text, &error) == MCX_OK) {
        transmit(request, &text.octets,
                 status < 300 && request_method(request) != sip_method_options);
    } else {
        bytes_release(&text.octets);
        LOG_LIMITED(endpoint->loop->host->log, "answer_failed", {"reason", error.text});
    }
    if (request->transaction)
        incoming_finish(&endpoint->received, request->transaction, status < 300, &text.octets);
    bytes_release(&text.octets);
    sip_metrics[status < 300 ? SIP_ACCEPTED : SIP_REFUSED].value++;
    finish(request);
}

void request_answer(sip_request *request, int status, const char *headers)
{
    answer(request, status, headers, NULL);
}

void request_answer_again(sip_request *request, const mcx_buffer *answer)
{
    if (answer->size > 0)
        transmit(request, answer, false);
    finish(request);
}

void request_accept(sip_request *request, const char *headers, const sip_bodies *bodies)
{
    sip_dialog *const dialog = dialog_of(request);
    if (dialog)
        dialog_refresh_target(dialog, request->sip);
    answer(request, 200, headers, bodies);
}

static void write_warning(const sip_endpoint *endpoint, const char *text, wire_text *headers)
{
    char host[ADDRESS_TEXT_SIZE] = "mcxsec";
    char plain[256];
    size_t length = 0;
    if (endpoint->serves)
        address_format(&endpoint->address, host);
    for (; text[length] && length + 1 < sizeof plain; length++) {
        const char c = text[length];
        plain[length] = (char)(c == '"' ? '\'' : c == '\\' || c < ' ' || c > '~' ? '?' : c);
    }
    plain[length] = '\0';
    wire_add(headers, "Warning: 399 %s \"%s\"\r\n", host, plain);
}

/* What the peer needs to do better (RFC 3261 8.2.1 to 8.2.3, 21.5.4; RFC 6665 8.3.2). */
static void write_advice(const sip_request *request, int status, wire_text *headers)
{
    const sip_require_t *const required = request->sip->sip_require;
    if (status == 415 && request->sip->sip_content_encoding)
        wire_add(headers, "Accept-Encoding: identity\r\n");
    else if (status == 405 || status == 415 || status == 489)
        wire_add(headers, "%s", request->flow.endpoint->allow);
    else if (status == 420)
        wire_add_headers(headers, "Unsupported", required);
    else if (status == 500 || status == 503)
        wire_add(headers, RETRY_AFTER);
}

void request_refuse(sip_request *request, sip_refusal refusal, const char *reason)
{
    const sip_endpoint *const endpoint = request->flow.endpoint;
    wire_text headers = {0};
    char peer[ADDRESS_TEXT_SIZE];
    if (refusal.warning || refusal.status == 400)
        write_warning(endpoint, refusal.warning ? refusal.warning : reason, &headers);
    write_advice(request, refusal.status, &headers);
    address_format(&request->peer, peer);
    LOG_LIMITED(endpoint->loop->host->log, "sip_refused",
                {"method", request->sip->sip_request->rq_method_name}, {"peer", peer},
                {"status", .number = refusal.status}, {"reason", reason});
    request->tag = NULL;
    answer(request, refusal.status, (const char *)headers.octets.data, NULL);
    bytes_release(&headers.octets);
}

void request_fail(sip_request *request, sip_refusal refusal, const mcx_error *error)
{
    const bool ours =
        mcx_status_class(error->status) == MCX_CLASS_SYSTEM || error->status == MCX_E_NO_IDENTITY;
    request_refuse(request, ours ? REFUSAL(500) : refusal, error->text);
}

bool request_has_event(const sip_request *request, const char *event)
{
    const sip_event_t *const header = request->sip->sip_event;
    return header && header->o_type && strcasecmp(header->o_type, event) == 0;
}

uint32_t message_expires(const sip_t *sip, uint32_t otherwise)
{
    const char *const of_contact =
        sip->sip_cseq->cs_method == sip_method_register && sip->sip_contact
            ? sip->sip_contact->m_expires
            : NULL;
    const unsigned long seconds = of_contact         ? strtoul(of_contact, NULL, 10)
                                  : sip->sip_expires ? sip->sip_expires->ex_delta
                                                     : otherwise;
    return seconds < UINT32_MAX ? (uint32_t)seconds : UINT32_MAX;
}

mcx_status message_parts(const sip_t *sip, sip_parts *parts, mcx_error *error)
{
    const sip_content_type_t *const type = sip->sip_content_type;
    const sip_payload_t *const body = sip->sip_payload;
    const char *const boundary = type ? msg_params_find(type->c_params, "boundary") : NULL;
    char text[2 * PART_TYPE_SIZE];
    (void)snprintf(text, sizeof text, "%s%s%s", type && type->c_type ? type->c_type : "",
                   boundary ? ";boundary=" : "", boundary ? boundary : "");
    return parts_split(text, NULL, body ? (const uint8_t *)body->pl_data : NULL,
                       body ? body->pl_len : 0, parts, error);
}

mcx_status request_identity(const sip_request *request, char uri[MCX_URI_MAX + 1], mcx_error *error)
{
    const sip_t *const sip = request->sip;
    const sip_p_asserted_identity_t *const asserted =
        sip_p_asserted_identity(request->message->sip);
    const url_t *const url = request_method(request) == sip_method_register ? sip->sip_to->a_url
                             : asserted                                     ? asserted->paid_url
                                                                            : sip->sip_from->a_url;
    const issize_t length = url_e(uri, MCX_URI_MAX + 1, url);
    if (length < 0 || length > MCX_URI_MAX)
        return FAIL(error, MCX_E_LIMIT, "the public identity has more than %d octets", MCX_URI_MAX);
    return mcx_uri_check(uri, "the public identity", error);
}
