#include "gms/gms.h"

#include "lib/home/partners.h"

#include <string.h>

static const metric metrics[GMS_METRICS] = {
    [GMS_GROUPS] = {"gms_groups", "Groups held.", METRIC_GAUGE},
    [GMS_UNREADABLE] = {"gms_groups_unreadable",
                        "Groups that are subscribed to, and cannot be read.", METRIC_GAUGE},
    [GMS_SUBSCRIPTIONS] = {"gms_subscriptions", "Subscriptions held.", METRIC_GAUGE},
    [GMS_MESSAGES] = {"gms_messages_total", "I_MESSAGEs made."},
    [GMS_CONFIRMED] = {"gms_notifications_total{result=\"confirmed\"}", "NOTIFYs that ended."},
    [GMS_REFUSED] = {"gms_notifications_total{result=\"refused\"}"},
    [GMS_LOST] = {"gms_notifications_total{result=\"lost\"}"},
    [GMS_UNANSWERED] = {"gms_notifications_total{result=\"unanswered\"}"},
    [GMS_KEYLESS] = {"gms_notifications_total{result=\"keyless\"}"},
    [GMS_BEHIND] = {"gms_members_behind",
                    "Members who subscribe at this node, and lack a key or a revocation.",
                    METRIC_GAUGE},
    [GMS_OLDEST_REVOCATION] = {"gms_oldest_unconfirmed_revocation_seconds",
                               "The longest that one of those has lacked a revocation, or 0.",
                               METRIC_GAUGE},
    [GMS_NEXT_KEY_EXPIRY] = {"gms_next_key_expiry_timestamp_seconds",
                             "When a subscribed group's key next expires with no successor, or 0.",
                             METRIC_GAUGE},
};

/* If memory runs out, all subscriptions are checked. */
static void note_handover(gms *g, const char *note)
{
    const char *const former = strchr(note, ' ');
    if (former && strcmp(former + 1, g->scheduler.name) == 0)
        g->store_has_restarted |= name_list_add(note, &g->handed_over) != MCX_OK;
}

static void note_change(void *context, const char *kind, const char *name)
{
    gms *const g = context;
    uint32_t key_id;
    if (!kind) {
        group_cache_note_all(&g->groups);
        g->store_has_restarted = true;
        g->relays.is_current = false;
    } else if (strcmp(kind, KIND_GROUP) == 0) {
        group_cache_note_group(&g->groups, name);
    } else if (strcmp(kind, KIND_HANDOVER) == 0) {
        note_handover(g, name);
    } else if (strcmp(kind, KIND_RELAY) == 0) {
        g->relays.is_current = false;
    } else if (strcmp(kind, KIND_RING) == 0 && ring_record_key_id(name, &key_id)) {
        group_cache_note_key(&g->groups, &g->base.home, key_id);
    } else if (strcmp(kind, KIND_RING) == 0) {
        g->credentials_have_changed |= ring_record_is_credential(name);
    }
}

mcx_status gms_refresh(party *p, void *server)
{
    gms *const g = server;
    TRY(group_cache_refresh(&g->groups, p));
    return relays_reconcile(&g->relays, p);
}

mcx_status gms_read(gms *g, party_step *step, void *context)
{
    const mcx_status status = node_transact(&g->base, READING, BOOKKEEPING, step, context);
    if (status != MCX_OK)
        party_look_again(&g->base.home);
    return node_report(&g->base, "store_failed", status);
}

static void recheck_subscribers(const cached_group *source)
{
    subscribed_group *entry;
    LIST_FOREACH(entry, &source->subscribers, of_source)
    {
        offers_retry_held_back(entry);
        subscription_recheck(entry->of);
    }
}

/* A temporary group's keys are listed in the documents of its constituents. */
static void spread_news(gms *g)
{
    const regrouping *link;
    for (const cached_group *changed; (changed = group_cache_take_news(&g->groups));) {
        recheck_subscribers(changed);
        LIST_FOREACH(link, &changed->constituents, of_temporary)
        {
            recheck_subscribers(link->constituent);
        }
    }
    g->metrics[GMS_UNREADABLE].value = (int64_t)g->groups.unreadable_count;
}

/* A message opens only with the identity keys of the period in which it was made. */
static bool has_new_period(gms *g)
{
    mcx_credential ours;
    const uint64_t before = g->period;
    if (!node_identity(&g->base, &ours) || ours.period_number + 1 == before)
        return false;
    g->period = ours.period_number + 1;
    if (before)
        LOG(g->base.options.host->log, "key_period",
            {"number", .number = (int64_t)ours.period_number});
    return before != 0;
}

/* The rare events that concern every subscriber. */
static void recheck_all_if_needed(gms *g)
{
    const bool needs_new_messages = has_new_period(g);
    subscription *each;
    if (!needs_new_messages && !g->credentials_have_changed && !g->store_has_restarted)
        return;
    TAILQ_FOREACH(each, &g->subscriptions, of_server)
    {
        each->was_refreshed |= needs_new_messages;
        if (g->store_has_restarted && each->first_ticket && !each->is_ending) {
            answers_store_again(each);
            (void)commits_await(each, NULL, NULL, 0);
        }
        subscription_recheck(each);
    }
    if (g->store_has_restarted)
        adoption_plan_orphan_look(g);
    g->credentials_have_changed = g->store_has_restarted = false;
}

