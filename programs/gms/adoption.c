/* Taking over stored subscriptions: all those of a server that is gone, and any one whose refresh
 * comes to this node. Several nodes may restore the same subscription. Each then stores it as its
 * own, on condition that the row has not moved, and only the one that succeeds sends anything. */
#include "gms/gms.h"

#include <stdlib.h>
#include <string.h>

#define PAGE 256
#define AWAITED_MAX 1024 /* writings; so that SUBSCRIBEs are still let in */
#define DECIMAL 10

/* After a restore, the nodes that are running get this long to store their subscriptions again. */
#define ORPHAN_DELAY (3 * SECOND)

typedef struct {
    gms *server;
    stored_subscription items[PAGE];
    size_t count;
    bool is_last;
} page;

static void free_page(page *found)
{
    for (size_t i = 0; i < found->count; i++)
        stored_subscription_free(&found->items[i]);
}

static mcx_status read_states(party *p, void *context)
{
    page *const found = context;
    TRY(gms_refresh(p, found->server));
    for (size_t i = 0; i < found->count; i++)
        TRY(stored_subscription_read(found->server, p, &found->items[i]));
    return MCX_OK;
}

static const json_t *peer_named(const gms *g, const char *server)
{
    return json_object_get(g->adopting.peers, server);
}

static bool is_gone(const gms *g, const char *server)
{
    return json_is_true(json_object_get(peer_named(g, server), "is_gone"));
}

static void discard(gms *g, const stored_subscription *found, const mcx_error *cause)
{
    LOG_LIMITED(g->base.options.host->log, "subscription_lost", {"member", found->member},
                {"reason", cause->text});
    if (cause->status != MCX_E_MEMORY)
        (void)bookkeeping_add(&g->scheduler, found->member, found->server,
                              (book_entry){BOOK_ENDING, .subscription = found->number});
}

/* NULL if it cannot be restored. */
static subscription *restore(gms *g, stored_subscription *found)
{
    const int64_t clock_lead =
        json_integer_value(json_object_get(peer_named(g, found->server), "clock_lead"));
    subscription *s = NULL;
    if (stored_subscription_restore(g, found, clock_lead, &s, &g->base.error) != MCX_OK)
        discard(g, found, &g->base.error);
    return s;
}

/* What we have said of the overlaps did not count the newcomer, and is withdrawn before the former
 * server can cease to be waited for. */
static subscription *adopt(gms *g, stored_subscription *found)
{
    subscription *const s = restore(g, found);
    if (!s)
        return NULL;
    readiness_report(&g->scheduler, json_object());
    if (commits_await(s, found->server, NULL, 0))
        return s;
    subscription_free(s);
    return NULL;
}

static mcx_status list_row(const subscription_row *row, void *context)
{
    page *const found = context;
    gms *const g = found->server;
    g->adopting.last_number = row->number;
    found->is_last = false;
    if (subscription_find(g, row->number))
        return MCX_OK;
    stored_subscription *const item = &found->items[found->count++];
    *item = (stored_subscription){row->number, strdup(row->member), strdup(row->server)};
    return item->member && item->server ? MCX_OK : FAIL_MEMORY(&g->base.error);
}

static mcx_status read_rows(party *p, void *context)
{
    page *const found = context;
    const adoption *const work = &found->server->adopting;
    TRY(subscription_table_page(p->db, work->former, work->last_number, PAGE, list_row, found,
                                p->error));
    return read_states(p, found);
}

/* The servers that are gone take turns, in the order of their names. */
static bool choose_former(gms *g)
{
    adoption *const work = &g->adopting;
    const char *chosen = NULL;
    const char *name;
    const json_t *peer;
    json_object_foreach(work->peers, name, peer)
    {
        if (is_gone(g, name) && strcmp(name, work->former) > 0 &&
            (!chosen || strcmp(name, chosen) < 0))
            chosen = name;
    }
    (void)snprintf(work->former, sizeof work->former, "%s", chosen ? chosen : "");
    work->last_number = -1;
    work->taken_count = 0;
    return chosen != NULL;
}

/* Each report on the peers starts a pass, so whatever a pass has missed is found by the next. */
static bool take_over_page(gms *g)
{
    adoption *const work = &g->adopting;
    if (!*work->former) {
        work->has_new_report = false;
        return choose_former(g);
    }
    page found = {g, .is_last = true};
    const bool is_read = is_gone(g, work->former) && gms_read(g, read_rows, &found) == MCX_OK;
    for (size_t i = 0; is_read && i < found.count; i++)
        work->taken_count += adopt(g, &found.items[i]) != NULL;
    free_page(&found);
    if (work->taken_count > 0)
        g->started = clock_microseconds();
    if (is_read && !found.is_last)
        return true;
    if (work->taken_count > 0)
        LOG(g->base.options.host->log, "taken_over", {"server", work->former},
            {"subscriptions", .number = (int64_t)work->taken_count});
    return choose_former(g);
}

