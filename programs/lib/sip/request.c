#include "lib/sip/request.h"

#include "lib/base/files.h"

#include <sofia-sip/msg_addr.h>
#include <sofia-sip/nta_stateless.h>
#include <sofia-sip/nta_tport.h>
#include <sofia-sip/sip_extra.h>
#include <sofia-sip/sip_header.h>
#include <sofia-sip/sip_status.h>
#include <stdlib.h>
#include <string.h>

#define COMPLAINTS_A_SECOND 20
#define HEADERS_SIZE 1024

metric sip_metrics[SIP_METRICS] = {
    [SIP_ACCEPTED] = {"sip_requests_total{result=\"accepted\"}", "SIP requests answered."},
    [SIP_REFUSED] = {"sip_requests_total{result=\"refused\"}"},
    [SIP_CONNECTIONS] = {"sip_connections", "Open SIP connections.", METRIC_GAUGE},
};

static void finish(sip_request *request)
{
    if (request->transaction)
        nta_incoming_destroy(request->transaction);
    flow_release(&request->flow);
    tport_unref(request->carrier);
    msg_unref(request->message);
    free(request);
}

/* A transaction over UDP lingers for 32 s, to repeat its answer. None is made for a peer whose
 * connection has gone, or nta would open another to wherever the Via points. */
static void answer(sip_request *request, int status, const char *headers, const wire_body *body,
                   bool repeatable)
{
    nta_agent_t *const agent = request->flow.endpoint->agent;
    const char *const phrase = sip_status_phrase(status);
    const bool gone = flow_has_broken(&request->flow);
    if (!request->transaction && !gone && (repeatable || request->flow.connection))
        request->transaction = nta_incoming_create(agent, NULL, msg_ref(request->message), NULL,
                                                   NTATAG_TPORT(request->carrier), TAG_END());
    if (request->transaction && !request->sip->sip_to->a_tag)
        nta_incoming_tag(request->transaction, request->tag);
    if (request->transaction)
        nta_incoming_treply(request->transaction, status, phrase, SIPTAG_HEADER_STR(headers),
                            WIRE_BODY_TAGS(*body), TAG_END());
    else if (!request->flow.connection)
        nta_msg_treply(agent, msg_ref(request->message), status, phrase, SIPTAG_HEADER_STR(headers),
                       TAG_END());
    sip_metrics[status < 300 ? SIP_ACCEPTED : SIP_REFUSED].value++;
    finish(request);
}

void request_accept(sip_request *request, const char *headers, const sip_bodies *bodies)
{
    wire_body body;
    mcx_error error;
    if (wire_body_make(bodies, &body, &error) != MCX_OK) {
        request_fail(request, REFUSAL(500), &error);
        return;
    }
    answer(request, 200, headers, &body, true);
    bytes_release(&body.octets);
}

static void complain(const sip_request *request, int status, const char *reason)
{
    sip_endpoint *const endpoint = request->flow.endpoint;
    char peer[ADDRESS_TEXT_SIZE];
    if (is_due(&endpoint->next_complaints, SECOND))
        endpoint->complaints = 0;
    if (endpoint->complaints++ >= COMPLAINTS_A_SECOND)
        return;
    address_format(&request->peer, peer);
    LOG(endpoint->loop->host->log, "sip_refused",
        {"method", request->sip->sip_request->rq_method_name}, {"peer", peer},
        {"status", .number = status}, {"reason", reason});
}

static void write_warning(const sip_endpoint *endpoint, const char *text, char *header, size_t room)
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
    (void)snprintf(header, room, "Warning: 399 %s \"%s\"\r\n", host, plain);
}

