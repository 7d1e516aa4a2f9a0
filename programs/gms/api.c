/* The administration API. docs/gms-openapi.json describes it. */
#include "gms/gms.h"

#include "gms/api_history.h"
#include "gms/api_input.h"
#include "gms/api_log.h"
#include "lib/base/json.h"
#include "lib/home/describe.h"
#include "lib/home/marks.h"
#include "lib/home/partners.h"

#include <stdlib.h>
#include <string.h>

#define GROUPS "/v1/groups"
#define GROUP GROUPS "/*"
#define MARK XCAP_ROOT MARK_DOCUMENT "*" MARK_NODE "*"

typedef struct call call;

struct call {
    http_request *request;
    mcx_status (*act)(party *p, call *c);
    json_t *body;
    group_change change;
    member_list members;
    text_list names;
    json_t *lifted; /* a partner's mark */
    json_t *answer;
    unsigned status;
};

static const char *group_named(const call *c)
{
    return c->request->arguments[0];
}

typedef struct {
    json_t *answer;
    mcx_error *error;
} group_page;

static mcx_status add_summary(json_t *summary, bool is_readable, void *context)
{
    const group_page *const page = context;
    json_t *const list = json_object_get(page->answer, is_readable ? "groups" : "damaged");
    return json_array_append(list, summary) == 0 ? MCX_OK : FAIL_MEMORY(page->error);
}

static mcx_status list(party *p, call *c)
{
    query_value member;
    query_value behind;
    TRY(read_query(c->request, "member", &member, p->error));
    TRY(read_query(c->request, "behind", &behind, p->error));
    const group_filter filter = {member.text, behind.text && strcmp(behind.text, "true") == 0};
    if (behind.text && !filter.behind && strcmp(behind.text, "false") != 0)
        return FAIL(p->error, MCX_E_MALFORMED, "\"behind\" must be true or false");
    c->answer = json_pack("{s[] s[]}", "groups", "damaged");
    return groups_summarise(p, filter, add_summary, &(group_page){c->answer, p->error});
}

static mcx_status history(party *p, call *c)
{
    return history_page(p, c->request, &c->answer);
}

static mcx_status show(party *p, call *c)
{
    TRY(change_open(p, group_named(c), &c->change));
    return group_details_to_json(p, c->change.group, false, &c->answer);
}

/* Saves the change, and answers with the group and the keys that the change made. */
static mcx_status conclude(party *p, call *c)
{
    const group_change *const change = &c->change;
    json_t *temporary;
    TRY(change_save(p, change));
    TRY(group_keys_to_json(p, change->group, change->keys_before, false, &c->answer));
    if (change->damage.status != MCX_OK &&
        json_object_set_new(c->answer, "damaged",
                            json_pack("[o]", json_printable(change->damage.text))) != 0)
        return FAIL_MEMORY(p->error);
    if (!change->temporary)
        return MCX_OK;
    TRY(group_keys_to_json(p, change->temporary, change->temporary_keys_before, false, &temporary));
    return json_object_set_new(c->answer, "temporary", temporary) ? FAIL_MEMORY(p->error) : MCX_OK;
}

static mcx_status create(party *p, call *c)
{
    mcx_group_options options;
    const char *uri;
    TRY(check_fields(c->body, "group members kms " KEY_FIELDS " " POLICY_FIELDS, p->error));
    TRY(read_text(c->body, "group", true, &uri, p->error));
    TRY(read_members(c->body, &c->members, p->error));
    TRY(read_key_options(c->body, &options, p->error));
    TRY(change_create(p, uri, &c->members, &options, &c->change));
    TRY(apply_policy(p, c->body, c->change.group));
    c->status = 201;
    return conclude(p, c);
}

static mcx_status invite(party *p, call *c, json_t *invitation)
{
    mcx_recipient guest;
    free(c->names.items);
    c->names.items = NULL;
    TRY(check_fields(invitation, "gms kms groups", p->error));
    TRY(read_text(invitation, "gms", true, &guest.uri, p->error));
    TRY(read_text(invitation, "kms", false, &guest.kms_uri, p->error));
    TRY(json_read_texts(invitation, "groups", &c->names, p->error));
    c->members.items[c->members.count++] = guest;
    return invitation_add(p, c->change.group, &guest, c->names.items, c->names.count);
}

