/* Requests to one KMS: signed and opened if there are transport keys, and retried. */
#ifndef MCXSEC_LIB_ENROLMENT_SESSION_H
#define MCXSEC_LIB_ENROLMENT_SESSION_H

#include "lib/enrolment/enrolment.h"

typedef struct {
    enrolment_options options;
    http_client *client;
    transport_record transport;   /* `keys.size` is 0 without any */
    mcx_transport_keys next_keys; /* `size` is 0 until the KMS renews them */
} kms_session;

/* Posts to MCX_KMS_PATH and then `path`, and gives a KmsResponse in clear. Release it with
 * bytes_release(). `declined` is set if the KMS answered, but not with status 200. */
MCX_CHECKED mcx_status session_request(kms_session *session, const char *path, mcx_buffer *document,
                                       bool *declined, mcx_error *error);

void session_notify(const kms_session *session, const char *format, ...)
    __attribute__((format(printf, 2, 3)));

#endif
