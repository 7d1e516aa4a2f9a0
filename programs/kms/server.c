/* What the KMS does at each path. */
#include "kms/server.h"

#include "kms/call.h"
#include "kms/partners.h"
#include "lib/base/ntp.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

static const metric METRICS[KMS_METRICS] = {
    {"kms_key_sets_issued_total{protection=\"clear\"}", "Key sets issued."},
    {"kms_key_sets_issued_total{protection=\"wrapped\"}"},
    {"kms_refusals_total{cause=\"token\"}", "Requests refused, by cause."},
    {"kms_refusals_total{cause=\"identity\"}"},
    {"kms_refusals_total{cause=\"blocked\"}"},
    {"kms_refusals_total{cause=\"signature\"}"},
    {"kms_refusals_total{cause=\"period\"}"},
    {"kms_refusals_total{cause=\"request\"}"},
    {"kms_refusals_total{cause=\"fault\"}"},
    {"kms_transport_renewals_total", "Renewals of a TrK that a client has completed."},
    KMS_CERTIFICATE_EXPIRY,
};

static mcx_status answer_init(kms_call *call)
{
    TRY(call_admit(call, NULL));
    const mcx_kms_response response = {sizeof response, MCX_KMS_RESPONSE_INIT,
                                       .new_keys = call->new_keys};
    return call_answer(call, 200, &response);
}

static mcx_status read_time(kms_call *call, const char *text, mcx_time *time)
{
    const kms_server *const server = call->server;
    const kms_policy *const policy = &server->policy;
    uint64_t present;
    uint64_t wanted;
    char date[MCX_TIME_SIZE];
    if (!ntp_parse(text, call->request->now, time))
        return DENY(call, 400, KMS_REFUSED_REQUEST,
                    "the time in the path must be an NTP timestamp of 16 hex digits");
    TRY(mcx_certificate_period(&server->certificate, call->request->now, &present, NULL,
                               &call->error));
    if (mcx_certificate_period(&server->certificate, *time, &wanted, NULL, NULL) == MCX_OK &&
        wanted + policy->periods_back >= present && wanted <= present + policy->periods_ahead)
        return MCX_OK;
    mcx_time_format(*time, date);
    return DENY(call, 403, KMS_REFUSED_PERIOD,
                "%s is too far from the present: this KMS issues keys for %" PRIu64
                " key period(s) back and %" PRIu64 " ahead",
                date, policy->periods_back, policy->periods_ahead);
}

/* No key set leaves without its audit line. */
static mcx_status send_key_set(kms_call *call, mcx_time time, mcx_key_set *keys)
{
    const http_request *const request = call->request;
    const bool wrapped = call->exchange.keys != NULL;
    const mcx_kms_response response = {sizeof response, MCX_KMS_RESPONSE_KEY_SETS, keys, .count = 1,
                                       .new_keys = call->new_keys};
    const mcx_status status =
        mcx_kms_issue(call->server->kms, call->exchange.user_uri, time, keys, &call->error);
    if (mcx_status_class(status) == MCX_CLASS_INPUT)
        return DENY(call, 400, KMS_REFUSED_REQUEST, "%s", call->error.text);
    TRY(status);
    TRY(call_answer(call, 200, &response));
    if (!LOG_AUDIT(request->host->log, "issued", {"user", keys->uri}, {"peer", request->peer.host},
                   {"period", .number = (int64_t)keys->period_number},
                   {"protection", wrapped ? "wrapped" : "clear"}))
        return FAIL(&call->error, E_ENVIRONMENT, "the audit log cannot be written");
    call->server->metrics[wrapped ? KMS_ISSUED_WRAPPED : KMS_ISSUED_CLEAR].value++;
    return MCX_OK;
}

static mcx_status answer_keyprov(kms_call *call)
{
    const http_request *const request = call->request;
    mcx_time time = request->now;
    mcx_key_set keys = MCX_INIT(mcx_key_set);
    TRY(call_admit(call, request->argument_count > 0 ? request->arguments[0] : NULL));
    if (request->argument_count > 1)
        TRY(read_time(call, request->arguments[1], &time));
    const mcx_status status = send_key_set(call, time, &keys);
    mcx_wipe(&keys, sizeof keys);
    return status;
}

/* A client that holds this cache already gets an empty one. */
static mcx_status send_cache(kms_call *call, const certificate_cache *cache)
{
    const char *const held = call->request->argument_count > 0 ? call->request->arguments[0] : "";
    if (held[strspn(held, "0123456789")])
        return DENY(call, 400, KMS_REFUSED_REQUEST, "a cache number is a whole number");
    const mcx_kms_response response = {
        sizeof response, MCX_KMS_RESPONSE_CERTIFICATES, .certificates = cache->items,
        .count = strtoull(held, NULL, 10) == cache->number ? 0 : cache->count,
        .cache_number = cache->number};
    return call_answer(call, 200, &response);
}

/* A KMS URI may be a URL, whose slashes a client did not encode. A time after it changes nothing,
 * since a domain has one certificate. */
