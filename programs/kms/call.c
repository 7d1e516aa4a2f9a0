#include "kms/call.h"

#include "lib/store/journal.h"

#include <ctype.h>
#include <string.h>

/* Waking each second shows that this thread only waits its turn: see pulse.h. */
static void lock_store(kms_server *server)
{
    for (struct timespec end = {0};;) {
        clock_gettime(CLOCK_REALTIME, &end);
        end.tv_sec++;
        if (pthread_mutex_timedlock(&server->store_lock, &end) == 0)
            return;
    }
}

mcx_status kms_store_begin(kms_server *server, bool for_writing, mcx_error *error)
{
    lock_store(server);
    const mcx_status status = store_begin(server->safe->db, for_writing, error);
    if (status != MCX_OK)
        pthread_mutex_unlock(&server->store_lock);
    return status;
}

mcx_status kms_store_end(kms_server *server, mcx_status status, mcx_error *error)
{
    if (status == MCX_OK)
        status = store_commit(server->safe->db, error);
    store_rollback(server->safe->db);
    pthread_mutex_unlock(&server->store_lock);
    return status;
}

/* The URL as it was received, except that what no URI may hold is escaped. */
static void rebuild_url(const kms_call *call, char url[URL_MAX + 1])
{
    const http_request *const request = call->request;
    const char *const base = call->server->policy.public_url;
    const char *const host = http_header(request, "Host");
    size_t used = 0;
    if (base)
        used = (size_t)snprintf(url, MCX_URI_MAX + 1, "%s", base);
    else if (host && address_is_authority(host))
        used = (size_t)snprintf(url, MCX_URI_MAX + 1, "%s://%s",
                                service_serves_tls(request->host) ? "https" : "http", host);
    if (*request->path != '/')
        url[used++] = '/';
    for (const char *c = request->path; *c && used + 3 <= URL_MAX; c++) {
        const bool escape = *c == '%' && isxdigit((uint8_t)c[1]) && isxdigit((uint8_t)c[2]);
        if (escape || isalnum((uint8_t)*c) || strchr("/-._~!$&'()*+,;=:@", *c))
            url[used++] = *c;
        else
            used += (size_t)sprintf(url + used, "%%%02X", (uint8_t)*c);
    }
    url[used] = '\0';
}

/* Until a user is known, the KMS's own URI stands where the schema demands one. */
void call_begin(kms_call *call, kms_server *server, http_request *request)
{
    const char *const kms_uri = server->certificate.kms_uri;
    *call = (kms_call){server, request};
    call->exchange = (mcx_kms_exchange){sizeof call->exchange, kms_uri, kms_uri, call->url,
                                        .freshness = server->policy.freshness};
    rebuild_url(call, call->url);
}

/* The identities in one token are one user's, so a bar on any of them bars all. */
static mcx_status look_up_user(kms_call *call, bool *blocked)
{
    const vault *const safe = call->server->safe;
    for (size_t i = 0; i < call->grant.count; i++) {
        user_block block;
        const char *const uri = call->grant.identities[i];
        TRY(user_find_block(safe, uri, &block, &call->error));
        TRY(user_find_transport(safe, uri, &call->transports[i], &call->error));
        *blocked |= block.blocked;
    }
    return MCX_OK;
}

/* An identity without transport keys of its own has those of the user's others. NULL if none has.
 */
static const transport_record *act_for(kms_call *call, size_t identity)
{
    const transport_record *record = &call->transports[identity];
    for (size_t i = 0; i < call->grant.count && !record->keys.size; i++)
        record = &call->transports[i];
    call->exchange.user_uri = call->grant.identities[identity];
    call->exchange.keys = record->keys.size ? &record->keys : NULL;
    return record->keys.size ? record : NULL;
}

static mcx_status adopt_next_keys(const vault *safe, const transport_record *seen,
                                  transport_record *stored, bool *adopted, mcx_error *error)
{
    TRY(user_find_transport(safe, seen->user, stored, error));
    *adopted = stored->keys.size && stored->next.size &&
               stored->next.transport_key_id == seen->next.transport_key_id;
    if (!*adopted)
        return MCX_OK;
    stored->keys = stored->next;
    stored->next.size = 0;
    stored->first_id = stored->keys.transport_key_id;
    return user_save_transport(safe, stored, error);
}

/* The client has shown that it holds the new keys, so the old ones can lapse. */
static mcx_status complete_renewal(kms_call *call, const transport_record *record)
{
    transport_record stored;
    bool adopted = false;
    TRY(kms_store_begin(call->server, true, &call->error));
    journal_set_author(call->server->safe->db,
                       (journal_author){call->exchange.user_uri, "kms transport"});
    journal_set_time(call->server->safe->db, call->request->now);
    const mcx_status status =
        adopt_next_keys(call->server->safe, record, &stored, &adopted, &call->error);
    mcx_wipe(&stored, sizeof stored);
    TRY(kms_store_end(call->server, status, &call->error));
    if (adopted) {
        call->server->metrics[KMS_RENEWED].value++;
        LOG(call->request->host->log, "transport_renewed", {"user", record->user},
            {"peer", call->request->peer.host});
    }
    return MCX_OK;
}

