/* The store in an SQLite file in the home folder. Whatever is overwritten or deleted is zeroed in
 * the file, and no journal file outlasts a transaction. */
#include "lib/base/clock.h"
#include "lib/store/database_key.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <sqlite3.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <unistd.h>

#define IN_MEMORY ":memory:"
#define APPLICATION_ID 1835235443 /* "mcxs" */
#define COPY_BLOCK (1 << 16)
#define STEPS_BETWEEN_CHECKS 10000 /* of SQLite's virtual machine, against the deadline */

/* A write-ahead log would keep old pages, and the keys in them, until its next checkpoint. EXTRA
 * syncs the journal's removal too: a commit that came undone could repeat a nonce. */
static const char settings[] = "PRAGMA secure_delete = ON; PRAGMA journal_mode = DELETE;"
                               "PRAGMA synchronous = EXTRA; PRAGMA temp_store = MEMORY;"
                               "PRAGMA trusted_schema = OFF;";

typedef struct {
    store base;
    sqlite3 *handle;
    int64_t data_version;
    int64_t checked_version; /* the data version at which a transaction last identified the file */
    bool starts_sealed;
    bool must_be_sealed;
    move_stage furthest_move;
    int64_t deadline; /* by clock_microseconds(); 0 until the present call is found to be slow */
    int64_t last_written; /* the file's time of change, as last seen in a wait for its lock */
    bool has_given_up;    /* the last such wait */
    char path[PATH_MAX];
} file_store;

/* Counting from the first check leaves out the wait for a lock, which has a deadline of its own. */
static int is_overdue(void *context)
{
    file_store *const db = context;
    const int64_t now = clock_microseconds();
    if (db->deadline == 0)
        db->deadline = now + (int64_t)store_statement_timeout(&db->base) * MICROSECONDS;
    return now > db->deadline;
}

/* Whoever holds the lock and keeps writing to the file is busy, and does not hang. */
static void look_for_progress(file_store *db)
{
    struct stat facts;
    if (stat(db->path, &facts) != 0)
        return;
    const int64_t written = facts.st_mtim.tv_sec * MICROSECONDS + facts.st_mtim.tv_nsec / 1000;
    if (written != db->last_written)
        wait_note_progress(&db->base);
    db->last_written = written;
}

/* SQLite's busy handler, which says whether to try again. Most locks are held for a moment, so the
 * first pauses are short. */
static int wait_for_lock(void *context, int tries)
{
    static const int pauses[] = {1, 2, 4, 8, 12, 16, 20, 25, 25, 25, WAIT_SLICE_MILLISECONDS};
    file_store *const db = context;
    store *const self = &db->base;
    const int last = (int)COUNT_OF(pauses) - 1;
    if (tries == 0)
        wait_begin(self, WAIT_FILE_LOCK);
    if (tries >= last)
        look_for_progress(db);
    db->has_given_up = !wait_goes_on(self);
    if (db->has_given_up ||
        clock_microseconds() - self->wait.began >= (int64_t)store_lock_timeout(self) * MICROSECONDS)
        return false;
    sqlite3_sleep(pauses[tries < last ? tries : last]);
    return true;
}

/* Every call that may have waited for a lock comes here. */
static mcx_status check(file_store *db, int result, mcx_error *error)
{
    wait_end(&db->base);
    if (result == SQLITE_OK || result == SQLITE_ROW || result == SQLITE_DONE)
        return MCX_OK;
    if (result == SQLITE_BUSY && db->has_given_up)
        return FAIL(error, MCX_E_STORAGE, "%s: the database is locked, and " WAIT_GIVEN_UP,
                    db->path);
    if (result == SQLITE_BUSY)
        return FAIL(error, MCX_E_STORAGE,
                    "%s: the database is locked by another process, past the deadline of %" PRIu32
                    " s",
                    db->path, store_lock_timeout(&db->base));
    if (result == SQLITE_INTERRUPT)
        return FAIL(error, MCX_E_STORAGE, "%s: no answer within the deadline of %" PRIu32 " s",
                    db->path, store_statement_timeout(&db->base));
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
    db->deadline = 0;
    return check(db, sqlite3_exec(db->handle, sql, NULL, NULL, NULL), error);
}

