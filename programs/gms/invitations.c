/* The primary's side of a regroup: it tells each partner what the records say that it should know.
 */
#include "gms/partners.h"

#include "lib/base/files.h"
#include "lib/base/json.h"
#include "lib/home/partners.h"

#include <stdlib.h>
#include <string.h>

#define REPLY_MAX 65536

const partner *partner_find(const partner_list *partners, const char *uri)
{
    for (size_t i = 0; i < partners->count; i++)
        if (strcmp(partners->items[i].uri, uri) == 0)
            return &partners->items[i];
    return NULL;
}

/* A task is {"group", "gms", "requestor", "groups" (the partner's), "constituents" (all), "ended"}.
 */
static mcx_status add_task(const party *p, const char *uri, const mcx_group *group, const char *gms,
                           json_t *invitation, json_t *tasks)
{
    const mcx_group_info info = group ? group_info(group) : (mcx_group_info){.dissolved = true};
    const bool ended = info.dissolved || !mcx_group_has_member(group, gms);
    json_t *const groups = json_object_get(invitation, "groups");
    mcx_key_info key = MCX_INIT(mcx_key_info);
    if (!ended && strcmp(json_text_at(invitation, "state"), INVITATION_PENDING) != 0)
        return MCX_OK;
    if (!ended)
        TRY(mcx_key_describe(p->ring, group_newest(p, group), p->now, &key, p->error));
    json_t *const all = json_texts(info.constituents, info.constituent_count);
    json_array_extend(all, groups);
    json_t *const task =
        json_pack("{ss ss ss? sO so sb}", "group", uri, "gms", gms, "requestor", key.identity,
                  "groups", groups, "constituents", all, "ended", ended);
    return json_array_append_new(tasks, task) == 0 ? MCX_OK : FAIL_MEMORY(p->error);
}

static mcx_status add_tasks(party *p, const char *uri, json_t *record, void *tasks)
{
    mcx_group *group;
    const char *gms;
    json_t *invitation;
    mcx_status status = MCX_OK;
    TRY(group_find(p, uri, &group));
    json_object_foreach(json_object_get(record, "partners"), gms, invitation)
    {
        if (status == MCX_OK)
            status = add_task(p, uri, group, gms, invitation, tasks);
    }
    mcx_group_free(group);
    return status;
}

static mcx_status find_tasks(party *p, void *tasks)
{
    return record_each(p, KIND_INVITATION, add_tasks, tasks);
}

typedef struct {
    const json_t *task;
    const partner *to;
    http_client *client;
    mcx_buffer token;
    const char *state; /* the outcome; NULL once the invitation is done with */
    mcx_error *error;
    char reason[sizeof((mcx_error *)NULL)->text];
} errand;

/* MCX_E_CONFLICT is the partner's refusal. All else is worth another try. */
static mcx_status call(errand *e, const char *method, const char *group, const mcx_buffer *body)
{
    char segments[2][HTTP_SEGMENT_SIZE];
    char url[4 * HTTP_SEGMENT_SIZE];
    http_reply reply;
    http_encode_segment(group, segments[0]);
    http_encode_segment(json_text_at(e->task, "group"), segments[1]);
    (void)snprintf(url, sizeof url,
                   "%.*s" XCAP_ROOT MARK_DOCUMENT "%s" MARK_NODE MARK_ELEMENT "%%5B@" MARK_ATTRIBUTE
                   "=%%22%s%%22%%5D" MARK_QUERY,
                   (int)strlen(e->to->url) - (e->to->url[strlen(e->to->url) - 1] == '/'),
                   e->to->url, segments[0], segments[1]);
    const http_call request = {method,
                               url,
                               (const char *)e->token.data,
                               body->data ? TYPE_GMOP : NULL,
                               body->data,
                               body->size,
                               REPLY_MAX};
    TRY(http_client_send(e->client, &request, &reply, e->error));
    json_auto_t *answer = json_loadb((const char *)reply.body.data, reply.body.size, 0, NULL);
    bytes_release(&reply.body);
    if (reply.status / 100 == 2 || (!body->data && reply.status == 404))
        return MCX_OK;
    const bool refused = reply.status / 100 == 4 && !*reply.challenge && reply.status != 429;
    return FAIL(e->error, refused ? MCX_E_CONFLICT : E_ENVIRONMENT, "it answers %u: %s",
                reply.status, *reply.challenge ? reply.challenge : json_text_at(answer, "error"));
}

