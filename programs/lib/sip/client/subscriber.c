#include "lib/sip/client/subscriber.h"

#include "lib/sip/client/group_lists.h"

#include <stdlib.h>
#include <string.h>

#define REFUSAL_WAIT_MAX (300 * SECOND)
#define REMINDER_WAIT_MAX (30 * SECOND)
#define FIRST_REMINDER 4              /* in doublings: up to four seconds */
#define NOTIFY_PATIENCE (32 * SECOND) /* Timer N (RFC 6665 4.1.2.4) */

struct key_subscription {
    sip_relation relation;
    subscriber *owner;
    size_t first_group;
    size_t group_count;
    bool is_no_member;     /* in any of its groups, by the GMS's last answer */
    bool owes_absence;     /* that is still to be delivered */
    int64_t notify_due;    /* 0 once a NOTIFY has followed the last SUBSCRIBE */
    int64_t notified_end;  /* the expiry by such a NOTIFY, or 0 */
    unsigned refusals;     /* of NOTIFYs, in a row */
    int64_t ask_again;     /* for the keys that were refused; 0 if none was */
    size_t withheld_count; /* of its groups */
    unsigned reminders;    /* SUBSCRIBEs that were sent for those, in a row */
    int64_t next_reminder; /* 0 while no group is withheld */
};

#define SUBSCRIBE_HEADERS_SIZE (CONTACT_SIZE + 256)

static void write_headers(const key_subscription *k, uint32_t seconds,
                          char headers[SUBSCRIBE_HEADERS_SIZE])
{
    char contact[CONTACT_SIZE];
    endpoint_contact(&k->relation.dialog.flow, contact);
    (void)snprintf(headers, SUBSCRIBE_HEADERS_SIZE,
                   "Event: " EVENT_KEYS "\r\nAccept: " TYPE_DIFF
                   "\r\nExpires: %u\r\n" CLIENT_HEADERS "%s",
                   seconds, contact);
}

static mcx_status subscribe_with(key_subscription *k, sip_bodies *bodies, mcx_error *error)
{
    char headers[SUBSCRIBE_HEADERS_SIZE];
    TRY(link_add_info(&k->owner->link, bodies, error));
    TRY(group_list_write(k->owner->options.groups + k->first_group, k->group_count, bodies, error));
    write_headers(k, k->relation.seconds, headers);
    TRY(dialog_send(&k->relation.dialog, "SUBSCRIBE", headers, bodies, error));
    k->notify_due = clock_microseconds() + NOTIFY_PATIENCE;
    k->notified_end = 0;
    return MCX_OK;
}

static mcx_status subscribe(void *context, mcx_error *error)
{
    sip_bodies bodies = {0};
    const mcx_status status = subscribe_with(context, &bodies, error);
    bodies_free(&bodies);
    return status;
}

/* After any other failure of a refresh, the subscription stays valid (RFC 6665 4.1.2.2). */
static bool ends_subscription(int status)
{
    return status == 404 || status == 405 || status == 410 || status == 416 ||
           (status >= 480 && status <= 485) || status == 489 || status == 501 || status == 604;
}

/* A NOTIFY may overtake the answer, and what it says of the expiry counts for more. */
static uint32_t granted_seconds(const key_subscription *k, const sip_t *response)
{
    const uint32_t granted = message_expires(response, k->relation.seconds);
    const int64_t left = (k->notified_end - clock_microseconds()) / SECOND;
    if (k->notified_end == 0 || left >= granted)
        return granted;
    return left > 0 ? (uint32_t)left : 0;
}

/* Only one refusal means that we have left: a bad token must not cost us our keys. */
static void on_answer(void *context, int status, const sip_t *response)
{
    key_subscription *const k = context;
    k->is_no_member = answer_is(status, response, REFUSAL_NO_MEMBER);
    k->owes_absence = k->is_no_member;
    if (status < 300) {
        dialog_establish(&k->relation.dialog, response);
        relation_grant(&k->relation, granted_seconds(k, response));
        return;
    }
    k->notify_due = 0;
    relation_take_failure(&k->relation, status, response,
                          k->is_no_member || ends_subscription(status));
    if (!k->is_no_member && !link_is_established(&k->owner->link))
        link_share_failure(&k->relation);
}

static const relation_kind SUBSCRIPTION = {subscribe, on_answer};

/* False if the entry is for none of the subscription's groups. */
static bool note_state(key_subscription *k, const mcx_xcap_entry *entry)
{
    subscriber *const s = k->owner;
    for (size_t i = k->first_group; entry->group && i < k->first_group + k->group_count; i++) {
        if (strcmp(s->options.groups[i], entry->group) != 0)
            continue;
        k->withheld_count -= s->is_withheld[i];
        s->is_withheld[i] = entry->state == MCX_XCAP_WITHHELD;
        k->withheld_count += s->is_withheld[i];
        return true;
    }
    return false;
}

