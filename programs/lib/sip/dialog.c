#include "lib/sip/dialog.h"

#include "lib/base/files.h"

#include <sofia-sip/nta_tport.h>
#include <sofia-sip/sip_header.h>
#include <string.h>

#define WARNING_CODE_LENGTH 4 /* with its space */

static int on_request(nta_leg_magic_t *magic, nta_leg_t *leg, nta_incoming_t *transaction,
                      const sip_t *sip)
{
    const sip_dialog *const dialog = (const sip_dialog *)magic;
    (void)leg;
    if (!dialog->handle || sip->sip_request->rq_method == sip_method_ack)
        return 481;
    request_arrive(dialog->flow.endpoint, nta_incoming_getrequest(transaction), transaction,
                   dialog->handle, dialog->context);
    return 0;
}

/* With its tag there from the start, the leg takes no request that lacks one. */
static mcx_status make_leg(sip_dialog *dialog, su_home_t *home, sip_from_t *ours,
                           const sip_to_t *theirs, const sip_call_id_t *call, uint32_t sequence,
                           mcx_error *error)
{
    nta_agent_t *const agent = dialog->flow.endpoint->agent;
    if (ours && theirs && call &&
        sip_from_tag(home, ours, nta_agent_newtag(home, "tag=%s", agent)) == 0)
        dialog->leg = nta_leg_tcreate(agent, on_request, (nta_leg_magic_t *)dialog,
                                      SIPTAG_FROM(ours), SIPTAG_TO(theirs), SIPTAG_CALL_ID(call),
                                      NTATAG_REMOTE_CSEQ(sequence), TAG_END());
    su_home_deinit(home);
    return dialog->leg ? MCX_OK : FAIL(error, MCX_E_MALFORMED, "an identity is not a SIP URI");
}

mcx_status dialog_start(sip_dialog *dialog, const sip_flow *flow, const char *from, const char *to,
                        mcx_error *error)
{
    su_home_t home = SU_HOME_INIT(home);
    flow_keep(&dialog->flow, flow);
    return make_leg(dialog, &home, sip_from_create(&home, as_url(from)),
                    sip_to_create(&home, as_url(to)), sip_call_id_create(&home, NULL), 0, error);
}

mcx_status dialog_accept(sip_dialog *dialog, sip_request *request, mcx_error *error)
{
    su_home_t home = SU_HOME_INIT(home);
    const sip_t *const sip = request->sip;
    flow_keep(&dialog->flow, &request->flow);
    TRY(make_leg(dialog, &home, sip_from_create(&home, (const url_string_t *)sip->sip_to->a_url),
                 sip->sip_from, sip->sip_call_id, sip->sip_cseq->cs_seq, error));
    nta_leg_server_route(dialog->leg, sip->sip_record_route, sip->sip_contact);
    request->tag = nta_leg_get_tag(dialog->leg);
    return MCX_OK;
}

sip_dialog *dialog_of(const sip_request *request)
{
    const sip_t *const sip = request->sip;
    const nta_leg_t *const leg =
        sip->sip_to->a_tag
            ? nta_leg_by_dialog(request->flow.endpoint->agent, NULL, sip->sip_call_id,
                                sip->sip_from->a_tag, NULL, sip->sip_to->a_tag, NULL)
            : NULL;
    return (sip_dialog *)nta_leg_magic(leg, on_request);
}

void dialog_establish(sip_dialog *dialog, const sip_t *sip)
{
    const char *const tag = sip->sip_request ? sip->sip_from->a_tag : sip->sip_to->a_tag;
    if (!tag || nta_leg_get_rtag(dialog->leg))
        return;
    nta_leg_rtag(dialog->leg, tag);
    (sip->sip_request ? nta_leg_server_route
                      : nta_leg_client_route)(dialog->leg, sip->sip_record_route, sip->sip_contact);
}

static int on_response(nta_outgoing_magic_t *magic, nta_outgoing_t *outgoing, const sip_t *sip)
{
    sip_dialog *const dialog = (sip_dialog *)magic;
    const int status = nta_outgoing_status(outgoing);
    dialog->flow.endpoint->loop->events++;
    dialog->flow.endpoint->loop->has_queued = true;
    if (status < 200 || outgoing != dialog->outgoing)
        return 0;
    tport_t *const carrier = nta_outgoing_transport(outgoing);
    if (!dialog->flow.connection && tport_is_stream(carrier) && tport_is_secondary(carrier))
        dialog->flow.connection = carrier;
    else if (carrier)
        tport_unref(carrier);
    dialog->outgoing = NULL;
    dialog->answered(dialog->context, status, sip && !nta_sip_is_internal(sip) ? sip : NULL);
    nta_outgoing_destroy(outgoing);
    return 0;
}

mcx_status dialog_send(sip_dialog *dialog, const char *method, const char *headers,
                       const sip_bodies *bodies, mcx_error *error)
{
    sip_flow *const flow = &dialog->flow;
    wire_body body;
    if (!flow_is_usable(flow))
        return FAIL(error, E_ENVIRONMENT, "the connection has closed");
    if (flow_has_broken(flow))
        flow_release(flow);
    TRY(wire_body_make(bodies, &body, error));
    nta_outgoing_t *const outgoing =
        nta_outgoing_tcreate(dialog->leg, on_response, (nta_outgoing_magic_t *)dialog,
                             flow->connection ? NULL : as_url(flow->route), sip_method_code(method),
                             method, NULL, NTATAG_TPORT(flow->connection),
                             SIPTAG_HEADER_STR(headers), WIRE_BODY_TAGS(body), TAG_END());
    bytes_release(&body.octets);
    if (outgoing && nta_outgoing_status(outgoing) < 200) {
        dialog->outgoing = outgoing;
        return MCX_OK;
    }
    nta_outgoing_destroy(outgoing);
    return FAIL(error, E_ENVIRONMENT, "cannot send %s: the peer cannot be reached", method);
}

/* sofia-sip reports no failure of a TLS handshake, and would let the request time out. */
bool dialog_has_broken(const sip_dialog *dialog)
{
    tport_t *const carrier = dialog->outgoing ? nta_outgoing_transport(dialog->outgoing) : NULL;
    const bool closed = carrier && tport_is_closed(carrier);
    if (carrier)
        tport_unref(carrier);
    return closed || flow_has_broken(&dialog->flow);
}

void dialog_end(sip_dialog *dialog)
{
    nta_outgoing_destroy(dialog->outgoing);
    nta_leg_destroy(dialog->leg);
    flow_release(&dialog->flow);
    dialog->outgoing = NULL;
    dialog->leg = NULL;
}

void describe_answer(int status, const sip_t *response, mcx_error *error)
{
    const char *const warning =
        response && response->sip_warning ? response->sip_warning->w_text : NULL;
    if (response)
        failure_set(error, status >= 500 ? E_ENVIRONMENT : MCX_E_UNTRUSTED, "%d %s%s%s", status,
                    response->sip_status->st_phrase, warning ? ": " : "", warning ? warning : "");
    else
        failure_set(error, E_ENVIRONMENT, "%s",
                    status == 408 ? "it does not answer" : "it cannot be reached");
}

bool answer_is(int status, const sip_t *response, sip_refusal refusal)
{
    const sip_warning_t *const warning = response ? response->sip_warning : NULL;
    return status == refusal.status && warning && warning->w_text &&
           strncmp(warning->w_text, refusal.warning, WARNING_CODE_LENGTH) == 0;
}
