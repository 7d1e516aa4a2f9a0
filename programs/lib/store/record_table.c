/* The table of small named values, whose calls are in store.h. */
#include "lib/store/feed.h"
#include "lib/store/journal.h"
#include "lib/store/sealed_values.h"

#define KIND_MAX 64

mcx_status store_get(store *db, const char *kind, const char *name, mcx_buffer *value,
                     mcx_error *error)
{
    return sealed_get(db,
                      SQL("SELECT value FROM {records} WHERE kind = $1 AND name = $2",
                          sql_text(kind), sql_text(name)),
                      (value_label){kind, name}, value, error);
}

/* A value that is damaged differs from every other. */
static mcx_status differs(store *db, const char *kind, const char *name, const mcx_buffer *value,
                          bool *is_different, mcx_error *error)
{
    mcx_buffer old;
    const mcx_status status = store_get(db, kind, name, &old, error);
    *is_different = status == E_DAMAGED || !old.data != !value ||
                    (value && !sql_holds(sql_bytes(old.data, old.size), value->data, value->size));
    bytes_release(&old);
    return status == E_DAMAGED ? MCX_OK : status;
}

mcx_status store_put(store *db, const char *kind, const char *name, const mcx_buffer *value,
                     mcx_error *error)
{
    bool is_different;
    if (strlen(kind) > KIND_MAX || strlen(name) > MCX_URI_MAX)
        return FAIL(error, MCX_E_LIMIT, "a name in the store has at most %d octets", MCX_URI_MAX);
    TRY(differs(db, kind, name, value, &is_different, error));
    if (!is_different)
        return MCX_OK;
    if (strcmp(kind, KIND_SERVER_STATUS) != 0)
        journal_count_change(db);
    TRY(store_note_change(db, kind, name, error));
    if (!value)
        return sql_write(db,
                         SQL("DELETE FROM {records} WHERE kind = $1 AND name = $2", sql_text(kind),
                             sql_text(name)),
                         error);
    return sealed_write(db,
                        SQL("INSERT INTO {records} VALUES ($1, $2, $3)"
                            " ON CONFLICT (kind, name) DO UPDATE SET value = excluded.value",
                            sql_text(kind), sql_text(name)),
                        (value_label){kind, name}, value, error);
}

mcx_status store_next_name(store *db, const char *kind, char name[MCX_URI_MAX + 1],
                           mcx_error *error)
{
    return sql_get_name(
        db,
        SQL("SELECT name FROM {records} WHERE kind = $1 AND name > $2 ORDER BY name LIMIT 1",
            sql_text(kind), sql_text(name)),
        name, error);
}
