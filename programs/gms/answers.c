/* What comes of a NOTIFY, and when the next is tried. */
#include "gms/gms.h"

#include <string.h>

#define TIMER_INTERVAL (50 * MILLISECOND)

/* A core that restarts forgets the NOTIFYs under way, and a transaction takes 32 s to time out. So
 * an unanswered NOTIFY is soon replaced. A subscriber that stays silent gets longer, in case it is
 * only slow, and in the end the whole transaction. */
#define FIRST_PATIENCE (5 * SECOND)
#define BRIEF_FAILURE (60 * SECOND)
#define LATER_PATIENCE (8 * SECOND)
#define FULL_PATIENCE (32 * SECOND)

/* Between tries after a failure that may pass. The longer wait spares the core those radios that
 * have been away for long. */
#define RETRY_MAX (4 * SECOND)
#define LATE_RETRY_MAX (30 * SECOND)
#define LONG_FAILURE (180 * SECOND)
#define RETRY_AFTER_MAX 60 /* seconds */

/* Between offers of what was refused, or could not be made. */
#define FIRST_OFFER_WAIT (5 * SECOND)
#define OFFERS_AT_FIRST_WAIT 6
#define OFFER_DOUBLINGS_MAX 6

/* RFC 6665 4.2.2 also ends a subscription on 480 and on a timeout. Behind a core, those mean that a
 * radio is out of coverage. That radio would never learn that it must subscribe again. */
static notify_answer classify(int status, const sip_t *response)
{
    if (status < 300)
        return ANSWER_CONFIRMED;
    if (!response)
        return status == 408 ? ANSWER_SILENCE : ANSWER_UNDIALLED;
    if (status == 404 || status == 405 || status == 410 || status == 416 ||
        (status >= 481 && status <= 485) || status == 489 || status == 501 || status == 604)
        return ANSWER_LOST;
    if (status == 413 || status == 513)
        return ANSWER_TOO_LARGE;
    /* 430 is of RFC 5626; kamailio answers 477 and 478 when it cannot reach the next hop. */
    if (status == 408 || status == 430 || status == 477 || status == 478 || status == 480 ||
        status == 486 || status == 487 || status == 491 || (status >= 500 && status <= 600) ||
        answer_retry_after(response) > 0)
        return ANSWER_POSTPONED;
    return ANSWER_REFUSED;
}

static void note_answer(subscription *s, notify_answer answer, uint32_t retry_after)
{
    gms *const g = s->server;
    if (s->answer == ANSWER_NONE)
        TAILQ_INSERT_TAIL(&g->answered, s, among_answered);
    s->answer = answer;
    s->retry_after = retry_after;
    s->has_ended |= answer == ANSWER_LOST;
    g->base.loop.has_queued = true;
}

/* Of failures that may pass, only the first in a row is logged. */
static void log_failure(const subscription *s, notify_answer answer, int status, const char *reason)
{
    if (answer == ANSWER_LOST)
        backlog_log(s, MEMBER_LOST, status, reason);
    else if (answer == ANSWER_REFUSED || s->failures == 0)
        backlog_log(s, status ? MEMBER_REFUSED : MEMBER_UNANSWERED, status, reason);
}

static void take_farewell_answer(subscription *s, int status, const sip_t *response)
{
    const notify_answer answer = classify(status, response);
    mcx_error cause;
    if (answer == ANSWER_CONFIRMED || answer == ANSWER_LOST) {
        farewell_answered(s, true);
        return;
    }
    describe_answer(status, response, &cause);
    farewell_failed(s, answer == ANSWER_POSTPONED || !response, answer_retry_after(response),
                    cause.text);
}

