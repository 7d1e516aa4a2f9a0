#include "lib/tls/policy.h"

#include "lib/base/files.h"
#include "lib/tls/expiry.h"
#include "lib/tls/rules.h"

#include <openssl/err.h>
#include <openssl/ssl.h>
#include <openssl/x509v3.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

/* The authorities of one file. An entry lasts as long as the policy. */
typedef struct authorities {
    struct authorities *next;
    char *file; /* NULL for the system's */
    tls_trust trust;
    SSL_CTX *dialling; /* made when first needed */
} authorities;

struct tls_policy {
    tls_files files;
    pthread_mutex_t lock; /* over the rest */
    tls_identity identity;
    uint64_t edition;
    authorities *trusted;
    authorities *servers; /* the entry for `ca`, or NULL */
    authorities *clients; /* the entry for `client_ca`, or NULL */
    SSL_CTX *accepting;   /* made when first needed */
};

/* With a store, the peer must present a certificate that the store vouches for. */
static mcx_status make_context(const tls_identity *identity, X509_STORE *store, SSL_CTX **made,
                               mcx_error *error)
{
    SSL_CTX *const context = SSL_CTX_new(TLS_method());
    if (!context)
        return FAIL(error, E_ENVIRONMENT, "OpenSSL cannot set up TLS");
    const mcx_status status = tls_rules_apply(context, identity, store, error);
    if (status != MCX_OK) {
        SSL_CTX_free(context);
        return status;
    }
    SSL_CTX_set_mode(context, SSL_MODE_RELEASE_BUFFERS | SSL_MODE_ENABLE_PARTIAL_WRITE |
                                  SSL_MODE_ACCEPT_MOVING_WRITE_BUFFER);
    if (store)
        SSL_CTX_set_verify(context, SSL_VERIFY_PEER | SSL_VERIFY_FAIL_IF_NO_PEER_CERT, NULL);
    *made = context;
    return MCX_OK;
}

/* Under the lock. A connection keeps its own reference to the context that it was made from. */
static void forget_contexts(tls_policy *policy)
{
    policy->edition++;
    SSL_CTX_free(policy->accepting);
    policy->accepting = NULL;
    for (authorities *each = policy->trusted; each; each = each->next) {
        SSL_CTX_free(each->dialling);
        each->dialling = NULL;
    }
}

/* Under the lock. Reads the file if it is new. */
static mcx_status find_authorities(tls_policy *policy, const char *file, authorities **found,
                                   mcx_error *error)
{
    tls_trust trust;
    for (*found = policy->trusted; *found; *found = (*found)->next)
        if (file && (*found)->file ? strcmp(file, (*found)->file) == 0 : file == (*found)->file)
            return MCX_OK;
    TRY(pem_read_trust(file, &trust, error));
    authorities *const added = malloc(sizeof *added);
    char *const name = file ? strdup(file) : NULL;
    if (!added || (file && !name)) {
        tls_trust_release(&trust);
        free(added);
        free(name);
        return FAIL_MEMORY(error);
    }
    *added = (authorities){policy->trusted, name, trust};
    *found = policy->trusted = added;
    return MCX_OK;
}

static bool differ(const mcx_buffer *one, const mcx_buffer *other)
{
    return one->size != other->size ||
           (one->size && memcmp(one->data, other->data, one->size) != 0);
}

/* A trial context shows whether the certificate is strong enough for the rules. */
static mcx_status load_identity(tls_policy *policy, bool *changed, mcx_error *error)
{
    const tls_files *const files = &policy->files;
    tls_identity identity;
    SSL_CTX *trial = NULL;
    TRY(pem_read_identity(files->certificate, files->key, &identity, error));
    const mcx_status status = make_context(&identity, NULL, &trial, error);
    SSL_CTX_free(trial);
    if (status == MCX_OK) {
        X509_STORE *const stores[] = {policy->servers ? policy->servers->trust.store : NULL,
                                      policy->clients ? policy->clients->trust.store : NULL};
        identity.expiry = tls_chain_expiry(&identity, stores, COUNT_OF(stores));
        pthread_mutex_lock(&policy->lock);
        const tls_identity old = policy->identity;
        *changed = differ(&old.text, &identity.text);
        policy->identity = identity;
        identity = old;
        forget_contexts(policy);
        pthread_mutex_unlock(&policy->lock);
    }
    tls_identity_release(&identity);
    return failure_in(files->certificate, status, error);
}

static mcx_status load_files(tls_policy *policy, mcx_error *error)
{
    const tls_files *const files = &policy->files;
    bool changed;
    if (files->ca)
        TRY(find_authorities(policy, files->ca, &policy->servers, error));
    if (files->client_ca)
        TRY(find_authorities(policy, files->client_ca, &policy->clients, error));
    return files->certificate ? load_identity(policy, &changed, error) : MCX_OK;
}