static int bind_value(sqlite3_stmt *handle, int number, sql_value value)
{
    switch (value.type) {
    case SQL_INTEGER:
        return sqlite3_bind_int64(handle, number, value.integer);
    case SQL_TEXT:
        return sqlite3_bind_text64(handle, number, value.data, value.size, SQLITE_STATIC,
                                   SQLITE_UTF8);
    case SQL_BYTES:
        return sqlite3_bind_blob64(handle, number, value.data, value.size, SQLITE_STATIC);
    default:
        return sqlite3_bind_null(handle, number);
    }
}

/* False if memory runs out. */
static bool read_field(sqlite3_stmt *handle, int column, sql_value *field)
{
    const int type = sqlite3_column_type(handle, column);
    if (type == SQLITE_TEXT || type == SQLITE_BLOB) {
        const void *const data = type == SQLITE_TEXT ? sqlite3_column_text(handle, column)
                                                     : sqlite3_column_blob(handle, column);
        if (!data && sqlite3_errcode(sqlite3_db_handle(handle)) == SQLITE_NOMEM)
            return false;
        *field = sql_bytes(data, (size_t)sqlite3_column_bytes(handle, column));
        field->type = type == SQLITE_TEXT ? SQL_TEXT : SQL_BYTES;
    } else {
        *field =
            type == SQLITE_NULL ? sql_null() : sql_integer(sqlite3_column_int64(handle, column));
    }
    return true;
}

static mcx_status step_through(file_store *db, sqlite3_stmt *handle, sql_query query,
                               sql_visit *visit, void *context, mcx_error *error)
{
    sql_value row[SQL_VALUES_MAX];
    const int columns = sqlite3_column_count(handle);
    TRY(sql_check_count((size_t)columns, error));
    for (size_t i = 0; i < query.count; i++)
        TRY(check(db, bind_value(handle, (int)i + 1, query.values[i]), error));
    for (;;) {
        db->deadline = 0;
        const int result = sqlite3_step(handle);
        if (result != SQLITE_ROW || !visit)
            return check(db, result, error);
        for (int i = 0; i < columns; i++)
            if (!read_field(handle, i, &row[i]))
                return FAIL_MEMORY(error);
        TRY(visit(row, context));
    }
}

/* The handle is taken out of the statement while it runs, so a visitor that runs the same statement
 * prepares another. */
static mcx_status run(store *self, sql_statement *statement, sql_query query, sql_visit *visit,
                      void *context, mcx_error *error)
{
    file_store *const db = (file_store *)self;
    sqlite3_stmt *handle = statement->handle;
    if (!db->handle || (self->in_transaction && sqlite3_get_autocommit(db->handle)))
        return FAIL(error, MCX_E_STORAGE, "%s: an earlier failure ended the transaction", db->path);
    statement->handle = NULL;
    db->deadline = 0;
    if (!handle)
        TRY(check(db,
                  sqlite3_prepare_v3(db->handle, (const char *)statement->translated.data, -1,
                                     SQLITE_PREPARE_PERSISTENT, &handle, NULL),
                  error));
    const mcx_status status = step_through(db, handle, query, visit, context, error);
    sqlite3_reset(handle);
    sqlite3_clear_bindings(handle);
    sqlite3_finalize(statement->handle);
    statement->handle = handle;
    return status;
}

/* Beside those of tables.h, a sealed store has the table `seal` with its proof, and a store that is
 * moving has the table `moved`: see move.c. */
typedef struct {
    int64_t application;
    int64_t version;
    int64_t tables;
    bool has_moved;
} file_header;

static mcx_status take_header(const sql_value *row, void *header)
{
    *(file_header *)header =
        (file_header){row[0].integer, row[1].integer, row[2].integer, row[3].integer != 0};
    return MCX_OK;
}

static mcx_status take_proof(const sql_value *row, void *proof)
{
    *(key_proof *)proof = key_proof_from(row[0]);
    return MCX_OK;
}

static mcx_status read_proof(store *self, key_proof *proof, mcx_error *error)
{
    int64_t exists;
    *proof = (key_proof){0};
    TRY(sql_get_integer(self, SQL_PLAIN("SELECT 1 FROM sqlite_schema WHERE name = 'seal'"), &exists,
                        error));
    if (!exists)
        return MCX_OK;
    *proof = key_proof_from(sql_null());
    return sql_each(self, SQL_PLAIN("SELECT proof FROM {seal}"), take_proof, proof, error);
}

