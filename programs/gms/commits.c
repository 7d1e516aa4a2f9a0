/* What waits for a subscription to be stored: the 200 to its SUBSCRIBE, and its next NOTIFY. The
 * writing also settles which node serves the subscription. */
#include "gms/gms.h"

#include <stdlib.h>
#include <sys/eventfd.h>

#define DECIMAL 10

static void wake(void *server)
{
    gms *const g = server;
    eventfd_t count;
    (void)eventfd_read(g->scheduler.commit_notice, &count);
    g->base.loop.has_queued = true;
}

mcx_status commits_open(gms *g)
{
    return loop_watch_start(&g->base.loop, &g->commit_watch, g->scheduler.commit_notice, wake, g,
                            &g->base.error);
}

bool commits_await(subscription *s, const char *held_by, sip_request *request, uint32_t seconds)
{
    gms *const g = s->server;
    awaited_write *const write = malloc(sizeof *write);
    const uint64_t ticket = write ? subscription_store(s, held_by) : 0;
    if (!ticket) {
        free(write);
        return false;
    }
    *write = (awaited_write){s, ticket, clock_microseconds(), request, seconds};
    TAILQ_INSERT_TAIL(&g->awaited, write, of_server);
    LIST_INSERT_HEAD(&s->awaited, write, of_subscription);
    g->awaited_count++;
    g->has_unhurried_writes = true;
    return true;
}

void commits_accept(subscription *s, sip_request *request, uint32_t seconds)
{
    char headers[CONTACT_SIZE + 64];
    (void)snprintf(headers, sizeof headers, "Expires: %u\r\nAllow-Events: " EVENT_KEYS "\r\n%s",
                   seconds, s->contact);
    request_accept(request, headers, NULL);
    s->was_refreshed = true;
    answers_hurry(s);
    subscription_recheck(s);
}

/* A first SUBSCRIBE that is refused leaves no subscription. */
static void refuse(awaited_write *write, const char *reason)
{
    sip_request *const request = write->request;
    if (!request)
        return;
    write->request = NULL;
    if (!request->is_in_dialog) {
        write->of->has_ended = true;
        request->tag = NULL;
    }
    request_refuse(request, REFUSAL(503), reason);
}

void commits_turn_away(gms *g, int64_t before, const char *reason)
{
    for (awaited_write *write = TAILQ_FIRST(&g->awaited); write && write->since < before;
         write = TAILQ_NEXT(write, of_server))
        refuse(write, reason);
}

static void release(gms *g, awaited_write *write)
{
    TAILQ_REMOVE(&g->awaited, write, of_server);
    LIST_REMOVE(write, of_subscription);
    g->awaited_count--;
    free(write);
}

void commits_forget(subscription *s)
{
    for (awaited_write *next, *write = LIST_FIRST(&s->awaited); write; write = next) {
        next = LIST_NEXT(write, of_subscription);
        refuse(write, "this node no longer serves the subscription");
        release(s->server, write);
    }
}

/* The feed's note may be older than our own taking back of the subscription, so the store decides.
 */
static void check_handed_over(gms *g)
{
    for (size_t i = 0; i < g->handed_over.count; i++) {
        subscription *const s =
            subscription_find(g, strtoll(g->handed_over.items[i], NULL, DECIMAL));
        if (s)
            (void)commits_await(s, g->scheduler.name, NULL, 0);
    }
    name_list_free(&g->handed_over);
}

static void let_go(gms *g, const book_entries *lost)
{
    int64_t count = 0;
    for (size_t i = 0; i < lost->count; i++) {
        subscription *const s = subscription_find(g, lost->items[i].subscription);
        if (s && s->first_ticket <= lost->items[i].ticket) {
            subscription_free(s);
            count++;
        }
    }
    if (count > 0)
        LOG_LIMITED(g->base.options.host->log, "handed_over", {"subscriptions", .number = count});
}

void commits_tend(gms *g)
{
    book_entries lost;
    const uint64_t stored = bookkeeping_take_outcome(&g->scheduler, &lost);
    let_go(g, &lost);
    free(lost.items);
    check_handed_over(g);
    for (awaited_write *next, *each = TAILQ_FIRST(&g->awaited); each && each->ticket <= stored;
         each = next) {
        const awaited_write write = *each;
        next =
            TAILQ_NEXT(each, of_server); /* the limit ends no subscription that awaits a writing */
        release(g, each);
        write.of->is_ours = true;
        if (write.request)
            commits_accept(write.of, write.request, write.seconds);
        else
            subscription_recheck(write.of);
        subscriptions_limit(write.of->owner);
    }
    if (g->has_unhurried_writes)
        bookkeeping_hurry(&g->scheduler);
    g->has_unhurried_writes = false;
}