mcx_status tls_policy_new(const tls_files *files, tls_policy **made, mcx_error *error)
{
    tls_policy *const policy = malloc(sizeof *policy);
    if (!policy)
        return FAIL_MEMORY(error);
    *policy = (tls_policy){.files = *files, .lock = PTHREAD_MUTEX_INITIALIZER, .edition = 1};
    const mcx_status status = load_files(policy, error);
    if (status != MCX_OK)
        tls_policy_free(policy);
    *made = status == MCX_OK ? policy : NULL;
    return status;
}

void tls_policy_free(tls_policy *policy)
{
    if (!policy)
        return;
    forget_contexts(policy);
    while (policy->trusted) {
        authorities *const first = policy->trusted;
        policy->trusted = first->next;
        tls_trust_release(&first->trust);
        free(first->file);
        free(first);
    }
    tls_identity_release(&policy->identity);
    pthread_mutex_destroy(&policy->lock);
    free(policy);
}

/* Opening a pipe for a second time would stop the server until someone wrote to it. */
static mcx_status check_rereadable(const char *file, mcx_error *error)
{
    struct stat about;
    if (file && stat(file, &about) == 0 && !S_ISREG(about.st_mode))
        return FAIL(error, E_ENVIRONMENT, "%s is not a regular file, so it is read only once",
                    file);
    return MCX_OK;
}

static mcx_status reload_identity(tls_policy *policy, bool *changed, mcx_error *error)
{
    TRY(check_rereadable(policy->files.certificate, error));
    TRY(check_rereadable(policy->files.key, error));
    return load_identity(policy, changed, error);
}

static mcx_status reload_authorities(tls_policy *policy, authorities *entry, bool *changed,
                                     mcx_error *error)
{
    tls_trust trust;
    TRY(check_rereadable(entry->file, error));
    TRY(pem_read_trust(entry->file, &trust, error));
    pthread_mutex_lock(&policy->lock);
    *changed = differ(&entry->trust.text, &trust.text);
    tls_trust_release(&entry->trust);
    entry->trust = trust;
    forget_contexts(policy);
    pthread_mutex_unlock(&policy->lock);
    return MCX_OK;
}

static void log_reload(event_log *log, const char *file, mcx_status status, bool changed,
                       const mcx_error *error)
{
    if (status != MCX_OK)
        LOG(log, "tls_reload_failed", {"file", file}, {"reason", error->text});
    else if (changed)
        LOG(log, "tls_reloaded", {"file", file});
}

void tls_policy_reload(tls_policy *policy, event_log *log)
{
    mcx_error error;
    bool changed = false;
    pthread_mutex_lock(&policy->lock);
    authorities *const first = policy->trusted; /* entries are only ever added at the front */
    pthread_mutex_unlock(&policy->lock);
    for (authorities *each = first; each; each = each->next) {
        const mcx_status status = reload_authorities(policy, each, &changed, &error);
        log_reload(log, each->file, status, changed, &error);
    }
    if (policy->files.certificate) {
        const mcx_status status = reload_identity(policy, &changed, &error);
        log_reload(log, policy->files.certificate, status, changed, &error);
    }
}

bool tls_has_certificate(const tls_policy *policy)
{
    return policy->files.certificate != NULL;
}

mcx_time tls_certificate_expiry(tls_policy *policy)
{
    pthread_mutex_lock(&policy->lock);
    const mcx_time expiry = policy->identity.expiry;
    pthread_mutex_unlock(&policy->lock);
    return expiry;
}

uint64_t tls_policy_edition(tls_policy *policy)
{
    pthread_mutex_lock(&policy->lock);
    const uint64_t edition = policy->edition;
    pthread_mutex_unlock(&policy->lock);
    return edition;
}

mcx_status tls_certificate_export(tls_policy *policy, mcx_buffer *chain, mcx_buffer *key,
                                  mcx_error *error)
{
    pthread_mutex_lock(&policy->lock);
    *chain = *key = (mcx_buffer){0};
    const mcx_status status =
        policy->identity.key ? pem_write_identity(&policy->identity, chain, key, error) : MCX_OK;
    pthread_mutex_unlock(&policy->lock);
    return status;
}

static mcx_status new_accepting(tls_policy *policy, SSL **made, mcx_error *error)
{
    const authorities *const clients = policy->clients;
    if (!policy->identity.key)
        return FAIL(error, MCX_E_ARGUMENT, "TLS cannot be served without a certificate");
    if (!policy->accepting)
        TRY(make_context(&policy->identity, clients ? clients->trust.store : NULL,
                         &policy->accepting, error));
    *made = SSL_new(policy->accepting);
    return *made ? MCX_OK : FAIL_MEMORY(error);
}

