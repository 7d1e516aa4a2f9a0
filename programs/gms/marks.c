/* A partner's side of GMOP: the primary checks, places and removes the mark on a group of ours. */
#include "gms/partners.h"

#include "lib/base/json.h"
#include "lib/home/partners.h"

#include <string.h>

typedef struct {
    const partner *primary;
    const char *constituent;
    char temporary[MCX_URI_MAX + 1];
    mcx_body_kind kind; /* MCX_BODY_OTHER for a DELETE */
} mark;

static mcx_status check_may_mark(const partner *primary, const char *group, mcx_error *error)
{
    bool is_allowed = primary->may_mark_any;
    for (size_t i = 0; !is_allowed && i < primary->may_mark.count; i++)
        is_allowed = strcmp(primary->may_mark.items[i], group) == 0;
    return is_allowed ? MCX_OK
                      : FAIL(error, MCX_E_UNTRUSTED,
                             "%s is not among the groups that our operator lets %s mark", group,
                             primary->uri);
}

/* A partner may always remove a mark of its own, even one that it may no longer place. */
static mcx_status apply(party *p, void *context)
{
    const mark *const m = context;
    const char *const primary = m->primary->uri;
    json_auto_t *record = NULL;
    if (m->kind != MCX_BODY_OTHER) {
        TRY(check_may_mark(m->primary, m->constituent, p->error));
        TRY(mcx_keyring_check_partner_group(p->ring, primary, m->primary->kms_uri, m->temporary,
                                            p->error));
    }
    if (m->kind == MCX_BODY_REGROUP_CHECK)
        return relay_check(p, m->temporary, primary, m->constituent);
    if (m->kind == MCX_BODY_REGROUP_NOTICE)
        return relay_join(p, m->temporary, primary, m->constituent);
    TRY(record_get(p, KIND_RELAY, m->temporary, &record));
    if (strcmp(json_text_at(record, "primary"), primary) != 0)
        return FAIL(p->error, MCX_E_NOT_FOUND, "%s has no such mark", m->constituent);
    return relay_end(p, m->temporary);
}

static mcx_status read_mark(const http_request *request, mark *m, mcx_error *error)
{
    static const char attribute[] = "[@" MARK_ATTRIBUTE "=";
    const char *const found = strstr(request->arguments[1], attribute);
    const char *const quoted = found ? found + strlen(attribute) : "";
    const size_t length = strlen(quoted);
    mcx_body_contents *contents;
    if (length < 4 || length - 3 > MCX_URI_MAX || quoted[length - 1] != ']' ||
        quoted[length - 2] != quoted[0])
        return FAIL(error, MCX_E_MALFORMED, "the path names no " MARK_ATTRIBUTE);
    memcpy(m->temporary, quoted + 1, length - 3);
    if (strcmp(request->method, "DELETE") == 0)
        return MCX_OK;
    TRY(mcx_body_contents_read(request->body.data, request->body.size, &contents, error));
    m->kind = contents->kind;
    const bool agrees =
        contents->temporary_group && strcmp(contents->temporary_group, m->temporary) == 0;
    mcx_body_contents_free(contents);
    return agrees ? MCX_OK
                  : FAIL(error, MCX_E_MALFORMED, "the body is no check or notification for %s",
                         m->temporary);
}

void mark_handle(party *p, const partner_list *partners, http_request *request)
{
    token_grant grant;
    mark m = {.constituent = request->arguments[0]};
    if (http_authorise(request, TOKEN_FOR_GROUPS, &grant, p->error) != MCX_OK)
        return;
    for (size_t i = 0; i < grant.count; i++) {
        const partner *const sender = partner_find(partners, grant.identities[i]);
        m.primary = sender ? sender : m.primary;
    }
    mcx_status status = m.primary ? read_mark(request, &m, p->error)
                                  : FAIL(p->error, MCX_E_UNTRUSTED, "%s is not a partner of ours",
                                         grant.identities[0]);
    if (status == MCX_OK)
        status = party_run_as(p, m.kind == MCX_BODY_REGROUP_CHECK ? READING : WRITING,
                              (journal_author){m.primary->uri, m.kind == MCX_BODY_OTHER
                                                                   ? "group dissolve"
                                                                   : "group regroup"},
                              apply, &m);
    if (status == MCX_OK)
        http_answer(request, 200, NULL, NULL, 0);
    else
        http_answer_error(request,
                          mcx_status_class(status) == MCX_CLASS_SYSTEM ? 500
                          : status == MCX_E_MALFORMED                  ? 400
                          : status == MCX_E_NOT_FOUND                  ? 404
                                                                       : 403,
                          p->error->text);
    LOG(request->host->log, "regroup_mark", {"partner", grant.identities[0]},
        {"method", request->method}, {"group", m.constituent}, {"temporary", m.temporary},
        {"status", .number = request->status},
        {"reason", status == MCX_OK ? NULL : p->error->text});
}
