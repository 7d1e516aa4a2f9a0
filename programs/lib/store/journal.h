/* The journal: who changed what, and when. Entries are written in the transaction of their change.
 *
 * A commit that has changed something and has no entry gets a plain one, with only the author. A
 * commit that has changed nothing gets none, whatever was added. Records, groups and bindings count
 * as changes by themselves. Confirmations, subscriptions and records of KIND_SERVER_STATUS are
 * bookkeeping, and do not count. Nor does a row of the ring, unless its writer says so. */
#ifndef MCXSEC_LIB_STORE_JOURNAL_H
#define MCXSEC_LIB_STORE_JOURNAL_H

#include "lib/store/store.h"
#include <jansson.h>

#define KIND_SERVER_STATUS "gms-server"

#define HISTORY_DAYS_KEPT 365
#define HISTORY_DAYS_MAX 36500

typedef struct {
    const char *actor;  /* a login name, a token's identity, a peer's URI or ACTOR_SCHEDULE */
    const char *action; /* a command's words, such as "group remove", or words of that kind */
} journal_author;

#define ACTOR_SCHEDULE "schedule"
#define BY_SCHEDULE(action) ((journal_author){ACTOR_SCHEDULE, action})
#define BY_UNKNOWN ((journal_author){"unknown", "change"})

/* For a transaction that only moves counters: it gets no plain entry. */
#define BOOKKEEPING ((journal_author){NULL, NULL})

/* The author of the entries that follow, until another is set. The texts are copied. */
void journal_set_author(store *db, journal_author author);

/* Inside a transaction: its time, in place of the clock's. */
void journal_set_time(store *db, mcx_time now);

/* Inside a transaction: it has changed the ring, in more than its packet counters. */
void journal_count_change(store *db);

/* What a change was about. Each part may be absent, and none may be secret. */
typedef struct {
    const char *group;
    const char *user;
    bool is_removed; /* the user, from the group */
    bool has_key;
    bool is_new_key;
    uint32_t key_id;
} journal_subject;

/* Subjects that are added close together become one entry, if they have the same author and group
 * and do not name different keys. So an entry can have many users. */
MCX_CHECKED mcx_status journal_add(store *db, journal_subject subject, mcx_error *error);

/* `group` may be NULL. */
static inline MCX_CHECKED mcx_status journal_add_key(store *db, const char *group, uint32_t key_id,
                                                     mcx_error *error)
{
    return journal_add(db, (journal_subject){group, .has_key = true, .key_id = key_id}, error);
}

/* Erases the entries that are more than that many days older than `now`. That counts as a change.
 */
MCX_CHECKED mcx_status journal_prune(store *db, uint32_t days_kept, mcx_time now, size_t *erased,
                                     mcx_error *error);

/* Entries are numbered from 1, in the order of their commits. */
typedef struct {
    mcx_time since;    /* or 0 */
    const char *user;  /* among the users, or the actor; or NULL */
    const char *group; /* or NULL */
    int64_t after;     /* only entries with a higher number; 0 for the first page */
    bool has_more;     /* set by journal_read() */
} journal_cursor;

/* The entry is a JSON object, which lasts only for the call; it is NULL if the entry is damaged. */
typedef mcx_status journal_visit(int64_t number, json_t *entry, void *context);

/* Visits the next entries that fit, at most `limit` of them, and moves the cursor. */
MCX_CHECKED mcx_status journal_read(store *db, journal_cursor *cursor, size_t limit,
                                    journal_visit *visit, void *context, mcx_error *error);

/* An entry, by which a copy of the journal is told from another store's journal. */
typedef struct {
    int64_t number; /* 0 if there is none */
    uint8_t digest[32];
} journal_mark;

MCX_CHECKED mcx_status journal_mark_last(store *db, journal_mark *mark, mcx_error *error);

/* Whether this journal has another entry under the mark's number. */
MCX_CHECKED mcx_status journal_differs_at(store *db, const journal_mark *mark, bool *differs,
                                          mcx_error *error);

#endif
