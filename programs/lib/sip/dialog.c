#include "lib/sip/dialog.h"

#include "lib/base/files.h"
#include "lib/base/random_name.h"

#include <ctype.h>
#include <sofia-sip/sip_header.h>
#include <stdlib.h>
#include <string.h>

#define TEXT_MAX 4096    /* octets in a URI, a tag, a Call-ID or a whole route set */
#define FIXED_OCTETS 384 /* our first line, header names, Via, numbers and multipart type */

/* It will be written into headers, and stored as JSON. */
static bool is_plain_text(const char *text)
{
    for (const char *next = text; *next; next++)
        if (iscntrl((uint8_t)*next))
            return false;
    json_auto_t *as_json = json_string(text);
    return as_json != NULL;
}

mcx_status dialog_set_text(sip_dialog *dialog, dialog_text which, const char *text,
                           mcx_error *error)
{
    char **const field = &dialog->texts[which];
    if (text && *field && strcmp(text, *field) == 0)
        return MCX_OK;
    if (text && strlen(text) > TEXT_MAX)
        return FAIL(error, MCX_E_LIMIT,
                    "a URI, a tag, the Call-ID or the route set has more than %d octets", TEXT_MAX);
    if (text && !is_plain_text(text))
        return FAIL(error, MCX_E_MALFORMED, "a URI, a tag or the Call-ID is not plain text");
    char *const copy = text ? strdup(text) : NULL;
    if (text && !copy)
        return FAIL_MEMORY(error);
    free(*field);
    *field = copy;
    dialog->has_changed = true;
    return MCX_OK;
}

static mcx_status set_url(sip_dialog *dialog, dialog_text which, const url_t *url, mcx_error *error)
{
    char *const text = url_as_string(NULL, url);
    const mcx_status status =
        text ? dialog_set_text(dialog, which, text, error) : FAIL_MEMORY(error);
    su_free(NULL, text);
    return status;
}

static mcx_status set_identity(sip_dialog *dialog, dialog_text which, const char *uri,
                               mcx_error *error)
{
    url_t *const url = strpbrk(uri, "<>\" ") ? NULL : url_make(NULL, uri);
    const mcx_status status = url ? set_url(dialog, which, url, error)
                                  : FAIL(error, MCX_E_MALFORMED, "an identity is not a SIP URI");
    su_free(NULL, url);
    return status;
}

static mcx_status set_unique(sip_dialog *dialog, dialog_text which, mcx_error *error)
{
    char name[UNIQUE_NAME_SIZE];
    TRY(draw_name(name, UNIQUE_NAME_SIZE, error));
    return dialog_set_text(dialog, which, name, error);
}

/* A response lists the proxies from its own end (RFC 3261 12.1.1, 12.1.2). */
static mcx_status set_route_set(sip_dialog *dialog, const sip_t *sip, mcx_error *error)
{
    wire_text set = {0};
    for (const sip_route_t *each = sip->sip_record_route;
         each && !set.has_failed && set.octets.size <= TEXT_MAX; each = each->r_next) {
        char *const url = url_as_string(NULL, each->r_url);
        wire_text longer = {.has_failed = !url};
        const char *const others = set.octets.data ? (const char *)set.octets.data : "";
        const char *const comma = *others ? ", " : "";
        if (url && sip->sip_request)
            wire_add(&longer, "%s%s<%s>", others, comma, url);
        else if (url)
            wire_add(&longer, "<%s>%s%s", url, comma, others);
        su_free(NULL, url);
        bytes_release(&set.octets);
        set = longer;
    }
    const mcx_status status =
        set.has_failed
            ? FAIL_MEMORY(error)
            : dialog_set_text(dialog, DIALOG_ROUTE_SET, (const char *)set.octets.data, error);
    bytes_release(&set.octets);
    return status;
}

