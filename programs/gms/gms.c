#include "gms/gms.h"

#include <stdlib.h>
#include <string.h>

#define RECORDING_INTERVAL (100 * MILLISECOND)
#define AHEAD_MAX 3600 /* seconds by which a key in use may be dated ahead of a sound clock */
#define LEAD_MAX 60    /* seconds by which a rotated key is handed out early */

static const metric metrics[GMS_METRICS] = {
    [GMS_GROUPS] = {"gms_groups", "Groups held.", METRIC_GAUGE},
    [GMS_SUBSCRIPTIONS] = {"gms_subscriptions", "Subscriptions held.", METRIC_GAUGE},
    [GMS_MESSAGES] = {"gms_messages_total", "I_MESSAGEs made."},
    [GMS_CONFIRMED] = {"gms_notifications_total{result=\"confirmed\"}", "NOTIFYs that ended."},
    [GMS_REFUSED] = {"gms_notifications_total{result=\"refused\"}"},
    [GMS_LOST] = {"gms_notifications_total{result=\"lost\"}"},
};

static void stir_all(gms *g, bool afresh)
{
    subscription *each;
    TAILQ_FOREACH(each, &g->subscriptions, of_server)
    {
        each->wants_all |= afresh;
        offers_retry_refused(each);
        subscription_stir(each);
    }
}

static mcx_status refresh(party *p, void *context)
{
    gms *const g = context;
    bool changed = g->ring_seen != p->changes;
    const mcx_status status = catalog_refresh(&g->groups, p, &changed);
    if (changed)
        stir_all(g, false);
    TRY(status);
    g->ring_seen = p->changes;
    g->metrics[GMS_GROUPS].value = (int64_t)g->groups.count;
    TRY(overlaps_refresh(g, p));
    return relays_reconcile(&g->relays, p);
}

/* When the group's next key should activate, or 0 if it is too early to make it. A key that a wrong
 * clock dated far ahead must not hold rotation up until that date. */
static mcx_time next_activation(const party *p, const mcx_group *group, int64_t interval)
{
    const mcx_group_info info = group_info(group);
    const int64_t lead = interval / 4 < LEAD_MAX ? interval / 4 : LEAD_MAX;
    mcx_key_info key = MCX_INIT(mcx_key_info);
    if (interval <= 0 || info.dissolved || info.relayed)
        return 0;
    if (mcx_key_describe(p->ring, group_newest(p, group), p->now, &key, NULL) != MCX_OK)
        return p->now + lead;
    if (key.status == MCX_KEY_PENDING && key.activates <= p->now + interval + AHEAD_MAX)
        return 0;
    if (!mcx_group_current_key(group, p->ring, key.type, p->now, &key.id))
        return 0;
    const bool is_time = mcx_key_describe(p->ring, key.id, p->now, &key, NULL) != MCX_OK ||
                         key.activates + interval <= p->now + lead ||
                         key.activates > p->now + AHEAD_MAX;
    return is_time ? p->now + lead : 0;
}

typedef struct {
    const char *uri;
    int64_t interval;
    uint32_t made; /* the new key's ID */
    bool is_done;
} rotation;

/* Another node may have got there first. */
static mcx_status rotate(party *p, void *context)
{
    rotation *const due = context;
    mcx_group *group;
    TRY(group_load(p, due->uri, &group));
    const mcx_group_options options = {.size = sizeof options,
                                       .activates = next_activation(p, group, due->interval)};
    mcx_status status =
        options.activates ? mcx_group_rekey(group, p->ring, &options, p->now, p->error) : MCX_OK;
    if (status == MCX_OK)
        status = group_save(p, group);
    due->is_done = options.activates != 0;
    due->made = group_newest(p, group);
    mcx_group_free(group);
    return status;
}

static void rotate_all(gms *g)
{
    party *const p = &g->base.home;
    const listing *each;
    SLIST_FOREACH(each, &g->groups.all, link)
    {
        const int64_t own = each->schedule.rotate;
        rotation due = {each->uri, own == SCHEDULE_UNSET ? g->options.schedule.rotate : own};
        if (!each->group || !next_activation(p, each->group, due.interval))
            continue;
        const mcx_status status = party_run(p, WRITING, rotate, &due);
        if (node_report(&g->base, "rotation_failed", status) == MCX_OK && due.is_done)
            LOG(g->base.options.host->log, "rotated", {"group", each->uri},
                {"key_id", name_key(due.made).text});
    }
}

/* A message opens only with the identity keys of the period in which it was made. */
static void follow_period(gms *g)
{
    mcx_credential ours;
    if (!node_identity(&g->base, &ours) || ours.period_number + 1 == g->period)
        return;
    if (g->period) {
        LOG(g->base.options.host->log, "key_period",
            {"number", .number = (int64_t)ours.period_number});
        stir_all(g, true);
    }
    g->period = ours.period_number + 1;
}

