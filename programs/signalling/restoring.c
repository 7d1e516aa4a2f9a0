/* The clients of earlier runs. They are read a page at a time, while requests are already served.
 */
#include "signalling/server.h"

#include <stdlib.h>
#include <string.h>

#define PAGE_BINDINGS 256

typedef struct {
    binding_cursor cursor;
    size_t count;
    binding items[PAGE_BINDINGS];
} page;

static mcx_status add_to_page(const binding *b, void *context)
{
    page *const found = context;
    found->items[found->count++] = *b;
    return MCX_OK;
}

static mcx_status read_page(party *p, void *context)
{
    page *const found = context;
    return bindings_after(p, &found->cursor, PAGE_BINDINGS, add_to_page, found);
}

/* A route in clear is of no use to a server that now has TLS. */
static mcx_status restore_client(server *s, const binding *b)
{
    sip_flow flow = {.endpoint = &s->endpoint};
    if (client_find(s, b->user, b->device))
        return MCX_OK;
    if (b->is_damaged)
        LOG(s->base.options.host->log, "record_damaged", {"record", "binding"}, {"user", b->user},
            {"device", b->device});
    if (s->endpoint.transport != SIP_TLS)
        memcpy(flow.route, b->route, sizeof flow.route);
    client *const c = client_enter(s, b, &flow);
    if (!c)
        return FAIL_MEMORY(&s->base.error);
    if (flow_is_usable(&flow))
        client_review_later(c);
    return MCX_OK;
}

static mcx_status restore_page(server *s, page *found)
{
    found->cursor = s->restoring.cursor;
    TRY(node_transact(&s->base, READING, BOOKKEEPING, read_page, found));
    for (size_t i = 0; i < found->count; i++)
        TRY(restore_client(s, &found->items[i]));
    s->restoring.cursor = found->cursor;
    s->restoring.is_done = found->count < PAGE_BINDINGS;
    return MCX_OK;
}

bool restoring_run(server *s)
{
    if (s->restoring.is_done || clock_microseconds() < s->restoring.next_try)
        return false;
    page *const found = calloc(1, sizeof *found);
    const mcx_status status = found ? restore_page(s, found) : FAIL_MEMORY(&s->base.error);
    free(found);
    if (node_report(&s->base, "store_failed", status) != MCX_OK)
        s->restoring.next_try = clock_microseconds() + SECOND;
    return status == MCX_OK && !s->restoring.is_done;
}
