#include "lib/tls/rules.h"

#include <openssl/err.h>

#define CHAIN_MAX 8

/* GnuTLS renegotiates and resumes only if its caller arranges that, which libmicrohttpd does not.
 */
const char TLS_GNUTLS_PRIORITIES[] = "NORMAL:-VERS-ALL:+VERS-TLS1.3:+VERS-TLS1.2"
                                     ":-KX-ALL:+ECDHE-ECDSA:+ECDHE-RSA"
                                     ":-CIPHER-ALL:+AES-256-GCM:+CHACHA20-POLY1305:+AES-128-GCM"
                                     ":-SIGN-RSA-SHA1:-SIGN-ECDSA-SHA1";

/* A version or a level that the system's configuration has set higher stays. No session is resumed,
 * so that each connection meets the certificates and authorities that are in force. */
mcx_status tls_rules_apply(SSL_CTX *context, const tls_identity *identity, X509_STORE *store,
                           mcx_error *error)
{
    ERR_clear_error();
    SSL_CTX_set_options(context, TLS_OPTIONS);
    SSL_CTX_set_session_cache_mode(context, SSL_SESS_CACHE_OFF);
    SSL_CTX_set_verify_depth(context, CHAIN_MAX);
    if (SSL_CTX_get_security_level(context) < TLS_SECURITY_LEVEL)
        SSL_CTX_set_security_level(context, TLS_SECURITY_LEVEL);
    const bool applied =
        (SSL_CTX_get_min_proto_version(context) > TLS1_2_VERSION ||
         SSL_CTX_set_min_proto_version(context, TLS1_2_VERSION) == 1) &&
        SSL_CTX_set_cipher_list(context, TLS_1_2_SUITES) == 1 &&
        SSL_CTX_set_ciphersuites(context, TLS_1_3_SUITES) == 1 &&
        SSL_CTX_set_num_tickets(context, 0) == 1 &&
        (!store || SSL_CTX_set1_verify_cert_store(context, store) == 1) &&
        (!identity->key || SSL_CTX_use_cert_and_key(context, identity->certificate, identity->key,
                                                    identity->issuers, 1) == 1);
    const char *const reason = ERR_reason_error_string(ERR_peek_error());
    ERR_clear_error();
    return applied ? MCX_OK
                   : FAIL(error, MCX_E_UNSUPPORTED, "TLS cannot be set up: %s",
                          reason ? reason : "OpenSSL gives no reason");
}

int tls_rules_judge_client(X509_STORE *store, STACK_OF(X509) * chain)
{
    X509_STORE_CTX *const check = X509_STORE_CTX_new();
    int verdict = X509_V_ERR_OUT_OF_MEM;
    if (check && X509_STORE_CTX_init(check, store, sk_X509_value(chain, 0), chain) == 1 &&
        X509_STORE_CTX_set_default(check, "ssl_client") == 1) {
        X509_STORE_CTX_set_depth(check, CHAIN_MAX);
        X509_VERIFY_PARAM_set_auth_level(X509_STORE_CTX_get0_param(check), TLS_SECURITY_LEVEL);
        const bool verified = X509_verify_cert(check) == 1;
        const int cause = X509_STORE_CTX_get_error(check);
        verdict = verified ? X509_V_OK : cause == X509_V_OK ? X509_V_ERR_UNSPECIFIED : cause;
    }
    X509_STORE_CTX_free(check);
    ERR_clear_error();
    return verdict;
}
