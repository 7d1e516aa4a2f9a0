/* The store in PostgreSQL, for several nodes. Every value is sealed, under its kind and name.
 *
 * Writers take turns on the one row of mcxsec_store, so changes have a single order, as in SQLite.
 * Readers see a snapshot, and wait for nobody. */
#include "lib/store/database_key.h"
#include "lib/store/driver.h"
#include "lib/store/postgres_link.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define KIND_MAX 64
#define PROOF_LABEL "mcxsec_store"

#define BEGIN_WRITING "BEGIN ISOLATION LEVEL READ COMMITTED;"

/* `proof` is an empty sealed value, which tells a wrong key from damage. */
static const char schema[] =
    "CREATE TABLE mcxsec_store (version integer NOT NULL, proof bytea NOT NULL);"
    "CREATE TABLE mcxsec_state (kind bytea NOT NULL, name bytea NOT NULL, value bytea NOT NULL,"
    " PRIMARY KEY (kind, name))";

typedef struct {
    store calls;
    postgres_link *link;
    seal_key key;
    bool has_written;
} database;

/* The parameters of a statement about one value, and the label that it is sealed under. */
typedef struct {
    char label[KIND_MAX + 1 + MCX_URI_MAX + 1];
    mcx_buffer parameters[LINK_PARAMETERS_MAX];
} address;

static mcx_status locate(address *of, const char *kind, const char *name, mcx_error *error)
{
    const size_t split = strlen(kind);
    if (split > KIND_MAX || strlen(name) > MCX_URI_MAX)
        return FAIL(error, MCX_E_LIMIT, "a name in the store has at most %d octets", MCX_URI_MAX);
    (void)snprintf(of->label, sizeof of->label, "%s\n%s", kind, name);
    of->parameters[0] = (mcx_buffer){(uint8_t *)of->label, split};
    of->parameters[1] = (mcx_buffer){(uint8_t *)of->label + split + 1, strlen(name)};
    return MCX_OK;
}

static void close_database(store *self)
{
    database *const db = (database *)self;
    link_free(db->link);
    mcx_wipe(db, sizeof *db);
    free(db);
}

static mcx_status begin(store *self, bool for_writing, mcx_error *error)
{
    database *const db = (database *)self;
    db->has_written = false;
    return link_start(db->link,
                      for_writing ? BEGIN_WRITING "SELECT FROM mcxsec_store FOR UPDATE"
                                  : "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY",
                      error);
}

static mcx_status commit(store *self, mcx_error *error)
{
    const database *const db = (database *)self;
    if (db->has_written)
        TRY(link_run(db->link, "NOTIFY " LINK_CHANNEL, error));
    return link_commit(db->link, error);
}

static void rollback(store *self)
{
    link_rollback(((database *)self)->link);
}

/* The empty statement brings in every notification that was sent before it, and shows whether the
 * database is still there. So a node that is cut off fails, and does not act on old news. */
static mcx_status changed(store *self, bool *is_changed, mcx_error *error)
{
    const database *const db = (database *)self;
    TRY(link_start(db->link, "", error));
    *is_changed = link_take_news(db->link);
    return MCX_OK;
}

static mcx_status get(store *self, const char *kind, const char *name, mcx_buffer *value,
                      mcx_error *error)
{
    const database *const db = (database *)self;
    address of;
    mcx_buffer sealed;
    *value = (mcx_buffer){0};
    TRY(locate(&of, kind, name, error));
    TRY(link_query(db->link, "SELECT value FROM mcxsec_state WHERE kind = $1 AND name = $2",
                   of.parameters, 2, &sealed, error));
    const mcx_status status =
        sealed.data ? unseal(&db->key, of.label, &sealed, value, error) : MCX_OK;
    bytes_release(&sealed);
    if (mcx_status_class(status) == MCX_CLASS_INPUT)
        return FAIL(error, MCX_E_STORAGE,
                    "a \"%s\" in the database has been altered: its seal does not open", kind);
    return status;
}

