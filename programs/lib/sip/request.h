/* A SIP request that has come in, and its answer. */
#ifndef MCXSEC_LIB_SIP_REQUEST_H
#define MCXSEC_LIB_SIP_REQUEST_H

#include "lib/sip/bodies/bodies.h"
#include "lib/sip/endpoint.h"

enum {
    SIP_ACCEPTED,
    SIP_REFUSED,
    SIP_CONNECTIONS,
    SIP_METRICS
};

extern metric sip_metrics[SIP_METRICS];

struct sip_request {
    sip_message *message;
    const sip_t *sip;
    sip_incoming *transaction; /* NULL unless it may be repeated */
    sip_flow flow;
    host_port peer;
    const char *tag; /* ours, once the request has made a dialog */
    bool is_in_dialog;
};

/* arrival.c. Takes the message over, and answers what needs no handler: a repeated or malformed
 * request, OPTIONS, an unknown method or dialog, too high a rate. `connection` is NULL for UDP. */
void request_arrive(sip_endpoint *endpoint, sip_message *message, sip_connection *connection,
                    const udp_address *source);

/* For arrival.c. Each ends the request. The second sends an earlier answer again, unless that is
 * empty. */
void request_answer(sip_request *request, int status, const char *headers);
void request_answer_again(sip_request *request, const mcx_buffer *answer);

/* These end the request. `headers` are whole lines. It and `bodies` may be NULL. `reason` goes
 * only to the log, unless the status is 400. */
void request_accept(sip_request *request, const char *headers, const sip_bodies *bodies);
void request_refuse(sip_request *request, sip_refusal refusal, const char *reason);

/* The same, with status 500 if the fault is ours. */
void request_fail(sip_request *request, sip_refusal refusal, const mcx_error *error);

static inline sip_method_t request_method(const sip_request *request)
{
    return request->sip->sip_request->rq_method;
}

bool request_has_event(const sip_request *request, const char *event);

/* From the Contact or the Expires header, or else `otherwise`. */
uint32_t message_expires(const sip_t *sip, uint32_t otherwise);
MCX_CHECKED mcx_status message_parts(const sip_t *sip, sip_parts *parts, mcx_error *error);

/* The sender's public identity: the To of a REGISTER, else P-Asserted-Identity, else From. Nothing
 * but the SIP core vouches for it. */
MCX_CHECKED mcx_status request_identity(const sip_request *request, char uri[MCX_URI_MAX + 1],
                                        mcx_error *error);

#endif
