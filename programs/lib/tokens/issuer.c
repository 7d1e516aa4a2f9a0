#include "lib/tokens/issuer.h"

#include "lib/base/clock.h"
#include "lib/base/files.h"

#include <pthread.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#define JWKS_MAX ((size_t)1 << 20)

/* Anyone can send a token with an unknown key. So such tokens cause one fetch in this long, and
 * hold their thread for no more than that part of it. */
#define DEMAND_INTERVAL (INT64_C(5) * MICROSECONDS)
#define DEMAND_PATIENCE (MICROSECONDS / 4)

struct token_issuer {
    issuer_options options;
    event_log *log;
    pthread_rwlock_t keys_lock;
    jwks *keys;
    pthread_mutex_t lock; /* guards all below */
    struct stat file;
    http_client *client; /* NULL unless the location is a URL */
    pthread_t fetcher;
    bool has_fetcher;
    pthread_cond_t changed;
    bool demanded;
    int64_t demanded_at;
    atomic_bool closing;
};

static mcx_status fetch(token_issuer *issuer, mcx_buffer *text, mcx_error *error)
{
    const http_call call = {"GET", issuer->options.location, .reply_limit = JWKS_MAX};
    http_reply reply;
    TRY(http_client_send(issuer->client, &call, &reply, error));
    *text = reply.body;
    return reply.status == 200
               ? MCX_OK
               : FAIL(error, E_ENVIRONMENT, "%s answers with status %u", call.url, reply.status);
}

static mcx_status load(token_issuer *issuer, mcx_error *error)
{
    const char *const location = issuer->options.location;
    mcx_buffer text = {0};
    jwks *keys = NULL;
    mcx_status status = issuer->client ? fetch(issuer, &text, error)
                                       : file_read_text(location, JWKS_MAX, &text, error);
    if (status == MCX_OK)
        status = failure_in(location, jwks_parse(&text, &keys, error), error);
    bytes_release(&text);
    TRY(status);
    pthread_rwlock_wrlock(&issuer->keys_lock);
    jwks_free(issuer->keys);
    issuer->keys = keys;
    pthread_rwlock_unlock(&issuer->keys_lock);
    return MCX_OK;
}

static void reload(token_issuer *issuer)
{
    mcx_error error;
    if (load(issuer, &error) != MCX_OK && !issuer->closing)
        LOG(issuer->log, "jwks_not_loaded", {"reason", error.text});
}

/* False once the deadline has passed. */
static bool wait_until(token_issuer *issuer, int64_t deadline)
{
    const struct timespec end = {deadline / MICROSECONDS, deadline % MICROSECONDS * 1000};
    return pthread_cond_clockwait(&issuer->changed, &issuer->lock, CLOCK_MONOTONIC, &end) == 0;
}

static void *keep_fetching(void *context)
{
    token_issuer *const issuer = context;
    pthread_mutex_lock(&issuer->lock);
    while (!issuer->closing) {
        const int64_t due = clock_microseconds() + (int64_t)issuer->options.refresh * MICROSECONDS;
        while (!issuer->closing && !issuer->demanded && wait_until(issuer, due))
            continue;
        const bool on_demand = issuer->demanded;
        pthread_mutex_unlock(&issuer->lock);
        if (!issuer->closing)
            reload(issuer);
        pthread_mutex_lock(&issuer->lock);
        issuer->demanded &= !on_demand;
        pthread_cond_broadcast(&issuer->changed);
    }
    pthread_mutex_unlock(&issuer->lock);
    return NULL;
}

/* False if the fetch is still under way. */
static bool demand_fetch(token_issuer *issuer, bool may_wait)
{
    pthread_mutex_lock(&issuer->lock);
    const int64_t now = clock_microseconds();
    if (!issuer->demanded && now - issuer->demanded_at >= DEMAND_INTERVAL) {
        issuer->demanded = true;
        issuer->demanded_at = now;
        pthread_cond_broadcast(&issuer->changed);
    }
    while (may_wait && issuer->demanded &&
           wait_until(issuer, issuer->demanded_at + DEMAND_PATIENCE))
        continue;
    const bool done = !issuer->demanded;
    pthread_mutex_unlock(&issuer->lock);
    return done;
}

