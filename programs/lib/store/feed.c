/* Writers take turns, so positions rise in the order of the commits, with no gap. The feed is never
 * empty: a restart leaves one row, whose kind is empty. */
#include "lib/store/feed.h"

#include "lib/store/driver.h"

#include <openssl/rand.h>
#include <stdio.h>
#include <stdlib.h>

typedef struct feed_note {
    const char *key; /* the kind, a line break and the name */
    struct feed_note *next;
    char text[];
} feed_note;

static void drop_notes(feed_state *feed)
{
    while (feed->notes) {
        feed_note *const first = feed->notes;
        feed->notes = first->next;
        index_remove(&feed->note_index, first);
        free(first);
    }
    feed->note_count = 0;
}

void feed_restart(store *db)
{
    drop_notes(&db->feed);
    db->feed.has_overflowed = true;
}

mcx_status store_note_change(store *db, const char *kind, const char *name, mcx_error *error)
{
    feed_state *const feed = &db->feed;
    if (feed->note_count == FEED_ROWS_MAX)
        feed_restart(db);
    if (feed->has_overflowed)
        return MCX_OK;
    const size_t size = strlen(kind) + strlen(name) + sizeof "\n";
    feed_note *const note = malloc(sizeof *note + size);
    if (!note)
        return FAIL_MEMORY(error);
    (void)snprintf(note->text, size, "%s\n%s", kind, name);
    note->key = note->text;
    if (!index_add(&feed->note_index, note)) {
        const bool is_known = index_find(&feed->note_index, note->key);
        free(note);
        return is_known ? MCX_OK : FAIL_MEMORY(error);
    }
    note->next = feed->notes;
    feed->notes = note;
    feed->note_count++;
    return MCX_OK;
}

static mcx_status take_place(const sql_value *row, void *place)
{
    *(feed_place *)place = (feed_place){row[0].integer, row[1].integer};
    return MCX_OK;
}

static mcx_status find_end(store *db, feed_place *end, mcx_error *error)
{
    *end = (feed_place){0};
    return sql_each(db,
                    SQL_PLAIN("SELECT position, mark FROM {feed} ORDER BY position DESC LIMIT 1"),
                    take_place, end, error);
}

static bool is_same_place(feed_place a, feed_place b)
{
    return a.position == b.position && a.mark == b.mark;
}

/* Never 0, which stands for none. */
static mcx_status draw_number(int64_t *number, mcx_error *error)
{
    uint64_t bits;
    if (RAND_bytes((uint8_t *)&bits, sizeof bits) != 1)
        return FAIL(error, MCX_E_CRYPTO, "libcrypto gives no random numbers");
    *number = (int64_t)(bits >> 1 | 1);
    return MCX_OK;
}

static mcx_status add_row(store *db, feed_place *end, const char *key, mcx_error *error)
{
    const size_t split = strcspn(key, "\n");
    end->position++;
    return sql_write(db,
                     SQL("INSERT INTO {feed} VALUES ($1, $2, $3, $4, $5)",
                         sql_integer(end->position), sql_integer(end->mark),
                         sql_integer(db->feed.origin), {SQL_TEXT, 0, key, split},
                         sql_text(key + split + 1)),
                     error);
}

mcx_status feed_write_notes(store *db, mcx_error *error)
{
    feed_state *const feed = &db->feed;
    feed_place end;
    if (!feed->notes && !feed->has_overflowed)
        return MCX_OK;
    if (!feed->origin)
        TRY(draw_number(&feed->origin, error));
    TRY(find_end(db, &end, error));
    const bool is_up_to_date = end.position > 0 && is_same_place(end, feed->followed);
    TRY(draw_number(&end.mark, error));
    if (feed->has_overflowed)
        TRY(add_row(db, &end, "\n", error));
    for (const feed_note *note = feed->notes; note; note = note->next)
        TRY(add_row(db, &end, note->key, error));
    if (is_up_to_date)
        feed->written = end;
    const int64_t trimmed = end.position - (feed->has_overflowed ? 1 : FEED_ROWS_MAX);
    if (trimmed <= 0)
        return MCX_OK;
    /* The lower bound keeps PostgreSQL from walking over the rows that were deleted before. */
    const int64_t trimmed_before = feed->has_overflowed ? 0 : trimmed - (int64_t)feed->note_count;
    return sql_write(db,
                     SQL("DELETE FROM {feed} WHERE position > $1 AND position <= $2",
                         sql_integer(trimmed_before), sql_integer(trimmed)),
                     error);
}

void feed_end_transaction(store *db, bool committed)
{
    feed_state *const feed = &db->feed;
    if (committed && feed->written.position > 0)
        feed->followed = feed->written;
    feed->written = (feed_place){0};
    feed->has_overflowed = false;
    drop_notes(feed);
}

typedef struct {
    change_visit *visit;
    void *context;
} change_visitor;

static mcx_status visit_change(const sql_value *row, void *context)
{
    const change_visitor *const visitor = context;
    return visitor->visit(sql_text_of(row[0]), sql_text_of(row[1]), visitor->context);
}

/* A store that has taken the place of ours may have another format or another key. */
static mcx_status check_replacement(store *db, mcx_error *error)
{
    int64_t version;
    TRY(db->driver->identify(db, &version, error));
    return version == STORE_VERSION ? MCX_OK
                                    : FAIL(error, MCX_E_STORAGE,
                                           "the store has been replaced by one of an older format");
}

mcx_status store_follow_changes(store *db, change_visit *visit, void *context, bool *afresh,
                                mcx_error *error)
{
    const feed_place from = db->feed.followed;
    feed_place end;
    int64_t mark = 0;
    *afresh = false;
    TRY(find_end(db, &end, error));
    if (from.position > 0 && is_same_place(from, end))
        return MCX_OK;
    if (from.position > 0)
        TRY(sql_get_integer(
            db, SQL("SELECT mark FROM {feed} WHERE position = $1", sql_integer(from.position)),
            &mark, error));
    const bool continues = from.position > 0 && mark == from.mark;
    if (continues)
        TRY(sql_each(
            db,
            SQL("SELECT DISTINCT kind, name FROM {feed} WHERE position > $1 AND origin <> $2",
                sql_integer(from.position), sql_integer(db->feed.origin)),
            visit_change, &(change_visitor){visit, context}, error));
    else if (from.position > 0)
        TRY(check_replacement(db, error));
    *afresh = !continues;
    db->feed.followed = end;
    return MCX_OK;
}

void store_forget_position(store *db)
{
    db->feed.followed = (feed_place){0};
}