/* A group that the NOTIFY does not list stays as it is. One group's failure does not keep the
 * others' keys out. */
static mcx_status deliver_all(key_subscription *k, const sip_part *diff, sip_refusal *refusal,
                              mcx_error *error)
{
    subscriber *const s = k->owner;
    mcx_body_contents *contents;
    mcx_status status = MCX_OK;
    TRY(mcx_body_contents_read(diff->data, diff->size, &contents, error));
    *refusal = REFUSAL_DOWNLOAD;
    s->news = contents;
    for (size_t i = 0; i < contents->entry_count; i++) {
        const mcx_xcap_entry *const entry = &contents->entries[i];
        mcx_error cause;
        if (note_state(k, entry) && entry->state != MCX_XCAP_WITHHELD &&
            s->options.deliver(s->options.context, entry, &cause) != MCX_OK) {
            *error = cause;
            status = cause.status;
        }
    }
    s->news = NULL;
    mcx_body_contents_free(contents);
    return status;
}

bool subscriber_news_withholds(const subscriber *s, const char *group)
{
    for (size_t i = 0; s->news && i < s->news->entry_count; i++) {
        const mcx_xcap_entry *const entry = &s->news->entries[i];
        if (entry->state == MCX_XCAP_WITHHELD && entry->group && strcmp(entry->group, group) == 0)
            return true;
    }
    return false;
}

/* False if the parameter is absent, or is no number. */
static bool read_seconds(const char *parameter, uint32_t *seconds)
{
    if (!parameter || !*parameter || parameter[strspn(parameter, "0123456789")])
        return false;
    const unsigned long long number = strtoull(parameter, NULL, 10);
    *seconds = number < UINT32_MAX ? (uint32_t)number : UINT32_MAX;
    return true;
}

/* RFC 6665 4.1.3 would have no new subscription after the last three reasons. But an operator may
 * admit a radio again, and nobody is there to restart its agent. So those only make it wait. */
static const struct {
    const char *reason;
    int64_t wait; /* without a retry-after */
    bool takes_retry_after;
} ENDINGS[] = {
    {"deactivated", 0, false},
    {"timeout", 0, false},
    {"probation", 10 * SECOND, true},
    {"rejected", WAIT_IF_REFUSED, true},
    {"noresource", WAIT_IF_REFUSED, true},
    {"invariant", REFUSAL_WAIT_MAX, true},
};

static void take_ending(sip_relation *r, const sip_subscription_state_t *state)
{
    const char *const reason = state->ss_reason ? state->ss_reason : "no reason is given";
    bool takes_retry_after = true;
    int64_t wait = 0;
    uint32_t seconds;
    mcx_error cause;
    for (size_t i = 0; i < COUNT_OF(ENDINGS); i++) {
        if (strcasecmp(reason, ENDINGS[i].reason) == 0) {
            wait = ENDINGS[i].wait;
            takes_retry_after = ENDINGS[i].takes_retry_after;
        }
    }
    if (takes_retry_after && read_seconds(state->ss_retry_after, &seconds)) {
        r->not_before = retry_time(seconds);
        wait = 0;
    }
    failure_set(&cause, E_ENVIRONMENT, "the subscription was ended: %.100s", reason);
    relation_lose(r, &cause, wait);
}

/* A NOTIFY makes the subscription, even if the SUBSCRIBE has had no answer (RFC 6665 4.1.2.4). */
static void take_state(key_subscription *k, const sip_t *notify)
{
    const sip_subscription_state_t *const state = notify->sip_subscription_state;
    sip_relation *const r = &k->relation;
    uint32_t seconds;
    if (r->is_over || r->link->failed)
        return;
    dialog_establish(&r->dialog, notify);
    k->notify_due = 0;
    if (state && state->ss_substate && strcasecmp(state->ss_substate, "terminated") == 0) {
        take_ending(r, state);
    } else if (state && read_seconds(state->ss_expires, &seconds)) {
        k->notified_end = clock_microseconds() + seconds * SECOND;
        (r->established ? relation_set_expiry : relation_grant)(r, seconds);
    }
}

static void on_notify(key_subscription *k, sip_request *request)
{
    sip_refusal refusal = REFUSAL(400);
    sip_parts parts;
    mcx_error error;
    take_state(k, request->sip);
    mcx_status status = message_parts(request->sip, &parts, &error);
    const sip_part *const diff = status == MCX_OK ? parts_find(&parts, TYPE_DIFF) : NULL;
    if (diff)
        status = deliver_all(k, diff, &refusal, &error);
    if (status == MCX_OK) {
        k->refusals = k->ask_again ? k->refusals : 0;
        request_accept(request, NULL, NULL);
    } else {
        k->ask_again = clock_microseconds() + back_off(++k->refusals, REFUSAL_WAIT_MAX);
        request_fail(request, refusal, &error);
    }
}

