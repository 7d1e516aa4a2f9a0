/* The libraries that only servers and network clients need. Load each before using its table. */
#ifndef MCXSEC_LIB_BASE_LIBRARIES_H
#define MCXSEC_LIB_BASE_LIBRARIES_H

#include "lib/base/lazy.h"

#include <curl/curl.h>
#include <gnutls/abstract.h>
#include <jose/jose.h>
#include <microhttpd.h>

#define CURL_LIBRARY "libcurl.so.4"

/* clang-format off */
#define CURL_FUNCTIONS(F) \
    F(curl_, easy_cleanup) \
    F(curl_, easy_getinfo) \
    F(curl_, easy_header) \
    F(curl_, easy_init) \
    F(curl_, easy_perform) \
    F(curl_, easy_setopt) \
    F(curl_, easy_strerror) \
    F(curl_, global_init_mem) \
    F(curl_, slist_append) \
    F(curl_, slist_free_all) \
    F(curl_, version_info)

#define MHD_FUNCTIONS(F) \
    F(MHD_, add_response_header) \
    F(MHD_, create_response_from_buffer_with_free_callback) \
    F(MHD_, destroy_response) \
    F(MHD_, get_connection_info) \
    F(MHD_, get_connection_values) \
    F(MHD_, get_daemon_info) \
    F(MHD_, get_timeout) \
    F(MHD_, lookup_connection_value) F(MHD_, lookup_connection_value_n) \
    F(MHD_, queue_response) \
    F(MHD_, quiesce_daemon) \
    F(MHD_, resume_connection) \
    F(MHD_, run) \
    F(MHD_, start_daemon) \
    F(MHD_, stop_daemon) \
    F(MHD_, suspend_connection)

#define GNUTLS_FUNCTIONS(F) \
    F(gnutls_, alert_send) \
    F(gnutls_, certificate_allocate_credentials) \
    F(gnutls_, certificate_free_credentials) \
    F(gnutls_, certificate_get_peers) \
    F(gnutls_, certificate_server_set_request) \
    F(gnutls_, certificate_set_x509_key_mem) \
    F(gnutls_, credentials_set) \
    F(gnutls_, db_get_ptr) \
    F(gnutls_, db_set_ptr) \
    F(gnutls_, protocol_get_version) \
    F(gnutls_, session_set_verify_function) \
    F(gnutls_, strerror)

#define JOSE_FUNCTIONS(F) \
    F(jose_, b64_dec_buf) \
    F(jose_, b64_enc_dump) \
    F(jose_, jwk_gen) \
    F(jose_, jwk_prm) \
    F(jose_, jwk_pub) \
    F(jose_, jwk_thp) \
    F(jose_, jws_sig)

extern struct curl_table { CURL_FUNCTIONS(LAZY_POINTER) } curl;
extern struct mhd_table { MHD_FUNCTIONS(LAZY_POINTER) } mhd;
extern struct gnutls_table { GNUTLS_FUNCTIONS(LAZY_POINTER) } gnutls;
extern struct jose_table { JOSE_FUNCTIONS(LAZY_POINTER) } jose;
/* clang-format on */

MCX_CHECKED mcx_status load_curl(mcx_error *error);
MCX_CHECKED mcx_status load_mhd(mcx_error *error);
MCX_CHECKED mcx_status load_gnutls(mcx_error *error); /* the TLS library of libmicrohttpd */
MCX_CHECKED mcx_status load_jose(mcx_error *error);

#endif