void answers_handle(void *context, int status, const sip_t *response)
{
    subscription *const s = context;
    const notify_answer answer = classify(status, response);
    mcx_error cause;
    if (s->farewell == FAREWELL_SENT) {
        take_farewell_answer(s, status, response);
        return;
    }
    note_answer(s, answer, answer_retry_after(response));
    if (answer == ANSWER_CONFIRMED) {
        s->server->last_confirmed = (confirmation_times){s->sent_at, clock_microseconds()};
        return;
    }
    describe_answer(status, response, &cause);
    log_failure(s, answer, response ? status : 0, cause.text);
}

/* A failure that is not the system's, as with a CSK that has expired, would only come again. */
void answers_note_unsent(subscription *s, const mcx_error *cause)
{
    note_answer(s, ANSWER_UNDIALLED, 0);
    if (mcx_status_class(cause->status) == MCX_CLASS_SYSTEM) {
        log_failure(s, ANSWER_UNDIALLED, 0, cause->text);
        return;
    }
    backlog_log(s, MEMBER_LOST, 0, cause->text);
    s->is_ending = true;
    farewell_queue(s, "deactivated", false);
}

void answers_abandon(subscription *s)
{
    if (!s->dialog.outgoing)
        return;
    dialog_abandon(&s->dialog);
    note_answer(s, ANSWER_ABANDONED, 0);
}

static void set_timer(subscription *s, int64_t *timer, int64_t wait)
{
    *timer = clock_microseconds() + wait;
    if (!s->is_timed)
        TAILQ_INSERT_TAIL(&s->server->timed, s, among_timed);
    s->is_timed = true;
}

static bool has_failed_for(const subscription *s, int64_t duration)
{
    return s->failures > 0 && clock_microseconds() - s->failing_since > duration;
}

static int64_t patience_for(const subscription *s)
{
    const int64_t usual = has_failed_for(s, LONG_FAILURE)    ? FULL_PATIENCE
                          : has_failed_for(s, BRIEF_FAILURE) ? LATER_PATIENCE
                                                             : FIRST_PATIENCE;
    return s->learnt_patience > usual ? s->learnt_patience : usual;
}

void answers_await(subscription *s)
{
    s->sent_at = clock_microseconds();
    set_timer(s, &s->answer_due, patience_for(s));
}

/* For a subscriber that has just answered a NOTIFY of that time: half as long again. */
static int64_t patience_needed(int64_t sent_at)
{
    const int64_t needed = (clock_microseconds() - sent_at) * 3 / 2;
    return needed < FULL_PATIENCE ? needed : FULL_PATIENCE;
}

/* What the replaced NOTIFY held is no longer known, so its answer confirms nothing. The NOTIFY that
 * took its place is given the time that the subscriber needs. */
void answers_handle_late(void *server, const sip_t *response)
{
    const gms *const g = server;
    const char *const tag = response->sip_from ? response->sip_from->a_tag : NULL;
    const struct dialog_entry *const entry = tag ? index_find(&g->endpoint.dialogs, tag) : NULL;
    if (!entry || entry->dialog->answered != answers_handle || !response->sip_cseq ||
        response->sip_status->st_status >= 300)
        return;
    subscription *const s = entry->dialog->context;
    replaced_notify *const late = &s->replaced[response->sip_cseq->cs_seq % REPLACED_NOTIFIES];
    if (late->sequence == 0 || late->sequence != response->sip_cseq->cs_seq)
        return;
    late->sequence = 0;
    s->learnt_patience = patience_needed(late->sent_at);
    if (s->answer_due)
        s->answer_due = s->sent_at + patience_for(s);
}

/* A subscriber that has become quick again has a vanished NOTIFY replaced as soon as any other. */
static void shorten_patience(subscription *s)
{
    const int64_t needed = patience_needed(s->sent_at);
    if (needed < s->learnt_patience)
        s->learnt_patience = needed;
    memset(s->replaced, 0, sizeof s->replaced);
}

static void note_heard(subscription *s)
{
    s->heard_at = clock_microseconds();
    s->failures = 0;
    for (size_t i = 0; i < s->group_count; i++)
        s->groups[i].is_superseded = false;
}

