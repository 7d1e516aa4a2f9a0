/* Telling the operator who lacks what. The metrics are kept up as subscriptions change, so a scrape
 * only reads them. */
#include "gms/gms.h"

/* For each event. That is enough to name every member of a large group, if all fail at once. */
#define LINES_MAX 10000
#define LINES_INTERVAL (10 * SECOND)

static void set_behind(subscription *s, bool is_behind)
{
    if (s->is_behind == is_behind)
        return;
    s->is_behind = is_behind;
    if (is_behind ? s->owner->behind_count++ == 0 : --s->owner->behind_count == 0)
        s->server->metrics[GMS_BEHIND].value += is_behind ? 1 : -1;
}

static void set_owed_revocation(subscription *s, bool is_owed)
{
    if (is_owed == (s->owed_revocation_since != 0))
        return;
    s->owed_revocation_since = is_owed ? clock_microseconds() : 0;
    if (is_owed)
        TAILQ_INSERT_TAIL(&s->server->owed_revocations, s, among_owed_revocations);
    else
        TAILQ_REMOVE(&s->server->owed_revocations, s, among_owed_revocations);
}

void backlog_update(subscription *s)
{
    bool lacks_key = false;
    bool lacks_revocation = false;
    for (const subscribed_group *entry = s->groups; entry < s->groups + s->group_count; entry++) {
        if (entry->is_superseded)
            continue;
        lacks_revocation |= s->has_more || offers_hold_back_revocation(entry);
        for (const key_slot *slot = entry->slots; slot < entry->slots + entry->slot_count; slot++)
            *(slot->key.revoked ? &lacks_revocation : &lacks_key) |= slot_is_owed(slot);
    }
    set_behind(s, !s->is_dormant && (lacks_key || lacks_revocation));
    set_owed_revocation(s, !s->is_dormant && lacks_revocation);
}

void backlog_withdraw(subscription *s)
{
    set_behind(s, false);
    set_owed_revocation(s, false);
}

static const char *const event_names[MEMBER_EVENTS] = {
    [MEMBER_REFUSED] = "notify_refused",
    [MEMBER_UNANSWERED] = "notify_unanswered",
    [MEMBER_TOO_LARGE] = "notify_too_large",
    [MEMBER_LOST] = "subscription_lost",
    [MEMBER_UNREACHABLE] = "subscriber_unreachable",
    [MEMBER_UNTOLD] = "farewell_lost",
    [MEMBER_SUPERSEDED] = "subscription_superseded",
};

void backlog_log(const subscription *s, member_event event, int status, const char *reason)
{
    gms *const g = s->server;
    char text[MCX_URI_MAX + sizeof g->base.error.text];
    if (g->member_lines[event]++ >= LINES_MAX)
        return;
    (void)snprintf(text, sizeof text, "%s: %s", s->owner->uri, reason);
    LOG(g->base.options.host->log, event_names[event], {"member", s->owner->uri},
        {"status", .number = status}, {"reason", text});
}

void backlog_tend(gms *g)
{
    const subscription *const oldest = TAILQ_FIRST(&g->owed_revocations);
    g->metrics[GMS_OLDEST_REVOCATION].value =
        oldest ? (clock_microseconds() - oldest->owed_revocation_since) / SECOND : 0;
    if (g->groups.has_changed)
        g->metrics[GMS_NEXT_KEY_EXPIRY].value = group_cache_next_key_expiry(&g->groups);
    g->groups.has_changed = false;
    if (!is_due(&g->next_member_lines, LINES_INTERVAL))
        return;
    for (size_t i = 0; i < MEMBER_EVENTS; i++) {
        if (g->member_lines[i] > LINES_MAX)
            LOG(g->base.options.host->log, event_names[i],
                {"left_out", .number = g->member_lines[i] - LINES_MAX});
        g->member_lines[i] = 0;
    }
}