static mcx_status send_certificate(kms_call *call, const certificate_cache *cache)
{
    const http_request *const request = call->request;
    char uri[HTTP_PATH_MAX] = "";
    size_t count = request->argument_count;
    mcx_time time;
    count -= count > 1 && ntp_parse(request->arguments[count - 1], request->now, &time);
    for (size_t i = 0, used = 0; i < count; i++)
        used += (size_t)snprintf(uri + used, sizeof uri - used, "%s%s", i ? "/" : "",
                                 request->arguments[i]);
    for (const mcx_certificate *each = cache->items; each < cache->items + cache->count; each++) {
        const mcx_kms_response response = {sizeof response, MCX_KMS_RESPONSE_CERTIFICATES,
                                           .certificates = each, .count = 1};
        if (strcmp(each->kms_uri, uri) == 0)
            return call_answer(call, 200, &response);
    }
    return DENY(call, 404, KMS_REFUSED_REQUEST, "no certificate is held for the KMS %s", uri);
}

static mcx_status with_cache(kms_call *call,
                             mcx_status (*send)(kms_call *, const certificate_cache *))
{
    kms_server *const server = call->server;
    mcx_keyring *partners = NULL;
    certificate_cache cache = {0};
    TRY(call_admit(call, NULL));
    TRY(kms_store_begin(server, false, &call->error));
    mcx_status status =
        kms_store_end(server, partners_load(server->safe, &partners, &call->error), &call->error);
    if (status == MCX_OK)
        status = partners_cache(server->kms, partners, &cache, &call->error);
    if (status == MCX_OK)
        status = send(call, &cache);
    free(cache.items);
    mcx_keyring_free(partners);
    return status;
}

static mcx_status answer_certcache(kms_call *call)
{
    return with_cache(call, send_cache);
}

static mcx_status answer_cert(kms_call *call)
{
    return with_cache(call, send_certificate);
}

static void serve(kms_server *server, http_request *request, mcx_status (*answer)(kms_call *))
{
    kms_call call;
    call_begin(&call, server, request);
    call_end(&call, answer(&call));
}

static void on_init(void *server, http_request *request)
{
    serve(server, request, answer_init);
}

static void on_keyprov(void *server, http_request *request)
{
    serve(server, request, answer_keyprov);
}

static void on_certcache(void *server, http_request *request)
{
    serve(server, request, answer_certcache);
}

static void on_cert(void *server, http_request *request)
{
    serve(server, request, answer_cert);
}

static void on_refusal(void *server, http_request *request, unsigned status, const char *reason)
{
    kms_call call;
    call_begin(&call, server, request);
    call_end(&call, DENY(&call, status, KMS_REFUSED_REQUEST, "%s", reason));
}

/* The secrets must still open under the seal that we started with. */
static mcx_status read_master_secrets(store *db, void *context, mcx_error *error)
{
    const kms_server *const server = context;
    vault safe = *server->safe;
    mcx_buffer master;
    safe.db = db;
    const mcx_status status = vault_get(&safe, RECORD_MASTER, "", &master, error);
    bytes_release(&master);
    mcx_wipe(&safe, sizeof safe);
    return status;
}

static mcx_status check_certificate(void *context, mcx_error *error)
{
    const kms_server *const server = context;
    return health_check_expiry("the KMS's certificate", expiry_after(server->certificate.valid_to),
                               service_now(server->host), error);
}

static mcx_status check_health(void *context, mcx_error *error)
{
    return health_fresh_verdict(((kms_server *)context)->health, error);
}

mcx_status kms_server_open(kms_server *server, service *host, http_server_options *http,
                           mcx_error *error)
{
    static const http_route routes[] = {
        {"POST", MCX_KMS_PATH "/init", on_init},
        {"POST", MCX_KMS_PATH "/keyprov", on_keyprov},
        {"POST", MCX_KMS_PATH "/keyprov/*", on_keyprov},
        {"POST", MCX_KMS_PATH "/keyprov/*/*", on_keyprov},
        {"POST", MCX_KMS_PATH "/certcache", on_certcache},
        {"POST", MCX_KMS_PATH "/certcache/*", on_certcache},
        {"POST", MCX_KMS_PATH "/cert/*/**", on_cert},
        {0},
    };
    server->certificate = (mcx_certificate)MCX_INIT(mcx_certificate);
    mcx_kms_certificate(server->kms, &server->certificate);
    server->store_lock = (pthread_mutex_t)PTHREAD_MUTEX_INITIALIZER;
    memcpy(server->metrics, METRICS, sizeof METRICS);
    server->metrics[KMS_CERTIFICATE_EXPIRES].value = expiry_after(server->certificate.valid_to);
    service_add_metrics(host, server->metrics, KMS_METRICS);
    http->routes = routes;
    http->context = server;
    http->refuse = on_refusal;
    http->check_health = check_health;
    server->host = host;
    store_watch_init(&server->watch, &host->stopping);
    store_set_watch(server->safe->db, &server->watch);
    const health_options health = {host,
                                   {server->place, &server->watch, read_master_secrets, server},
                                   {check_certificate},
                                   .context = server};
    return health_start(&health, &server->health, error);
}

void kms_server_close(kms_server *server)
{
    health_stop(server->health);
    if (server->host)
        store_set_watch(server->safe->db, NULL);
}
