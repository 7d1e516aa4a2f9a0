/* The TLS policy on a handle of libcurl's. libcurl may stand on another major version of OpenSSL
 * than we do, so it is given PEM text and never an object of our OpenSSL. */
#ifndef MCXSEC_LIB_HTTP_CLIENT_TLS_H
#define MCXSEC_LIB_HTTP_CLIENT_TLS_H

#include "lib/base/libraries.h"
#include "lib/tls/policy.h"

MCX_CHECKED mcx_status client_tls_set_rules(CURL *handle, mcx_error *error);

/* Copies our certificate and the authorities that are in force. `ca_file` is as for tls_dial(). */
MCX_CHECKED mcx_status client_tls_set_certificates(CURL *handle, tls_policy *policy,
                                                   const char *ca_file, mcx_error *error);

#endif