mcx_status dialog_enter(sip_dialog *dialog, mcx_error *error)
{
    char *const *const texts = dialog->texts;
    name_index *const index = &dialog->flow.endpoint->dialogs;
    if (!texts[DIALOG_LOCAL_TAG] || !texts[DIALOG_LOCAL_URI] || !texts[DIALOG_REMOTE_URI] ||
        !texts[DIALOG_CALL_ID])
        return FAIL(error, MCX_E_MALFORMED, "the dialog lacks one of its names");
    if (index_find(index, texts[DIALOG_LOCAL_TAG]))
        return FAIL(error, MCX_E_CONFLICT, "the dialog is already held");
    dialog->entry = (struct dialog_entry){texts[DIALOG_LOCAL_TAG], dialog};
    return index_add(index, &dialog->entry) ? MCX_OK : FAIL_MEMORY(error);
}

mcx_status dialog_start(sip_dialog *dialog, const sip_flow *flow, const char *from, const char *to,
                        mcx_error *error)
{
    flow_keep(&dialog->flow, flow);
    TRY(set_identity(dialog, DIALOG_LOCAL_URI, from, error));
    TRY(set_identity(dialog, DIALOG_REMOTE_URI, to, error));
    TRY(set_unique(dialog, DIALOG_LOCAL_TAG, error));
    TRY(set_unique(dialog, DIALOG_CALL_ID, error));
    return dialog_enter(dialog, error);
}

static mcx_status learn_peer(sip_dialog *dialog, const sip_t *sip, mcx_error *error)
{
    const char *const tag = sip->sip_request ? sip->sip_from->a_tag : sip->sip_to->a_tag;
    TRY(set_route_set(dialog, sip, error));
    if (sip->sip_contact && sip->sip_contact->m_url->url_type != url_any)
        TRY(set_url(dialog, DIALOG_TARGET, sip->sip_contact->m_url, error));
    return dialog_set_text(dialog, DIALOG_REMOTE_TAG, tag, error);
}

mcx_status dialog_accept(sip_dialog *dialog, sip_request *request, mcx_error *error)
{
    const sip_t *const sip = request->sip;
    flow_keep(&dialog->flow, &request->flow);
    TRY(set_url(dialog, DIALOG_LOCAL_URI, sip->sip_to->a_url, error));
    TRY(set_url(dialog, DIALOG_REMOTE_URI, sip->sip_from->a_url, error));
    TRY(set_unique(dialog, DIALOG_LOCAL_TAG, error));
    TRY(dialog_set_text(dialog, DIALOG_CALL_ID, sip->sip_call_id->i_id, error));
    TRY(learn_peer(dialog, sip, error));
    TRY(dialog_enter(dialog, error));
    dialog->remote_sequence = sip->sip_cseq->cs_seq;
    request->tag = dialog->texts[DIALOG_LOCAL_TAG];
    return MCX_OK;
}

sip_dialog *dialog_of(const sip_request *request)
{
    const sip_t *const sip = request->sip;
    const struct dialog_entry *const entry =
        sip->sip_to->a_tag ? index_find(&request->flow.endpoint->dialogs, sip->sip_to->a_tag)
                           : NULL;
    if (!entry || strcmp(entry->dialog->texts[DIALOG_CALL_ID], sip->sip_call_id->i_id) != 0)
        return NULL;
    const char *const theirs = entry->dialog->texts[DIALOG_REMOTE_TAG];
    const char *const given = sip->sip_from->a_tag;
    return !theirs || (given && strcasecmp(theirs, given) == 0) ? entry->dialog : NULL;
}

void dialog_lend_route(const sip_dialog *dialog, sip_request *request)
{
    if (dialog->texts[DIALOG_ROUTE_SET] && *dialog->flow.route && request->flow.connection)
        memcpy(request->flow.route, dialog->flow.route, sizeof request->flow.route);
}

/* After a failure the dialog stays as it was, and the peer's next message is learnt from. */
void dialog_establish(sip_dialog *dialog, const sip_t *sip)
{
    mcx_error ignored;
    if (dialog->entry.name && !dialog->texts[DIALOG_REMOTE_TAG])
        (void)learn_peer(dialog, sip, &ignored);
}

