/* The subscriptions in memory: their indices, their groups, and their ending. */
#include "gms/gms.h"

#include <openssl/sha.h>
#include <stdlib.h>
#include <string.h>

#define PER_ACCOUNT_MAX 64       /* subscriptions; then one gives way */
#define ENDING_MAX (32 * SECOND) /* past its expiry, for a subscription's last NOTIFY to leave */

/* A digest of the dialog's ID (RFC 3261 12), so that any node can find the dialog's record. */
int64_t subscription_number(const sip_request *request, const char *our_tag)
{
    const sip_t *const sip = request->sip;
    const char *const parts[] = {sip->sip_call_id->i_id,
                                 sip->sip_from->a_tag ? sip->sip_from->a_tag : "", our_tag};
    uint8_t digests[COUNT_OF(parts)][SHA256_DIGEST_LENGTH] = {{0}};
    uint8_t digest[SHA256_DIGEST_LENGTH] = {0};
    uint64_t number = 0;
    for (size_t i = 0; i < COUNT_OF(parts); i++)
        (void)SHA256((const uint8_t *)parts[i], strlen(parts[i]), digests[i]);
    (void)SHA256((const uint8_t *)digests, sizeof digests, digest);
    for (size_t i = 0; i < sizeof number; i++)
        number = number << 8 | digest[i];
    return (int64_t)(number >> 1);
}

subscription *subscription_find(const gms *g, int64_t number)
{
    return index_find(&g->by_name, name_subscription(number).text);
}

subscription *subscription_new(gms *g)
{
    subscription *const s = calloc(1, sizeof *s);
    if (!s)
        return NULL;
    s->server = g;
    s->name = s->name_text.text;
    s->notify_max = g->options.notify_max;
    s->dialog = (sip_dialog){admission_handle_refresh, answers_handle, s};
    TAILQ_INSERT_TAIL(&g->subscriptions, s, of_server);
    g->metrics[GMS_SUBSCRIPTIONS].value++;
    return s;
}

static bool is_live(const subscription *s)
{
    return !s->is_dormant && !s->has_ended && s->failures == 0;
}

/* The farewell is sent once, and nothing waits for its answer. */
static void dismiss_and_end(subscription *s, const char *reason)
{
    farewell_queue(s, reason, false);
    farewell_send(s);
    subscription_end(s);
}

/* The oldest that does not answer gives way, or else the oldest. One whose SUBSCRIBE has yet to be
 * answered stays. */
void subscriptions_limit(const account *owner)
{
    subscription *loser = NULL;
    for (subscription *each = TAILQ_FIRST(&owner->subscriptions);
         each && owner->count > PER_ACCOUNT_MAX; each = TAILQ_NEXT(each, of_owner))
        if (LIST_EMPTY(&each->awaited) && (!loser || (is_live(loser) && !is_live(each))))
            loser = each;
    if (!loser)
        return;
    if (!loser->has_ended && !loser->is_dormant)
        backlog_log(loser, MEMBER_LOST, 0, "the user has too many subscriptions");
    dismiss_and_end(loser, "rejected");
}

static account *open_account(gms *g, const char *uri)
{
    account *owner = index_find(&g->accounts, uri);
    if (owner || !(owner = calloc(1, sizeof *owner + strlen(uri) + 1)))
        return owner;
    owner->uri = memcpy(owner->text, uri, strlen(uri));
    TAILQ_INIT(&owner->subscriptions);
    if (index_add(&g->accounts, owner))
        return owner;
    free(owner);
    return NULL;
}

mcx_status subscription_enrol(subscription *s, int64_t number, const char *member, mcx_error *error)
{
    s->number = number;
    s->name_text = name_subscription(number);
    s->owner = index_add(&s->server->by_name, s) ? open_account(s->server, member) : NULL;
    if (!s->owner)
        return FAIL_MEMORY(error);
    TAILQ_INSERT_TAIL(&s->owner->subscriptions, s, of_owner);
    s->owner->count++;
    return MCX_OK;
}