static mcx_status put(store *self, const char *kind, const char *name, const mcx_buffer *value,
                      mcx_error *error)
{
    database *const db = (database *)self;
    address of;
    TRY(locate(&of, kind, name, error));
    db->has_written = true;
    if (!value)
        return link_query(db->link, "DELETE FROM mcxsec_state WHERE kind = $1 AND name = $2",
                          of.parameters, 2, NULL, error);
    TRY(seal(&db->key, of.label, value, &of.parameters[2], error));
    const mcx_status status = link_query(db->link,
                                         "INSERT INTO mcxsec_state VALUES ($1, $2, $3) ON CONFLICT "
                                         "(kind, name) DO UPDATE SET value = excluded.value",
                                         of.parameters, 3, NULL, error);
    bytes_release(&of.parameters[2]);
    return status;
}

static mcx_status next_name(store *self, const char *kind, char name[MCX_URI_MAX + 1],
                            mcx_error *error)
{
    address of;
    mcx_buffer next;
    TRY(locate(&of, kind, name, error));
    TRY(link_query(
        ((database *)self)->link,
        "SELECT name FROM mcxsec_state WHERE kind = $1 AND name > $2 ORDER BY name LIMIT 1",
        of.parameters, 2, &next, error));
    (void)snprintf(name, MCX_URI_MAX + 1, "%s", next.data ? (const char *)next.data : "");
    bytes_release(&next);
    return MCX_OK;
}

static mcx_status create_tables(database *db, const char *folder, mcx_error *error)
{
    mcx_buffer proof;
    TRY(link_run(db->link, schema, error));
    TRY(database_key_load(folder, true, &db->key, error));
    TRY(seal(&db->key, PROOF_LABEL, &(mcx_buffer){(uint8_t[1]){0}, 0}, &proof, error));
    const mcx_status status =
        link_query(db->link, "INSERT INTO mcxsec_store VALUES (" TEXT_OF(STORE_VERSION) ", $1)",
                   &proof, 1, NULL, error);
    bytes_release(&proof);
    return status;
}

static mcx_status check_tables(database *db, const char *folder, mcx_error *error)
{
    mcx_buffer field;
    mcx_buffer nothing;
    TRY(link_query(db->link, "SELECT version::text FROM mcxsec_store", NULL, 0, &field, error));
    const long version = field.data ? strtol((const char *)field.data, NULL, 10) : 0;
    bytes_release(&field);
    TRY(check_store_version("the database", version, error));
    TRY(database_key_load(folder, false, &db->key, error));
    TRY(link_query(db->link, "SELECT proof FROM mcxsec_store", NULL, 0, &field, error));
    const mcx_status status = unseal(&db->key, PROOF_LABEL, &field, &nothing, error);
    bytes_release(&field);
    bytes_release(&nothing);
    if (mcx_status_class(status) == MCX_CLASS_INPUT)
        return FAIL(error, MCX_E_STORAGE,
                    "%.200s/" DATABASE_KEY_FILE
                    " is not this database's key: copy the one from the home that first used it",
                    folder);
    return status;
}

/* The advisory lock, whose number spells "mcxs", lets one of several new nodes make the tables. */
static mcx_status attach(database *db, store_place place, bool create, bool *absent,
                         mcx_error *error)
{
    mcx_buffer found;
    TRY(link_open(place.database, &db->link, error));
    TRY(link_run(db->link, BEGIN_WRITING "SELECT pg_advisory_xact_lock(1835235443)", error));
    TRY(link_query(db->link, "SELECT to_regclass('mcxsec_store')", NULL, 0, &found, error));
    const bool exists = found.data != NULL;
    bytes_release(&found);
    *absent = !exists && !create;
    if (!*absent)
        TRY(exists ? check_tables(db, place.folder, error)
                   : create_tables(db, place.folder, error));
    return link_commit(db->link, error);
}

mcx_status postgres_open(store_place place, bool create, store **opened, bool *absent,
                         mcx_error *error)
{
    database *const db = calloc(1, sizeof *db);
    if (!db)
        return FAIL_MEMORY(error);
    db->calls = (store){close_database, begin, commit, rollback, changed, get, put, next_name};
    *opened = &db->calls;
    return attach(db, place, create, absent, error);
}
