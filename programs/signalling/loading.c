/* The bindings that this run has not made itself: those of earlier runs, and those of other nodes.
 * They are read a page at a time, while requests are already served. */
#include "signalling/server.h"

#include <stdlib.h>

#define PAGE_BINDINGS 256

typedef struct {
    server *owner;
    size_t visited;
    size_t count;
    binding items[PAGE_BINDINGS]; /* only those that have no client yet */
} page;

static void start_over(server *s)
{
    s->loading.cursor = (binding_cursor){0};
    s->loading.is_done = false;
}

/* Without memory for the name, reading all bindings again still misses none. */
void loading_note_change(server *s, const char *user)
{
    if (user && !s->loading.users)
        s->loading.users = json_object();
    if (!user || json_object_set_new_nocheck(s->loading.users, user, json_true()) != 0)
        start_over(s);
}

static mcx_status add_to_page(const binding *b, void *context)
{
    page *const found = context;
    found->visited++;
    if (found->count < PAGE_BINDINGS && !client_find(found->owner, b->user, b->device))
        found->items[found->count++] = *b;
    return MCX_OK;
}

static mcx_status read_next_bindings(party *p, void *context)
{
    page *const found = context;
    server *const s = found->owner;
    TRY(bindings_after(p, &s->loading.cursor, PAGE_BINDINGS, add_to_page, found));
    s->loading.is_done = found->visited < PAGE_BINDINGS;
    return MCX_OK;
}

/* A user whose bindings fill the page may have more, and stays in the set. */
static mcx_status read_changed_users(party *p, void *context)
{
    page *const found = context;
    json_t *const users = found->owner->loading.users;
    for (size_t i = 0; i < PAGE_BINDINGS && json_object_size(users) > 0; i++) {
        const char *const user = json_object_iter_key(json_object_iter(users));
        TRY(bindings_of_user(p, user, add_to_page, found));
        if (found->count == PAGE_BINDINGS)
            break;
        (void)json_object_del(users, user);
    }
    return MCX_OK;
}

static mcx_status load_page(server *s, page *found)
{
    found->owner = s;
    found->visited = found->count = 0;
    TRY(node_transact(&s->base, READING, BOOKKEEPING,
                      s->loading.is_done ? read_changed_users : read_next_bindings, found));
    for (const binding *b = found->items; b < found->items + found->count; b++) {
        if (b->is_damaged)
            LOG(s->base.options.host->log, "record_damaged", {"record", "binding"},
                {"user", b->user}, {"device", b->device});
        client *const c = client_enter(s, b, NULL);
        if (!c)
            return FAIL_MEMORY(&s->base.error);
        client_review_later(c);
    }
    return MCX_OK;
}

static bool has_more(const server *s)
{
    return !s->loading.is_done || json_object_size(s->loading.users) > 0;
}

bool loading_run(server *s)
{
    if (!has_more(s) || clock_microseconds() < s->loading.next_try)
        return false;
    page *const found = malloc(sizeof *found);
    const mcx_status status = found ? load_page(s, found) : FAIL_MEMORY(&s->base.error);
    free(found);
    if (node_report(&s->base, "store_failed", status) == MCX_OK)
        return has_more(s);
    start_over(s); /* the page that failed may have been crossed off */
    s->loading.next_try = clock_microseconds() + SECOND;
    return false;
}
