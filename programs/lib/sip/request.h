/* A SIP request that has come in, and its answer. */
#ifndef MCXSEC_LIB_SIP_REQUEST_H
#define MCXSEC_LIB_SIP_REQUEST_H

#include "lib/sip/bodies.h"
#include "lib/sip/endpoint.h"

enum {
    SIP_ACCEPTED,
    SIP_REFUSED,
    SIP_CONNECTIONS,
    SIP_METRICS
};

extern metric sip_metrics[SIP_METRICS];

struct sip_request {
    msg_t *message;
    const sip_t *sip;
    nta_incoming_t *transaction; /* NULL outside a dialog, until it is accepted */
    tport_t *carrier;
    sip_flow flow;
    host_port peer;
    const char *tag; /* ours, once the request has made a dialog */
    bool is_in_dialog;
};

/* Takes the message over. It answers what needs no handler: OPTIONS, an unknown method or dialog,
 * too high a rate. Inside a dialog, `transaction` and `handle` are that dialog's. */
void request_arrive(sip_endpoint *endpoint, msg_t *message, nta_incoming_t *transaction,
                    sip_handler *handle, void *context);

/* These end the request. `headers` are whole lines. It and `bodies` may be NULL. A refusal leaves
 * nothing behind, so that a flood of them costs no memory; `reason` goes only to the log, unless
 * the status is 400. */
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

/* A body, ready to be given to sofia-sip. Release `octets` with bytes_release(). */
typedef struct {
    char type[PART_TYPE_SIZE];
    mcx_buffer octets;
    sip_payload_t payload;
} wire_body;

MCX_CHECKED mcx_status wire_body_make(const sip_bodies *bodies, wire_body *body, mcx_error *error);

#define WIRE_BODY_TAGS(body)                                          \
    TAG_IF((body).octets.data, SIPTAG_CONTENT_TYPE_STR((body).type)), \
        TAG_IF((body).octets.data, SIPTAG_PAYLOAD(&(body).payload))

#endif
