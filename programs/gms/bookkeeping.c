/* Confirmations and news of subscriptions are gathered, and stored ten times a second, or at once
 * if the event loop waits for them. */
#include "gms/scheduler.h"

#include "lib/home/group_tables.h"
#include "lib/store/subscription_table.h"

#include <stdlib.h>
#include <string.h>
#include <sys/eventfd.h>

/* Some 200 MB. More wait only if the store has been failing for a long time. */
#define ENTRIES_MAX 1000000

static bool append(book_entries *entries, const book_entry *entry)
{
    if (entries->count == entries->room) {
        const size_t room = 2 * entries->room + 1;
        book_entry *const more =
            entries->count < ENTRIES_MAX ? realloc(entries->items, room * sizeof *more) : NULL;
        if (!more)
            return false;
        entries->items = more;
        entries->room = room;
    }
    entries->items[entries->count++] = *entry;
    return true;
}

static void free_entry(book_entry *entry)
{
    free(entry->member);
    free(entry->held_by);
    bytes_release(&entry->state);
}

uint64_t bookkeeping_add(scheduler *s, const char *member, const char *held_by, book_entry entry)
{
    entry.member = strdup(member);
    entry.held_by = held_by ? strdup(held_by) : NULL;
    pthread_mutex_lock(&s->lock);
    entry.ticket = ++s->last_ticket;
    const bool is_added =
        entry.member && (entry.held_by || !held_by) && append(&s->reported, &entry);
    pthread_mutex_unlock(&s->lock);
    if (!is_added)
        free_entry(&entry);
    return is_added ? entry.ticket : 0;
}

void bookkeeping_hurry(scheduler *s)
{
    pthread_mutex_lock(&s->lock);
    s->is_urgent = true;
    pthread_cond_signal(&s->has_urgent_entries);
    pthread_mutex_unlock(&s->lock);
}

void bookkeeping_await_urgent(scheduler *s, int64_t until)
{
    const struct timespec deadline = {(time_t)(until / MICROSECONDS),
                                      (long)(until % MICROSECONDS) * 1000};
    pthread_mutex_lock(&s->lock);
    const bool is_busy = s->is_urgent;
    for (int result = 0; !s->is_urgent && result == 0;)
        result =
            pthread_cond_clockwait(&s->has_urgent_entries, &s->lock, CLOCK_MONOTONIC, &deadline);
    s->is_urgent = false;
    pthread_mutex_unlock(&s->lock);
    if (is_busy)
        party_let_others_write();
}

uint64_t bookkeeping_take_outcome(scheduler *s, book_entries *lost)
{
    pthread_mutex_lock(&s->lock);
    const uint64_t ticket = s->stored_ticket;
    *lost = s->lost;
    s->lost = (book_entries){0};
    pthread_mutex_unlock(&s->lock);
    return ticket;
}

static void empty(book_entries *entries)
{
    for (size_t i = 0; i < entries->count; i++)
        free_entry(&entries->items[i]);
    free(entries->items);
    *entries = (book_entries){0};
}

void bookkeeping_free(scheduler *s)
{
    empty(&s->reported);
    empty(&s->unstored);
    empty(&s->lost);
}

static mcx_status merge_confirmations(const party *p, const book_entry *run, size_t count,
                                      member_receipts *receipts)
{
    bool changed = false;
    bool is_member = true;
    TRY(receipts_get(p, run->group, run->member, receipts));
    /* A removal drops the member's confirmations of keys, and a late one must not bring any back.
     */
    if (receipts->recent_count == 0)
        TRY(group_tables_list_member(p->db, run->group, run->member, &is_member, p->error));
    /* A key that is gone went with its group, and its position may by now be another key's. */
    for (const book_entry *each = run; each < run + count; each++)
        if ((is_member || each->confirmed.revoked) &&
            mcx_key_describe(p->ring, each->confirmed.key_id, p->now, NULL, NULL) == MCX_OK &&
            !receipts_add(receipts, each->device, each->confirmed, each->position, &changed))
            return FAIL_MEMORY(p->error);
    return changed ? receipts_put(p, run->group, run->member, receipts) : MCX_OK;
}

