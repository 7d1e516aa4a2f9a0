#include "lib/tls/refusal.h"

#include <errno.h>
#include <openssl/err.h>
#include <openssl/ssl.h>
#include <string.h>

mcx_status tls_refuse_certificate(const char *cause, mcx_error *error)
{
    return FAIL(error, MCX_E_UNTRUSTED, "its TLS certificate is refused: %s", cause);
}

/* SSL_is_init_finished() would not do, because it turns false again after any fatal error. */
static bool has_shaken_hands(const SSL *connection)
{
    uint8_t first;
    return SSL_get_peer_finished(connection, &first, sizeof first) > 0;
}

mcx_status tls_failure(const SSL *connection, mcx_error *error)
{
    const int system_cause = errno;
    const long verdict = SSL_get_verify_result(connection);
    const unsigned long cause = ERR_peek_error();
    const char *const reason = ERR_reason_error_string(cause);
    const int code = ERR_GET_LIB(cause) == ERR_LIB_SSL ? ERR_GET_REASON(cause) : 0;
    ERR_clear_error();
    if (verdict != X509_V_OK)
        return tls_refuse_certificate(X509_verify_cert_error_string(verdict), error);
    if (code == SSL_R_PEER_DID_NOT_RETURN_A_CERTIFICATE)
        return tls_refuse_certificate(TLS_NO_CERTIFICATE, error);
    if (code == SSL_R_TLSV13_ALERT_CERTIFICATE_REQUIRED)
        return FAIL(error, E_ENVIRONMENT, TLS_CERTIFICATE_DEMANDED);
    if (code >= SSL_AD_REASON_OFFSET)
        return FAIL(error, E_ENVIRONMENT, "it refused our TLS connection: %s",
                    SSL_alert_desc_string_long(code - SSL_AD_REASON_OFFSET));
    if (cause && !ERR_SYSTEM_ERROR(cause) && code != SSL_R_UNEXPECTED_EOF_WHILE_READING)
        return FAIL(error, E_ENVIRONMENT, "TLS failed: %s",
                    reason ? reason : "OpenSSL gives no reason");
    if (!code && system_cause && system_cause != EAGAIN &&
        !(SSL_get_shutdown(connection) & SSL_RECEIVED_SHUTDOWN))
        return FAIL(error, E_ENVIRONMENT, "%s", strerror(system_cause));
    return FAIL(error, E_ENVIRONMENT, "it closed the connection%s",
                has_shaken_hands(connection) ? "" : " during the TLS handshake");
}
