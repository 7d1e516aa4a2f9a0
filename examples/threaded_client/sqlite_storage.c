#include "sqlite_storage.h"

#include <sqlite3.h>
#include <stdio.h>

/* A failure also undoes the writes since the last commit, as the ring expects. */
static mcx_status outcome(sqlite3 *db, int code, mcx_error *error)
{
    if (code == SQLITE_OK || code == SQLITE_DONE)
        return MCX_OK;
    error->status = MCX_E_STORAGE;
    snprintf(error->text, sizeof error->text, "SQLite: %s", sqlite3_errstr(code));
    if (db && !sqlite3_get_autocommit(db))
        sqlite3_exec(db, "ROLLBACK", NULL, NULL, NULL);
    return MCX_E_STORAGE;
}

static int prepare(sqlite3 *db, const char *sql, const char *name, sqlite3_stmt **statement)
{
    const int code = sqlite3_prepare_v2(db, sql, -1, statement, NULL);
    return code == SQLITE_OK ? sqlite3_bind_text(*statement, 1, name, -1, SQLITE_STATIC) : code;
}

/* '~' sorts after every character that a name can have. SQLite gives NULL for an empty value. */
static mcx_status read_records(void *db, const char *prefix, mcx_record_visit *visit, void *visitor,
                               mcx_error *error)
{
    sqlite3_stmt *query;
    int code = prepare(
        db, "SELECT name, value FROM records WHERE name >= ?1 AND name < ?1 || '~' ORDER BY name",
        prefix, &query);
    while ((code == SQLITE_OK || code == SQLITE_ROW) &&
           (code = sqlite3_step(query)) == SQLITE_ROW) {
        const char *const name = (const char *)sqlite3_column_text(query, 0);
        const void *const value = sqlite3_column_blob(query, 1);
        if (sqlite3_errcode(db) == SQLITE_NOMEM)
            code = SQLITE_NOMEM;
        else
            visit(visitor, name, value ? value : "", (size_t)sqlite3_column_bytes(query, 1));
    }
    sqlite3_finalize(query);
    return outcome(db, code, error);
}

static mcx_status write_record(void *db, const char *name, const uint8_t *value, size_t size,
                               mcx_error *error)
{
    const char *const sql =
        value ? "REPLACE INTO records VALUES (?1, ?2)" : "DELETE FROM records WHERE name = ?1";
    sqlite3_stmt *change = NULL;
    int code = sqlite3_get_autocommit(db) ? sqlite3_exec(db, "BEGIN", NULL, NULL, NULL) : SQLITE_OK;
    if (code == SQLITE_OK)
        code = prepare(db, sql, name, &change);
    if (code == SQLITE_OK && value)
        code = sqlite3_bind_blob64(change, 2, value, size, SQLITE_STATIC);
    if (code == SQLITE_OK)
        code = sqlite3_step(change);
    sqlite3_finalize(change);
    return outcome(db, code, error);
}

static mcx_status commit(void *db, mcx_error *error)
{
    if (sqlite3_get_autocommit(db)) /* nothing was written */
        return MCX_OK;
    return outcome(db, sqlite3_exec(db, "COMMIT", NULL, NULL, NULL), error);
}

/* With EXTRA a commit also outlasts a power cut. With secure_delete an erased key is overwritten.
 */
mcx_status sqlite_storage_open(const char *path, mcx_storage *storage, mcx_error *error)
{
    sqlite3 *db;
    int code = sqlite3_open(path, &db);
    if (code == SQLITE_OK)
        code = sqlite3_exec(db,
                            "PRAGMA synchronous = EXTRA; PRAGMA secure_delete = ON;"
                            "CREATE TABLE IF NOT EXISTS records"
                            " (name TEXT PRIMARY KEY, value BLOB NOT NULL) WITHOUT ROWID",
                            NULL, NULL, NULL);
    *storage = (mcx_storage){.size = sizeof *storage,
                             .context = db,
                             .read = read_records,
                             .write = write_record,
                             .commit = commit};
    const mcx_status status = outcome(db, code, error);
    if (status != MCX_OK)
        sqlite3_close(db);
    return status;
}

void sqlite_storage_close(const mcx_storage *storage)
{
    sqlite3_close(storage->context);
}