static void tend_relays(gms *g)
{
    relays_tend(&g->relays);
    if (!g->relays.has_relayed)
        return;
    g->relays.has_relayed = g->relays.is_current = false;
    group_cache_note_relayed(&g->groups);
    party_look_again(&g->base.home);
}

static bool turn(void *context)
{
    gms *const g = context;
    tend_relays(g);
    node_follow(&g->base,
                g->authorisation.count > 0 || (!g->relays.is_current && !g->base.store_fails),
                gms_refresh, g);
    answers_take(g);
    answers_tend(g);
    const bool has_adopted = !g->base.store_fails && adoption_run(g);
    const bool has_admitted = !g->base.store_fails && admission_run(g);
    commits_tend(g);
    spread_news(g);
    recheck_all_if_needed(g);
    const bool has_sent = !g->base.store_fails && notifier_run(g);
    overlaps_tend(g);
    if (is_due(&g->next_upkeep, SECOND)) {
        answers_take(g);
        subscriptions_tend(g);
        group_cache_drop_idle(&g->groups);
        backlog_tend(g);
    }
    watchdog_tend(g);
    endpoint_tend(&g->endpoint);
    return has_adopted || (has_admitted && g->authorisation.count > 0) ||
           !LIST_EMPTY(&g->groups.with_news) || (has_sent && !TAILQ_EMPTY(&g->queue));
}

mcx_status gms_open(gms *g, const node_options *base, const gms_options *options)
{
    g->options = *options;
    TAILQ_INIT(&g->subscriptions);
    TAILQ_INIT(&g->queue);
    TAILQ_INIT(&g->answered);
    TAILQ_INIT(&g->timed);
    TAILQ_INIT(&g->leaving);
    TAILQ_INIT(&g->owed_revocations);
    TAILQ_INIT(&g->awaited);
    g->handed_over = (name_list){&g->base.error};
    g->groups = (group_cache){base->host->log, .overlaps_are_stale = true};
    authoriser_init(&g->authorisation, base->host, TOKEN_FOR_GROUPS, false, base->client_kms);
    g->authorisation.ring_for = admission_ring;
    g->relays = (relay_list){.base = &g->base, .partners = &g->options.partners};
    g->inviter = (worker){base->host, "invitation_failed", invite_partners, &g->options.partners};
    memcpy(g->metrics, metrics, sizeof metrics);
    service_add_metrics(base->host, g->metrics, GMS_METRICS);
    service_add_metrics(base->host, sip_metrics, SIP_METRICS);
    TRY(node_open(&g->base, base));
    const party_place *const place = &g->base.options.place;
    g->base.home.listener = (party_listener){note_change, g};
    party_look_again(&g->base.home);
    TRY(scheduler_open(&g->scheduler, base->host, place, &g->base.error));
    TRY(party_open(&g->inviter.home, place, &g->base.error));
    TRY(party_open(&g->admin, place, &g->base.error));
    g->admin.error = &g->admin_error;
    g->endpoint = (sip_endpoint){
        .loop = &g->base.loop,
        .handle = admission_handle,
        .handle_stray = admission_handle_stray,
        .context = g,
        .cores = options->sip_cores,
        .allow = "Allow: SUBSCRIBE, OPTIONS\r\nAllow-Events: " EVENT_KEYS "\r\n",
    };
    TRY(endpoint_listen(&g->endpoint, &options->sip, &g->base.error));
    g->endpoint.sent.handle_late = answers_handle_late;
    g->endpoint.sent.late_context = g;
    return MCX_OK;
}

mcx_status gms_run(gms *g)
{
    (void)snprintf(g->xcap_root, sizeof g->xcap_root, "%s" XCAP_ROOT,
                   http_server_url(g->base.http));
    TRY(worker_start(&g->inviter, &g->base.error));
    g->scheduler.defaults = g->options.schedule;
    g->scheduler.group_count = &g->metrics[GMS_GROUPS];
    TRY(scheduler_start(&g->scheduler, &g->endpoint.address, &g->base.error));
    g->started = clock_microseconds();
    adoption_plan_orphan_look(g);
    TRY(commits_open(g));
    g->base.while_waiting = watchdog_tend;
    TRY(node_run(&g->base, turn, g));
    farewells_finish(g);
    return MCX_OK;
}

/* A subscriber that has not been told of the end stays in the store, for the next server. */
void gms_close(gms *g)
{
    authoriser_close(&g->authorisation);
    for (subscription *next, *each = TAILQ_FIRST(&g->subscriptions); each; each = next) {
        next = TAILQ_NEXT(each, of_server);
        (each->has_ended || each->is_ending ? subscription_end : subscription_free)(each);
    }
    loop_watch_stop(&g->commit_watch);
    name_list_free(&g->handed_over);
    json_decref(g->adopting.peers);
    relays_close(&g->relays);
    endpoint_close(&g->endpoint);
    scheduler_close(&g->scheduler, g->base.store_fails);
    group_cache_free(&g->groups);
    worker_close(&g->inviter);
    party_close(&g->admin);
    node_close(&g->base);
}