static void leave_account(subscription *s)
{
    account *const owner = s->owner;
    if (!owner)
        return;
    TAILQ_REMOVE(&owner->subscriptions, s, of_owner);
    if (--owner->count > 0)
        return;
    index_remove(&s->server->accounts, owner);
    free(owner);
}

static void drop_groups(subscription *s)
{
    for (size_t i = 0; i < s->group_count; i++) {
        offers_free(&s->groups[i]);
        LIST_REMOVE(&s->groups[i], of_source);
        group_cache_release(&s->server->groups, s->groups[i].source);
    }
    free(s->groups);
    mcx_body_contents_free(s->list);
}

mcx_status subscription_load_list(gms *g, const party *p, const mcx_body_contents *list)
{
    for (size_t i = 0; list->entry_count <= SUBSCRIPTION_ENTRIES_MAX && i < list->entry_count; i++)
        if (list->entries[i].group)
            TRY(group_cache_load(&g->groups, p, list->entries[i].group));
    return MCX_OK;
}

/* Entries for other documents are passed over (RFC 5875 4.7). */
mcx_status subscription_set_list(subscription *s, mcx_body_contents **list, mcx_error *error)
{
    if ((*list)->entry_count > SUBSCRIPTION_ENTRIES_MAX)
        return FAIL(error, MCX_E_LIMIT, "a subscription has at most %d entries",
                    SUBSCRIPTION_ENTRIES_MAX);
    subscribed_group *const groups = calloc((*list)->entry_count + 1, sizeof *groups);
    if (!groups)
        return FAIL_MEMORY(error);
    drop_groups(s);
    s->list = *list;
    s->groups = groups;
    s->group_count = s->next_entry = 0;
    *list = NULL;
    for (size_t i = 0; i < s->list->entry_count; i++) {
        const mcx_xcap_entry *const asked = &s->list->entries[i];
        if (!asked->group)
            continue;
        subscribed_group *const entry = &groups[s->group_count++];
        *entry = (subscribed_group){s, asked, group_cache_find(&s->server->groups, asked->group)};
        LIST_INSERT_HEAD(&entry->source->subscribers, entry, of_source);
    }
    return MCX_OK;
}

void subscription_free(subscription *s)
{
    gms *const g = s->server;
    commits_forget(s);
    backlog_withdraw(s);
    dialog_end(&s->dialog);
    if (s->is_queued)
        TAILQ_REMOVE(&g->queue, s, in_queue);
    if (s->is_timed)
        TAILQ_REMOVE(&g->timed, s, among_timed);
    if (s->answer != ANSWER_NONE)
        TAILQ_REMOVE(&g->answered, s, among_answered);
    if (s->farewell == FAREWELL_QUEUED)
        TAILQ_REMOVE(&g->leaving, s, among_leaving);
    TAILQ_REMOVE(&g->subscriptions, s, of_server);
    index_remove(&g->by_name, s);
    g->metrics[GMS_SUBSCRIPTIONS].value -= !s->is_dormant;
    leave_account(s);
    drop_groups(s);
    mcx_keyring_free(s->csk.ring);
    free(s);
}

/* If memory runs out, the next server restores the subscription, and finds that it has ended. */
void subscription_end(subscription *s)
{
    if (s->owner && !s->is_fetch)
        (void)bookkeeping_add(&s->server->scheduler, s->owner->uri, NULL,
                              (book_entry){BOOK_ENDING, .subscription = s->number});
    subscription_free(s);
}

bool subscription_is_busy(const subscription *s)
{
    return s->dialog.outgoing || s->answer != ANSWER_NONE || s->postponed_until ||
           !LIST_EMPTY(&s->awaited) || s->farewell != FAREWELL_NONE || s->has_ended ||
           s->is_dormant;
}

void subscription_recheck(subscription *s)
{
    s->is_stale = true;
    if (s->is_queued || subscription_is_busy(s))
        return;
    s->is_queued = true;
    TAILQ_INSERT_TAIL(&s->server->queue, s, in_queue);
    s->server->base.loop.has_queued = true;
}

