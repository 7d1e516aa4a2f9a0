/* The TLS policy on a handle of libcurl's. libcurl may stand on another major version of OpenSSL
 * than we do, so it is given PEM text and never an object of our OpenSSL. */
#ifndef MCXSEC_LIB_HTTP_CLIENT_TLS_H
#define MCXSEC_LIB_HTTP_CLIENT_TLS_H

#include "lib/base/libraries.h"
#include "lib/tls/policy.h"

/* What servers have done in handshakes since the caller last cleared this. */
typedef struct {
    bool asked_for_certificate;
    bool refused_by_alert; /* one that can mean our certificate, or its absence */
} handshake_report;

/* The report must outlast the handle. */
MCX_CHECKED mcx_status client_tls_set_rules(CURL *handle, handshake_report *report,
                                            mcx_error *error);

/* Copies the authorities that are in force, and our certificate if it is to be presented. `ca_file`
 * is as for tls_dial(). */
MCX_CHECKED mcx_status client_tls_set_certificates(CURL *handle, tls_policy *policy,
                                                   const char *ca_file, bool presents_ours,
                                                   mcx_error *error);

#endif