mcx_status tls_accept(tls_policy *policy, SSL **made, mcx_error *error)
{
    *made = NULL;
    pthread_mutex_lock(&policy->lock);
    const mcx_status status = new_accepting(policy, made, error);
    pthread_mutex_unlock(&policy->lock);
    if (status == MCX_OK)
        SSL_set_accept_state(*made);
    return status;
}

static mcx_status new_dialling(tls_policy *policy, const char *ca_file, SSL **made,
                               mcx_error *error)
{
    authorities *servers;
    TRY(find_authorities(policy, ca_file ? ca_file : policy->files.ca, &servers, error));
    if (!servers->dialling)
        TRY(make_context(&policy->identity, servers->trust.store, &servers->dialling, error));
    *made = SSL_new(servers->dialling);
    return *made ? MCX_OK : FAIL_MEMORY(error);
}

/* SNI carries a DNS name without its final dot, and never an address (RFC 6066 3). */
static bool demand_name(SSL *connection, const char *server_name)
{
    X509_VERIFY_PARAM *const checks = SSL_get0_param(connection);
    char name[TLSEXT_MAXLEN_host_name + 1];
    const size_t brackets = *server_name == '[' ? 1 : 0;
    size_t length = strcspn(server_name + brackets, "]%");
    if (length > 0 && server_name[brackets + length - 1] == '.')
        length--;
    if (length == 0 || length >= sizeof name)
        return false;
    memcpy(name, server_name + brackets, length);
    name[length] = '\0';
    X509_VERIFY_PARAM_set_hostflags(checks, X509_CHECK_FLAG_NO_PARTIAL_WILDCARDS);
    return X509_VERIFY_PARAM_set1_ip_asc(checks, name) == 1 ||
           (X509_VERIFY_PARAM_set1_host(checks, name, length) == 1 &&
            SSL_set_tlsext_host_name(connection, name) == 1);
}

mcx_status tls_dial(tls_policy *policy, const char *ca_file, const char *server_name, SSL **made,
                    mcx_error *error)
{
    SSL *connection = NULL;
    *made = NULL;
    pthread_mutex_lock(&policy->lock);
    const mcx_status status = new_dialling(policy, ca_file, &connection, error);
    pthread_mutex_unlock(&policy->lock);
    TRY(status);
    const bool named = demand_name(connection, server_name);
    ERR_clear_error();
    if (!named) {
        SSL_free(connection);
        return FAIL(error, MCX_E_ARGUMENT, "\"%.100s\" is not a server's name", server_name);
    }
    SSL_set_connect_state(connection);
    *made = connection;
    return MCX_OK;
}

mcx_status tls_authorities_export(tls_policy *policy, const char *ca_file, mcx_buffer *text,
                                  mcx_error *error)
{
    const char *const file = ca_file ? ca_file : policy->files.ca;
    authorities *servers;
    *text = (mcx_buffer){0};
    if (!file)
        return MCX_OK;
    pthread_mutex_lock(&policy->lock);
    mcx_status status = find_authorities(policy, file, &servers, error);
    if (status == MCX_OK && !bytes_append(text, servers->trust.text.data, servers->trust.text.size))
        status = FAIL_MEMORY(error);
    pthread_mutex_unlock(&policy->lock);
    return status;
}

/* Verifying is slow, so it is done outside the lock, with a reference of our own to the store. */
static mcx_status judge_client(tls_policy *policy, STACK_OF(X509) * chain, mcx_error *error)
{
    pthread_mutex_lock(&policy->lock);
    X509_STORE *const store = policy->clients->trust.store;
    const bool held = X509_STORE_up_ref(store) == 1;
    pthread_mutex_unlock(&policy->lock);
    if (!held)
        return FAIL_MEMORY(error);
    const int verdict = tls_rules_judge_client(store, chain);
    X509_STORE_free(store);
    return verdict == X509_V_OK
               ? MCX_OK
               : tls_refuse_certificate(X509_verify_cert_error_string(verdict), error);
}

mcx_status tls_verify_client(tls_policy *policy, const mcx_buffer *chain, size_t count,
                             mcx_error *error)
{
    if (count == 0)
        return tls_refuse_certificate(TLS_NO_CERTIFICATE, error);
    STACK_OF(X509) *const parsed = sk_X509_new_reserve(NULL, (int)count);
    mcx_status status = parsed ? MCX_OK : FAIL_MEMORY(error);
    for (size_t i = 0; status == MCX_OK && i < count; i++) {
        const uint8_t *der = chain[i].data;
        X509 *const certificate = d2i_X509(NULL, &der, (long)chain[i].size);
        if (certificate)
            (void)sk_X509_push(parsed, certificate); /* room is reserved */
        else
            status = tls_refuse_certificate("it is malformed", error);
    }
    if (status == MCX_OK)
        status = judge_client(policy, parsed, error);
    sk_X509_pop_free(parsed, X509_free);
    ERR_clear_error();
    return status;
}