static void expire(gms *g)
{
    const int64_t now = clock_microseconds();
    for (subscription *next, *each = TAILQ_FIRST(&g->subscriptions); each; each = next) {
        next = TAILQ_NEXT(each, of_server);
        if (!each->is_ending && each->expires <= now)
            subscription_end(each, "timeout");
        else if ((each->has_ended && !each->dialog.outgoing) || !flow_is_usable(&each->dialog.flow))
            subscription_end(each, NULL);
    }
}

typedef struct {
    const authoriser *authorisation;
    applicant_batch batch;
} examination;

static mcx_status examine(party *p, void *context)
{
    examination *const work = context;
    return authoriser_examine(work->authorisation, &work->batch, p);
}

static void admit(gms *g)
{
    examination work = {.authorisation = &g->authorisation};
    if (!authoriser_take(&g->authorisation, &work.batch))
        return;
    const mcx_status status = party_run(&g->base.home, READING, examine, &work);
    if (authoriser_any_passed(&work.batch))
        node_vouch(&g->base, g->base.home.now);
    authoriser_finish(&work.batch, status == MCX_OK ? NULL : &g->base.error, subscription_admit, g);
}

/* Nothing is sent from a stale catalog: a member who has just been removed would get it. */
static bool turn(void *context)
{
    gms *const g = context;
    party *const p = &g->base.home;
    node_follow_in_loop(&g->base, g->authorisation.count > 0 || !TAILQ_EMPTY(&g->queue), refresh,
                        g);
    admit(g);
    const bool is_new_second = g->second != p->now;
    g->second = p->now;
    if (p->in_step && g->ring_seen == p->changes)
        overlaps_tend(g, is_new_second);
    if (is_new_second) {
        rotate_all(g);
        follow_period(g);
    }
    if (g->ring_seen != p->changes)
        node_report(&g->base, "store_failed", party_run(p, READING, refresh, g));
    const bool sent = p->in_step && g->ring_seen == p->changes && notifier_run(g);
    if (g->confirmation_count > 0 && is_due(&g->next_recording, RECORDING_INTERVAL))
        confirmations_record(g);
    if (is_due(&g->next_expiry, SECOND))
        expire(g);
    endpoint_tend(&g->endpoint);
    relays_tend(&g->relays);
    return g->authorisation.count > 0 || (sent && !TAILQ_EMPTY(&g->queue));
}

mcx_status gms_open(gms *g, const node_options *base, const gms_options *options)
{
    g->options = *options;
    TAILQ_INIT(&g->subscriptions);
    TAILQ_INIT(&g->queue);
    authoriser_init(&g->authorisation, base->host, TOKEN_FOR_GROUPS, false, base->client_kms);
    g->authorisation.ring_for = subscription_ring;
    g->relays = (relay_list){.base = &g->base, .partners = &g->options.partners};
    g->inviter = (worker){base->host, "invitation_failed", invite_partners, &g->options.partners};
    memcpy(g->metrics, metrics, sizeof metrics);
    service_add_metrics(base->host, g->metrics, GMS_METRICS);
    service_add_metrics(base->host, sip_metrics, SIP_METRICS);
    TRY(node_open(&g->base, base));
    TRY(party_open(&g->inviter.home, &base->place, &g->base.error));
    TRY(party_open(&g->admin, &base->place, &g->base.error));
    g->admin.error = &g->admin_error;
    g->endpoint = (sip_endpoint){
        .loop = &g->base.loop,
        .handle = subscriptions_handle,
        .context = g,
        .allow = "Allow: SUBSCRIBE, OPTIONS\r\nAllow-Events: " EVENT_KEYS "\r\n",
    };
    return endpoint_listen(&g->endpoint, &options->sip, &g->base.error);
}

mcx_status gms_run(gms *g)
{
    (void)snprintf(g->xcap_root, sizeof g->xcap_root, "%s" XCAP_ROOT,
                   http_server_url(g->base.http));
    TRY(worker_start(&g->inviter, &g->base.error));
    overlaps_start(g);
    TRY(node_run(&g->base, turn, g));
    confirmations_record(g);
    overlaps_stop(g);
    return MCX_OK;
}

/* "deactivated" asks a subscriber to come back at once (RFC 6665 4.1.3). */
void gms_close(gms *g)
{
    authoriser_close(&g->authorisation);
    for (subscription *next, *each = TAILQ_FIRST(&g->subscriptions); each; each = next) {
        next = TAILQ_NEXT(each, of_server);
        subscription_end(each, flow_has_broken(&each->dialog.flow) ? NULL : "deactivated");
    }
    relays_close(&g->relays);
    endpoint_close(&g->endpoint);
    for (size_t i = 0; i < g->confirmation_count; i++)
        free(g->confirmations[i].member);
    free(g->confirmations);
    catalog_free(&g->groups);
    json_decref(g->overlaps.servers);
    worker_close(&g->inviter);
    party_close(&g->admin);
    node_close(&g->base);
}