void request_refuse(sip_request *request, sip_refusal refusal, const char *reason)
{
    const sip_endpoint *const endpoint = request->flow.endpoint;
    char headers[HEADERS_SIZE] = "";
    if (refusal.warning || refusal.status == 400)
        write_warning(endpoint, refusal.warning ? refusal.warning : reason, headers,
                      sizeof headers);
    else if (refusal.status == 405 || refusal.status == 489)
        (void)snprintf(headers, sizeof headers, "%s", endpoint->allow);
    else if (refusal.status >= 500)
        (void)snprintf(headers, sizeof headers, "Retry-After: 2\r\n");
    complain(request, refusal.status, reason);
    answer(request, refusal.status, *headers ? headers : NULL, &(wire_body){0}, false);
}

void request_fail(sip_request *request, sip_refusal refusal, const mcx_error *error)
{
    const bool ours =
        mcx_status_class(error->status) == MCX_CLASS_SYSTEM || error->status == MCX_E_NO_IDENTITY;
    request_refuse(request, ours ? REFUSAL(500) : refusal, error->text);
}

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
        answer(request, 200, endpoint->allow, &(wire_body){0}, false);
}

static void dispatch(sip_request *request, sip_handler *handle, void *context)
{
    sip_endpoint *const endpoint = request->flow.endpoint;
    const sip_t *const sip = request->sip;
    const sip_method_t method = request_method(request);
    /* A REGISTER or PUBLISH is never in a dialog, though some repeat the last answer's tag. */
    const bool stray = !handle && sip->sip_to->a_tag && method != sip_method_register &&
                       method != sip_method_publish && endpoint->serves;
    if (endpoint->serves &&
        !rate_admits(endpoint->loop->host->rate, &msg_addr(request->message)->su_sa))
        request_refuse(request, REFUSAL(503), "too many requests from that address");
    else if (stray || method == sip_method_cancel)
        request_refuse(request, REFUSAL(481), "there is no such dialog or transaction");
    else if (method == sip_method_options)
        answer_options(request);
    else if (!allows(endpoint->allow, sip->sip_request->rq_method_name))
        request_refuse(request, REFUSAL(405), "the method is not one that is served here");
    else if (handle)
        handle(context, request);
    else
        endpoint->handle(endpoint->context, request);
}

void request_arrive(sip_endpoint *endpoint, msg_t *message, nta_incoming_t *transaction,
                    sip_handler *handle, void *context)
{
    sip_request *const request = malloc(sizeof *request);
    endpoint->loop->events++;
    endpoint->loop->has_queued = true;
    if (!request) {
        if (transaction)
            nta_incoming_destroy(transaction);
        msg_unref(message);
        return;
    }
    *request = (sip_request){
        .message = message,
        .sip = sip_object(message),
        .transaction = transaction,
        .is_in_dialog = transaction != NULL,
        .carrier = nta_incoming_transport(endpoint->agent, transaction, message),
        .peer = address_of(&msg_addr(message)->su_sa),
    };
    request->flow = flow_of(endpoint, request->carrier, &request->peer, request->sip);
    if (endpoint->serves && request->flow.connection)
        connection_table_note(&endpoint->connections, request->flow.connection, 0);
    dispatch(request, handle, context);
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
        sip_p_asserted_identity(sip_object(request->message));
    const url_t *const url = request_method(request) == sip_method_register ? sip->sip_to->a_url
                             : asserted                                     ? asserted->paid_url
                                                                            : sip->sip_from->a_url;
    const issize_t length = url_e(uri, MCX_URI_MAX + 1, url);
    if (length < 0 || length > MCX_URI_MAX)
        return FAIL(error, MCX_E_LIMIT, "the public identity has more than %d octets", MCX_URI_MAX);
    return mcx_uri_check(uri, "the public identity", error);
}

mcx_status wire_body_make(const sip_bodies *bodies, wire_body *body, mcx_error *error)
{
    *body = (wire_body){0};
    if (bodies && bodies->count > 0)
        TRY(bodies_join(bodies, body->type, &body->octets, error));
    sip_payload_init(&body->payload);
    body->payload.pl_data = (char *)body->octets.data;
    body->payload.pl_len = (usize_t)body->octets.size;
    return MCX_OK;
}
