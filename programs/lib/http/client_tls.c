#include "lib/http/client_tls.h"

#include "lib/base/files.h"
#include "lib/tls/rules.h"

#include <stdlib.h>
#include <string.h>

#define SET(option, value) (curl.easy_setopt(handle, CURLOPT_##option, value) == CURLE_OK)

/* A name that is looked up through libcurl is found in the OpenSSL that libcurl has loaded. */
#define CURL_OPENSSL_FUNCTIONS(F) \
    F(SSL_CTX_, set_options) F(SSL_CTX_, set_msg_callback) F(SSL_CTX_, ctrl)
static struct {
    CURL_OPENSSL_FUNCTIONS(LAZY_POINTER)
} curl_openssl;

static bool may_refuse_certificate(uint8_t alert)
{
    static const uint8_t alerts[] = {
        SSL_AD_HANDSHAKE_FAILURE,   SSL_AD_BAD_CERTIFICATE,     SSL_AD_UNSUPPORTED_CERTIFICATE,
        SSL_AD_CERTIFICATE_REVOKED, SSL_AD_CERTIFICATE_EXPIRED, SSL_AD_CERTIFICATE_UNKNOWN,
        SSL_AD_UNKNOWN_CA,          SSL_AD_ACCESS_DENIED,       SSL_AD_DECRYPT_ERROR,
        SSL_AD_CERTIFICATE_REQUIRED};
    return memchr(alerts, alert, sizeof alerts) != NULL;
}

/* A handshake message starts with its type. An alert is a level and then a description. */
static void on_message(int is_ours, int version, int type, const void *message, size_t size,
                       SSL *connection, void *context)
{
    handshake_report *const report = context;
    const uint8_t *const octets = message;
    (void)version, (void)connection;
    if (is_ours || size < 2)
        return;
    if (type == SSL3_RT_HANDSHAKE && octets[0] == SSL3_MT_CERTIFICATE_REQUEST)
        report->asked_for_certificate = true;
    if (type == SSL3_RT_ALERT && may_refuse_certificate(octets[1]))
        report->refused_by_alert = true;
}

/* libcurl has no option of its own that forbids renegotiation, and does not tell of alerts. */
static CURLcode on_context(CURL *handle, void *openssl_context, void *context)
{
    (void)handle;
    curl_openssl.set_msg_callback(openssl_context, on_message);
    curl_openssl.ctrl(openssl_context, SSL_CTRL_SET_MSG_CALLBACK_ARG, 0, context);
    curl_openssl.set_options(openssl_context, TLS_OPTIONS);
    return CURLE_OK;
}

mcx_status client_tls_set_rules(CURL *handle, handshake_report *report, mcx_error *error)
{
    char suites[sizeof TLS_1_2_SUITES ":@SECLEVEL=0"];
    const char *const library = curl.version_info(CURLVERSION_NOW)->ssl_version;
    if (!library || strncmp(library, "OpenSSL/", strlen("OpenSSL/")) != 0)
        return FAIL(error, E_ENVIRONMENT, "libcurl must be built on OpenSSL, but this one has %s",
                    library ? library : "no TLS");
    TRY(LAZY_LOAD(CURL_LIBRARY, CURL_OPENSSL_FUNCTIONS, curl_openssl, error));
    (void)snprintf(suites, sizeof suites, "%s:@SECLEVEL=%d", TLS_1_2_SUITES, TLS_SECURITY_LEVEL);
    const bool set = SET(SSLVERSION, (long)CURL_SSLVERSION_TLSv1_2) &&
                     SET(SSL_CIPHER_LIST, suites) && SET(TLS13_CIPHERS, TLS_1_3_SUITES) &&
                     SET(SSL_SESSIONID_CACHE, 0L) && SET(SSL_CTX_FUNCTION, on_context) &&
                     SET(SSL_CTX_DATA, report);
    return set ? MCX_OK : FAIL(error, E_ENVIRONMENT, "libcurl cannot be set up for TLS");
}

static struct curl_blob blob_of(const mcx_buffer *text)
{
    return (struct curl_blob){text->data, text->size, CURL_BLOB_COPY};
}

/* OpenSSL lets the environment move the system's authorities, and libcurl has to be told so. */
static bool set_authorities(CURL *handle, const mcx_buffer *text)
{
    const char *const file = getenv(X509_get_default_cert_file_env());
    const char *const folder = getenv(X509_get_default_cert_dir_env());
    const struct curl_blob authorities = blob_of(text);
    if (text->size)
        return SET(CAINFO_BLOB, &authorities) && SET(CAINFO, NULL) && SET(CAPATH, NULL);
    return (!file || !*file || SET(CAINFO, file)) && (!folder || !*folder || SET(CAPATH, folder));
}

static bool set_identity(CURL *handle, const mcx_buffer *chain, const mcx_buffer *key)
{
    const struct curl_blob blobs[] = {blob_of(chain), blob_of(key)};
    return SET(SSLCERT_BLOB, key->size ? &blobs[0] : NULL) &&
           SET(SSLKEY_BLOB, key->size ? &blobs[1] : NULL);
}

mcx_status client_tls_set_certificates(CURL *handle, tls_policy *policy, const char *ca_file,
                                       bool presents_ours, mcx_error *error)
{
    mcx_buffer authorities;
    mcx_buffer chain = {0};
    mcx_buffer key = {0};
    TRY(tls_authorities_export(policy, ca_file, &authorities, error));
    mcx_status status =
        presents_ours ? tls_certificate_export(policy, &chain, &key, error) : MCX_OK;
    if (status == MCX_OK &&
        !(set_authorities(handle, &authorities) && set_identity(handle, &chain, &key)))
        status = FAIL(error, E_ENVIRONMENT, "libcurl does not take our TLS certificates");
    bytes_release(&authorities);
    bytes_release(&chain);
    bytes_release(&key);
    return status;
}
