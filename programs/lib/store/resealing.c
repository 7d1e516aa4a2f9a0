/* The rows are copied out, deleted and inserted again. An update in place would let SQLite move
 * cells between pages, which leaves parts of the old values in the pages' unused space. */
#include "lib/store/resealing.h"

#include "lib/store/database_key.h"
#include "lib/store/snapshot.h"

typedef struct {
    row_inserter to;
    damaged_row_reporter damage;
} refilling;

static mcx_status put_back(const table_row *row, void *context)
{
    refilling *const job = context;
    if (row->is_damaged)
        job->damage.report(job->damage.context, row);
    return rows_insert(row, &job->to);
}

static mcx_status rewrite(refilling *job, reseal_goal goal, snapshot *copy)
{
    store *const db = job->to.db;
    mcx_error *const error = job->to.error;
    TRY(spool_open(db->folder, &copy->file, error));
    TRY(stream_key_make(NULL, &copy->key, error));
    TRY(snapshot_write(copy, db, ROWS_WITH_VALUES, error));
    TRY(rows_delete(db, ROWS_WITH_VALUES, INT64_MAX, error));
    TRY(goal == RESEAL_UNDER_KEY_FILE  ? database_key_start(db, error)
        : goal == RESEAL_UNDER_NEW_KEY ? database_key_replace(db, error)
                                       : database_key_stop(db, error));
    TRY(snapshot_read(copy, (row_sink){put_back, job}, error));
    journal_count_change(db);
    return MCX_OK;
}

static mcx_status reseal(refilling *job, reseal_goal goal, mcx_time now, bool *has_changed)
{
    store *const db = job->to.db;
    mcx_error *const error = job->to.error;
    snapshot copy = {.name = SPOOL_NAME};
    if (goal == RESEAL_IN_CLEAR && db->driver->is_always_sealed)
        return FAIL(error, MCX_E_WRONG_USE, "a PostgreSQL database is always sealed");
    TRY(store_begin(db, true, error));
    journal_set_time(db, now);
    if (goal == RESEAL_UNDER_NEW_KEY && !db->is_sealed)
        return FAIL(error, MCX_E_WRONG_USE,
                    "the store is not sealed, so it has no key: use 'mcxsec store seal'");
    *has_changed = db->is_sealed != (goal == RESEAL_UNDER_KEY_FILE);
    const mcx_status status = *has_changed ? rewrite(job, goal, &copy) : MCX_OK;
    if (copy.file)
        (void)fclose(copy.file);
    mcx_wipe(&copy, sizeof copy);
    TRY(status);
    return store_commit(db, error);
}

/* Under the lock, or this could rename the waiting file of another process's change. */
static mcx_status settle_key_file(store *db, mcx_error *error)
{
    TRY(store_begin(db, true, error));
    TRY(database_key_settle(db, error));
    return store_commit(db, error);
}

mcx_status store_reseal(store *db, reseal_goal goal, mcx_time now, damaged_row_reporter damage,
                        bool *has_changed, mcx_error *error)
{
    mcx_status status = reseal(&(refilling){{db, error}, damage}, goal, now, has_changed);
    if (status == MCX_OK && goal == RESEAL_UNDER_NEW_KEY)
        status = failure_in("the key has been changed", settle_key_file(db, error), error);
    if (status == MCX_OK && goal == RESEAL_UNDER_KEY_FILE && !db->driver->is_always_sealed)
        status = failure_in("the store is sealed, but its file is not yet compacted; run the "
                            "command again",
                            sqlite_compact(db, error), error);
    if (status != MCX_OK)
        store_rollback(db);
    return status;
}

const char *store_key_path(const store *db)
{
    return db->key_path;
}
