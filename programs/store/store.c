#include "store/store.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <sqlite3.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#define FILE_NAME "mcxsec.db"
#define APPLICATION_ID 1835235443 /* "mcxs" */
#define SCHEMA_VERSION 1
#define BUSY_MILLISECONDS 60000

#define QUOTED(value) #value
#define TEXT_OF(macro) QUOTED(macro)

/* A write-ahead log would keep old pages, and the keys in them, until its next checkpoint. EXTRA
 * syncs the journal's removal too: a commit that came undone could repeat a nonce. */
static const char settings[] = "PRAGMA secure_delete = ON; PRAGMA journal_mode = DELETE;"
                               "PRAGMA synchronous = EXTRA; PRAGMA temp_store = MEMORY;"
                               "PRAGMA trusted_schema = OFF;";

static const char schema[] =
    "CREATE TABLE state (kind TEXT NOT NULL, name TEXT NOT NULL,"
    " value BLOB NOT NULL, PRIMARY KEY (kind, name));"
    "PRAGMA application_id = " TEXT_OF(APPLICATION_ID) ";"
                                                       "PRAGMA user_version = " TEXT_OF(
                                                           SCHEMA_VERSION) ";";

struct store {
    sqlite3 *handle;
    int64_t data_version;
    char path[PATH_MAX];
};

static mcx_status check(const store *db, int result, mcx_error *error)
{
    if (result == SQLITE_OK || result == SQLITE_ROW || result == SQLITE_DONE)
        return MCX_OK;
    return FAIL(error, MCX_E_STORAGE, "%s: %s", db->path, sqlite3_errmsg(db->handle));
}

static mcx_status execute(store *db, const char *sql, mcx_error *error)
{
    return check(db, sqlite3_exec(db->handle, sql, NULL, NULL, NULL), error);
}

/* Binds what the statement asks for, in the order kind, name, value, and takes one step. The
 * caller finalises the statement in any case. */
static int step(store *db, const char *sql, const char *kind, const char *name,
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

static mcx_status finish(const store *db, sqlite3_stmt *statement, int result, mcx_error *error)
{
    const mcx_status status = check(db, result, error);
    sqlite3_finalize(statement);
    return status;
}

static mcx_status check_schema(store *db, bool *empty, mcx_error *error)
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
    if (version > SCHEMA_VERSION)
        return FAIL(error, MCX_E_STORAGE,
                    "%s has format version %d, and this release reads up to %d: upgrade mcxsec",
                    db->path, version, SCHEMA_VERSION);
    return MCX_OK;
}

static mcx_status make_folder(const char *folder, mcx_error *error)
{
    char path[PATH_MAX];
    const size_t length = strlen(folder);
    for (size_t end = 1; end <= length; end++) {
        if (end < length && folder[end] != '/')
            continue;
        memcpy(path, folder, end);
        path[end] = '\0';
        if (mkdir(path, S_IRWXU) != 0 && errno != EEXIST)
            return FAIL(error, MCX_E_STORAGE, "cannot make the folder %s: %s", path,
                        strerror(errno));
    }
    return MCX_OK;
}

static mcx_status locate(store *db, const char *folder, mcx_error *error)
{
    /* With "./" in front, SQLite cannot take a folder named "file:..." for a URI. */
    const int length =
        snprintf(db->path, sizeof db->path, "%s%s/" FILE_NAME, *folder == '/' ? "" : "./", folder);
    if (length < 0 || (size_t)length >= sizeof db->path)
        return FAIL(error, MCX_E_STORAGE, "the home folder's path is too long");
    return MCX_OK;
}

static mcx_status attach(store *db, int flags, bool *empty, mcx_error *error)
{
    TRY(check(db, sqlite3_open_v2(db->path, &db->handle, flags, NULL), error));
    sqlite3_busy_timeout(db->handle, BUSY_MILLISECONDS);
    return check_schema(db, empty, error);
}

