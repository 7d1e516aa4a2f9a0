#include "lib/sip/tls.h"

#include "lib/sip/loop.h"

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
static int state_index; /* of a context's tls_state */

static void on_context(void *context, void *item, CRYPTO_EX_DATA *data, int index, long number,
                       void *pointer)
{
    (void)item, (void)data, (void)index, (void)number, (void)pointer;
    last_made = context;
}

static tls_state *state_of(const SSL *connection)
{
    const SSL_CTX *const context = SSL_get_SSL_CTX(connection);
    return context ? SSL_CTX_get_ex_data(context, state_index) : NULL;
}

/* sofia-sip 1.12 never frees a connection. Instead it drops one of the connection's references to
 * its BIO, and one to its context, which have to be put back first. */
static void finish_freeing(SSL *connection)
{
    if (connection && BIO_up_ref(SSL_get_rbio(connection)) == 1 &&
        SSL_CTX_up_ref(SSL_get_SSL_CTX(connection)) == 1)
        SSL_free(connection);
}

/* A connection has surely ended once another has its socket's number. So no more are left over than
 * were ever open at once. */
static void file_newest(tls_state *state)
{
    SSL *const newest = state->newest;
    const int socket = newest ? SSL_get_fd(newest) : -1;
    state->newest = NULL;
    if (socket < 0)
        return;
    if ((size_t)socket >= state->room) {
        const size_t room = 2 * (size_t)socket + 1;
        SSL **const more = realloc(state->by_socket, room * sizeof(SSL *));
        if (!more)
            return;
        memset(more + state->room, 0, (room - state->room) * sizeof(SSL *));
        state->by_socket = more;
        state->room = room;
    }
    finish_freeing(state->by_socket[socket]);
    state->by_socket[socket] = newest;
}

/* It has no socket yet, so it is filed when the next one is made. */
static void on_made(void *connection, void *item, CRYPTO_EX_DATA *data, int index, long number,
                    void *pointer)
{
    tls_state *const state = state_of(connection);
    (void)item, (void)data, (void)index, (void)number, (void)pointer;
    if (state) {
        file_newest(state);
        state->newest = connection;
    }
}

/* Later versions of sofia-sip free their own. */
static void on_freed(void *connection, void *item, CRYPTO_EX_DATA *data, int index, long number,
                     void *pointer)
{
    tls_state *const state = state_of(connection);
    const size_t socket = state ? (size_t)SSL_get_fd(connection) : 0;
    (void)item, (void)data, (void)index, (void)number, (void)pointer;
    if (state && state->newest == connection)
        state->newest = NULL;
    else if (state && socket < state->room && state->by_socket[socket] == connection)
        state->by_socket[socket] = NULL;
}

void tls_release(tls_state *state)
{
    file_newest(state);
    for (size_t i = 0; i < state->room; i++)
        finish_freeing(state->by_socket[i]);
    free(state->by_socket);
    *state = (tls_state){0};
}

static void watch_openssl(void)
{
    state_index = SSL_CTX_get_ex_new_index(0, NULL, on_context, NULL, NULL);
    (void)SSL_get_ex_new_index(0, NULL, on_made, NULL, on_freed);
}

/* sofia-sip goes on to read the certificate's names, to no purpose here, and leaks them. */
static int verify_server(X509_STORE_CTX *chain, void *state)
{
    X509 *const certificate = X509_STORE_CTX_get0_cert(chain);
    if (X509_verify_cert(chain) != 1) {
        ((tls_state *)state)->objection =
            X509_verify_cert_error_string(X509_STORE_CTX_get_error(chain));
        return 0;
    }
    X509_EXTENSION_free(
        X509_delete_ext(certificate, X509_get_ext_by_NID(certificate, NID_subject_alt_name, -1)));
    return 1;
}

static bool set_up_client(SSL_CTX *context, tls_state *state)
{
    X509_VERIFY_PARAM *const checks = SSL_CTX_get0_param(context);
    X509_STORE *const authorities = X509_STORE_new();
    if (!authorities)
        return false;
    SSL_CTX_set_cert_store(context, authorities);
    SSL_CTX_set_verify(context, SSL_VERIFY_PEER, NULL);
    SSL_CTX_set_cert_verify_callback(context, verify_server, state);
    SSL_CTX_set_verify_depth(context, CHAIN_MAX);
    X509_VERIFY_PARAM_set_hostflags(checks, X509_CHECK_FLAG_NO_PARTIAL_WILDCARDS);
    return (state->ca_file ? SSL_CTX_load_verify_file(context, state->ca_file)
                           : SSL_CTX_set_default_verify_paths(context)) == 1 &&
           (X509_VERIFY_PARAM_set1_ip_asc(checks, state->server_name) == 1 ||
            X509_VERIFY_PARAM_set1_host(checks, state->server_name, 0) == 1);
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
                             tls_state *state, mcx_error *error)
{
    static CRYPTO_ONCE once = CRYPTO_ONCE_STATIC_INIT;
    (void)CRYPTO_THREAD_run_once(&once, watch_openssl);
    const bool client = state->server_name != NULL;
    last_made = NULL;
    TRY(add_with_folder(agent, url,
                        !client          ? host->options.tls_certificate_file
                        : state->ca_file ? state->ca_file
                                         : X509_get_default_cert_file(),
                        client, error));
    SSL_CTX *const context = last_made;
    const bool ready =
        context && SSL_CTX_set_ex_data(context, state_index, state) == 1 &&
        SSL_CTX_set_min_proto_version(context, TLS1_2_VERSION) == 1 &&
        SSL_CTX_set_cipher_list(context, "ECDHE+AESGCM:ECDHE+CHACHA20") == 1 &&
        (client ? set_up_client(context, state) : set_up_server(context, &host->options));
    ERR_clear_error();
    if (!ready)
        return FAIL(error, E_ENVIRONMENT, "cannot set up TLS for SIP");
    SSL_CTX_set_options(context, SSL_OP_NO_RENEGOTIATION);
    SSL_CTX_set_mode(context, SSL_MODE_RELEASE_BUFFERS);
    SSL_CTX_set_client_CA_list(context, NULL);
    return MCX_OK;
}
