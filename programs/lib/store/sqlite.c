/* The store in an SQLite file in the home folder. Whatever is overwritten or deleted is zeroed in
 * the file, and no journal outlasts a transaction. */
#include "lib/base/files.h"
#include "lib/store/driver.h"

#include <errno.h>
#include <fcntl.h>
#include <sqlite3.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#define FILE_NAME "mcxsec.db"
#define APPLICATION_ID 1835235443 /* "mcxs" */

/* A write-ahead log would keep old pages, and the keys in them, until its next checkpoint. EXTRA
 * syncs the journal's removal too: a commit that came undone could repeat a nonce. */
static const char settings[] = "PRAGMA secure_delete = ON; PRAGMA journal_mode = DELETE;"
                               "PRAGMA synchronous = EXTRA; PRAGMA temp_store = MEMORY;"
                               "PRAGMA trusted_schema = OFF;";

/* clang-format off */
static const char schema[] =
    "CREATE TABLE state (kind TEXT NOT NULL, name TEXT NOT NULL, value BLOB NOT NULL,"
    " PRIMARY KEY (kind, name));"
    "PRAGMA application_id = " TEXT_OF(APPLICATION_ID) ";"
    "PRAGMA user_version = " TEXT_OF(STORE_VERSION);
/* clang-format on */

typedef struct {
    store calls;
    sqlite3 *handle;
    int64_t data_version;
    char path[PATH_MAX];
} file_store;

static mcx_status check(const file_store *db, int result, mcx_error *error)
{
    if (result == SQLITE_OK || result == SQLITE_ROW || result == SQLITE_DONE)
        return MCX_OK;
    const int cause =
        result == SQLITE_CANTOPEN || result == SQLITE_IOERR ? sqlite3_system_errno(db->handle) : 0;
    /* After it fails to make a file, SQLite tries to read it, and so loses the first reason. */
    if (result == SQLITE_CANTOPEN && cause == ENOENT)
        return FAIL(error, MCX_E_STORAGE,
                    "%s: its journal cannot be made; perhaps the disk is full", db->path);
    return FAIL(error, MCX_E_STORAGE, "%s: %s%s%s", db->path, sqlite3_errmsg(db->handle),
                cause ? ": " : "", cause ? strerror(cause) : "");
}

static mcx_status execute(file_store *db, const char *sql, mcx_error *error)
{
    return check(db, sqlite3_exec(db->handle, sql, NULL, NULL, NULL), error);
}

/* Binds what the statement asks for, in the order kind, name, value, and takes one step. The
 * caller finalises the statement in any case. */
static int step(file_store *db, const char *sql, const char *kind, const char *name,
                const mcx_buffer *value, sqlite3_stmt **statement)
{
    int result = sqlite3_prepare_v2(db->handle, sql, -1, statement, NULL);
    if (result == SQLITE_OK && kind)
        result = sqlite3_bind_text(*statement, 1, kind, -1, SQLITE_STATIC);
    if (result == SQLITE_OK && name)
        result = sqlite3_bind_text(*statement, 2, name, -1, SQLITE_STATIC);
    if (result == SQLITE_OK && value)
        result = sqlite3_bind_blob64(*statement, 3, value->data, value->size, SQLITE_STATIC);
    return result == SQLITE_OK ? sqlite3_step(*statement) : result;
}

static mcx_status finish(const file_store *db, sqlite3_stmt *statement, int result,
                         mcx_error *error)
{
    const mcx_status status = check(db, result, error);
    sqlite3_finalize(statement);
    return status;
}

static mcx_status check_schema(file_store *db, bool *empty, mcx_error *error)
{
    sqlite3_stmt *statement;
    const int result =
        step(db,
             "SELECT application_id, user_version, (SELECT count(*) FROM sqlite_schema)"
             " FROM pragma_application_id, pragma_user_version",
             NULL, NULL, NULL, &statement);
    const int application = sqlite3_column_int(statement, 0);
    const int version = sqlite3_column_int(statement, 1);
    *empty = application == 0 && version == 0 && sqlite3_column_int(statement, 2) == 0;
    TRY(finish(db, statement, result, error));
    if (!*empty && application != APPLICATION_ID)
        return FAIL(error, MCX_E_STORAGE, "%s is not an mcxsec store", db->path);
    return check_store_version(db->path, version, error);
}

static void close_file(store *self)
{
    file_store *const db = (file_store *)self;
    sqlite3_close(db->handle);
    free(db);
}

static mcx_status begin(store *self, bool for_writing, mcx_error *error)
{
    file_store *const db = (file_store *)self;
    return execute(db, for_writing ? "BEGIN IMMEDIATE" : "BEGIN", error);
}

static mcx_status commit(store *self, mcx_error *error)
{
    file_store *const db = (file_store *)self;
    return execute(db, "COMMIT", error);
}

