#include "lib/home/marks.h"

#include "lib/base/json.h"
#include "lib/home/partners.h"

/* `*mark` is NULL if there is none in force. */
static mcx_status describe_mark(const party *p, const char *temporary, json_t **mark)
{
    json_auto_t *record = NULL;
    *mark = NULL;
    const mcx_status status = record_get(p, KIND_RELAY, temporary, &record);
    if (status == E_DAMAGED)
        *mark = json_pack("{ss s[] so}", "temporary", temporary, "groups", "error",
                          json_printable(p->error->text));
    else if (status == MCX_OK && record && !relay_has_ended(record))
        *mark =
            json_pack("{ss ss sO}", "temporary", temporary, "primary",
                      json_text_at(record, "primary"), "groups", json_object_get(record, "groups"));
    else
        return status;
    return *mark ? MCX_OK : FAIL_MEMORY(p->error);
}

mcx_status marks_list(const party *p, json_t *list)
{
    for (char temporary[MCX_URI_MAX + 1] = "";;) {
        json_t *mark;
        TRY(store_next_name(p->db, KIND_RELAY, temporary, p->error));
        if (!*temporary)
            return MCX_OK;
        TRY(describe_mark(p, temporary, &mark));
        if (mark && json_array_append_new(list, mark) != 0)
            return FAIL_MEMORY(p->error);
    }
}

mcx_status mark_exists(const party *p, const char *uri, bool *exists)
{
    json_auto_t *mark = NULL;
    TRY(describe_mark(p, uri, &mark));
    *exists = mark != NULL;
    return MCX_OK;
}

static mcx_status find_mark(const party *p, const char *uri, json_t **mark)
{
    char temporary[MCX_URI_MAX + 1];
    TRY(describe_mark(p, uri, mark));
    if (*mark)
        return MCX_OK;
    TRY(group_regrouped_into(p, uri, temporary));
    if (!*temporary)
        return FAIL(p->error, MCX_E_NOT_FOUND,
                    "%s has no partner's mark; 'mcxsec group marks' shows those here", uri);
    TRY(describe_mark(p, temporary, mark));
    return *mark ? MCX_OK
                 : FAIL(p->error, MCX_E_CONFLICT,
                        "%s is regrouped into %s, which is our own: dissolve that", uri, temporary);
}

mcx_status mark_lift(const party *p, const char *uri, json_t **lifted)
{
    *lifted = NULL;
    TRY(mcx_uri_check(uri, "the group ID", p->error));
    TRY(find_mark(p, uri, lifted));
    const char *const temporary = json_text_at(*lifted, "temporary");
    return json_object_get(*lifted, "error") ? relay_end_damaged(p, temporary)
                                             : relay_end(p, temporary);
}
