#include "lib/store/move.h"

#include "lib/store/driver.h"

#include <errno.h>
#include <fcntl.h>
#include <sqlite3.h>
#include <sys/file.h>
#include <unistd.h>

#define KIND_ARRIVAL "store-move" /* one record, named "": the `destination` below */

typedef struct {
    const move_order *order;
    mcx_error *error;
    store *file;
    store *database;

    /* The database's proof when the move began. No other database has the same, so this says where
     * the state was sent even if the URL has come to mean another place. */
    key_proof destination;
    bool may_have_arrived;
    row_inserter inserter;
    size_t rows;
} moving;

static mcx_status take_destination(const sql_value *row, void *destination)
{
    *(key_proof *)destination = key_proof_from(row[0]);
    return MCX_OK;
}

static mcx_status open_both(moving *m)
{
    const move_order *const order = m->order;
    store_place place = order->destination;
    place.database = NULL;
    place.may_be_in_clear = true;
    place.furthest_move = MOVE_FINISHED;
    TRY(store_open(place, order->convert, &m->file, m->error));
    if (m->file->move == MOVE_NONE)
        return store_open(order->destination, order->convert, &m->database, m->error);
    TRY(sql_each(m->file, SQL_PLAIN("SELECT destination FROM {moved}"), take_destination,
                 &m->destination, m->error));
    return store_open_existing(order->destination, order->convert, &m->database, m->error);
}

static mcx_status refuse_destination(const moving *m)
{
    char url[MCX_URI_MAX + 1];
    TRY(sql_get_name(m->file, SQL_PLAIN("SELECT url FROM {moved}"), url, m->error));
    return FAIL(m->error, MCX_E_CONFLICT,
                "this is not the database to which the home's state %s, which was %.200s",
                m->file->move == MOVE_FINISHED ? "has moved" : "began to move", url);
}

static mcx_status find_arrival(const moving *m, bool *has_arrived)
{
    mcx_buffer record;
    TRY(store_get(m->database, KIND_ARRIVAL, "", &record, m->error));
    *has_arrived =
        m->file->move != MOVE_NONE &&
        sql_holds(sql_bytes(record.data, record.size), m->destination.octets, m->destination.size);
    bytes_release(&record);
    return MCX_OK;
}

static mcx_status check_destination(const moving *m)
{
    const key_proof *const proof = &m->database->proof;
    bool is_empty;
    if (m->file->move == MOVE_FINISHED ||
        (m->file->move == MOVE_BEGUN && !sql_holds(sql_bytes(proof->octets, proof->size),
                                                   m->destination.octets, m->destination.size)))
        return refuse_destination(m);
    TRY(rows_are_absent(m->database, &is_empty, m->error));
    if (is_empty)
        return MCX_OK;
    return FAIL(m->error, MCX_E_CONFLICT, "the database is not empty%s",
                m->file->move == MOVE_NONE
                    ? ": a move needs an empty one"
                    : " any more, so the move cannot go on: use 'mcxsec backup' on the home, and "
                      "restore that");
}

static mcx_status mark_file(moving *m)
{
    store *const file = m->file;
    m->destination = m->database->proof;
    TRY(store_begin(file, true, m->error));
    TRY(sqlite_execute(file,
                       "CREATE TABLE moved (url TEXT NOT NULL, destination BLOB NOT NULL,"
                       " is_finished INTEGER NOT NULL)",
                       m->error));
    TRY(sql_write(file,
                  SQL("INSERT INTO {moved} VALUES ($1, $2, 0)",
                      sql_text(m->order->destination.database),
                      sql_bytes(m->destination.octets, m->destination.size)),
                  m->error));
    TRY(store_commit(file, m->error));
    file->move = MOVE_BEGUN;
    return MCX_OK;
}

/* For a failure after which the rows are known not to be in the database. */
static void unmark_file(const moving *m)
{
    mcx_error ignored;
    store_rollback(m->file);
    const bool is_undone =
        sqlite_execute(m->file, "DROP TABLE IF EXISTS moved", &ignored) == MCX_OK;
    failure_set(m->error, m->error->status, "%s; %s", m->error->text,
                is_undone ? "the state stays in the home" : "run the command again");
}