static void rollback(store *self)
{
    file_store *const db = (file_store *)self;
    if (!sqlite3_get_autocommit(db->handle))
        (void)sqlite3_exec(db->handle, "ROLLBACK", NULL, NULL, NULL);
}

static mcx_status changed(store *self, bool *is_changed, mcx_error *error)
{
    file_store *const db = (file_store *)self;
    sqlite3_stmt *statement;
    const int result = step(db, "PRAGMA data_version", NULL, NULL, NULL, &statement);
    const int64_t version = sqlite3_column_int64(statement, 0);
    TRY(finish(db, statement, result, error));
    *is_changed = version != db->data_version;
    db->data_version = version;
    return MCX_OK;
}

static mcx_status get(store *self, const char *kind, const char *name, mcx_buffer *value,
                      mcx_error *error)
{
    file_store *const db = (file_store *)self;
    sqlite3_stmt *statement;
    const int result = step(db, "SELECT value FROM state WHERE kind = ?1 AND name = ?2", kind, name,
                            NULL, &statement);
    *value = (mcx_buffer){0};
    bool copied = true;
    if (result == SQLITE_ROW) {
        const void *const blob = sqlite3_column_blob(statement, 0);
        copied = bytes_append(value, blob ? blob : "",
                              blob ? (size_t)sqlite3_column_bytes(statement, 0) : 0);
    }
    TRY(finish(db, statement, result, error));
    return copied ? MCX_OK : FAIL_MEMORY(error);
}

static mcx_status put(store *self, const char *kind, const char *name, const mcx_buffer *value,
                      mcx_error *error)
{
    file_store *const db = (file_store *)self;
    sqlite3_stmt *statement;
    const int result = step(db,
                            value ? "INSERT INTO state VALUES (?1, ?2, ?3) ON CONFLICT DO UPDATE"
                                    " SET value = excluded.value WHERE value <> excluded.value"
                                  : "DELETE FROM state WHERE kind = ?1 AND name = ?2",
                            kind, name, value, &statement);
    return finish(db, statement, result, error);
}

static mcx_status next_name(store *self, const char *kind, char name[MCX_URI_MAX + 1],
                            mcx_error *error)
{
    file_store *const db = (file_store *)self;
    sqlite3_stmt *statement;
    char previous[MCX_URI_MAX + 1];
    memcpy(previous, name, strlen(name) + 1);
    const int result = step(db, "SELECT min(name) FROM state WHERE kind = ?1 AND name > ?2", kind,
                            previous, NULL, &statement);
    const unsigned char *const next =
        result == SQLITE_ROW ? sqlite3_column_text(statement, 0) : NULL;
    (void)snprintf(name, MCX_URI_MAX + 1, "%s", next ? (const char *)next : "");
    return finish(db, statement, result, error);
}

/* SQLite gives a journal the mode of its database, but would make that readable by all. Closing any
 * descriptor of a file drops the process's locks on it, so a file that exists is left alone. */
static mcx_status make_file(const file_store *db, mcx_error *error)
{
    const int descriptor =
        open(db->path, O_RDONLY | O_CREAT | O_EXCL | O_CLOEXEC, S_IRUSR | S_IWUSR);
    if (descriptor >= 0)
        close(descriptor);
    else if (errno != EEXIST)
        return FAIL(error, MCX_E_STORAGE, "cannot open %s: %s", db->path, strerror(errno));
    return MCX_OK;
}

static mcx_status make_tables(file_store *db, mcx_error *error)
{
    bool empty;
    TRY(begin(&db->calls, true, error));
    TRY(check_schema(db, &empty, error)); /* another process may have got there first */
    if (empty)
        TRY(execute(db, schema, error));
    return commit(&db->calls, error);
}

mcx_status sqlite_open(const char *folder, bool create, store **opened, bool *absent,
                       mcx_error *error)
{
    file_store *const db = calloc(1, sizeof *db);
    bool empty;
    if (!db)
        return FAIL_MEMORY(error);
    db->calls = (store){close_file, begin, commit, rollback, changed, get, put, next_name};
    *opened = &db->calls;
    TRY(home_file(folder, FILE_NAME, create, db->path, error));
    *absent = !create && access(db->path, F_OK) != 0 && errno == ENOENT;
    if (*absent)
        return MCX_OK;
    if (create)
        TRY(make_file(db, error));
    /* Even to read, it may have to undo what a killed command left. A read-only file still opens.
     */
    TRY(check(db, sqlite3_open_v2(db->path, &db->handle, SQLITE_OPEN_READWRITE, NULL), error));
    sqlite3_busy_timeout(db->handle, STORE_WAIT_MILLISECONDS);
    TRY(check_schema(db, &empty, error));
    TRY(execute(db, settings, error));
    *absent = empty && !create;
    return empty && create ? make_tables(db, error) : MCX_OK;
}