static void on_request(void *context, sip_request *request)
{
    subscriber *const s = context;
    const bool of_keys =
        request_method(request) == sip_method_notify && request_has_event(request, EVENT_KEYS);
    const sip_dialog *const dialog = of_keys && request->is_in_dialog ? dialog_of(request) : NULL;
    if (dialog)
        on_notify(((sip_relation *)dialog->context)->context, request);
    else if (!of_keys && s->options.download)
        s->options.download(s->options.context, request);
    else
        request_refuse(request, REFUSAL(481), "there is no such subscription");
}

void subscriber_init(subscriber *s, const link_options *link, const subscriber_options *options)
{
    *s = (subscriber){.options = *options};
    link_init(&s->link, link, on_request, s);
}

static mcx_status make_subscriptions(subscriber *s, mcx_error *error)
{
    size_t lengths[LINK_RELATIONS_MAX];
    size_t count;
    TRY(group_lists_divide(&s->link, s->options.groups, s->options.group_count, lengths, &count,
                           error));
    s->subscriptions = calloc(count, sizeof *s->subscriptions);
    if (!s->subscriptions)
        return FAIL_MEMORY(error);
    s->subscription_count = count;
    for (size_t i = 0, first = 0; i < count; first += lengths[i++]) {
        key_subscription *const k = &s->subscriptions[i];
        *k = (key_subscription){
            {&SUBSCRIPTION, k, SUBSCRIPTION_SECONDS, RENEWAL_INTERVAL_MAX}, s, first, lengths[i]};
        link_add(&s->link, &k->relation);
    }
    return MCX_OK;
}

/* After a failure to store this, the GMS refuses the next SUBSCRIBE too, which brings us back. */
static void deliver_absence(key_subscription *k)
{
    subscriber *const s = k->owner;
    k->owes_absence = false;
    for (size_t i = k->first_group; i < k->first_group + k->group_count; i++) {
        const mcx_xcap_entry entry = {.group = s->options.groups[i], .state = MCX_XCAP_ABSENT};
        mcx_error error;
        (void)note_state(k, &entry);
        if (s->options.deliver(s->options.context, &entry, &error) != MCX_OK)
            LOG(s->link.options.loop->host->log, "store_failed", {"group", entry.group},
                {"reason", error.text});
    }
}

/* A GMS withholds a group that it cannot read. Our keys stay, and we ask until it can. */
static void remind_of_withheld(key_subscription *k, int64_t now)
{
    if (k->withheld_count == 0) {
        k->reminders = 0;
        k->next_reminder = 0;
    } else if (now >= k->next_reminder) {
        if (k->next_reminder && !k->ask_again)
            k->ask_again = now;
        k->next_reminder = now + back_off(FIRST_REMINDER + k->reminders++, REMINDER_WAIT_MAX);
    }
}

/* A refresh brings the whole state again. */
static void tend_subscription(key_subscription *k, int64_t now)
{
    sip_relation *const r = &k->relation;
    remind_of_withheld(k, now);
    if (k->ask_again && k->ask_again <= now && !r->is_asking) {
        k->ask_again = 0;
        r->is_stale |= r->established;
    }
    if (r->link->waiting_count > 0) /* a NOTIFY among those would undo what follows */
        return;
    if (r->established && !r->is_asking && k->notify_due && k->notify_due <= now) {
        mcx_error cause;
        failure_set(&cause, E_ENVIRONMENT, "no NOTIFY has followed the SUBSCRIBE");
        relation_lose(r, &cause, 0);
    }
    if (k->owes_absence)
        deliver_absence(k);
}

void subscriber_tend(subscriber *s)
{
    mcx_error error;
    if (!s->subscriptions && is_due(&s->next_division, WAIT_IF_AWAY) &&
        make_subscriptions(s, &error) != MCX_OK)
        link_report(&s->link, "disconnected", &error, s->next_division);
    link_tend(&s->link);
    for (size_t i = 0; i < s->subscription_count; i++)
        tend_subscription(&s->subscriptions[i], clock_microseconds());
}

bool subscriber_is_complete(const subscriber *s)
{
    for (size_t i = 0; i < s->subscription_count; i++)
        if (!s->subscriptions[i].relation.established && !s->subscriptions[i].is_no_member)
            return false;
    return link_is_established(&s->link);
}

void subscriber_unsubscribe(subscriber *s)
{
    for (size_t i = 0; i < s->subscription_count; i++) {
        key_subscription *const k = &s->subscriptions[i];
        char headers[SUBSCRIBE_HEADERS_SIZE];
        if (!k->relation.established)
            continue;
        write_headers(k, 0, headers);
        (void)link_withdraw(&k->relation, "SUBSCRIBE", headers);
    }
}

void subscriber_leave(subscriber *s)
{
    subscriber_unsubscribe(s);
    link_close(&s->link);
    free(s->subscriptions);
    s->subscriptions = NULL;
    s->subscription_count = s->link.relation_count = 0;
}