static mcx_status copy_row(const table_row *row, void *context)
{
    moving *const m = context;
    if (row->is_damaged)
        m->order->damage.report(m->order->damage.context, row);
    m->rows++;
    return rows_insert(row, &m->inserter);
}

static mcx_status copy_rows(moving *m)
{
    store *const database = m->database;
    if (m->file->move == MOVE_NONE)
        TRY(mark_file(m));
    m->inserter = (row_inserter){database, m->error};
    journal_set_author(database, m->order->author);
    journal_set_time(database, m->order->now);
    TRY(rows_delete(database, ROWS_OF_STATE, INT64_MAX, m->error));
    TRY(store_begin(m->file, false, m->error));
    TRY(rows_each(m->file, ROWS_OF_STATE, (row_sink){copy_row, m}, m->error));
    TRY(store_commit(m->file, m->error));
    TRY(store_put(database, KIND_ARRIVAL, "",
                  &(mcx_buffer){m->destination.octets, m->destination.size}, m->error));
    m->may_have_arrived = true;
    return store_commit(database, m->error);
}

/* Release 0.1.0 reads format 1 from a table `state`. A view of that name over a missing table makes
 * that release fail with the missing table's name, which is our message. */
static mcx_status leave_notice(const moving *m)
{
    char *const statements = sqlite3_mprintf(
        "UPDATE moved SET is_finished = 1; DROP TABLE IF EXISTS seal; PRAGMA user_version = 1;"
        " CREATE VIEW state AS SELECT * FROM \"(the state has moved to %w: upgrade mcxsec, and use"
        " --database)\"",
        m->order->destination.database);
    const mcx_status status =
        statements ? sqlite_execute(m->file, statements, m->error) : FAIL_MEMORY(m->error);
    sqlite3_free(statements);
    return status;
}

static mcx_status empty_file(const moving *m)
{
    const table_spec *table;
    if (m->file->move != MOVE_FINISHED) {
        TRY(store_begin(m->file, true, m->error));
        m->file->is_rewriting = true;
        for (size_t i = 0; (table = table_spec_at(i)); i++) {
            statement_text statement = {""};
            statement_add(&statement, "DROP TABLE {%s}", table->name);
            TRY(sql_write(m->file, SQL_PLAIN(statement.text), m->error));
        }
        TRY(leave_notice(m));
        TRY(store_commit(m->file, m->error));
    }
    return sqlite_compact(m->file, m->error);
}

/* The database's lock is held from the look for an earlier arrival to the commit. */
static mcx_status move(moving *m)
{
    bool has_arrived;
    TRY(open_both(m));
    if (!m->database)
        return refuse_destination(m);
    TRY(store_begin(m->database, true, m->error));
    TRY(find_arrival(m, &has_arrived));
    if (has_arrived) {
        store_rollback(m->database);
    } else {
        TRY(check_destination(m));
        const mcx_status status = copy_rows(m);
        if (status != MCX_OK && !m->may_have_arrived)
            unmark_file(m);
        else if (status != MCX_OK)
            failure_set(m->error, status, "%s; run the command again", m->error->text);
        TRY(status);
    }
    return failure_in("the state is in the database, but the home's file is not yet emptied; run "
                      "the command again",
                      empty_file(m), m->error);
}

/* The folder's lock keeps a second move out, which could copy the rows just as this one gives up.
 */
mcx_status store_move(const move_order *order, size_t *rows, mcx_error *error)
{
    const char *const folder = order->destination.folder;
    moving m = {order, error};
    mcx_status status;
    const int lock = open(folder, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (lock < 0 || faccessat(lock, SQLITE_FILE, F_OK, 0) != 0)
        status = FAIL(error, MCX_E_NOT_FOUND, "there is no store to move: %s/" SQLITE_FILE ": %s",
                      folder, strerror(errno));
    else if (flock(lock, LOCK_EX | LOCK_NB) != 0)
        status = FAIL(error, MCX_E_STORAGE, "cannot lock %s: %s", folder,
                      errno == EWOULDBLOCK ? "another move is under way" : strerror(errno));
    else
        status = move(&m);
    store_close(m.database);
    store_close(m.file);
    if (lock >= 0)
        close(lock);
    *rows = m.rows;
    return status;
}
