/* Confirmations and news of subscriptions are gathered, and stored ten times a second. */
#include "gms/scheduler.h"

#include "lib/store/subscription_table.h"

#include <stdlib.h>
#include <string.h>

/* Some 100 MB. More wait only if the store has been failing for a long time. */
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

bool bookkeeping_add(scheduler *s, const char *member, book_entry entry)
{
    entry.member = strdup(member);
    pthread_mutex_lock(&s->lock);
    const bool is_added = entry.member && append(&s->reported, &entry);
    pthread_mutex_unlock(&s->lock);
    if (!is_added)
        free(entry.member);
    return is_added;
}

static void empty(book_entries *entries)
{
    for (size_t i = 0; i < entries->count; i++)
        free(entries->items[i].member);
    free(entries->items);
    *entries = (book_entries){0};
}

void bookkeeping_free(scheduler *s)
{
    empty(&s->reported);
    empty(&s->unstored);
}

static mcx_status merge_confirmations(const party *p, const book_entry *run, size_t count,
                                      member_receipts *receipts)
{
    bool changed = false;
    TRY(receipts_get(p, run->group, run->member, receipts));
    /* A key that is gone went with its group, and its position may by now be another key's. */
    for (const book_entry *each = run; each < run + count; each++)
        if (mcx_key_describe(p->ring, each->confirmed.key_id, p->now, NULL, NULL) == MCX_OK &&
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

static mcx_status store_subscription(const party *p, const char *server, const book_entry *entry)
{
    const subscription_row row = {server, entry->subscription, entry->member, entry->device,
                                  entry->expires};
    return entry->expires ? subscription_table_put(p->db, &row, p->error)
                          : subscription_table_delete(p->db, server, row.number, p->error);
}

/* One NOTIFY's confirmations for a group lie together, and are written together. */
static mcx_status store_all(party *p, void *context)
{
    const scheduler *const s = context;
    const book_entry *const end = s->unstored.items + s->unstored.count;
    for (const book_entry *next, *run = s->unstored.items; run < end; run = next) {
        for (next = run + 1; run->group && next < end && next->group == run->group &&
                             strcmp(next->member, run->member) == 0;)
            next++;
        TRY(run->group ? store_confirmations(p, run, (size_t)(next - run))
                       : store_subscription(p, s->name, run));
    }
    return MCX_OK;
}

static mcx_status store_unstored(scheduler *s)
{
    if (s->unstored.count > 0)
        TRY(party_run_as(&s->thread.home, WRITING, BOOKKEEPING, store_all, s));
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
