#include "sip/tls.h"

#include "sip/loop.h"

#include <errno.h>
#include <limits.h>
#include <openssl/err.h>
#include <openssl/ssl.h>
#include <openssl/x509v3.h>
#include <sofia-sip/tport_tag.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define CA_NAME "/cafile.pem"
#define CHAIN_MAX 8

static _Thread_local SSL_CTX *last_made;
static int check_index; /* of a context's tls_check */

static void on_context(void *context, void *item, CRYPTO_EX_DATA *data, int index, long number,
                       void *pointer)
{
    (void)item, (void)data, (void)index, (void)number, (void)pointer;
    last_made = context;
}

static void watch_contexts(void)
{
    check_index = SSL_CTX_get_ex_new_index(0, NULL, on_context, NULL, NULL);
}

static int on_verified(int passed, X509_STORE_CTX *chain)
{
    const SSL *const connection =
        X509_STORE_CTX_get_ex_data(chain, SSL_get_ex_data_X509_STORE_CTX_idx());
    tls_check *const check = SSL_CTX_get_ex_data(SSL_get_SSL_CTX(connection), check_index);
    if (!passed)
        check->objection = X509_verify_cert_error_string(X509_STORE_CTX_get_error(chain));
    return passed;
}

static bool set_up_client(SSL_CTX *context, tls_check *check)
{
    X509_VERIFY_PARAM *const checks = SSL_CTX_get0_param(context);
    X509_STORE *const authorities = X509_STORE_new();
    if (!authorities)
        return false;
    SSL_CTX_set_cert_store(context, authorities);
    SSL_CTX_set_verify(context, SSL_VERIFY_PEER, on_verified);
    SSL_CTX_set_verify_depth(context, CHAIN_MAX);
    X509_VERIFY_PARAM_set_hostflags(checks, X509_CHECK_FLAG_NO_PARTIAL_WILDCARDS);
    return SSL_CTX_set_ex_data(context, check_index, check) == 1 &&
           (check->ca_file ? SSL_CTX_load_verify_file(context, check->ca_file)
                           : SSL_CTX_set_default_verify_paths(context)) == 1 &&
           (X509_VERIFY_PARAM_set1_ip_asc(checks, check->name) == 1 ||
            X509_VERIFY_PARAM_set1_host(checks, check->name, 0) == 1);
}

static bool set_up_server(SSL_CTX *context, const service_options *options)
{
    SSL_CTX_set_session_cache_mode(context, SSL_SESS_CACHE_OFF);
    return SSL_CTX_use_certificate_chain_file(context, options->tls_certificate_file) == 1 &&
           SSL_CTX_use_PrivateKey_file(context, options->tls_key_file, SSL_FILETYPE_PEM) == 1;
}

/* It insists on finding some certificate under CA_NAME. What that is does not matter. */
static mcx_status add_with_folder(nta_agent_t *agent, const char *url, const char *certificates,
                                  bool client, mcx_error *error)
{
    char path[PATH_MAX];
    char target[PATH_MAX];
    const char *const temporary = getenv("TMPDIR");
    if (!realpath(certificates, target))
        return FAIL(error, E_ENVIRONMENT, "cannot read %s: %s", certificates, strerror(errno));
    (void)snprintf(path, sizeof path - sizeof CA_NAME, "%s/mcxsec-tls-XXXXXX",
                   temporary && *temporary == '/' ? temporary : "/tmp");
    if (!mkdtemp(path))
        return FAIL(error, E_ENVIRONMENT, "cannot make the folder %s: %s", path, strerror(errno));
    char link[sizeof path + sizeof CA_NAME];
    (void)snprintf(link, sizeof link, "%s" CA_NAME, path);
    const bool added =
        symlink(target, link) == 0 &&
        nta_agent_add_tport(agent, as_url(url), TPTAG_CERTIFICATE(path),
                            TAG_IF(client, TPTAG_PUBLIC(tport_type_client)), TAG_END()) == 0;
    const int cause = errno;
    unlink(link);
    rmdir(path);
    if (!added && cause == EIO)
        return FAIL(error, E_ENVIRONMENT, "%s holds no certificate in PEM", certificates);
    return added ? MCX_OK : FAIL(error, E_ENVIRONMENT, "%s", strerror(cause));
}

mcx_status tls_add_transport(nta_agent_t *agent, const char *url, const service *host,
                             tls_check *check, mcx_error *error)
{
    static CRYPTO_ONCE once = CRYPTO_ONCE_STATIC_INIT;
    (void)CRYPTO_THREAD_run_once(&once, watch_contexts);
    last_made = NULL;
    TRY(add_with_folder(agent, url,
                        !check           ? host->options.tls_certificate_file
                        : check->ca_file ? check->ca_file
                                         : X509_get_default_cert_file(),
                        check != NULL, error));
    SSL_CTX *const context = last_made;
    const bool ready =
        context && SSL_CTX_set_min_proto_version(context, TLS1_2_VERSION) == 1 &&
        SSL_CTX_set_cipher_list(context, "ECDHE+AESGCM:ECDHE+CHACHA20") == 1 &&
        (check ? set_up_client(context, check) : set_up_server(context, &host->options));
    ERR_clear_error();
    if (!ready)
        return FAIL(error, E_ENVIRONMENT, "cannot set up TLS for SIP");
    SSL_CTX_set_options(context, SSL_OP_NO_RENEGOTIATION);
    SSL_CTX_set_mode(context, SSL_MODE_RELEASE_BUFFERS);
    SSL_CTX_set_client_CA_list(context, NULL);
    return MCX_OK;
}
