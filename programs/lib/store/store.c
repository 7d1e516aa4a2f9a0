#include "lib/store/database_key.h"

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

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

/* A file that was copied into the home may have come with a wider mode. One that cannot be changed,
 * as on a read-only mount, is used as it is. */
static void make_private(const char *path)
{
    struct stat facts;
    if (stat(path, &facts) == 0 && (facts.st_mode & (S_IRWXG | S_IRWXO)))
        (void)chmod(path, facts.st_mode & S_IRWXU);
}

mcx_status home_file(const char *folder, const char *name, bool create, char path[PATH_MAX],
                     mcx_error *error)
{
    /* With "./" in front, SQLite cannot take a folder named "file:..." for a URI. */
    const int length =
        snprintf(path, PATH_MAX, "%s%s/%s", *folder == '/' ? "" : "./", folder, name);
    if (length < 0 || length >= PATH_MAX)
        return FAIL(error, MCX_E_STORAGE, "the home folder's path is too long");
    make_private(path);
    return create ? make_folder(folder, error) : MCX_OK;
}

mcx_status store_init(store *db, const store_driver *driver, store_place place, mcx_error *error)
{
    db->driver = driver;
    db->timeout = place.timeout;
    if (!place.folder)
        return MCX_OK;
    (void)snprintf(db->folder, sizeof db->folder, "%s", place.folder);
    if (!place.key_file)
        return home_file(place.folder, DATABASE_KEY_FILE, false, db->key_path, error);
    return snprintf(db->key_path, sizeof db->key_path, "%s", place.key_file) < PATH_MAX
               ? MCX_OK
               : FAIL(error, MCX_E_STORAGE, "the path of the database's key is too long");
}

mcx_status check_store_version(const char *what, int64_t version, mcx_error *error)
{
    if (version > STORE_VERSION)
        return FAIL(error, MCX_E_STORAGE,
                    "%s has format version %" PRId64
                    ", and this release reads up to %d: upgrade mcxsec",
                    what, version, STORE_VERSION);
    return MCX_OK;
}

static mcx_status replace_with_copy(store **db, store_conversion *convert, mcx_error *error)
{
    store *const original = *db;
    *db = NULL;
    mcx_status status = sqlite_open((store_place){.timeout = original->timeout}, true, db, error);
    if (status == MCX_OK)
        status = schema_copy(original, *db, convert, error);
    if (status == MCX_OK)
        (*db)->is_copy = true;
    store_close(original);
    return status;
}

static mcx_status attach(store_place place, bool may_create, bool may_write,
                         store_conversion *convert, store **db, mcx_error *error)
{
    int64_t version = 0;
    bool read_only = !may_write;
    TRY(place.database ? postgres_open(place, db, error)
                       : sqlite_open(place, may_create, db, error));
    if (*db)
        TRY((*db)->driver->identify(*db, &version, error));
    if (version == STORE_VERSION)
        return MCX_OK;
    if (!*db || (version == 0 && !may_create)) {
        store_close(*db);
        *db = NULL;
        return MCX_OK;
    }
    if (version > 0 && may_write)
        TRY((*db)->driver->is_read_only(*db, &read_only, error));
    return read_only ? replace_with_copy(db, convert, error) : schema_set_up(*db, convert, error);
}

static mcx_status open_store(store_place place, bool may_create, bool may_write,
                             store_conversion *convert, store **opened, mcx_error *error)
{
    *opened = NULL;
    if (place.timeout == 0)
        place.timeout = STORE_TIMEOUT_DEFAULT;
    const mcx_status status = attach(place, may_create, may_write, convert, opened, error);
    if (status != MCX_OK) {
        store_close(*opened);
        *opened = NULL;
    }
    return status;
}

mcx_status store_open(store_place place, store_conversion *convert, store **opened,
                      mcx_error *error)
{
    return open_store(place, true, true, convert, opened, error);
}

mcx_status store_open_existing(store_place place, store_conversion *convert, store **opened,
                               mcx_error *error)
{
    return open_store(place, false, false, convert, opened, error);
}

mcx_status store_open_to_change(store_place place, store_conversion *convert, store **opened,
                                mcx_error *error)
{
    return open_store(place, false, true, convert, opened, error);
}

static void end_transaction(store *db, bool committed)
{
    feed_end_transaction(db, committed);
    journal_end_transaction(db);
    db->in_transaction = db->is_for_writing = db->has_written = db->is_rewriting = false;
}

void store_close(store *db)
{
    if (!db)
        return;
    end_transaction(db, false);
    db->driver->disconnect(db);
    sql_free_statements(db);
    mcx_wipe(db, sizeof *db);
    free(db);
}

mcx_status store_begin(store *db, bool for_writing, mcx_error *error)
{
    if (db->in_transaction)
        return FAIL(error, MCX_E_ARGUMENT, "a transaction of the store is already under way");
    if (db->is_copy && for_writing)
        return FAIL(error, MCX_E_STORAGE, "the store is read-only");
    const mcx_status status = db->driver->begin(db, for_writing, error);
    db->in_transaction = status == MCX_OK;
    db->is_for_writing = db->in_transaction && for_writing;
    if (status != MCX_OK)
        db->driver->rollback(db);
    return for_writing ? watch_note_write(db, status, error) : status;
}

mcx_status store_commit(store *db, mcx_error *error)
{
    mcx_status status = journal_write_entries(db, error);
    if (status == MCX_OK)
        status = feed_write_notes(db, error);
    if (status == MCX_OK)
        status = db->driver->commit(db, error);
    if (db->is_for_writing)
        (void)watch_note_write(db, status, error);
    if (status != MCX_OK)
        db->driver->rollback(db);
    end_transaction(db, status == MCX_OK);
    return status;
}

store *store_copy_aside(store *db)
{
    return db->driver->copy_aside ? db->driver->copy_aside(db) : NULL;
}

void store_rollback(store *db)
{
    db->driver->rollback(db);
    end_transaction(db, false);
}

mcx_status store_changed(store *db, bool *changed, mcx_error *error)
{
    return db->driver->changed(db, changed, error);
}