void dialog_refresh_target(sip_dialog *dialog, const sip_t *sip)
{
    const sip_method_t method = sip->sip_cseq->cs_method;
    mcx_error ignored;
    if ((method == sip_method_subscribe || method == sip_method_notify) && sip->sip_contact &&
        sip->sip_contact->m_url->url_type != url_any && dialog->texts[DIALOG_REMOTE_TAG])
        (void)set_url(dialog, DIALOG_TARGET, sip->sip_contact->m_url, &ignored);
}

/* A SIP core adds parameters to the Contact of a request, by which it finds a radio behind a NAT,
 * and need not add them to that of an answer. To take such an answer's Contact would lose them. */
static bool names_present_target(const sip_dialog *dialog, const sip_t *response)
{
    const char *const target = dialog->texts[DIALOG_TARGET];
    char *const given =
        target && response->sip_contact ? url_as_string(NULL, response->sip_contact->m_url) : NULL;
    const size_t length = given ? strcspn(given, ";") : 0;
    const bool is_same = given && length == strcspn(target, ";") &&
                         strncmp(given, target, length) == 0 && strlen(given) <= strlen(target);
    su_free(NULL, given);
    return is_same;
}

static void on_answer(void *context, int status, const sip_t *response)
{
    sip_dialog *const dialog = context;
    dialog->outgoing = NULL;
    if (response && status < 300 && !names_present_target(dialog, response))
        dialog_refresh_target(dialog, response);
    dialog->answered(dialog->context, status, response);
}

static const char *target_of(const sip_dialog *dialog)
{
    const char *const target = dialog->texts[DIALOG_TARGET];
    return target ? target : dialog->texts[DIALOG_REMOTE_URI];
}

/* The length of the first URI in a route set, if that is a strict router's, and otherwise 0. */
static int strict_router_length(const char *route_set)
{
    const size_t length = route_set ? strcspn(route_set + 1, ">") : 0;
    for (size_t i = 1; i < length; i++)
        if (strncasecmp(route_set + i, ";lr", 3) == 0 && strchr(";=>", route_set[i + 3]))
            return 0;
    return (int)length;
}

/* RFC 3261 12.2.1.1. A REGISTER goes to the domain, without the user (10.2). */
static void write_addressing(const sip_dialog *dialog, const char *method, const char *via,
                             wire_text *text)
{
    const char *const target = target_of(dialog);
    const char *const route_set = dialog->texts[DIALOG_ROUTE_SET];
    const char *const at = strchr(target, '@');
    const int strict = strict_router_length(route_set);
    if (strict)
        wire_add(text, "%s %.*s", method, strict, route_set + 1);
    else if (at && strcmp(method, "REGISTER") == 0)
        wire_add(text, "%s %.*s%s", method, (int)strcspn(target, ":") + 1, target, at + 1);
    else
        wire_add(text, "%s %s", method, target);
    wire_add(text, " SIP/2.0\r\nVia: %s\r\n", via);
    if (strict) {
        const char *const rest = strchr(route_set + strict, '<');
        wire_add(text, "Route: %s%s<%s>\r\n", rest ? rest : "", rest ? ", " : "", target);
    } else if (route_set) {
        wire_add(text, "Route: %s\r\n", route_set);
    }
}

