/* PUBLISH and REGISTER (TS 24.379 7.3.2, 7.3.3). A batch is decided and stored in one transaction,
 * on the store thread, and answered after it. */
#include "signalling/server.h"

#include <openssl/rand.h>
#include <openssl/sha.h>
#include <stdlib.h>
#include <string.h>

#define REGISTRATION_SECONDS 3600
#define HANDLE_OCTETS ((HANDLE_SIZE - 1) / 2)

typedef struct {
    binding bound; /* its user is empty if the request concerns none */
    uint32_t seconds;
    size_t others;     /* of the user's bindings */
    binding abandoned; /* of those others, the first that has plainly been abandoned */
    bool evicts;       /* that one */
    bool is_crowded_out;
    bool is_news;      /* for the journal: more has changed than the binding's dates and handle */
    sip_bodies bodies; /* of the answer */
} outcome;

typedef struct {
    server *owner;
    applicant_batch batch;
    outcome *outcomes;
} admission;

static bool is_register(const sip_request *request)
{
    return request_method(request) == sip_method_register;
}

/* A publication's is its entity tag. A registration's stands for its Call-ID, which lasts as long
 * (RFC 3261 10.2). */
static mcx_status find_handle(const sip_request *request, char handle[HANDLE_SIZE],
                              mcx_error *error)
{
    char text[2 * MCX_URI_MAX];
    uint8_t digest[SHA256_DIGEST_LENGTH];
    if (!is_register(request)) {
        (void)snprintf(handle, HANDLE_SIZE, "%s", request->sip->sip_if_match->g_string);
        return MCX_OK;
    }
    TRY(request_identity(request, text, error));
    const size_t length = strlen(text);
    (void)snprintf(text + length, sizeof text - length, " %s", request->sip->sip_call_id->i_id);
    SHA256((const uint8_t *)text, strlen(text), digest);
    mcx_hex_encode(digest, HANDLE_OCTETS, handle);
    return MCX_OK;
}

static mcx_status make_handle(const sip_request *request, char handle[HANDLE_SIZE],
                              mcx_error *error)
{
    uint8_t octets[HANDLE_OCTETS];
    if (is_register(request))
        return find_handle(request, handle, error);
    if (RAND_bytes(octets, sizeof octets) != 1)
        return FAIL(error, MCX_E_CRYPTO, "the system gives no random numbers");
    mcx_hex_encode(octets, sizeof octets, handle);
    return MCX_OK;
}

static mcx_status name_device(applicant *a, binding *b)
{
    const char *const id = a->info->client_id && *a->info->client_id ? a->info->client_id : NULL;
    TRY(request_identity(a->request, b->identity, &a->error));
    if ((size_t)snprintf(b->device, sizeof b->device, "%s%s%s", b->identity,
                         id ? CLIENT_ID_MARK : "", id ? id : "") >= sizeof b->device)
        return FAIL(&a->error, MCX_E_LIMIT, "the client's ID is too long");
    TRY(mcx_uri_check(b->device, "the client's ID", &a->error));
    return make_handle(a->request, b->handle, &a->error);
}

typedef struct {
    const server *owner;
    const sip_request *request;
    mcx_time now;
    outcome *result;
} device_count;

static mcx_status count_device(const binding *b, void *context)
{
    const device_count *const count = context;
    outcome *const o = count->result;
    const client *const c = client_find(count->owner, b->user, b->device);
    if (b->is_damaged)
        return MCX_OK;
    if (strcmp(b->device, o->bound.device) == 0) {
        o->bound.csk = b->csk;
        o->bound.keyed_at = b->keyed_at;
        o->is_news = strcmp(b->route, count->request->flow.route) != 0;
        return MCX_OK;
    }
    o->others++;
    if (!*o->abandoned.user && (b->token_expires < count->now || (c && c->lost_in)))
        o->abandoned = *b;
    return MCX_OK;
}

/* A failure that this returns undoes the whole batch. One that is the client's is in `a`. */
static mcx_status authorise(admission *work, party *p, applicant *a, outcome *o)
{
    binding *const b = &o->bound;
    if (applicant_refuse(a, REFUSAL(400), name_device(a, b)) != MCX_OK)
        return MCX_OK;
    (void)snprintf(b->user, sizeof b->user, "%s", a->user);
    b->token_expires = a->grant.expires;
    o->is_news = true;
    TRY(bindings_of_user(p, b->user, count_device,
                         &(device_count){work->owner, a->request, p->now, o}));
    if (o->seconds == 0)
        return MCX_OK;
    const bool is_full = o->others >= work->owner->options.clients_max;
    o->is_crowded_out = is_full && !*o->abandoned.user;
    if (o->is_crowded_out)
        return MCX_OK;
    if (a->has_upload &&
        applicant_refuse(a, REFUSAL_UPLOAD,
                         mcx_reception_accept(work->batch.reception, a->upload, b->device,
                                              &a->key.key_id, &a->error)) != MCX_OK)
        return MCX_OK;
    if (a->key.key_id && a->key.key_id != b->csk) {
        b->csk = a->key.key_id;
        b->keyed_at = p->now;
        o->is_news = true;
    }
    o->evicts = is_full;
    return is_full ? binding_end(p, &o->abandoned, (journal_author){b->user, "evict"}) : MCX_OK;
}

