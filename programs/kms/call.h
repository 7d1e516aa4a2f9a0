/* One request to the KMS: who asks, how they are answered, and the audit trail. */
#ifndef MCXSEC_KMS_CALL_H
#define MCXSEC_KMS_CALL_H

#include "kms/server.h"
#include "kms/users.h"

#define URL_MAX (3 * HTTP_PATH_MAX + MCX_URI_MAX)

/* Holds secrets: end it with call_end(). */
typedef struct {
    kms_server *server;
    http_request *request;
    token_grant grant;
    transport_record transports[TOKEN_SERVICES]; /* of the grant's identities */
    mcx_kms_exchange exchange;
    const mcx_transport_keys *new_keys;
    char url[URL_MAX + 1];
    mcx_error error;
    unsigned refusal_status; /* 0 if the failure is the KMS's own */
    size_t refusal_metric;
} kms_call;

#define DENY(call, status, metric, ...)                                    \
    ((call)->refusal_status = (status), (call)->refusal_metric = (metric), \
     FAIL(&(call)->error, MCX_E_UNTRUSTED, __VA_ARGS__))

void call_begin(kms_call *call, kms_server *server, http_request *request);

/* Checks the token, the bar and the signature, and settles the exchange's user and keys. `named`
 * is the user that the path names, or NULL. */
MCX_CHECKED mcx_status call_admit(kms_call *call, const char *named);

MCX_CHECKED mcx_status call_answer(kms_call *call, unsigned status,
                                   const mcx_kms_response *response);

/* Unless the status is MCX_OK, records the refusal and answers with it. */
void call_end(kms_call *call, mcx_status status);

/* A transaction on the store, which the threads share. Ending commits, if the status is MCX_OK. */
MCX_CHECKED mcx_status kms_store_begin(kms_server *server, bool for_writing, mcx_error *error);
MCX_CHECKED mcx_status kms_store_end(kms_server *server, mcx_status status, mcx_error *error);

#endif
