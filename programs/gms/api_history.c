#include "gms/api_history.h"

#include "gms/api_input.h"

#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>

#define LIMIT_DEFAULT 100
#define LIMIT_MAX 1000

/* Leaves the number alone if the parameter is absent. */
static mcx_status read_number(const http_request *request, const char *name, int64_t least,
                              int64_t most, int64_t *number, mcx_error *error)
{
    query_value given;
    char *end;
    TRY(read_query(request, name, &given, error));
    if (!given.text)
        return MCX_OK;
    errno = 0;
    *number = strtoll(given.text, &end, 10);
    if (*end || errno || *number < least || *number > most)
        return FAIL(error, MCX_E_MALFORMED, "\"%s\" must be a number from %" PRId64 " to %" PRId64,
                    name, least, most);
    return MCX_OK;
}

typedef struct {
    json_t *answer;
    mcx_error *error;
} page;

static mcx_status add_entry(int64_t number, json_t *entry, void *context)
{
    const page *const out = context;
    json_t *const list = json_object_get(out->answer, entry ? "entries" : "damaged");
    return json_array_append_new(list, entry ? json_incref(entry) : json_integer(number)) == 0
               ? MCX_OK
               : FAIL_MEMORY(out->error);
}

mcx_status history_page(const party *p, const http_request *request, json_t **answer)
{
    query_value since;
    query_value user;
    query_value group;
    int64_t limit = LIMIT_DEFAULT;
    TRY(read_query(request, "since", &since, p->error));
    TRY(read_query(request, "user", &user, p->error));
    TRY(read_query(request, "group", &group, p->error));
    journal_cursor cursor = {.user = user.text, .group = group.text};
    if (since.text)
        TRY(failure_in("\"since\"", mcx_time_parse(since.text, &cursor.since, p->error), p->error));
    TRY(read_number(request, "after", 0, INT64_MAX, &cursor.after, p->error));
    TRY(read_number(request, "limit", 1, LIMIT_MAX, &limit, p->error));
    *answer = json_pack("{s[] s[]}", "entries", "damaged");
    TRY(journal_read(p->db, &cursor, (size_t)limit, add_entry, &(page){*answer, p->error},
                     p->error));
    return json_object_set_new(*answer, "next",
                               cursor.has_more ? json_integer(cursor.after) : json_null()) == 0
               ? MCX_OK
               : FAIL_MEMORY(p->error);
}