static mcx_status write_proof(store *self, mcx_error *error)
{
    file_store *const db = (file_store *)self;
    db->checked_version = -1; /* the transaction may come undone */
    TRY(execute(db, "DROP TABLE IF EXISTS seal", error));
    if (!self->is_sealed)
        return MCX_OK;
    TRY(execute(db, "CREATE TABLE seal (proof BLOB NOT NULL)", error));
    return sql_write(
        self,
        SQL("INSERT INTO {seal} VALUES ($1)", sql_bytes(self->proof.octets, self->proof.size)),
        error);
}

static mcx_status check_move(file_store *db, mcx_error *error)
{
    store *const self = &db->base;
    char url[MCX_URI_MAX + 1];
    int64_t is_finished;
    TRY(sql_get_integer(self, SQL_PLAIN("SELECT is_finished FROM {moved}"), &is_finished, error));
    self->move = is_finished ? MOVE_FINISHED : MOVE_BEGUN;
    if (self->move <= db->furthest_move)
        return MCX_OK;
    TRY(sql_get_name(self, SQL_PLAIN("SELECT url FROM {moved}"), url, error));
    mcx_text_printable(url, strlen(url), url);
    if (is_finished)
        return FAIL(error, MCX_E_STORAGE,
                    "the state of this home has moved to %.300s: give that URL as --database", url);
    return FAIL(error, MCX_E_STORAGE,
                "the state of this home is moving to %.300s: if 'mcxsec store move' was "
                "interrupted, run it again",
                url);
}

static mcx_status identify(store *self, int64_t *version, mcx_error *error)
{
    file_store *const db = (file_store *)self;
    file_header header = {0};
    key_proof proof;
    TRY(sql_each(
        self,
        SQL_PLAIN("SELECT application_id, user_version, (SELECT count(*) FROM sqlite_schema),"
                  " (SELECT count(*) FROM sqlite_schema WHERE name = 'moved')"
                  " FROM pragma_application_id, pragma_user_version"),
        take_header, &header, error));
    const bool is_empty = header.application == 0 && header.version == 0 && header.tables == 0;
    if (!is_empty && (header.application != APPLICATION_ID || header.version <= 0))
        return FAIL(error, MCX_E_STORAGE, "%s is not an mcxsec store", db->path);
    TRY(check_store_version(db->path, header.version, error));
    *version = header.has_moved ? STORE_VERSION : header.version;
    self->move = MOVE_NONE;
    if (header.has_moved)
        TRY(check_move(db, error));
    TRY(read_proof(self, &proof, error));
    if (db->must_be_sealed && !is_empty && proof.size == 0)
        return FAIL(error, MCX_E_STORAGE,
                    "the key file %.200s is named, but the store is not sealed: run 'mcxsec store "
                    "seal', or do not name one",
                    self->key_path);
    return database_key_follow(self, &proof, error);
}

static void disconnect(store *self)
{
    file_store *const db = (file_store *)self;
    for (sql_statement *each = self->statements; each; each = each->next) {
        sqlite3_finalize(each->handle);
        each->handle = NULL;
    }
    sqlite3_close(db->handle);
    db->handle = NULL;
}

/* Even to read, SQLite may have to undo what a killed command left. A read-only file still opens.
 * The settings wait until the file is known to be ours, since one of them can change it. */
static mcx_status connect_to_file(file_store *db, int64_t *version, mcx_error *error)
{
    TRY(check(db, sqlite3_open_v2(db->path, &db->handle, SQLITE_OPEN_READWRITE, NULL), error));
    sqlite3_busy_handler(db->handle, wait_for_lock, db);
    sqlite3_progress_handler(db->handle, STEPS_BETWEEN_CHECKS, is_overdue, db);
    db->data_version = db->checked_version = -1;
    TRY(identify(&db->base, version, error));
    return execute(db, settings, error);
}

/* A connection stays with the file that it opened, even when another has taken that file's name. */
static mcx_status follow_file(file_store *db, mcx_error *error)
{
    int has_moved = !db->handle;
    int64_t version = 0;
    if (db->handle)
        (void)sqlite3_file_control(db->handle, "main", SQLITE_FCNTL_HAS_MOVED, &has_moved);
    if (!has_moved || db->base.is_copy)
        return MCX_OK;
    disconnect(&db->base);
    mcx_status status = access(db->path, F_OK) == 0
                            ? connect_to_file(db, &version, error)
                            : FAIL(error, MCX_E_STORAGE, "%s: %s", db->path, strerror(errno));
    if (status == MCX_OK && version != STORE_VERSION)
        status =
            FAIL(error, MCX_E_STORAGE,
                 "%s has been replaced by a file that is empty or of an older format", db->path);
    if (status != MCX_OK)
        disconnect(&db->base);
    return status;
}