static bool file_has_changed(token_issuer *issuer)
{
    const struct stat before = issuer->file;
    const struct stat *const after = &issuer->file;
    if (stat(issuer->options.location, &issuer->file) != 0)
        issuer->file = (struct stat){0};
    return after->st_ino != before.st_ino || after->st_size != before.st_size ||
           after->st_ctim.tv_sec != before.st_ctim.tv_sec ||
           after->st_ctim.tv_nsec != before.st_ctim.tv_nsec;
}

static mcx_status start(token_issuer *issuer, mcx_error *error)
{
    const char *const location = issuer->options.location;
    if (!location)
        return jwks_parse(&issuer->options.fixed, &issuer->keys, error);
    issuer->options.client.cancel = &issuer->closing;
    if (strstr(location, "://"))
        TRY(http_client_new(&issuer->options.client, &issuer->client, error));
    else
        (void)file_has_changed(issuer);
    TRY(load(issuer, error));
    if (jwks_count(issuer->keys) == 0)
        return FAIL(error, MCX_E_NOT_FOUND,
                    "%s has no key for ES256, nor one of 2048 bits or more for RS256", location);
    if (!issuer->client)
        return MCX_OK;
    issuer->has_fetcher = pthread_create(&issuer->fetcher, NULL, keep_fetching, issuer) == 0;
    return issuer->has_fetcher ? MCX_OK : FAIL(error, E_ENVIRONMENT, "cannot start a thread");
}

mcx_status issuer_open(const issuer_options *options, event_log *log, token_issuer **issuer,
                       mcx_error *error)
{
    token_issuer *const made = malloc(sizeof *made);
    if (!made)
        return FAIL_MEMORY(error);
    *made = (token_issuer){.options = *options,
                           .log = log,
                           .keys_lock = PTHREAD_RWLOCK_WRITER_NONRECURSIVE_INITIALIZER_NP,
                           .lock = PTHREAD_MUTEX_INITIALIZER,
                           .changed = PTHREAD_COND_INITIALIZER,
                           .demanded_at = -DEMAND_INTERVAL};
    const mcx_status status = start(made, error);
    if (status != MCX_OK)
        issuer_close(made);
    *issuer = status == MCX_OK ? made : NULL;
    return status;
}

void issuer_close(token_issuer *issuer)
{
    if (!issuer)
        return;
    pthread_mutex_lock(&issuer->lock);
    issuer->closing = true;
    pthread_cond_broadcast(&issuer->changed);
    pthread_mutex_unlock(&issuer->lock);
    if (issuer->has_fetcher)
        pthread_join(issuer->fetcher, NULL);
    http_client_free(issuer->client);
    jwks_free(issuer->keys);
    free(issuer);
}

static mcx_status verify(token_issuer *issuer, const jws_signature *signature, mcx_error *error)
{
    pthread_rwlock_rdlock(&issuer->keys_lock);
    const mcx_status status = jwks_verify(issuer->keys, signature, error);
    pthread_rwlock_unlock(&issuer->keys_lock);
    return status;
}

void issuer_follow_file(token_issuer *issuer)
{
    if (issuer->options.location && !issuer->client) {
        pthread_mutex_lock(&issuer->lock);
        if (file_has_changed(issuer))
            reload(issuer);
        pthread_mutex_unlock(&issuer->lock);
    }
}

bool issuer_has_keys(token_issuer *issuer)
{
    pthread_rwlock_rdlock(&issuer->keys_lock);
    const bool has_keys = jwks_count(issuer->keys) > 0;
    pthread_rwlock_unlock(&issuer->keys_lock);
    return has_keys;
}

mcx_status issuer_verify(token_issuer *issuer, const jws_signature *signature, bool may_wait,
                         mcx_error *error)
{
    issuer_follow_file(issuer);
    const mcx_status status = verify(issuer, signature, error);
    if (status != MCX_E_NO_KEY || !issuer->client)
        return status;
    if (!demand_fetch(issuer, may_wait))
        return FAIL(error, E_ENVIRONMENT, "the issuer's keys are being fetched: try again");
    return verify(issuer, signature, error);
}
