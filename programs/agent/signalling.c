/* The client's side of service authorisation with a CSK upload (TS 33.180 9.2.1.3), and of key
 * download (5.8). */
#include "agent/agent.h"

#include "lib/base/files.h"

#include <string.h>

#define KEY_ATTRIBUTE "a=key-mgmt:"
#define PUBLISH_HEADERS_SIZE 512

typedef struct {
    const agent *client;
    sip_bodies bodies;
    uint32_t csk;
} publish_draft;

static mcx_key_query csk_query(const agent *a)
{
    return (mcx_key_query){.size = sizeof(mcx_key_query),
                           .type = MCX_CSK,
                           .peer = a->server_uri,
                           .peer_kms_uri = a->server_kms};
}

/* The CSK in use is offered again after a lost connection, so that floor control goes on. */
static mcx_status find_csk(const agent *a, mcx_key_info *key)
{
    const party *const p = &a->base.home;
    const mcx_key_query query = csk_query(a);
    const mcx_key_options fresh = {.size = sizeof fresh,
                                   .type = MCX_CSK,
                                   .peer = a->server_uri,
                                   .peer_kms_uri = a->server_kms};
    if (mcx_key_current(p->ring, &query, p->now, &key->id, NULL) != MCX_OK)
        TRY(mcx_key_create(p->ring, &fresh, p->now, &key->id, p->error));
    return mcx_key_describe(p->ring, key->id, p->now, key, p->error);
}

static mcx_status add_upload(const party *p, uint32_t key_id, sip_bodies *bodies)
{
    mcx_delivery *delivery;
    mcx_buffer message;
    TRY(mcx_key_deliver(p->ring, key_id, NULL, 0, 0, p->now, &delivery, p->error));
    const mcx_status status = mcx_delivery_seal(delivery, 0, 1, &message, p->error);
    mcx_delivery_free(delivery);
    if (status == MCX_OK)
        bodies_add(bodies, TYPE_MIKEY, &message);
    return status;
}

static mcx_status compose(party *p, void *context)
{
    publish_draft *const draft = context;
    const agent *const a = draft->client;
    const mcx_body_contents settings = {
        .size = sizeof settings, .kind = MCX_BODY_SETTINGS, .client_id = a->client_id};
    mcx_key_info key = MCX_INIT(mcx_key_info);
    TRY(link_add_info(&a->signalling, &draft->bodies, p->error));
    TRY(bodies_write(&draft->bodies, TYPE_SETTINGS, &settings, p->error));
    TRY(find_csk(a, &key));
    draft->csk = key.id;
    if (!key.from)
        TRY(add_upload(p, key.id, &draft->bodies));
    return bodies_protect(&draft->bodies, &(xml_key){p->ring, key.id, p->now}, p->error);
}

static void write_headers(const char *tag, uint32_t seconds, char headers[PUBLISH_HEADERS_SIZE])
{
    const bool has_tag = *tag;
    (void)snprintf(headers, PUBLISH_HEADERS_SIZE,
                   "Event: " EVENT_SETTINGS "\r\nExpires: %u\r\n" CLIENT_HEADERS "%s%s%s", seconds,
                   has_tag ? "SIP-If-Match: " : "", tag, has_tag ? "\r\n" : "");
}

/* A renewal brings the token as it now is, so it modifies the publication (RFC 3903 4.4). */
static mcx_status publish(void *context, mcx_error *error)
{
    agent *const a = context;
    publish_draft draft = {a};
    char headers[PUBLISH_HEADERS_SIZE];
    write_headers(a->publication.established ? a->entity_tag : "", a->publication.seconds, headers);
    mcx_status status = node_transact(&a->base, WRITING, BY_SCHEDULE("key send"), compose, &draft);
    a->csk = draft.csk;
    if (status == MCX_OK)
        status = dialog_send(&a->publication.dialog, "PUBLISH", headers, &draft.bodies, error);
    else
        *error = a->base.error;
    bodies_free(&draft.bodies);
    return status;
}

static mcx_status forget_csks(party *p, void *context)
{
    const agent *const a = context;
    const mcx_key_query query = csk_query(a);
    return mcx_key_forget_matching(p->ring, &query, p->error);
}

static void drop_csks(agent *a)
{
    node_report(&a->base, "store_failed",
                node_transact(&a->base, WRITING, BY_SCHEDULE("key forget"), forget_csks, a));
}

static void on_answer(void *context, int status, const sip_t *response)
{
    agent *const a = context;
    sip_relation *const r = &a->publication;
    if (status < 300) {
        (void)snprintf(a->entity_tag, sizeof a->entity_tag, "%s",
                       response->sip_etag ? response->sip_etag->g_string : "");
        LOG(a->base.options.host->log, "authorised", {"server", a->server_uri},
            {"key_id", name_key(a->csk).text});
        node_vouch(&a->base, service_now(a->base.options.host)); /* it found our CSK fresh */
        relation_grant(r, message_expires(response, r->seconds));
    } else if (status == 412 && r->established && *a->entity_tag) {
        /* The server has forgotten the publication (RFC 3903 5). */
        *a->entity_tag = '\0';
        r->is_stale = true;
    } else {
        a->csk_is_refused = status == REFUSAL_DOWNLOAD.status ||
                            answer_is(status, response, REFUSAL_DECRYPTION) ||
                            answer_is(status, response, REFUSAL_SIGNATURE);
        relation_take_failure(r, status, response, !status_is_temporary(status));
    }
}