/* MCX_BODY_OTHER stands for a DELETE. */
static mcx_status call_each(errand *e, mcx_body_kind kind)
{
    const json_t *const groups = json_object_get(e->task, "groups");
    mcx_buffer body = {0};
    text_list all;
    TRY(json_read_texts(e->task, "constituents", &all, e->error));
    const mcx_body_contents mark = {.size = sizeof mark,
                                    .kind = kind,
                                    .groups = all.items,
                                    .group_count = all.count,
                                    .temporary_group = json_text_at(e->task, "group"),
                                    .requestor = json_text_at(e->task, "requestor")};
    mcx_status status = kind ? mcx_body_contents_write(&mark, &body, e->error) : MCX_OK;
    for (size_t i = 0; status == MCX_OK && i < json_array_size(groups); i++)
        status =
            call(e, kind ? "POST" : "DELETE", json_string_value(json_array_get(groups, i)), &body);
    mcx_buffer_free(&body);
    free(all.items);
    return status;
}

static mcx_status talk(errand *e, const service *host)
{
    const http_client_options options = {e->to->sip.ca_file, host->options.insecure,
                                         .cancel = &host->stopping, .tls = host->tls};
    TRY(e->to->token.read(e->to->token.path, &e->token, e->error));
    TRY(http_client_new(&options, &e->client, e->error));
    if (json_is_true(json_object_get(e->task, "ended"))) {
        const mcx_status status = call_each(e, MCX_BODY_OTHER);
        TRY(status == MCX_E_CONFLICT ? MCX_OK : status);
        e->state = NULL;
        return MCX_OK;
    }
    mcx_status status = call_each(e, MCX_BODY_REGROUP_CHECK);
    if (status == MCX_OK)
        status = call_each(e, MCX_BODY_REGROUP_NOTICE);
    if (status != MCX_E_CONFLICT) {
        e->state = status == MCX_OK ? INVITATION_ACCEPTED : e->state;
        return status;
    }
    memcpy(e->reason, e->error->text, sizeof e->reason);
    e->state = INVITATION_REFUSED;
    (void)call_each(e, MCX_BODY_OTHER); /* any marks already placed */
    return MCX_OK;
}

/* An invitation that was renewed meanwhile is left to the next round. */
static mcx_status note_outcome(party *p, void *context)
{
    const errand *const e = context;
    const char *const uri = json_text_at(e->task, "group");
    const char *const gms = json_text_at(e->task, "gms");
    json_auto_t *record = NULL;
    json_auto_t *still = json_array();
    TRY(record_get(p, KIND_INVITATION, uri, &record));
    TRY(add_tasks(p, uri, record, still));
    bool stands = false;
    for (size_t i = 0; i < json_array_size(still); i++)
        stands |= json_equal(json_array_get(still, i), e->task);
    if (!stands)
        return MCX_OK;
    json_t *const partners = json_object_get(record, "partners");
    TRY(journal_add(p->db, (journal_subject){uri, gms}, p->error));
    if (e->state)
        json_object_update_new(json_object_get(partners, gms),
                               json_pack("{ss ss}", "state", e->state, "reason", e->reason));
    else
        json_object_del(partners, gms);
    return json_object_size(partners) > 0 ? record_put(p, KIND_INVITATION, uri, json_incref(record))
                                          : record_delete(p, KIND_INVITATION, uri);
}

static mcx_status run_errand(worker *self, const json_t *task)
{
    const char *const gms = json_text_at(task, "gms");
    errand e = {task, partner_find(self->context, gms), .state = INVITATION_PENDING,
                .error = &self->error};
    mcx_status status = MCX_OK;
    if (e.to)
        status = talk(&e, self->host);
    else if (json_is_true(json_object_get(task, "ended")))
        e.state = NULL;
    else
        status = FAIL(e.error, MCX_E_NOT_FOUND, "it is not in the file of --partners");
    http_client_free(e.client);
    bytes_release(&e.token);
    if (status != MCX_OK)
        memcpy(e.reason, self->error.text, sizeof e.reason);
    TRY(party_run_as(&self->home, WRITING, BY_SCHEDULE("invite"), note_outcome, &e));
    if (status != MCX_OK)
        return FAIL(e.error, status, "%s: %s", gms, e.reason);
    LOG(self->host->log, "invitation", {"group", json_text_at(task, "group")}, {"partner", gms},
        {"state", e.state ? e.state : "ended"}, {"reason", *e.reason ? e.reason : NULL});
    return MCX_OK;
}

mcx_status invite_partners(worker *self)
{
    json_auto_t *tasks = json_array();
    mcx_error failure = {MCX_OK};
    TRY(party_follow(&self->home, find_tasks, tasks));
    for (size_t i = 0; i < json_array_size(tasks); i++)
        if (run_errand(self, json_array_get(tasks, i)) != MCX_OK)
            failure = self->error;
    if (failure.status != MCX_OK)
        party_look_again(&self->home);
    self->error = failure;
    return failure.status;
}
