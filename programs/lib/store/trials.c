#include "lib/store/trials.h"

#include "lib/store/driver.h"

#include <openssl/rand.h>
#include <stdlib.h>

#define KIND_TRIAL "trial"

static mcx_status end_trial(store *db, mcx_status status, mcx_error *error)
{
    if (status == MCX_OK)
        return store_commit(db, error);
    store_rollback(db);
    return status;
}

mcx_status store_try_reading(store *db, store_inspection *inspect, void *context, mcx_error *error)
{
    db->has_only_trivial_work = true;
    mcx_status status = store_begin(db, false, error);
    if (status == MCX_OK)
        status = end_trial(db, inspect ? inspect(db, context, error) : MCX_OK, error);
    db->has_only_trivial_work = false;
    return status;
}

mcx_status store_check_writable(store *db, mcx_error *error)
{
    bool is_read_only;
    TRY(db->driver->is_read_only(db, &is_read_only, error));
    if (is_read_only)
        return FAIL(error, MCX_E_STORAGE, "the store is read-only");
    return db->driver->check_room ? db->driver->check_room(db, error) : MCX_OK;
}

/* The octets are random, or PostgreSQL would compress them to nothing. Deleting the row does not
 * spare either store the writing of its pages. Neither the feed nor the journal hears of it. */
static mcx_status write_and_delete(store *db, uint8_t *filler, mcx_error *error)
{
    if (RAND_bytes(filler, STORE_ROOM_NEEDED) != 1)
        return FAIL(error, MCX_E_CRYPTO, "libcrypto gives no random numbers");
    TRY(sql_write(db,
                  SQL("INSERT INTO {records} VALUES ($1, $1, $2)", sql_text(KIND_TRIAL),
                      sql_bytes(filler, STORE_ROOM_NEEDED)),
                  error));
    return sql_write(db, SQL("DELETE FROM {records} WHERE kind = $1", sql_text(KIND_TRIAL)), error);
}

mcx_status store_try_writing(store *db, mcx_error *error)
{
    uint8_t *const filler = malloc(STORE_ROOM_NEEDED);
    mcx_status status = filler ? store_begin(db, true, error) : FAIL_MEMORY(error);
    if (status == MCX_OK)
        status = end_trial(db, write_and_delete(db, filler, error), error);
    free(filler);
    return status;
}