static mcx_status connect_to(store *db, const char *folder, mcx_error *error)
{
    bool empty;
    TRY(locate(db, folder, error));
    TRY(make_folder(folder, error));
    const int descriptor = open(db->path, O_RDONLY | O_CREAT | O_CLOEXEC, S_IRUSR | S_IWUSR);
    if (descriptor < 0)
        return FAIL(error, MCX_E_STORAGE, "cannot open %s: %s", db->path, strerror(errno));
    close(descriptor);
    TRY(attach(db, SQLITE_OPEN_READWRITE, &empty, error));
    TRY(execute(db, settings, error));
    if (!empty)
        return MCX_OK;
    TRY(store_begin(db, true, error));
    TRY(check_schema(db, &empty, error)); /* another process may have got there first */
    if (empty)
        TRY(execute(db, schema, error));
    return store_commit(db, error);
}

mcx_status store_open(const char *folder, store **opened, mcx_error *error)
{
    store *const db = calloc(1, sizeof *db);
    const mcx_status status = db ? connect_to(db, folder, error) : FAIL_MEMORY(error);
    if (status != MCX_OK)
        store_close(db);
    *opened = status == MCX_OK ? db : NULL;
    return status;
}

mcx_status store_open_existing(const char *folder, store **opened, mcx_error *error)
{
    store *const db = calloc(1, sizeof *db);
    bool empty = true;
    mcx_status status = db ? locate(db, folder, error) : FAIL_MEMORY(error);
    if (status == MCX_OK && (access(db->path, F_OK) == 0 || errno != ENOENT))
        status = attach(db, SQLITE_OPEN_READONLY, &empty, error);
    *opened = status == MCX_OK && !empty ? db : NULL;
    if (!*opened)
        store_close(db);
    return status;
}

void store_close(store *db)
{
    if (db)
        sqlite3_close(db->handle);
    free(db);
}

mcx_status store_begin(store *db, bool for_writing, mcx_error *error)
{
    return execute(db, for_writing ? "BEGIN IMMEDIATE" : "BEGIN", error);
}

mcx_status store_commit(store *db, mcx_error *error)
{
    return execute(db, "COMMIT", error);
}

void store_rollback(store *db)
{
    if (!sqlite3_get_autocommit(db->handle))
        (void)sqlite3_exec(db->handle, "ROLLBACK", NULL, NULL, NULL);
}

mcx_status store_changed(store *db, bool *changed, mcx_error *error)
{
    sqlite3_stmt *statement;
    const int result = step(db, "PRAGMA data_version", NULL, NULL, NULL, &statement);
    const int64_t version = sqlite3_column_int64(statement, 0);
    TRY(finish(db, statement, result, error));
    *changed = version != db->data_version;
    db->data_version = version;
    return MCX_OK;
}

mcx_status store_get(store *db, const char *kind, const char *name, mcx_buffer *value,
                     mcx_error *error)
{
    sqlite3_stmt *statement;
    const int result = step(db, "SELECT value FROM state WHERE kind = ?1 AND name = ?2", kind, name,
                            NULL, &statement);
    *value = (mcx_buffer){0};
    if (result == SQLITE_ROW) {
        const void *const blob = sqlite3_column_blob(statement, 0);
        const size_t size = blob ? (size_t)sqlite3_column_bytes(statement, 0) : 0;
        *value = (mcx_buffer){malloc(size + 1), size};
        if (value->data && blob)
            memcpy(value->data, blob, size);
    }
    TRY(finish(db, statement, result, error));
    return result == SQLITE_ROW && !value->data ? FAIL_MEMORY(error) : MCX_OK;
}

void store_release(mcx_buffer *value)
{
    if (value->data)
        mcx_wipe(value->data, value->size);
    free(value->data);
    *value = (mcx_buffer){0};
}

mcx_status store_put(store *db, const char *kind, const char *name, const mcx_buffer *value,
                     mcx_error *error)
{
    sqlite3_stmt *statement;
    const int result = step(db,
                            value ? "INSERT INTO state VALUES (?1, ?2, ?3) ON CONFLICT DO UPDATE"
                                    " SET value = excluded.value WHERE value <> excluded.value"
                                  : "DELETE FROM state WHERE kind = ?1 AND name = ?2",
                            kind, name, value, &statement);
    return finish(db, statement, result, error);
}

mcx_status store_next_name(store *db, const char *kind, char name[MCX_URI_MAX + 1],
                           mcx_error *error)
{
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