void subscription_set_dormant(subscription *s, bool is_dormant)
{
    s->server->metrics[GMS_SUBSCRIPTIONS].value += (int)s->is_dormant - (int)is_dormant;
    s->is_dormant = is_dormant;
    if (is_dormant)
        backlog_withdraw(s);
}

/* A subscriber that cannot be dialled may yet connect again, and refresh. */
bool subscription_lapse(subscription *s)
{
    if (!s->is_ending && s->expires <= clock_microseconds()) {
        if (s->is_behind)
            backlog_log(s, MEMBER_LOST, 0, "it has expired while the member was behind");
        s->is_ending = true;
        farewell_queue(s, "timeout", false);
        return true;
    }
    if (s->is_dormant || flow_is_usable(&s->dialog.flow))
        return false;
    s->has_ended |= s->is_ending;
    if (s->has_ended)
        return true;
    backlog_log(s, MEMBER_UNREACHABLE, 0,
                "its connection has closed, and it has no route that may be dialled");
    subscription_set_dormant(s, true);
    (void)subscription_store(s, s->server->scheduler.name);
    return true;
}

/* The order of the two cannot tell which is the newer, since a restore loses that order. */
static bool serves_in_place_of(const subscription *other, const subscribed_group *entry)
{
    const subscription *const s = entry->of;
    if (other->device != s->device || !is_live(other) || other->is_ending ||
        other->heard_at <= s->heard_at)
        return false;
    for (size_t i = 0; i < other->group_count; i++)
        if (other->groups[i].source == entry->source)
            return true;
    return false;
}

static bool has_successor_here(const subscribed_group *entry)
{
    const subscription *other = TAILQ_FIRST(&entry->of->owner->subscriptions);
    while (other && !serves_in_place_of(other, entry))
        other = TAILQ_NEXT(other, of_owner);
    return other != NULL;
}

/* A device that has connected again leaves its old subscription behind, and a core answers for that
 * one as for a radio out of coverage. Clients with no ID cannot be told apart. Entries that another
 * node serves are found in offers.c. True if every entry is superseded. */
static bool mark_superseded_entries(subscription *s)
{
    size_t count = 0;
    if (s->device == device_number(NULL) || is_live(s) || s->is_ending || !LIST_EMPTY(&s->awaited))
        return false;
    for (subscribed_group *entry = s->groups; entry < s->groups + s->group_count; entry++) {
        entry->is_superseded = entry->is_superseded || has_successor_here(entry);
        count += entry->is_superseded;
    }
    if (count > 0)
        backlog_update(s);
    return count > 0 && count == s->group_count;
}

/* Where we only infer the other subscription, the radio may have none. So it must be told. */
static void end_superseded(subscription *s)
{
    backlog_log(s, MEMBER_SUPERSEDED, 0, "it fails, and its device has another");
    size_t succeeded = 0;
    while (succeeded < s->group_count && has_successor_here(&s->groups[succeeded]))
        succeeded++;
    if (succeeded == s->group_count) {
        dismiss_and_end(s, "deactivated");
        return;
    }
    farewell_queue(s, "deactivated", false);
    farewell_send(s);
}

/* A farewell that has failed, or was recalled, leaves a subscription stale but in no queue. */
static void tend(subscription *s)
{
    if (!subscription_lapse(s) && s->is_stale)
        subscription_recheck(s);
}

void subscriptions_tend(gms *g)
{
    const int64_t now = clock_microseconds();
    for (subscription *next, *s = TAILQ_FIRST(&g->subscriptions); s; s = next) {
        next = TAILQ_NEXT(s, of_server);
        farewell_retry_if_due(s);
        if (s->has_ended ? !s->dialog.outgoing && !farewell_awaits_retry(s)
                         : s->is_ending && s->expires + ENDING_MAX < now)
            subscription_end(s);
        else if (!s->has_ended && mark_superseded_entries(s))
            end_superseded(s);
        else if (!s->has_ended && s->farewell == FAREWELL_NONE && LIST_EMPTY(&s->awaited))
            tend(s);
    }
}