/* The core tells of every registration, also of those that carry no token because a PUBLISH will.
 * To refuse one could end it. */
static bool is_third_party(const sip_request *request)
{
    sip_parts parts;
    mcx_error error;
    return is_register(request) && message_parts(request->sip, &parts, &error) == MCX_OK &&
           parts_find(&parts, TYPE_SIP);
}

static mcx_status look_up(const party *p, applicant *a, outcome *o)
{
    char handle[HANDLE_SIZE];
    if (applicant_refuse(a, REFUSAL(400), find_handle(a->request, handle, &a->error)) != MCX_OK)
        return MCX_OK;
    TRY(binding_get_by_handle(p, handle, &o->bound));
    const bool registers = is_register(a->request);
    o->is_news = strcmp(o->bound.route, a->request->flow.route) != 0;
    if (o->bound.is_damaged)
        applicant_refuse(
            a, REFUSAL(500),
            FAIL(&a->error, E_DAMAGED, "the stored binding of %s is damaged", o->bound.user));
    else if (!*o->bound.user && !(registers && (o->seconds == 0 || is_third_party(a->request))))
        applicant_refuse(
            a, registers ? REFUSAL_TOKEN : REFUSAL(412),
            FAIL(&a->error, MCX_E_NOT_FOUND, "there is no token, and no such binding"));
    return MCX_OK;
}

/* Tells the client that its user has other devices too. */
static mcx_status write_bodies(applicant *a, outcome *o)
{
    const mcx_body_contents several = {
        .size = sizeof several, .kind = MCX_BODY_INFO, .multiple_devices = true};
    if (o->others <= o->evicts)
        return MCX_OK;
    TRY(bodies_write(&o->bodies, TYPE_INFO, &several, &a->error));
    return a->is_protected ? bodies_protect(&o->bodies, &a->key, &a->error) : MCX_OK;
}

static mcx_status decide(admission *work, party *p, applicant *a, outcome *o)
{
    binding *const b = &o->bound;
    a->outcome = o;
    o->seconds = message_expires(a->request->sip, is_register(a->request) ? REGISTRATION_SECONDS
                                                                          : AUTHORISATION_SECONDS);
    TRY(a->is_deferred ? look_up(p, a, o) : authorise(work, p, a, o));
    if (a->refusal.status || o->is_crowded_out || !*b->user)
        return MCX_OK;
    if (o->seconds == 0)
        return binding_end(p, b, (journal_author){b->user, "log off"});
    b->expires = p->now + o->seconds;
    memcpy(b->route, a->request->flow.route, sizeof b->route);
    TRY(binding_put(p, b));
    (void)applicant_refuse(a, REFUSAL(500), write_bodies(a, o));
    return o->is_news ? binding_journal(p, b, a->is_deferred ? "refresh" : "authorise") : MCX_OK;
}

/* The ring is saved only if someone gets in, so refusals cost no writing. */
static mcx_status decide_all(party *p, void *context)
{
    admission *const work = context;
    TRY(authoriser_examine(&work->owner->authorisation, &work->batch, p));
    for (size_t i = 0; i < work->batch.count; i++)
        if (!work->batch.items[i]->refusal.status)
            TRY(decide(work, p, work->batch.items[i], &work->outcomes[i]));
    return MCX_OK;
}

static void write_headers(const sip_request *request, const outcome *o, char *headers, size_t room)
{
    const sip_contact_t *const contact = request->sip->sip_contact;
    char uri[MCX_URI_MAX + 1];
    const size_t used = (size_t)snprintf(headers, room, "Expires: %u\r\n", o->seconds);
    if (!is_register(request))
        (void)snprintf(headers + used, room - used, "SIP-ETag: %s\r\n", o->bound.handle);
    else if (o->seconds > 0 && contact && contact->m_url->url_type != url_any &&
             (size_t)url_e(uri, sizeof uri, contact->m_url) < sizeof uri)
        (void)snprintf(headers + used, room - used, "Contact: <%s>;expires=%u\r\n", uri,
                       o->seconds);
}

