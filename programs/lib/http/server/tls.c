#include "lib/http/server/tls.h"

#include "lib/base/address.h"
#include "lib/base/files.h"

#include <pthread.h>
#include <stdlib.h>

#define PRESENTED_MAX 16 /* certificates of a client's chain that are looked at */

/* GnuTLS's copy of our certificate and key. It must outlast each session that uses it. */
typedef struct {
    gnutls_certificate_credentials_t handle;
    atomic_size_t users;
} credentials;

struct https_server {
    service *host;
    pthread_mutex_t lock; /* over the two below */
    credentials *present;
    uint64_t edition; /* of the policy, when its certificate was last copied */
};

struct https_session {
    https_server *server;
    struct MHD_Connection *link;
    credentials *offered;
    bool is_admitted;
};

static void credentials_drop(credentials *copy)
{
    if (!copy || --copy->users > 0)
        return;
    if (copy->handle)
        gnutls.certificate_free_credentials(copy->handle);
    free(copy);
}

static mcx_status credentials_new(const mcx_buffer *chain, const mcx_buffer *key,
                                  credentials **made, mcx_error *error)
{
    credentials *const copy = calloc(1, sizeof *copy);
    if (!copy)
        return FAIL_MEMORY(error);
    copy->users = 1;
    int result = gnutls.certificate_allocate_credentials(&copy->handle);
    if (result >= 0)
        result = gnutls.certificate_set_x509_key_mem(
            copy->handle, &(gnutls_datum_t){chain->data, (unsigned)chain->size},
            &(gnutls_datum_t){key->data, (unsigned)key->size}, GNUTLS_X509_FMT_PEM);
    if (result < 0) {
        credentials_drop(copy);
        return FAIL(error, MCX_E_UNSUPPORTED, "HTTPS cannot be served with this certificate: %s",
                    gnutls.strerror(result));
    }
    *made = copy;
    return MCX_OK;
}

/* Under the lock. A certificate that GnuTLS refuses is tried only once. */
static mcx_status follow_policy(https_server *server, mcx_error *error)
{
    tls_policy *const policy = server->host->tls;
    const uint64_t edition = tls_policy_edition(policy);
    mcx_buffer chain, key;
    credentials *copy;
    if (edition == server->edition)
        return MCX_OK;
    TRY(tls_certificate_export(policy, &chain, &key, error));
    server->edition = edition;
    const mcx_status status = credentials_new(&chain, &key, &copy, error);
    bytes_release(&chain);
    bytes_release(&key);
    TRY(status);
    credentials_drop(server->present);
    server->present = copy;
    return MCX_OK;
}

mcx_status https_server_new(service *host, https_server **made, mcx_error *error)
{
    TRY(load_gnutls(error));
    https_server *const server = malloc(sizeof *server);
    if (!server)
        return FAIL_MEMORY(error);
    *server = (https_server){host, PTHREAD_MUTEX_INITIALIZER};
    const mcx_status status = follow_policy(server, error);
    if (status != MCX_OK)
        https_server_free(server);
    *made = status == MCX_OK ? server : NULL;
    return failure_in(host->options.tls_certificate_file, status, error);
}

void https_server_free(https_server *server)
{
    if (server)
        credentials_drop(server->present);
    free(server);
}

int https_offer_no_certificate(gnutls_session_t tls, const gnutls_datum_t *authorities,
                               int authority_count, const gnutls_pk_algorithm_t *algorithms,
                               int algorithm_count, gnutls_pcert_st **chain, unsigned *chain_length,
                               gnutls_privkey_t *key)
{
    (void)tls, (void)authorities, (void)authority_count, (void)algorithms, (void)algorithm_count;
    *chain = NULL;
    *chain_length = 0;
    *key = NULL;
    return -1;
}

static void log_refusal(const https_session *session, const char *reason)
{
    const host_port peer = address_of(
        mhd.get_connection_info(session->link, MHD_CONNECTION_INFO_CLIENT_ADDRESS)->client_addr);
    LOG_LIMITED(session->server->host->log, "handshake_failed", {"peer", peer.host},
                {"reason", reason});
}

/* libmicrohttpd sends no alert when a handshake fails, so the client is told here. */
static int judge_client(gnutls_session_t tls)
{
    https_session *const session = gnutls.db_get_ptr(tls);
    unsigned presented = 0;
    const gnutls_datum_t *const certificates = gnutls.certificate_get_peers(tls, &presented);
    mcx_buffer chain[PRESENTED_MAX];
    size_t count = 0;
    mcx_error error;
    for (; certificates && count < presented && count < PRESENTED_MAX; count++)
        chain[count] = (mcx_buffer){certificates[count].data, certificates[count].size};
    session->is_admitted =
        tls_verify_client(session->server->host->tls, chain, count, &error) == MCX_OK;
    if (session->is_admitted)
        return 0;
    log_refusal(session, error.text);
    (void)gnutls.alert_send(tls, GNUTLS_AL_FATAL,
                            count > 0 ? GNUTLS_A_BAD_CERTIFICATE
                            : gnutls.protocol_get_version(tls) == GNUTLS_TLS1_2
                                ? GNUTLS_A_HANDSHAKE_FAILURE
                                : GNUTLS_A_CERTIFICATE_REQUIRED);
    return GNUTLS_E_CERTIFICATE_ERROR;
}

static credentials *take_present(https_server *server)
{
    mcx_error error;
    pthread_mutex_lock(&server->lock);
    const mcx_status status = follow_policy(server, &error);
    credentials *const present = server->present;
    present->users++;
    pthread_mutex_unlock(&server->lock);
    if (status != MCX_OK)
        LOG(server->host->log, "tls_reload_failed",
            {"file", server->host->options.tls_certificate_file}, {"reason", error.text});
    return present;
}

https_session *https_session_begin(https_server *server, struct MHD_Connection *link)
{
    gnutls_session_t tls =
        mhd.get_connection_info(link, MHD_CONNECTION_INFO_GNUTLS_SESSION)->tls_session;
    https_session *const session = malloc(sizeof *session);
    if (!session)
        return NULL;
    *session = (https_session){server, link, take_present(server),
                               .is_admitted = !server->host->options.client_ca_file};
    if (gnutls.credentials_set(tls, GNUTLS_CRD_CERTIFICATE, session->offered->handle) < 0) {
        https_session_end(session);
        return NULL;
    }
    if (!session->is_admitted) {
        /* libmicrohttpd has taken the session's own pointer, and that of its cache is free. Under
         * GNUTLS_CERT_REQUIRE a client with no certificate would be dropped without a word. */
        gnutls.db_set_ptr(tls, session);
        gnutls.session_set_verify_function(tls, judge_client);
        gnutls.certificate_server_set_request(tls, GNUTLS_CERT_REQUEST);
    }
    return session;
}

/* GnuTLS's session may have been freed already, so it is not touched here. */
void https_session_end(https_session *session)
{
    if (!session)
        return;
    credentials_drop(session->offered);
    free(session);
}

bool https_session_is_admitted(const https_session *session)
{
    return session->is_admitted;
}