static mcx_status regroup(party *p, call *c)
{
    const json_t *const partners = json_object_get(c->body, "partners");
    mcx_group_options options;
    const char *uri;
    TRY(check_fields(c->body, "group constituents partners " KEY_FIELDS " " POLICY_FIELDS,
                     p->error));
    if (partners && !json_is_array(partners))
        return FAIL(p->error, MCX_E_MALFORMED, "\"partners\" must be an array");
    TRY(read_text(c->body, "group", true, &uri, p->error));
    TRY(json_read_texts(c->body, "constituents", &c->names, p->error));
    TRY(read_key_options(c->body, &options, p->error));
    TRY(change_regroup(p, uri, c->names.items, c->names.count, &options, &c->change));
    c->members.items = calloc(json_array_size(partners) + 1, sizeof *c->members.items);
    if (!c->members.items)
        return FAIL_MEMORY(p->error);
    for (size_t i = 0; i < json_array_size(partners); i++)
        TRY(invite(p, c, json_array_get(partners, i)));
    TRY(apply_policy(p, c->body, c->change.group));
    c->status = 201;
    return conclude(p, c);
}

static mcx_status set_policy(party *p, call *c)
{
    TRY(check_fields(c->body, POLICY_FIELDS, p->error));
    TRY(change_open(p, group_named(c), &c->change));
    TRY(apply_policy(p, c->body, c->change.group));
    return conclude(p, c);
}

static mcx_status alter_members(party *p, call *c, membership_call *how)
{
    bool rekey = false;
    TRY(check_fields(c->body, "members kms rekey", p->error));
    TRY(read_members(c->body, &c->members, p->error));
    TRY(read_flag(c->body, "rekey", &rekey, p->error));
    TRY(change_open(p, group_named(c), &c->change));
    TRY(change_members(p, &c->change, how, &c->members,
                       !json_object_get(c->body, "rekey") ? MCX_REKEY_BY_POLICY
                       : rekey                            ? MCX_REKEY_ALWAYS
                                                          : MCX_REKEY_NEVER));
    return conclude(p, c);
}

static mcx_status add_members(party *p, call *c)
{
    return alter_members(p, c, mcx_group_add);
}

static mcx_status remove_members(party *p, call *c)
{
    return alter_members(p, c, mcx_group_remove);
}

static mcx_status remove_member(party *p, call *c)
{
    c->members = (member_list){malloc(sizeof *c->members.items), 1};
    if (!c->members.items)
        return FAIL_MEMORY(p->error);
    c->members.items[0] = (mcx_recipient){c->request->arguments[1]};
    TRY(change_open(p, group_named(c), &c->change));
    TRY(change_members(p, &c->change, mcx_group_remove, &c->members, MCX_REKEY_BY_POLICY));
    return conclude(p, c);
}

static mcx_status rekey(party *p, call *c)
{
    mcx_group_options options;
    TRY(check_fields(c->body, KEY_FIELDS " cut_off", p->error));
    TRY(read_key_options(c->body, &options, p->error));
    TRY(read_flag(c->body, "cut_off", &options.cut_off, p->error));
    TRY(change_open(p, group_named(c), &c->change));
    TRY(change_rekey(p, &c->change, &options));
    return conclude(p, c);
}

static mcx_status revoke_key(party *p, call *c)
{
    const char *const text = c->request->arguments[1];
    if (strlen(text) != 8 || text[strspn(text, "0123456789abcdefABCDEF")])
        return FAIL(p->error, MCX_E_MALFORMED, "a key ID is 8 hex digits");
    TRY(change_open(p, group_named(c), &c->change));
    TRY(change_revoke(p, &c->change, (uint32_t)strtoul(text, NULL, 16)));
    return conclude(p, c);
}

static mcx_status list_marks(party *p, call *c)
{
    c->answer = json_pack("{s[]}", "marks");
    return marks_list(p, json_object_get(c->answer, "marks"));
}

static mcx_status unmark(party *p, call *c)
{
    TRY(mark_lift(p, group_named(c), &c->lifted));
    c->answer = json_incref(c->lifted);
    return MCX_OK;
}

static mcx_status dissolve(party *p, call *c)
{
    bool is_partners;
    TRY(mark_exists(p, group_named(c), &is_partners));
    if (is_partners) {
        c->status = 204;
        return unmark(p, c);
    }
    TRY(change_open(p, group_named(c), &c->change));
    TRY(change_dissolve(p, &c->change));
    return conclude(p, c);
}

