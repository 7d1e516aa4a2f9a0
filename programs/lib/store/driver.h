/* What each kind of store implements, and what the files of this folder share. store.h and sql.h
 * say what the calls mean. */
#ifndef MCXSEC_LIB_STORE_DRIVER_H
#define MCXSEC_LIB_STORE_DRIVER_H

#include "lib/base/index.h"
#include "lib/base/seal.h"
#include "lib/store/sql.h"
#include "lib/store/watch.h"
#include <limits.h>

#define STORE_VERSION 2

#define STORE_ROOM_NEEDED (64 << 10) /* octets; with less, a disk counts as full */

#define SQLITE_FILE "mcxsec.db"

#define QUOTED(value) #value
#define TEXT_OF(macro) QUOTED(macro)

typedef struct {
    const char *table_prefix;
    const char *parameter; /* comes before its number */
    const char *text;
    const char *bytes;
    const char *keyed;
} sql_dialect;

typedef struct sql_statement {
    const char *source;
    mcx_buffer translated;
    void *handle;    /* SQLite's, or NULL */
    uint64_t number; /* under which PostgreSQL has prepared the statement, or 0 */
    struct sql_statement *next;
    char source_text[];
} sql_statement;

/* See database_key.h. It is empty for a store that is not sealed. */
typedef struct {
    uint8_t octets[64];
    size_t size;
} key_proof;

/* A field that is too long or is empty gives a proof that no key opens. */
static inline key_proof key_proof_from(sql_value field)
{
    key_proof proof = {.size = 1};
    if (field.size > 0 && field.size <= sizeof proof.octets) {
        memcpy(proof.octets, field.data, field.size);
        proof.size = field.size;
    }
    return proof;
}

typedef struct {
    sql_dialect dialect;
    bool is_always_sealed;
    void (*disconnect)(store *db);

    /* Makes the checks of `identify` too, so that a transaction never runs under a former key. */
    mcx_status (*begin)(store *db, bool for_writing, mcx_error *error);
    mcx_status (*commit)(store *db, mcx_error *error);
    void (*rollback)(store *db);
    mcx_status (*changed)(store *db, bool *changed, mcx_error *error);

    /* With no visitor the statement is a write, and may be put off. */
    mcx_status (*run)(store *db, sql_statement *statement, sql_query query, sql_visit *visit,
                      void *context, mcx_error *error);

    /* Gives the format, which is 0 if there are no tables. Refuses a store that is too new, or is
     * not ours, or has moved, or is sealed under a key that is not in the key file. */
    mcx_status (*identify)(store *db, int64_t *version, mcx_error *error);
    mcx_status (*read_proof)(store *db, key_proof *proof, mcx_error *error);
    mcx_status (*write_proof)(store *db, mcx_error *error); /* the connection's */
    store *(*copy_aside)(store *db); /* NULL for a kind whose readers hold up no writer */
    mcx_status (*is_read_only)(store *db, bool *read_only, mcx_error *error);
    mcx_status (*check_room)(store *db, mcx_error *error); /* NULL if the disk cannot be seen */

    /* Begins a transaction for writing in a store that may have no tables yet. */
    mcx_status (*begin_setup)(store *db, int64_t *version, mcx_error *error);
    mcx_status (*set_version)(store *db, int64_t former_version, mcx_error *error);
} store_driver;

/* A row of the feed. The mark is random, so no other store has the same row, and nor has an older
 * copy of this store that has since gone its own way. */
typedef struct {
    int64_t position;
    int64_t mark;
} feed_place;

typedef struct {
    int64_t origin;      /* names this connection in the rows that it adds */
    feed_place followed; /* zero before the first look */
    feed_place written;  /* what `followed` becomes if the transaction commits, or zero */
    struct feed_note *notes;
    name_index note_index;
    size_t note_count;
    bool has_overflowed; /* the transaction has changed more than the feed holds */
} feed_state;

typedef struct {
    char actor[MCX_URI_MAX + 1];
    char action[64];
    bool is_bookkeeping;
    /* The rest belongs to one transaction. */
    mcx_time time;       /* or 0 */
    int64_t last_number; /* 0 until it has been read */
    struct json_t *drafts;
    bool has_changed;
    bool has_entry;
} journal_state;