static const relation_kind PUBLICATION = {publish, on_answer};

void signalling_start(agent *a, const link_options *options)
{
    instance_of_client(a->client_id, a->instance_id);
    link_init(&a->signalling, options, signalling_download, a);
    if (a->options.registers)
        registration_start(a);
    a->publication = (sip_relation){&PUBLICATION, a, AUTHORISATION_SECONDS, RENEWAL_INTERVAL_MAX};
    link_add(&a->signalling, &a->publication);
}

/* Once a refused CSK is wiped, the next try brings a new one. */
void signalling_tend(agent *a)
{
    if (a->csk_is_refused) {
        a->csk_is_refused = false;
        drop_csks(a);
    }
    link_tend(&a->signalling);
}

/* The server keeps a binding when the token has expired or the connection has closed, and the last
 * entity tag still ends it. A PUBLISH that is under way may bring a newer tag. */
static void end_publication(agent *a)
{
    char headers[PUBLISH_HEADERS_SIZE];
    mcx_error error;
    link_await_answer(&a->publication);
    if (!*a->entity_tag)
        return;
    write_headers(a->entity_tag, 0, headers);
    if (link_withdraw_and_wait(&a->publication, "PUBLISH", headers, &error) != MCX_OK)
        LOG(a->base.options.host->log, "log_off_failed", {"server", a->server_uri},
            {"reason", error.text});
}

/* A core passes requests on only from a client that is registered, so the registration goes last.
 */
void signalling_log_off(agent *a)
{
    if (*a->identity && a->options.server.is_used) {
        end_publication(a);
        drop_csks(a);
    }
    registration_end(a);
    link_close(&a->signalling);
}

typedef struct {
    const agent *client;
    sip_parts parts;
    size_t count;
    key_changes changes;
} download;

/* An MSCCK comes in the SDP of a bearer announcement. */
static mcx_status take_key(download *d, const party *p, const sip_part *part)
{
    mcx_error *const error = p->error;
    const char *const end = (const char *)part->data + part->size;
    const char *const line =
        strcmp(part->type, TYPE_SDP) == 0
            ? memmem(part->data, part->size, KEY_ATTRIBUTE, strlen(KEY_ATTRIBUTE))
            : NULL;
    const char *const line_end = line ? memchr(line, '\n', (size_t)(end - line)) : NULL;
    mcx_buffer message;
    if (line)
        TRY(mcx_message_from_text(line, (size_t)((line_end ? line_end : end) - line), &message,
                                  error));
    else if (strcmp(part->type, TYPE_MIKEY) == 0)
        TRY(part_message(part, &message, error));
    else
        return MCX_OK;
    d->count++;
    const mcx_status status =
        key_changes_receive(&d->changes, p, message.data, message.size, d->client->server_uri,
                            d->client->server_kms, error);
    (line ? mcx_buffer_free : bytes_release)(&message);
    return status;
}

static mcx_status take_keys(party *p, void *context)
{
    download *const d = context;
    for (size_t i = 0; i < d->parts.count; i++)
        TRY(take_key(d, p, &d->parts.items[i]));
    return MCX_OK;
}

static mcx_status store_keys(agent *a, download *d)
{
    const mcx_status status = node_transact(
        &a->base, WRITING, (journal_author){a->server_uri, "key receive"}, take_keys, d);
    key_changes_finish(&d->changes, &a->base, status);
    return status;
}

/* A core may fork a download to all devices of the user, and each of them could open it. A 480
 * (RFC 3841 7.2.4) yields to the right device's 200, and the server soon tries again after one. */
static bool is_for_another_device(const agent *a, const sip_request *request)
{
    return instance_is_passed_over(request->sip, a->instance_id) &&
           instance_is_passed_over(request->sip, a->client_id);
}

void signalling_download(void *context, sip_request *request)
{
    agent *const a = context;
    download d = {a};
    if (!a->options.server.is_used)
        request_refuse(request, REFUSAL(403), "we take keys from no server");
    else if (is_for_another_device(a, request))
        request_refuse(request, REFUSAL(480), "the download is for another device of this user");
    else if (message_parts(request->sip, &d.parts, &a->base.error) != MCX_OK)
        request_fail(request, REFUSAL(400), &a->base.error);
    else if (store_keys(a, &d) != MCX_OK)
        request_fail(request, REFUSAL_DOWNLOAD, &a->base.error);
    else if (d.count == 0)
        request_refuse(request, REFUSAL(415), "the request holds no key");
    else
        request_accept(request, NULL, NULL);
}