/* The answer to a NOTIFY under way may be just behind the subscriber's request. */
void answers_hurry(subscription *s)
{
    s->postponed_until = 0;
    s->offers = 0;
    s->notify_max = s->server->options.notify_max; /* the way to the subscriber may be another */
    note_heard(s);
    if (s->answer_due > clock_microseconds() + SECOND)
        set_timer(s, &s->answer_due, SECOND);
}

static bool awaits_offer(const subscribed_group *entry)
{
    for (const key_slot *slot = entry->slots; slot < entry->slots + entry->slot_count; slot++)
        if (slot_is_owed(slot) && (slot->is_held_back || slot->state == SLOT_EMPTY))
            return true;
    return entry->news_held_back || offers_hold_back_revocation(entry);
}

void answers_plan_offer(subscription *s)
{
    size_t i = 0;
    while (i < s->group_count && !awaits_offer(&s->groups[i]))
        i++;
    const unsigned doublings =
        s->offers > OFFERS_AT_FIRST_WAIT ? s->offers - OFFERS_AT_FIRST_WAIT : 0;
    if (i < s->group_count && !s->next_offer)
        set_timer(s, &s->next_offer,
                  FIRST_OFFER_WAIT
                      << (doublings < OFFER_DOUBLINGS_MAX ? doublings : OFFER_DOUBLINGS_MAX));
    else if (i == s->group_count && !s->is_behind)
        s->offers = 0;
}

/* Silence has been a wait already. */
static void postpone(subscription *s, notify_answer answer)
{
    const int64_t asked =
        SECOND * (s->retry_after < RETRY_AFTER_MAX ? s->retry_after : RETRY_AFTER_MAX);
    const int64_t most =
        answer == ANSWER_POSTPONED && has_failed_for(s, LONG_FAILURE) ? LATE_RETRY_MAX : RETRY_MAX;
    const int64_t wait = back_off(answer == ANSWER_SILENCE ? 0 : s->failures, most);
    if (s->failures++ == 0)
        s->failing_since = clock_microseconds();
    set_timer(s, &s->postponed_until, wait > asked ? wait : asked);
}

/* A confirmation that memory has no room for is made good by the next offer. */
static bool store_confirmation(const subscription *s, const offered_key *key)
{
    return bookkeeping_add(
               &s->server->scheduler, s->owner->uri, NULL,
               (book_entry){BOOK_CONFIRMATION, .device = s->device, .group = key->source->uri,
                            .confirmed = {key->key_id, key->revoked}, .position = key->position}) !=
           0;
}

/* A revocation is recorded by its key's position, which a restore may have given to another key. So
 * revocations are confirmed anew by the subscriber. */
void answers_store_again(subscription *s)
{
    for (subscribed_group *entry = s->groups; entry < s->groups + s->group_count; entry++) {
        offers_doubt_revocations(entry);
        for (key_slot *slot = entry->slots; slot < entry->slots + entry->slot_count; slot++)
            if (slot->confirmed && !slot->key.revoked)
                (void)store_confirmation(s, &slot->key);
    }
}

static void settle_entry(subscribed_group *entry, notify_answer answer)
{
    const bool is_confirmed = answer == ANSWER_CONFIRMED;
    const bool is_refused = answer == ANSWER_REFUSED;
    for (key_slot *slot = entry->slots; slot < entry->slots + entry->slot_count; slot++) {
        if (slot->in_flight && !slot->confirmed && (is_confirmed || is_refused))
            offers_note_answer(entry, slot,
                               is_confirmed && store_confirmation(entry->of, &slot->key));
        slot->in_flight = false;
    }
    if (is_confirmed || is_refused) {
        entry->goes_alone = is_refused;
        entry->news_held_back = is_refused && (entry->news_held_back || entry->news_in_flight);
    } else {
        entry->has_news |= entry->news_in_flight;
    }
    entry->in_flight = entry->news_in_flight = false;
}