static mcx_status store_confirmations(const party *p, const book_entry *run, size_t count)
{
    member_receipts receipts;
    const mcx_status status = merge_confirmations(p, run, count, &receipts);
    receipts_free(&receipts);
    return status;
}

/* The former server, if it lives, learns from the feed that it must let go. */
static mcx_status take_row(const party *p, const char *former, int64_t number)
{
    char note[sizeof(subscription_name) + MCX_URI_MAX + 1];
    (void)snprintf(note, sizeof note, "%s %s", name_subscription(number).text, former);
    TRY(store_note_change(p->db, KIND_HANDOVER, note, p->error));
    return subscription_table_delete(p->db, former, number, p->error);
}

static mcx_status store_subscription(const party *p, const char *server, book_entry *entry)
{
    const int64_t number = entry->subscription;
    char holder[MCX_URI_MAX + 1] = "";
    if (entry->kind != BOOK_NEW_SUBSCRIPTION)
        TRY(subscription_table_find_server(p->db, entry->member, number, holder, p->error));
    const bool is_ours = strcmp(holder, server) == 0;
    entry->is_lost = !is_ours && strcmp(holder, entry->held_by ? entry->held_by : "") != 0;
    if (entry->is_lost)
        return MCX_OK;
    if (!is_ours && *holder)
        TRY(take_row(p, holder, number));
    const subscription_row row = {server, number, entry->member, entry->device, entry->expires};
    TRY(subscription_table_put(p->db, &row, p->error));
    return subscription_table_put_state(p->db, number, &entry->state, p->error);
}

static mcx_status store_ending(const party *p, const char *server, const book_entry *entry)
{
    TRY(subscription_table_delete(p->db, entry->held_by ? entry->held_by : server,
                                  entry->subscription, p->error));
    return subscription_table_delete_state(p->db, entry->member, entry->subscription, p->error);
}

/* One NOTIFY's confirmations for a group lie together, and are written together. A server's rows
 * are found by its record, so the record is there whenever a row is. */
static mcx_status store_all(party *p, void *context)
{
    scheduler *const s = context;
    const book_entry *const end = s->unstored.items + s->unstored.count;
    TRY(peers_join(s, p));
    for (book_entry *next, *run = s->unstored.items; run < end; run = next) {
        for (next = run + 1; run->group && next < end && next->group == run->group &&
                             strcmp(next->member, run->member) == 0;)
            next++;
        TRY(run->kind == BOOK_CONFIRMATION ? store_confirmations(p, run, (size_t)(next - run))
            : run->kind == BOOK_ENDING     ? store_ending(p, s->name, run)
                                           : store_subscription(p, s->name, run));
    }
    return MCX_OK;
}

/* A loss that memory has no room for is found again when the subscription is next stored. */
static void report_outcome(scheduler *s)
{
    const book_entry *const end = s->unstored.items + s->unstored.count;
    pthread_mutex_lock(&s->lock);
    for (const book_entry *each = s->unstored.items; each < end; each++)
        if (each->is_lost)
            (void)append(&s->lost,
                         &(book_entry){.ticket = each->ticket, .subscription = each->subscription});
    s->stored_ticket = end[-1].ticket;
    pthread_mutex_unlock(&s->lock);
    (void)eventfd_write(s->commit_notice, 1);
}

static mcx_status store_unstored(scheduler *s)
{
    if (s->unstored.count == 0)
        return MCX_OK;
    const mcx_status status = party_run_as(&s->thread.home, WRITING, BOOKKEEPING, store_all, s);
    s->bookkeeping_fails = status != MCX_OK;
    s->servers_are_stale |= status != MCX_OK;
    TRY(status);
    report_outcome(s);
    empty(&s->unstored);
    return MCX_OK;
}

/* What failed the last time goes first. */
mcx_status bookkeeping_store(scheduler *s)
{
    TRY(store_unstored(s));
    pthread_mutex_lock(&s->lock);
    s->unstored = s->reported;
    s->reported = (book_entries){0};
    pthread_mutex_unlock(&s->lock);
    return store_unstored(s);
}