static mcx_status begin(store *self, bool for_writing, mcx_error *error)
{
    file_store *const db = (file_store *)self;
    int64_t data_version;
    int64_t format;
    TRY(follow_file(db, error));
    TRY(execute(db, for_writing ? "BEGIN IMMEDIATE" : "BEGIN", error));
    TRY(sql_get_integer(self, SQL_PLAIN("PRAGMA data_version"), &data_version, error));
    if (data_version != db->checked_version)
        TRY(identify(self, &format, error));
    db->checked_version = data_version;
    return MCX_OK;
}

static mcx_status commit(store *self, mcx_error *error)
{
    return execute((file_store *)self, "COMMIT", error);
}

static void rollback(store *self)
{
    file_store *const db = (file_store *)self;
    db->deadline = 0;
    if (db->handle && !sqlite3_get_autocommit(db->handle))
        (void)sqlite3_exec(db->handle, "ROLLBACK", NULL, NULL, NULL);
}

static mcx_status changed(store *self, bool *is_changed, mcx_error *error)
{
    file_store *const db = (file_store *)self;
    int64_t version;
    if (!self->in_transaction)
        TRY(follow_file(db, error));
    TRY(sql_get_integer(self, SQL_PLAIN("PRAGMA data_version"), &version, error));
    *is_changed = version != db->data_version;
    db->data_version = version;
    return MCX_OK;
}

/* A write needs the folder too, for the journal file. */
static mcx_status is_read_only(store *self, bool *read_only, mcx_error *error)
{
    const file_store *const db = (file_store *)self;
    char folder[PATH_MAX];
    (void)error;
    (void)snprintf(folder, sizeof folder, "%.*s", (int)(strlen(db->path) - strlen(SQLITE_FILE)),
                   db->path);
    *read_only = sqlite3_db_readonly(db->handle, "main") == 1 || access(folder, W_OK) != 0;
    return MCX_OK;
}

/* A file system that gives no total has no limit of that kind. Root may use the reserve. */
static mcx_status check_room(store *self, mcx_error *error)
{
    const file_store *const db = (file_store *)self;
    struct statvfs disk;
    struct stat facts;
    struct rlimit file_size;
    if (statvfs(db->path, &disk) != 0 || stat(db->path, &facts) != 0 ||
        getrlimit(RLIMIT_FSIZE, &file_size) != 0)
        return FAIL(error, MCX_E_STORAGE, "%s: %s", db->path, strerror(errno));
    const uint64_t free_blocks = geteuid() == 0 ? disk.f_bfree : disk.f_bavail;
    if ((disk.f_blocks > 0 && free_blocks * disk.f_frsize < STORE_ROOM_NEEDED) ||
        (disk.f_files > 0 && disk.f_ffree == 0))
        return FAIL(error, MCX_E_STORAGE, "%s: the disk is full", db->path);
    if (file_size.rlim_cur < (rlim_t)facts.st_size + STORE_ROOM_NEEDED)
        return FAIL(error, MCX_E_STORAGE, "%s has reached this process's limit on a file's size",
                    db->path);
    return MCX_OK;
}

static mcx_status begin_setup(store *self, int64_t *version, mcx_error *error)
{
    TRY(begin(self, true, error));
    return identify(self, version, error);
}

static mcx_status set_version(store *self, int64_t former_version, mcx_error *error)
{
    if (former_version == 0 && ((file_store *)self)->starts_sealed)
        TRY(database_key_start(self, error));
    TRY(execute((file_store *)self, "PRAGMA application_id = " TEXT_OF(APPLICATION_ID), error));
    return execute((file_store *)self, "PRAGMA user_version = " TEXT_OF(STORE_VERSION), error);
}

mcx_status sqlite_execute(store *db, const char *statements, mcx_error *error)
{
    return execute((file_store *)db, statements, error);
}

/* The copy that VACUUM makes is as large as the store, so it goes to a file. */
mcx_status sqlite_compact(store *db, mcx_error *error)
{
    db->is_rewriting = true;
    const mcx_status status =
        sqlite_execute(db, "PRAGMA temp_store = FILE; VACUUM; PRAGMA temp_store = MEMORY", error);
    db->is_rewriting = false;
    return status;
}

