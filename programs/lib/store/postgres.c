/* The store in PostgreSQL, for several nodes. It is always sealed.
 *
 * Writers take turns on the one row of mcxsec_store, so changes have a single order, as in SQLite.
 * Readers see a snapshot, and wait for nobody. */
#include "lib/store/database_key.h"
#include "lib/store/postgres_link.h"

#include <stdlib.h>

#define BEGIN_READING "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY"
#define BEGIN_WRITING "BEGIN ISOLATION LEVEL READ COMMITTED"
#define TAKE_TURN "SELECT FROM mcxsec_store FOR UPDATE"

typedef struct {
    store base;
    postgres_link *link;
} database;

static postgres_link *link_of(store *self)
{
    return ((database *)self)->link;
}

static void disconnect(store *self)
{
    link_free(link_of(self));
}

typedef struct {
    int64_t version;
    key_proof proof;
} database_header;

static mcx_status take_header(const sql_value *row, void *header)
{
    *(database_header *)header = (database_header){row[0].integer, key_proof_from(row[1])};
    return MCX_OK;
}

static mcx_status read_header(store *self, database_header *header, mcx_error *error)
{
    *header = (database_header){0};
    TRY(sql_each(self, SQL_PLAIN("SELECT version, proof FROM {store}"), take_header, header,
                 error));
    if (header->version <= 0)
        return FAIL(error, MCX_E_STORAGE, "the database is damaged: mcxsec_store has no version");
    return check_store_version("the database", header->version, error);
}

static mcx_status follow_header(store *self, int64_t *version, mcx_error *error)
{
    database_header header;
    TRY(read_header(self, &header, error));
    *version = header.version;
    return database_key_follow(self, &header.proof, error);
}

static mcx_status read_proof(store *self, key_proof *proof, mcx_error *error)
{
    database_header header;
    TRY(read_header(self, &header, error));
    *proof = header.proof;
    return MCX_OK;
}

static mcx_status write_proof(store *self, mcx_error *error)
{
    return sql_write(
        self, SQL("UPDATE {store} SET proof = $1", sql_bytes(self->proof.octets, self->proof.size)),
        error);
}

static mcx_status begin(store *self, bool for_writing, mcx_error *error)
{
    int64_t version;
    TRY(link_start(link_of(self), for_writing ? BEGIN_WRITING : BEGIN_READING, error));
    if (for_writing)
        TRY(link_lock(link_of(self), TAKE_TURN, error));
    return follow_header(self, &version, error);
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

static mcx_status identify(store *self, int64_t *version, mcx_error *error)
{
    int64_t exists;
    *version = 0;
    TRY(sql_get_integer(self, SQL_PLAIN("SELECT to_regclass('{store}') IS NOT NULL"), &exists,
                        error));
    return exists ? follow_header(self, version, error) : MCX_OK;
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
    if (former_version > 0)
        return sql_write(self, SQL_PLAIN("UPDATE {store} SET version = " TEXT_OF(STORE_VERSION)),
                         error);
    TRY(sql_write(
        self, SQL_PLAIN("CREATE TABLE {store} (version integer NOT NULL, proof bytea NOT NULL)"),
        error));
    TRY(sql_write(self, SQL_PLAIN("INSERT INTO {store} VALUES (" TEXT_OF(STORE_VERSION) ", '')"),
                  error));
    return database_key_start(self, error);
}

mcx_status postgres_open(store_place place, store **opened, mcx_error *error)
{
    static const store_driver driver = {
        .dialect = {"mcxsec_", "$", "bytea", "bytea", ""},
        .is_always_sealed = true,
        .disconnect = disconnect,
        .begin = begin,
        .commit = commit,
        .rollback = rollback,
        .changed = changed,
        .run = run,
        .identify = identify,
        .read_proof = read_proof,
        .write_proof = write_proof,
        .is_read_only = is_read_only,
        .begin_setup = begin_setup,
        .set_version = set_version,
    };
    database *const db = calloc(1, sizeof *db);
    if (!db)
        return FAIL_MEMORY(error);
    *opened = &db->base;
    TRY(store_init(&db->base, &driver, place, error));
    return link_open(place.database, &db->base, &db->link, error);
}