void adoption_turn_away(gms *g, const char *reason)
{
    adoption *const work = &g->adopting;
    while (work->stray_count > 0)
        request_refuse(work->strays[--work->stray_count], REFUSAL(503), reason);
}

/* A row of ours that is not in memory has ended, and is about to be deleted. */
static void serve_stray(gms *g, sip_request *request, stored_subscription *found)
{
    subscription *s = subscription_find(g, found->number);
    if (!s && found->record && *found->server && strcmp(found->server, g->scheduler.name) != 0 &&
        (s = adopt(g, found)) && s->expires <= clock_microseconds())
        s->has_ended = true;
    if (!s) {
        request_refuse(request, REFUSAL(481), "there is no such dialog");
        return;
    }
    dialog_lend_route(&s->dialog, request);
    admission_handle_refresh(s, request);
}

static bool serve_strays(gms *g)
{
    adoption *const work = &g->adopting;
    sip_request *requests[PAGE];
    const size_t count = work->stray_count < PAGE ? work->stray_count : PAGE;
    page found = {g, .count = count};
    for (size_t i = 0; i < count; i++) {
        requests[i] = work->strays[i];
        found.items[i].number = subscription_number(requests[i], requests[i]->sip->sip_to->a_tag);
    }
    work->stray_count -= count;
    for (size_t i = 0; i < work->stray_count; i++)
        work->strays[i] = work->strays[count + i];
    const bool is_read = gms_read(g, read_states, &found) == MCX_OK;
    for (size_t i = 0; i < count; i++) {
        if (is_read)
            serve_stray(g, requests[i], &found.items[i]);
        else
            request_refuse(requests[i], REFUSAL(503), g->base.error.text);
    }
    free_page(&found);
    return work->stray_count > 0;
}

void adoption_plan_orphan_look(gms *g)
{
    g->adopting.orphan_look = clock_microseconds() + ORPHAN_DELAY;
    *g->adopting.last_orphan = '\0';
}

static mcx_status read_orphans(party *p, void *context)
{
    page *const found = context;
    char *const name = found->server->adopting.last_orphan;
    bool has_orphans = true;
    if (!*name)
        TRY(subscription_table_has_orphans(p->db, &has_orphans, p->error));
    for (size_t i = 0; has_orphans && i < PAGE; i++) {
        TRY(store_next_name(p->db, KIND_SUBSCRIPTION, name, p->error));
        if (!*name)
            break;
        const int64_t number = strtoll(name, NULL, DECIMAL);
        if (!subscription_find(found->server, number))
            found->items[found->count++].number = number;
    }
    return read_states(p, found);
}

/* A backup has brought these subscriptions back. Their subscribers may still be waiting, and need
 * the keys that the restore has made. But a backup is too old to serve a dialog by, so they are
 * asked to subscribe again. */
static bool dismiss_orphans(gms *g)
{
    adoption *const work = &g->adopting;
    page found = {g};
    const bool is_read = gms_read(g, read_orphans, &found) == MCX_OK;
    for (size_t i = 0; is_read && i < found.count; i++) {
        subscription *const s = *found.items[i].server ? NULL : restore(g, &found.items[i]);
        if (s) {
            s->is_ending = true;
            dialog_skip_to_last_sequences(&s->dialog);
            farewell_queue(s, "deactivated", false);
        }
    }
    free_page(&found);
    if (!is_read)
        adoption_plan_orphan_look(g);
    else if (!*work->last_orphan)
        work->orphan_look = 0;
    return is_read && *work->last_orphan;
}

bool adoption_run(gms *g)
{
    adoption *const work = &g->adopting;
    json_t *const report = peers_take_report(&g->scheduler);
    bool has_more = false;
    if (report) {
        json_decref(work->peers);
        work->peers = report;
        work->has_new_report = true;
    }
    if (work->stray_count > 0)
        has_more |= serve_strays(g);
    if ((*work->former || work->has_new_report) && g->awaited_count < AWAITED_MAX)
        has_more |= take_over_page(g);
    if (work->orphan_look && work->orphan_look <= clock_microseconds())
        has_more |= dismiss_orphans(g);
    return has_more;
}
