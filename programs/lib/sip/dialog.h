/* Dialogs, and the requests that we send. */
#ifndef MCXSEC_LIB_SIP_DIALOG_H
#define MCXSEC_LIB_SIP_DIALOG_H

#include "lib/sip/request.h"

/* `response` is NULL where none came, and the status is then 408 or 503. It may be called
 * from inside any sending on the same connection, so it must free nothing that a sender may hold.
 */
typedef void sip_answered(void *context, int status, const sip_t *response);

/* Also serves for requests that make no dialog. It has one request under way at a time. Starts
 * zeroed, and must not move while it is in use. */
typedef struct {
    sip_handler *handle; /* for requests inside it; may be NULL */
    sip_answered *answered;
    void *context;
    sip_flow flow;
    nta_leg_t *leg;
    nta_outgoing_t *outgoing; /* NULL unless an answer is awaited */
} sip_dialog;

/* Set the first three fields beforehand. End it whatever the outcome. */
MCX_CHECKED mcx_status dialog_start(sip_dialog *dialog, const sip_flow *flow, const char *from,
                                    const char *to, mcx_error *error);
MCX_CHECKED mcx_status dialog_accept(sip_dialog *dialog, sip_request *request, mcx_error *error);

/* The dialog that a request came in, or NULL if there was none or it has since ended. */
sip_dialog *dialog_of(const sip_request *request);

/* Learns the peer's tag and route from its first 2xx or NOTIFY. */
void dialog_establish(sip_dialog *dialog, const sip_t *sip);

/* `headers` are whole lines. It and `bodies` may be NULL. */
mcx_status dialog_send(sip_dialog *dialog, const char *method, const char *headers,
                       const sip_bodies *bodies, mcx_error *error);

/* Whether its connection has closed, or could not be made. */
bool dialog_has_broken(const sip_dialog *dialog);

/* Says nothing to the peer. The dialog can be started again. */
void dialog_end(sip_dialog *dialog);

/* Such as "403 Forbidden: 101 service authorisation failed". An answer of 500 or more is no
 * refusal, and has the status E_ENVIRONMENT. */
void describe_answer(int status, const sip_t *response, mcx_error *error);
bool answer_is(int status, const sip_t *response, sip_refusal refusal);

#endif
