#include "signalling/sender.h"

#include <sofia-sip/sip_extra.h>
#include <string.h>

/* A core makes a third-party REGISTER itself, so one that was relayed may be anybody's. */
static sender_kind kind_of(const sip_request *request, bool is_third_party)
{
    const sip_t *const sip = request->sip;
    const bool is_relayed = sip->sip_via && sip->sip_via->v_next;
    const bool is_asserted = request_method(request) == sip_method_register
                                 ? is_third_party && !is_relayed
                                 : sip_p_asserted_identity(request->message->sip) != NULL;
    if (is_asserted)
        return SENDER_CORE;
    return is_relayed || sip->sip_record_route || sip->sip_path ? SENDER_PROXY : SENDER_RADIO;
}

sip_sender sender_of(const sip_request *request, bool is_third_party)
{
    sip_sender from = {kind_of(request, is_third_party), request->flow.connection != NULL};
    address_format(&request->peer, from.source);
    memcpy(from.route, request->flow.route, sizeof from.route);
    return from;
}

/* The port in a route is the sender's own claim. Radios behind one NAT
 * share a host, so a route identifies only a core or a proxy. */
bool sender_is_same_hop(const sip_sender *earlier, const sip_sender *later)
{
    const bool has_same_route = *earlier->route && strcmp(earlier->route, later->route) == 0;
    if (!*earlier->source)
        return has_same_route && (later->kind != SENDER_RADIO || !later->uses_connection);
    if (earlier->uses_connection == later->uses_connection &&
        strcmp(earlier->source, later->source) == 0)
        return true;
    return has_same_route && earlier->kind != SENDER_RADIO && later->kind != SENDER_RADIO;
}

bool sender_is_same_radio(const sip_sender *earlier, const sip_sender *later)
{
    return earlier->kind != SENDER_PROXY && later->kind != SENDER_PROXY &&
           sender_is_same_hop(earlier, later);
}