static void count_answer(const subscription *s, notify_answer answer)
{
    const size_t counter = answer == ANSWER_CONFIRMED
                               ? (s->has_sent_keyless ? GMS_KEYLESS : GMS_CONFIRMED)
                           : answer == ANSWER_LOST    ? GMS_LOST
                           : answer >= ANSWER_SILENCE ? GMS_UNANSWERED
                                                      : GMS_REFUSED;
    s->server->metrics[counter].value++;
}

static void take_answer(subscription *s, notify_answer answer)
{
    const bool has_arrived = answer == ANSWER_CONFIRMED || answer == ANSWER_REFUSED;
    count_answer(s, answer);
    for (size_t i = 0; i < s->group_count; i++)
        if (s->groups[i].in_flight)
            settle_entry(&s->groups[i], answer);
    s->answer_due = 0;
    s->has_ended |= s->is_fetch && answer != ANSWER_CONFIRMED;
    if (s->has_ended) {
        s->is_ending = true;
        backlog_withdraw(s);
        return;
    }
    if (answer == ANSWER_TOO_LARGE)
        s->notify_max =
            s->notify_size / 2 > NOTIFY_MAX_LEAST ? s->notify_size / 2 : NOTIFY_MAX_LEAST;
    if (has_arrived) {
        note_heard(s);
        shorten_patience(s);
        s->needs_notify = false;
    } else if (answer != ANSWER_ABANDONED) {
        postpone(s, answer);
    }
    backlog_update(s);
    answers_plan_offer(s);
    subscription_update_store(s);
    if (s->is_stale || s->has_more || s->needs_notify || subscription_has_due_entries(s))
        subscription_recheck(s);
}

void answers_take(gms *g)
{
    for (subscription *s; (s = TAILQ_FIRST(&g->answered));) {
        const notify_answer answer = s->answer;
        TAILQ_REMOVE(&g->answered, s, among_answered);
        s->answer = ANSWER_NONE;
        take_answer(s, answer);
    }
}

static bool has_come(int64_t *timer, int64_t now)
{
    if (*timer == 0 || *timer > now)
        return false;
    *timer = 0;
    return true;
}

/* While NOTIFYs that left before this one are still being confirmed, the way is slow, not broken.
 * Sending more would only slow it further. */
static bool is_in_a_queue(const subscription *s, int64_t now)
{
    const confirmation_times *const last = &s->server->last_confirmed;
    return last->sent <= s->sent_at && now - last->answered < SECOND;
}

static void run_timers(subscription *s, int64_t now)
{
    if (s->answer_due && !is_in_a_queue(s, now) && has_come(&s->answer_due, now) &&
        s->dialog.outgoing && s->farewell != FAREWELL_SENT) {
        const uint32_t sequence = s->dialog.local_sequence;
        s->replaced[sequence % REPLACED_NOTIFIES] = (replaced_notify){sequence, s->sent_at};
        dialog_abandon(&s->dialog);
        note_answer(s, ANSWER_SILENCE, 0);
        log_failure(s, ANSWER_SILENCE, 0, "it does not answer");
    }
    if (has_come(&s->postponed_until, now))
        subscription_recheck(s);
    if (has_come(&s->next_offer, now)) {
        s->offers++;
        for (size_t i = 0; i < s->group_count; i++)
            offers_retry_held_back(&s->groups[i]);
        subscription_recheck(s);
    }
}

void answers_tend(gms *g)
{
    const int64_t now = clock_microseconds();
    if (!is_due(&g->next_timers, TIMER_INTERVAL))
        return;
    for (subscription *next, *s = TAILQ_FIRST(&g->timed); s; s = next) {
        next = TAILQ_NEXT(s, among_timed);
        run_timers(s, now);
        s->is_timed = s->answer_due || s->postponed_until || s->next_offer;
        if (!s->is_timed)
            TAILQ_REMOVE(&g->timed, s, among_timed);
    }
}
