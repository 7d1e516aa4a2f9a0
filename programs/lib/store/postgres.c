/* The store in PostgreSQL, for several nodes. It is always sealed.
 *
 * Writers take turns on the one row of mcxsec_store, so changes have a single order, as in SQLite.
 * Readers see a snapshot, and wait for nobody. */
#include "lib/store/database_key.h"
#include "lib/store/postgres_link.h"

#include <stdio.h>
#include <stdlib.h>

/* The `proof` in mcxsec_store is an empty sealed value, which tells a wrong key from damage. */
#define PROOF_LABEL "mcxsec_store"

#define BEGIN_WRITING "BEGIN ISOLATION LEVEL READ COMMITTED"
#define TAKE_TURN "SELECT FROM mcxsec_store FOR UPDATE"

typedef struct {
    store base;
    postgres_link *link;
    char folder[PATH_MAX];
} database;

static postgres_link *link_of(store *self)
{
    return ((database *)self)->link;
}

static void disconnect(store *self)
{
    link_free(link_of(self));
}

static mcx_status begin(store *self, bool for_writing, mcx_error *error)
{
    if (!for_writing)
        return link_start(link_of(self), "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY", error);
    TRY(link_start(link_of(self), BEGIN_WRITING, error));
    return link_lock(link_of(self), TAKE_TURN, error);
}

static mcx_status commit(store *self, mcx_error *error)
{
    if (self->has_written)
        TRY(link_queue(link_of(self), "NOTIFY " LINK_CHANNEL, error));
    return link_commit(link_of(self), error);
}

static void rollback(store *self)
{
    link_rollback(link_of(self));
}

/* The statement brings in every notification that was sent before it, and shows whether the
 * database is still there. So a node that is cut off fails, and does not act on old news. */
static mcx_status changed(store *self, bool *is_changed, mcx_error *error)
{
    TRY(link_start(link_of(self), "SELECT", error));
    *is_changed = link_take_news(link_of(self));
    return MCX_OK;
}

static mcx_status run(store *self, sql_statement *statement, sql_query query, sql_visit *visit,
                      void *context, mcx_error *error)
{
    return link_run(link_of(self), statement, query, visit, context, error);
}

typedef struct {
    database *db;
    int64_t version;
    mcx_error *error;
} identification;

static mcx_status check_header(const sql_value *row, void *context)
{
    identification *const job = context;
    store *const self = &job->db->base;
    mcx_buffer proof = {0};
    mcx_buffer nothing;
    job->version = row[0].integer;
    TRY(check_store_version("the database", job->version, job->error));
    if (!self->is_sealed)
        TRY(database_key_load(job->db->folder, false, &self->key, job->error));
    self->is_sealed = true;
    if (!bytes_append(&proof, row[1].data, row[1].size))
        return FAIL_MEMORY(job->error);
    const mcx_status status = unseal(&self->key, PROOF_LABEL, &proof, &nothing, job->error);
    bytes_release(&proof);
    bytes_release(&nothing);
    if (mcx_status_class(status) == MCX_CLASS_INPUT)
        return FAIL(job->error, MCX_E_STORAGE,
                    "%.200s/" DATABASE_KEY_FILE
                    " is not this database's key: copy the one from the home that first used it",
                    job->db->folder);
    return status;
}

static mcx_status identify(store *self, int64_t *version, mcx_error *error)
{
    identification job = {(database *)self, 0, error};
    int64_t exists;
    *version = 0;
    TRY(sql_get_integer(self, SQL_PLAIN("SELECT to_regclass('{store}') IS NOT NULL"), &exists,
                        error));
    if (!exists)
        return MCX_OK;
    TRY(sql_each(self, SQL_PLAIN("SELECT version, proof FROM {store}"), check_header, &job, error));
    *version = job.version;
    return job.version > 0
               ? MCX_OK
               : FAIL(error, MCX_E_STORAGE, "the database is damaged: mcxsec_store has no version");
}

static mcx_status is_read_only(store *self, bool *read_only, mcx_error *error)
{
    int64_t answer;
    TRY(sql_get_integer(self,
                        SQL_PLAIN("SELECT current_setting('transaction_read_only') = 'on'"
                                  " OR NOT has_table_privilege('{store}', 'UPDATE')"),
                        &answer, error));
    *read_only = answer != 0;
    return MCX_OK;
}

/* The advisory lock, whose number spells "mcxs", lets one of several new nodes make the tables.
 * Reading the catalogue takes a lock on it, which makes the server notice tables that were made
 * during the wait. */
static mcx_status begin_setup(store *self, int64_t *version, mcx_error *error)
{
    TRY(link_start(link_of(self), BEGIN_WRITING, error));
    TRY(link_lock(link_of(self), "SELECT pg_advisory_xact_lock(1835235443)", error));
    TRY(link_queue(link_of(self), "SELECT FROM pg_catalog.pg_class LIMIT 1", error));
    TRY(identify(self, version, error));
    return *version > 0 ? link_lock(link_of(self), TAKE_TURN, error) : MCX_OK;
}

static mcx_status set_version(store *self, int64_t former_version, mcx_error *error)
{
    mcx_buffer proof;
    if (former_version > 0)
        return sql_write(self, SQL_PLAIN("UPDATE {store} SET version = " TEXT_OF(STORE_VERSION)),
                         error);
    TRY(sql_write(self,
                  SQL_PLAIN("CREATE TABLE {store} (version integer NOT NULL, proof bytea NOT NULL)"),
                  error));
    TRY(database_key_load(((database *)self)->folder, true, &self->key, error));
    self->is_sealed = true;
    TRY(seal(&self->key, PROOF_LABEL, &(mcx_buffer){(uint8_t[1]){0}, 0}, &proof, error));
    const mcx_status status = sql_write(self,
                                        SQL("INSERT INTO {store} VALUES (" TEXT_OF(STORE_VERSION) ", $1)",
                                            sql_bytes(proof.data, proof.size)),
                                        error);
    bytes_release(&proof);
    return status;
}

mcx_status postgres_open(store_place place, store **opened, mcx_error *error)
{
    static const store_driver driver = {
        .dialect = {"mcxsec_", "$", "bytea", "bytea", ""},
        .disconnect = disconnect,
        .begin = begin,
        .commit = commit,
        .rollback = rollback,
        .changed = changed,
        .run = run,
        .identify = identify,
        .is_read_only = is_read_only,
        .begin_setup = begin_setup,
        .set_version = set_version,
    };
    database *const db = calloc(1, sizeof *db);
    if (!db)
        return FAIL_MEMORY(error);
    db->base = (store){&driver, place.timeout};
    (void)snprintf(db->folder, sizeof db->folder, "%s", place.folder);
    *opened = &db->base;
    return link_open(place.database, &db->base, &db->link, error);
}
