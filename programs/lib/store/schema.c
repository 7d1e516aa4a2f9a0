/* Making the tables of tables.h, in a new store or in one of format 1. */
#include "lib/store/driver.h"
#include "lib/store/tables.h"

static mcx_status make_table(store *db, const table_spec *table, mcx_error *error)
{
    static const char *const types[] = {
        [SQL_INTEGER] = "bigint", [SQL_TEXT] = "{text}", [SQL_BYTES] = "{bytes}"};
    statement_text definition = {""};
    statement_add(&definition, "CREATE TABLE {%s} (", table->name);
    for (size_t i = 0; i < table_width(table); i++) {
        const table_column *const column = &table->columns[i];
        statement_add(&definition, "%s %s%s, ", column->name, types[column->type],
                      column->may_be_null ? "" : " NOT NULL");
    }
    statement_add(&definition, "PRIMARY KEY (");
    statement_add_columns(&definition, table, table->key_columns);
    statement_add(&definition, "))%s", table->has_small_rows ? " {keyed}" : "");
    TRY(sql_write(db, SQL_PLAIN(definition.text), error));
    for (size_t i = 0; i < TABLE_INDICES_MAX && table->indices[i].name; i++) {
        definition = (statement_text){""};
        statement_add(&definition, "CREATE INDEX {%s} ON {%s} (%s)", table->indices[i].name,
                      table->name, table->indices[i].columns);
        TRY(sql_write(db, SQL_PLAIN(definition.text), error));
    }
    return MCX_OK;
}

/* `old` is a store of format 1, or NULL. Its table goes, so that a server of an earlier release
 * that is still running fails, and does not take the store for empty. */
static mcx_status make_tables(store *old, store *db, store_conversion *convert, mcx_error *error)
{
    for (size_t i = 0; table_spec_at(i); i++)
        TRY(make_table(db, table_spec_at(i), error));
    TRY(db->driver->set_version(db, old == db ? 1 : 0, error));
    feed_restart(db);
    if (old)
        TRY(failure_in("the store's conversion to format " TEXT_OF(STORE_VERSION),
                       convert(old, db, error), error));
    return old == db ? sql_write(db, SQL_PLAIN("DROP TABLE {state}"), error) : MCX_OK;
}

/* The version is read again under the lock, since another process may have got there first. */
static mcx_status set_up(store *source, store *db, store_conversion *convert, mcx_error *error)
{
    int64_t version;
    TRY(db->driver->begin_setup(db, &version, error));
    db->in_transaction = db->is_setting_up = true;
    if (version < STORE_VERSION)
        TRY(make_tables(version == 1 ? db : source, db, convert, error));
    TRY(store_commit(db, error));
    db->is_setting_up = false;
    return MCX_OK;
}

mcx_status schema_set_up(store *db, store_conversion *convert, mcx_error *error)
{
    return set_up(NULL, db, convert, error);
}

mcx_status schema_copy(store *from, store *to, store_conversion *convert, mcx_error *error)
{
    TRY(store_begin(from, false, error));
    return set_up(from, to, convert, error);
}
