/* A node that is cut off from its store cannot know which keys are right. It takes no SUBSCRIBE,
 * falls silent so that other nodes take its subscribers, and after a grace asks those to come back.
 * The turn may be waiting for the store all that while, so this keeps to the rules for a handler.
 */
#include "gms/gms.h"

#define HICCUP_MAX SECOND        /* of the store, which SUBSCRIBEs that already wait sit out */
#define WRITING_MAX (4 * SECOND) /* for which a SUBSCRIBE waits to be stored */
#define GRACE (5 * SECOND)       /* which is more than a takeover needs: see peers.c */

/* One that is stored may still be waiting, for a turn that is busy with a batch of pairings. */
static bool has_overdue_write(const gms *g)
{
    const int64_t too_old = clock_microseconds() - WRITING_MAX;
    for (const awaited_write *each = TAILQ_FIRST(&g->awaited); each && each->since < too_old;
         each = TAILQ_NEXT(each, of_server))
        if (each->ticket > g->scheduler.stored_ticket)
            return true;
    return false;
}

const char *watchdog_objection(const gms *g)
{
    if (g->base.options.host->stopping)
        return "the server is stopping";
    if (g->base.store_fails)
        return "the store cannot be read";
    if (g->scheduler.bookkeeping_fails || has_overdue_write(g))
        return "the store cannot be written";
    return NULL;
}

/* An SQLite file that is merely locked has no news that we could be missing. */
static void dismiss_if_due(gms *g, int64_t now)
{
    const bool may_miss_news = g->base.last_look_has_failed || g->base.options.place.store.database;
    const bool is_first = g->next_dismissal == 0;
    if (!may_miss_news || now - g->store_away_since < GRACE || !is_due(&g->next_dismissal, GRACE))
        return;
    if (is_first)
        LOG(g->base.options.host->log, "cut_off",
            {"reason", "the store cannot be read, so subscribers are asked to subscribe again"});
    farewells_dismiss_all(g);
}

void watchdog_tend(void *server)
{
    gms *const g = server;
    const char *const objection = watchdog_objection(g);
    const int64_t now = clock_microseconds();
    if (g->base.store_fails && !g->store_away_since)
        g->store_away_since = now;
    const bool is_brief = g->base.store_fails && now - g->store_away_since < HICCUP_MAX;
    if (objection && !is_brief && !g->base.options.host->stopping) {
        adoption_turn_away(g, objection);
        admission_turn_away(g, objection);
        commits_turn_away(g, now, objection);
    }
    if (g->base.store_fails) {
        dismiss_if_due(g, now);
    } else {
        if (g->next_dismissal)
            farewells_recall(g);
        g->store_away_since = g->next_dismissal = 0;
        g->scheduler.loop_served_at = now;
    }
    farewells_send(g);
}