static mcx_status check_body(kms_call *call, size_t identity)
{
    const http_request *const request = call->request;
    const transport_record *const record = act_for(call, identity);
    const mcx_status status = mcx_kms_request_check(&call->exchange, request->body.data,
                                                    request->body.size, request->now, &call->error);
    if (!record || !record->next.size)
        return status;
    call->new_keys = status == MCX_OK ? &record->next : NULL;
    if (status != MCX_E_NO_KEY && status != MCX_E_AUTHENTICATION)
        return status;
    mcx_error under_next;
    call->exchange.keys = &record->next;
    const mcx_status second = mcx_kms_request_check(&call->exchange, request->body.data,
                                                    request->body.size, request->now, &under_next);
    if (second == MCX_OK)
        return complete_renewal(call, record);
    if (second != MCX_E_NO_KEY && second != MCX_E_AUTHENTICATION)
        return FAIL(&call->error, second, "%s", under_next.text);
    call->exchange.keys = &record->keys;
    return status;
}

static mcx_status check_request(kms_call *call, size_t first, size_t end)
{
    mcx_status status = MCX_E_NOT_ADDRESSED;
    for (size_t i = first; i < end && status == MCX_E_NOT_ADDRESSED; i++)
        status = check_body(call, i);
    if (status == MCX_OK || mcx_status_class(status) == MCX_CLASS_SYSTEM)
        return status;
    if (status == MCX_E_MALFORMED || status == MCX_E_UNSUPPORTED || status == MCX_E_LIMIT)
        return DENY(call, 400, KMS_REFUSED_REQUEST, "%s", call->error.text);
    return DENY(call, 403, KMS_REFUSED_SIGNATURE, "%s", call->error.text);
}

mcx_status call_admit(kms_call *call, const char *named)
{
    const token_grant *const grant = &call->grant;
    bool blocked = false;
    size_t identity = 0;
    if (http_authorise(call->request, TOKEN_FOR_KEYS, &call->grant, &call->error) != MCX_OK)
        return DENY(call, call->request->status, KMS_REFUSED_TOKEN, "%s", call->error.text);
    TRY(kms_store_begin(call->server, false, &call->error));
    TRY(kms_store_end(call->server, look_up_user(call, &blocked), &call->error));
    while (named && identity < grant->count && strcmp(grant->identities[identity], named) != 0)
        identity++;
    const bool has_transport = act_for(call, identity < grant->count ? identity : 0) != NULL;
    const char *const user = call->exchange.user_uri;
    if (blocked)
        return DENY(call, 403, KMS_REFUSED_BLOCKED, "%s is blocked at this KMS", user);
    if (identity == grant->count)
        return DENY(call, 403, KMS_REFUSED_IDENTITY,
                    "the token is for %.200s, and gives no keys of %.200s", user, named);
    if (!has_transport && call->server->policy.require_transport)
        return DENY(call, 403, KMS_REFUSED_SIGNATURE,
                    "this KMS serves only users with a transport key, and %s has none", user);
    return check_request(call, identity, named ? identity + 1 : grant->count);
}

mcx_status call_answer(kms_call *call, unsigned status, const mcx_kms_response *response)
{
    mcx_buffer document;
    TRY(mcx_kms_response_write(call->server->kms, &call->exchange, response, call->request->now,
                               &document, &call->error));
    http_answer(call->request, status, "application/xml", document.data, document.size);
    mcx_buffer_free(&document);
    return MCX_OK;
}

/* A refused token has its answer already, with no body. The KMS's own faults are for the log. */
static void refuse(kms_call *call)
{
    http_request *const request = call->request;
    const unsigned status = call->refusal_status ? call->refusal_status : 503;
    const size_t cause = call->refusal_status ? call->refusal_metric : KMS_REFUSED_FAULT;
    const mcx_error why = call->error;
    const mcx_kms_response response = {
        sizeof response, MCX_KMS_RESPONSE_ERROR, .error_code = status,
        .error_text = call->refusal_status ? why.text : "the KMS has a fault; its log tells which"};
    call->server->metrics[cause].value++;
    if (call->grant.count > 0) /* the audit trail has every refusal of a known user */
        LOG(request->host->log, "refused", {"user", call->exchange.user_uri},
            {"peer", request->peer.host}, {"method", request->method}, {"path", request->path},
            {"status", .number = status}, {"reason", why.text});
    else if (cause != KMS_REFUSED_TOKEN) /* which http_authorise() has logged */
        http_log_refusal(request, status, why.text);
    if (cause != KMS_REFUSED_TOKEN && call_answer(call, status, &response) != MCX_OK)
        http_answer(request, status, NULL, NULL, 0);
}

void call_end(kms_call *call, mcx_status status)
{
    if (status != MCX_OK)
        refuse(call);
    mcx_wipe(call->transports, sizeof call->transports);
}
