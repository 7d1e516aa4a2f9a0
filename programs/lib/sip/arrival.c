/* What happens to a request before a handler sees it (RFC 3261 8.2, 12.2.2, 17.2.3). */
#include "lib/sip/dialog.h"

#include <stdlib.h>
#include <string.h>

/* `allow` starts with the line "Allow: A, B". */
static bool allows(const char *allow, const char *method)
{
    const size_t length = strlen(method);
    for (const char *next = strchr(allow, ' '); *next == ' '; next += strcspn(next + 1, " \r") + 1)
        if (strncmp(next + 1, method, length) == 0 && strchr(",\r", next[1 + length]))
            return true;
    return false;
}

/* A SIP core probes with OPTIONS, and sends nothing more to a server that fails them. */
static void answer_options(sip_request *request)
{
    const sip_endpoint *const endpoint = request->flow.endpoint;
    const sip_loop *const loop = endpoint->loop;
    mcx_error cause;
    if (endpoint->serves && loop->check_health &&
        loop->check_health(loop->health_context, &cause) != MCX_OK)
        request_refuse(request, (sip_refusal){503, cause.text}, cause.text);
    else
        request_answer(request, 200, endpoint->allow);
}

static bool lists_other_than(const msg_list_t *header, const char *harmless)
{
    for (; header; header = header->k_next)
        for (const msg_param_t *item = header->k_items; item && *item; item++)
            if (strcasecmp(*item, harmless) != 0)
                return true;
    return false;
}

/* False if the request has been answered. */
static bool passes_inspection(sip_request *request, const sip_dialog *dialog)
{
    const sip_endpoint *const endpoint = request->flow.endpoint;
    const sip_t *const sip = request->sip;
    const sip_method_t method = request_method(request);
    const bool is_stray = request->is_in_dialog && !dialog;
    if (method == sip_method_cancel || (dialog && !dialog->handle) ||
        (is_stray && (!endpoint->handle_stray || method == sip_method_options)))
        request_refuse(request, REFUSAL(481), "there is no such dialog or transaction");
    else if (dialog && sip->sip_cseq->cs_seq < dialog->remote_sequence)
        request_refuse(request, REFUSAL(500), "the CSeq is lower than the dialog's last");
    else if (method == sip_method_options)
        answer_options(request);
    else if (!allows(endpoint->allow, sip->sip_request->rq_method_name))
        request_refuse(request, REFUSAL(405), "the method is not one that is served here");
    else if (lists_other_than(sip->sip_require, "path"))
        request_refuse(request, REFUSAL(420), "it requires an extension that we lack");
    else if (sip->sip_payload && lists_other_than(sip->sip_content_encoding, "identity"))
        request_refuse(request, REFUSAL(415), "the body has a Content-Encoding");
    else
        return true;
    return false;
}

static void find_route(sip_request *request, const sip_dialog *dialog)
{
    sip_flow *const flow = &request->flow;
    const sip_endpoint *const endpoint = flow->endpoint;
    const sip_hop source = {flow->connection ? endpoint->transport : SIP_UDP, request->peer};
    sip_hop hop;
    if (hop_of_request(request->sip, &source, endpoint->cores, &hop))
        hop_format(&hop, flow->route);
    if (dialog)
        dialog_lend_route(dialog, request);
}

static void dispatch(sip_request *request)
{
    const sip_endpoint *const endpoint = request->flow.endpoint;
    const sip_method_t method = request_method(request);
    /* A REGISTER or PUBLISH is never in a dialog, though some repeat the last answer's tag. */
    const bool has_tag = request->sip->sip_to->a_tag && method != sip_method_register &&
                         method != sip_method_publish;
    sip_dialog *const dialog = has_tag ? dialog_of(request) : NULL;
    request->is_in_dialog = dialog || (has_tag && endpoint->serves);
    find_route(request, dialog);
    if (!passes_inspection(request, dialog))
        return;
    if (dialog) {
        dialog->remote_sequence = request->sip->sip_cseq->cs_seq;
        dialog->handle(dialog->context, request);
    } else {
        (request->is_in_dialog ? endpoint->handle_stray : endpoint->handle)(endpoint->context,
                                                                            request);
    }
}

/* A stateless proxy passes a radio's repeats on over its connection. OPTIONS changes nothing. */
static bool may_be_repeated(const sip_request *request)
{
    bool has_crossed_udp = !request->flow.connection;
    for (const sip_via_t *via = request->sip->sip_via->v_next; via; via = via->v_next)
        has_crossed_udp |= strcasecmp(via->v_protocol, "SIP/2.0/UDP") == 0;
    return has_crossed_udp && request_method(request) != sip_method_options;
}

void request_arrive(sip_endpoint *endpoint, sip_message *message, sip_connection *connection,
                    const udp_address *source)
{
    sip_request *const request = malloc(sizeof *request);
    endpoint->loop->has_queued = true;
    if (!request) {
        LOG_LIMITED(endpoint->loop->host->log, "answer_failed", {"reason", "out of memory"});
        message_free(message);
        return;
    }
    *request = (sip_request){.message = message,
                             .sip = message->sip,
                             .flow = {endpoint, connection_ref(connection)},
                             .peer = address_of(&source->any)};
    bool is_copy = false;
    sip_incoming *const transaction =
        !message->defect.status && may_be_repeated(request)
            ? incoming_enter(&endpoint->received, request->sip, &request->peer, &is_copy)
            : NULL;
    request->transaction = is_copy ? NULL : transaction;
    if (is_copy)
        request_answer_again(request, incoming_answer(transaction));
    else if (message->defect.status)
        request_refuse(request, REFUSAL(message->defect.status), message->defect.reason);
    else if (endpoint->serves && !find_core(endpoint->cores, request->peer.host) &&
             !rate_admits(endpoint->loop->host->rate, &source->any))
        request_refuse(request, REFUSAL(503), "too many requests from that address");
    else
        dispatch(request);
}