/* Reads through SQLite's own descriptor, since closing another would drop the lock. */
static bool copy_pages(const file_store *db, int descriptor)
{
    uint8_t block[COPY_BLOCK];
    sqlite3_file *file = NULL;
    sqlite3_int64 size = 0;
    bool copied = sqlite3_file_control(db->handle, "main", SQLITE_FCNTL_FILE_POINTER,
                                       (void *)&file) == SQLITE_OK &&
                  file->pMethods && file->pMethods->xFileSize(file, &size) == SQLITE_OK;
    for (sqlite3_int64 done = 0; copied && done < size; done += COPY_BLOCK) {
        const int part = size - done < COPY_BLOCK ? (int)(size - done) : COPY_BLOCK;
        copied = file->pMethods->xRead(file, block, part, done) == SQLITE_OK &&
                 file_write_all(descriptor, block, (size_t)part);
    }
    mcx_wipe(block, sizeof block);
    return copied;
}

/* The copy lies beside the store, as SQLite's journal does, and loses its name before it is filled.
 * It may take half of the free space, so that it leaves room for the store's writers. */
static store *copy_aside(store *self)
{
    const file_store *const db = (file_store *)self;
    char path[sizeof db->path + sizeof "-XXXXXX"];
    struct stat facts;
    struct statvfs disk;
    if (self->is_copy || stat(db->path, &facts) != 0 || statvfs(db->path, &disk) != 0 ||
        (uint64_t)facts.st_size > (uint64_t)disk.f_bavail * disk.f_frsize / 2)
        return NULL;
    (void)snprintf(path, sizeof path, "%s-XXXXXX", db->path);
    file_store *const copy = calloc(1, sizeof *copy);
    const int descriptor = copy ? mkostemp(path, O_CLOEXEC) : -1;
    if (descriptor < 0) {
        free(copy);
        return NULL;
    }
    copy->base = (store){self->driver,     self->timeout,
                         .is_copy = true,  .is_sealed = self->is_sealed,
                         .key = self->key, .proof = self->proof};
    copy->checked_version = -1;
    copy->furthest_move = db->furthest_move;
    memcpy(copy->path, db->path, sizeof copy->path);
    const bool is_open =
        sqlite3_open_v2(path, &copy->handle, SQLITE_OPEN_READONLY, NULL) == SQLITE_OK;
    const bool is_whole = unlink(path) == 0 && is_open && copy_pages(db, descriptor);
    close(descriptor);
    if (!is_whole)
        store_close(&copy->base);
    return is_whole ? &copy->base : NULL;
}

/* SQLite gives a journal the mode of its database, but would make that readable by all. Closing any
 * descriptor of a file drops the process's locks on it, so a file that exists is left alone. */
static mcx_status make_file(const char *path, mcx_error *error)
{
    const int descriptor = open(path, O_RDONLY | O_CREAT | O_EXCL | O_CLOEXEC, S_IRUSR | S_IWUSR);
    if (descriptor >= 0)
        close(descriptor);
    else if (errno != EEXIST)
        return FAIL(error, MCX_E_STORAGE, "cannot open %s: %s", path, strerror(errno));
    return MCX_OK;
}

mcx_status sqlite_open(store_place place, bool create, store **opened, mcx_error *error)
{
    static const store_driver driver = {
        .dialect = {"", "?", "TEXT", "BLOB", "WITHOUT ROWID"},
        .disconnect = disconnect,
        .begin = begin,
        .commit = commit,
        .rollback = rollback,
        .changed = changed,
        .run = run,
        .identify = identify,
        .read_proof = read_proof,
        .write_proof = write_proof,
        .copy_aside = copy_aside,
        .is_read_only = is_read_only,
        .check_room = check_room,
        .begin_setup = begin_setup,
        .set_version = set_version,
    };
    char path[PATH_MAX] = IN_MEMORY;
    int64_t version;
    if (place.folder)
        TRY(home_file(place.folder, SQLITE_FILE, create, path, error));
    if (!create && access(path, F_OK) != 0 && errno == ENOENT)
        return MCX_OK;
    if (place.folder && create)
        TRY(make_file(path, error));
    file_store *const db = calloc(1, sizeof *db);
    if (!db)
        return FAIL_MEMORY(error);
    db->starts_sealed = place.key_file != NULL;
    db->must_be_sealed = place.key_file && !place.may_be_in_clear;
    db->furthest_move = place.furthest_move;
    memcpy(db->path, path, sizeof path);
    *opened = &db->base;
    TRY(store_init(&db->base, &driver, place, error));
    return connect_to_file(db, &version, error);
}