static mcx_status delete_group(party *p, call *c)
{
    c->status = 204;
    return change_delete(p, group_named(c));
}

static mcx_status act(party *p, void *context)
{
    call *const c = context;
    return c->act(p, c);
}

static unsigned http_status_of(mcx_status status)
{
    switch (status) {
    case MCX_E_NOT_FOUND:
    case MCX_E_NO_KEY:
        return 404;
    case MCX_E_CONFLICT:
    case MCX_E_REVOKED:
    case MCX_E_WRONG_USE:
        return 409;
    case MCX_E_NO_IDENTITY:
        return 503;
    default:
        return mcx_status_class(status) == MCX_CLASS_SYSTEM ? 500 : 400;
    }
}

static const char *group_concerned(const call *c)
{
    if (c->lifted)
        return json_text_at(c->lifted, "temporary");
    return c->request->argument_count > 0 ? group_named(c)
                                          : json_string_value(json_object_get(c->body, "group"));
}

/* `words` are those of the command that does the same, for the journal. */
static void serve(gms *g, http_request *request, mcx_status (*action)(party *, call *),
                  const char *words)
{
    party *const p = &g->admin;
    const bool reads = strcmp(request->method, "GET") == 0;
    call c = {request, action, .status = 200};
    token_grant grant;
    mcx_status status = http_authorise(request, TOKEN_FOR_ADMIN, &grant, p->error);
    if (status != MCX_OK)
        return;
    status = read_body(&request->body, &c.body, p->error);
    if (status == MCX_OK)
        status = party_run_as(p, reads ? READING : WRITING,
                              (journal_author){grant.identities[0], words}, act, &c);
    if (status != MCX_OK)
        http_answer_error(request, http_status_of(status), p->error->text);
    else if (c.status == 204)
        http_answer(request, c.status, NULL, NULL, 0);
    else
        http_answer_json(request, c.status, json_incref(c.answer));
    if (!reads)
        log_api_call(request, &(api_deed){grant.identities[0], words, group_concerned(&c),
                                          status == MCX_OK ? NULL : p->error->text, c.members,
                                          c.lifted ? json_object_get(c.lifted, "groups")
                                                   : json_object_get(c.body, "constituents")});
    json_decref(c.lifted);
    json_decref(c.answer);
    json_decref(c.body);
    change_free(&c.change);
    free(c.members.items);
    free(c.names.items);
}

#define HANDLER(action, words)                                    \
    static void on_##action(void *context, http_request *request) \
    {                                                             \
        serve(context, request, action, words);                   \
    }

HANDLER(list, "group list")
HANDLER(create, "group create")
HANDLER(regroup, "group regroup")
HANDLER(show, "group show")
HANDLER(set_policy, "group policy")
HANDLER(delete_group, "group delete")
HANDLER(add_members, "group add")
HANDLER(remove_members, "group remove")
HANDLER(remove_member, "group remove")
HANDLER(rekey, "group rekey")
HANDLER(revoke_key, "group revoke")
HANDLER(dissolve, "group dissolve")
HANDLER(list_marks, "group marks")
HANDLER(unmark, "group unmark")
HANDLER(history, "history")

static void on_mark(void *context, http_request *request)
{
    gms *const g = context;
    mark_handle(&g->admin, &g->options.partners, request);
}

const http_route GMS_ROUTES[] = {
    {"GET", GROUPS, on_list},
    {"POST", GROUPS, on_create},
    {"POST", "/v1/regroups", on_regroup},
    {"GET", GROUP, on_show},
    {"PATCH", GROUP, on_set_policy},
    {"DELETE", GROUP, on_delete_group},
    {"POST", GROUP "/members", on_add_members},
    {"POST", GROUP "/removals", on_remove_members},
    {"DELETE", GROUP "/members/*", on_remove_member},
    {"POST", GROUP "/rekey", on_rekey},
    {"POST", GROUP "/keys/*/revoke", on_revoke_key},
    {"POST", GROUP "/dissolve", on_dissolve},
    {"GET", "/v1/marks", on_list_marks},
    {"DELETE", "/v1/marks/*", on_unmark},
    {"GET", "/v1/history", on_history},
    {"POST", MARK, on_mark},
    {"DELETE", MARK, on_mark},
    {0},
};