/* Whether the user has a client whose connection is lost, which this batch did not yet know. */
static bool find_newly_lost(const server *s, const char *user)
{
    bool has_found = false;
    for (const client_entry *each = client_index_first(&s->by_user, user); each;
         each = TAILQ_NEXT(each, link)) {
        client *const c = each->owner;
        if (!c->lost_in && (flow_has_broken(&c->flow) || !flow_is_usable(&c->flow)))
            c->lost_in = s->batch_number;
        has_found |= c->lost_in == s->batch_number;
    }
    return has_found;
}

/* Only the loop's thread can see the connections. So a request that may now evict a client goes
 * through the store thread once more. */
static mcx_status answer_crowded_out(server *s, applicant *a, const outcome *o)
{
    if (find_newly_lost(s, o->bound.user)) {
        authoriser_submit(&s->authorisation, a->request);
        return MCX_OK;
    }
    return applicant_refuse(
        a, REFUSAL_CLIENTS,
        FAIL(&a->error, MCX_E_LIMIT, "%s already has %zu clients", o->bound.user, o->others));
}

static mcx_status answer(void *context, applicant *a)
{
    server *const s = context;
    const outcome *const o = a->outcome;
    const binding *const b = &o->bound;
    char headers[2 * MCX_URI_MAX];
    if (o->is_crowded_out)
        return answer_crowded_out(s, a, o);
    if (o->evicts)
        client_remove(client_find(s, o->abandoned.user, o->abandoned.device));
    if (o->seconds == 0) {
        client_remove(client_find(s, b->user, b->device));
    } else if (*b->user) {
        client *const c = client_enter(s, b, &a->request->flow);
        if (!c)
            return applicant_refuse(a, REFUSAL(500), FAIL_MEMORY(&a->error));
        client_review_soon(c);
    }
    s->metrics[SERVER_UPLOADS].value += a->has_upload && o->seconds > 0;
    if (*b->user && (!a->is_deferred || o->seconds == 0))
        LOG(s->base.options.host->log, o->seconds > 0 ? "authorised" : "logged_off",
            {"user", b->user}, {"device", b->device},
            {"key_id", a->key.key_id ? name_key(a->key.key_id).text : NULL});
    write_headers(a->request, o, headers, sizeof headers);
    request_accept(a->request, headers, &o->bodies);
    return MCX_OK;
}

void registrar_run(server *s)
{
    admission work = {s};
    if (!authoriser_take(&s->authorisation, &work.batch))
        return;
    work.outcomes = calloc(work.batch.count, sizeof *work.outcomes);
    const mcx_status status = work.outcomes
                                  ? node_transact(&s->base, WRITING, BOOKKEEPING, decide_all, &work)
                                  : FAIL_MEMORY(&s->base.error);
    if (authoriser_any_passed(&work.batch))
        node_vouch(&s->base, s->base.home.now);
    s->batch_number++;
    authoriser_finish(&work.batch, status == MCX_OK ? NULL : &s->base.error, answer, s);
    for (size_t i = 0; work.outcomes && i < work.batch.count; i++)
        bodies_free(&work.outcomes[i].bodies);
    free(work.outcomes);
}

/* The settings are the call server's concern. They are accepted from a client that is authorised on
 * that very connection, or from that very address. */
static void take_settings(const server *s, sip_request *request)
{
    char identity[MCX_URI_MAX + 1];
    mcx_error error;
    const bool is_named = request_identity(request, identity, &error) == MCX_OK;
    if (is_named && client_is_at(s, identity, &request->flow))
        request_accept(request, "Expires: 4294967295\r\nSIP-ETag: settings\r\n", NULL);
    else if (is_named && client_is_at(s, identity, NULL))
        request_refuse(request, REFUSAL(500), "a stored binding of that identity is damaged");
    else if (!s->restoring.is_done)
        request_refuse(request, REFUSAL(503), "the stored bindings have yet to be read");
    else
        request_refuse(request, REFUSAL_UNKNOWN, "there is no token, and no binding");
}

static bool has_settings(const sip_request *request)
{
    sip_parts parts;
    mcx_error error;
    return message_parts(request->sip, &parts, &error) == MCX_OK &&
           parts_find(&parts, TYPE_SETTINGS);
}

void registrar_handle(void *context, sip_request *request)
{
    server *const s = context;
    const bool registers = is_register(request);
    const bool has_credentials = authoriser_applies(request);
    if (!registers && !request_has_event(request, EVENT_SETTINGS))
        request_refuse(request, REFUSAL(489), "the event is not " EVENT_SETTINGS);
    else if (!has_credentials && (registers || request->sip->sip_if_match))
        authoriser_defer(&s->authorisation, request);
    else if (!has_credentials && has_settings(request))
        take_settings(s, request);
    else
        authoriser_submit(&s->authorisation, request);
}
