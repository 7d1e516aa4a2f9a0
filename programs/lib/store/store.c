#include "lib/store/driver.h"

#include <errno.h>
#include <stdio.h>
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

mcx_status check_store_version(const char *what, long version, mcx_error *error)
{
    if (version > STORE_VERSION)
        return FAIL(error, MCX_E_STORAGE,
                    "%s has format version %ld, and this release reads up to %d: upgrade mcxsec",
                    what, version, STORE_VERSION);
    return MCX_OK;
}

static mcx_status open_store(store_place place, bool create, store **opened, mcx_error *error)
{
    bool absent = false;
    *opened = NULL;
    const mcx_status status = place.database
                                  ? postgres_open(place, create, opened, &absent, error)
                                  : sqlite_open(place.folder, create, opened, &absent, error);
    if (status != MCX_OK || absent) {
        store_close(*opened);
        *opened = NULL;
    }
    return status;
}

mcx_status store_open(store_place place, store **opened, mcx_error *error)
{
    return open_store(place, true, opened, error);
}

mcx_status store_open_existing(store_place place, store **opened, mcx_error *error)
{
    return open_store(place, false, opened, error);
}

void store_close(store *db)
{
    if (db)
        db->close(db);
}

mcx_status store_begin(store *db, bool for_writing, mcx_error *error)
{
    return db->begin(db, for_writing, error);
}

mcx_status store_commit(store *db, mcx_error *error)
{
    return db->commit(db, error);
}

void store_rollback(store *db)
{
    db->rollback(db);
}

mcx_status store_changed(store *db, bool *changed, mcx_error *error)
{
    return db->changed(db, changed, error);
}

mcx_status store_get(store *db, const char *kind, const char *name, mcx_buffer *value,
                     mcx_error *error)
{
    return db->get(db, kind, name, value, error);
}

mcx_status store_put(store *db, const char *kind, const char *name, const mcx_buffer *value,
                     mcx_error *error)
{
    return db->put(db, kind, name, value, error);
}

mcx_status store_next_name(store *db, const char *kind, char name[MCX_URI_MAX + 1],
                           mcx_error *error)
{
    return db->next_name(db, kind, name, error);
}