static void write_head(sip_dialog *dialog, const char *method, const char *branch,
                       const char *headers, wire_text *text)
{
    static const char *const protocols[] = {
        [SIP_TLS] = "TLS", [SIP_TCP] = "TCP", [SIP_UDP] = "UDP"};
    char *const *const texts = dialog->texts;
    const sip_hop origin = flow_origin(&dialog->flow);
    char place[ADDRESS_TEXT_SIZE];
    char via[sizeof "SIP/2.0/TLS ;rport;branch=" + sizeof place + BRANCH_SIZE];
    address_format(&origin.address, place);
    (void)snprintf(via, sizeof via, "SIP/2.0/%.3s %s;rport;branch=%s", protocols[origin.transport],
                   place, branch);
    write_addressing(dialog, method, via, text);
    const char *const remote_tag = texts[DIALOG_REMOTE_TAG];
    wire_add(text,
             "Max-Forwards: 70\r\nFrom: <%s>;tag=%s\r\nTo: <%s>%s%s\r\nCall-ID: %s\r\n"
             "CSeq: %u %s\r\n%s",
             texts[DIALOG_LOCAL_URI], texts[DIALOG_LOCAL_TAG], texts[DIALOG_REMOTE_URI],
             remote_tag ? ";tag=" : "", remote_tag ? remote_tag : "", texts[DIALOG_CALL_ID],
             ++dialog->local_sequence, method, headers ? headers : "");
}

size_t dialog_overhead(const sip_dialog *dialog)
{
    const sip_endpoint *const endpoint = dialog->flow.endpoint;
    size_t size = FIXED_OCTETS + (endpoint ? strlen(endpoint->address.host) : 0);
    for (size_t i = 0; i < DIALOG_TEXTS; i++)
        size += dialog->texts[i] ? strlen(dialog->texts[i]) : 0;
    const char *const remote_uri = dialog->texts[DIALOG_REMOTE_URI];
    return size + (remote_uri && !dialog->texts[DIALOG_TARGET] ? strlen(remote_uri) : 0);
}

static mcx_status launch(sip_dialog *dialog, const char *branch, wire_text *text, mcx_error *error)
{
    const sip_flow *const flow = &dialog->flow;
    udp_address to;
    const bool is_datagram = flow_datagram_address(flow, &to);
    const outgoing_terms terms = {branch, is_datagram ? NULL : flow->connection,
                                  is_datagram ? &to : NULL, on_answer, dialog};
    if (is_datagram && text->octets.size > SIP_DATAGRAM_MAX)
        return FAIL(error, MCX_E_LIMIT, "a request of %zu octets is too large for UDP",
                    text->octets.size);
    dialog->outgoing = outgoing_start(&flow->endpoint->sent, &terms, &text->octets);
    return dialog->outgoing ? MCX_OK : FAIL_MEMORY(error);
}

static void disown_request(sip_dialog *dialog)
{
    if (dialog->outgoing)
        outgoing_disown(dialog->outgoing);
    dialog->outgoing = NULL;
}

mcx_status dialog_send(sip_dialog *dialog, const char *method, const char *headers,
                       const sip_bodies *bodies, mcx_error *error)
{
    char branch[BRANCH_SIZE] = BRANCH_COOKIE;
    wire_text text = {0};
    if (!flow_is_usable(&dialog->flow))
        return FAIL(error, E_ENVIRONMENT, "the connection has closed");
    TRY(draw_name(branch + strlen(BRANCH_COOKIE), UNIQUE_NAME_SIZE, error));
    disown_request(dialog);
    flow_reconnect(&dialog->flow);
    write_head(dialog, method, branch, headers, &text);
    mcx_status status = wire_finish(&text, bodies, error);
    if (status == MCX_OK)
        status = launch(dialog, branch, &text, error);
    bytes_release(&text.octets);
    return status;
}

void dialog_abandon(sip_dialog *dialog)
{
    if (dialog->outgoing)
        outgoing_abandon(&dialog->flow.endpoint->sent, dialog->outgoing);
    dialog->outgoing = NULL;
}

bool dialog_has_broken(const sip_dialog *dialog)
{
    return flow_has_broken(&dialog->flow);
}

void dialog_end(sip_dialog *dialog)
{
    disown_request(dialog);
    if (dialog->entry.name)
        index_remove(&dialog->flow.endpoint->dialogs, &dialog->entry);
    flow_release(&dialog->flow);
    for (size_t i = 0; i < DIALOG_TEXTS; i++)
        free(dialog->texts[i]);
    *dialog = (sip_dialog){dialog->handle, dialog->answered, dialog->context, dialog->flow};
}