/* The present or the last wait. The times are by clock_microseconds(). */
typedef struct {
    wait_kind kind;
    int64_t began;
    int64_t stalled_since;
    atomic_bool is_overdue; /* and so counted in the watch */
} wait_state;

/* The first member of each kind's own struct. */
struct store {
    const store_driver *driver;
    uint32_t timeout;   /* in seconds */
    bool is_setting_up; /* then a statement may take as long as a wait for another writer */
    bool is_rewriting;  /* the same, for a transaction that replaces whole tables */
    bool is_copy;       /* of a format-1 store that is not to be written, or for a long read */
    bool is_sealed;
    seal_key key;
    key_proof proof;
    char folder[PATH_MAX];
    char key_path[PATH_MAX];
    move_stage move;
    bool in_transaction;
    bool is_for_writing; /* that transaction */
    bool has_written;
    bool has_only_trivial_work; /* so every answer should be prompt */
    store_watch *watch;         /* or NULL */
    wait_state wait;
    sql_statement *statements;
    name_index statement_index;
    feed_state feed;
    journal_state journal;
};

static inline uint32_t store_lock_timeout(const store *db)
{
    return STORE_LOCK_TIMEOUTS * db->timeout;
}

static inline uint32_t store_statement_timeout(const store *db)
{
    return db->is_setting_up || db->is_rewriting ? store_lock_timeout(db) : db->timeout;
}

/* `*opened` needs closing even after a failure. Without `create`, it stays NULL if there is no
 * file. A NULL folder gives a store in memory. */
MCX_CHECKED mcx_status sqlite_open(store_place place, bool create, store **opened,
                                   mcx_error *error);
MCX_CHECKED mcx_status postgres_open(store_place place, store **opened, mcx_error *error);

/* Runs statements in SQLite's own dialect. */
MCX_CHECKED mcx_status sqlite_execute(store *db, const char *statements, mcx_error *error);

/* Outside a transaction: writes the file anew, with no free pages. */
MCX_CHECKED mcx_status sqlite_compact(store *db, mcx_error *error);

/* store.c */

/* Fills in a connection that is zeroed. */
MCX_CHECKED mcx_status store_init(store *db, const store_driver *driver, store_place place,
                                  mcx_error *error);

/* The path of a file in the home folder, which is first made if `create` is set. */
MCX_CHECKED mcx_status home_file(const char *folder, const char *name, bool create,
                                 char path[PATH_MAX], mcx_error *error);
MCX_CHECKED mcx_status check_store_version(const char *what, int64_t version, mcx_error *error);

/* watch.c */

#define WAIT_SLICE_MILLISECONDS 50
#define WAIT_GIVEN_UP "the wait was given up, since the server is stopping"

/* A driver waits in slices, and asks after each whether to go on. The waiting thread itself so
 * declares a call overdue, and a process that merely gets no processor time blames no database. */
void wait_begin(store *db, wait_kind kind);
bool wait_goes_on(store *db);
void wait_note_progress(store *db); /* of whatever is waited for */
void wait_end(store *db);

/* Reports a failure of a transaction for writing to the watch. Gives `status` back. */
mcx_status watch_note_write(const store *db, mcx_status status, const mcx_error *error);

/* schema.c */

/* Makes the tables, or brings those of an older format up to date, in one transaction. */
MCX_CHECKED mcx_status schema_set_up(store *db, store_conversion *convert, mcx_error *error);

/* Fills an empty store with what a format-1 store holds. */
MCX_CHECKED mcx_status schema_copy(store *from, store *to, store_conversion *convert,
                                   mcx_error *error);

/* sql.c */

MCX_CHECKED mcx_status sql_check_count(size_t count, mcx_error *error);
void sql_free_statements(store *db);

/* journal.c */

MCX_CHECKED mcx_status journal_write_entries(store *db, mcx_error *error);
void journal_end_transaction(store *db);

/* feed.c */

/* Has every follower start afresh, in place of the transaction's notes. */
void feed_restart(store *db);
MCX_CHECKED mcx_status feed_write_notes(store *db, mcx_error *error);
void feed_end_transaction(store *db, bool committed);

#endif
