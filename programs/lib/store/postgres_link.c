/* The connection is always in libpq's pipeline mode, and does not block. Statements are queued, and
 * settle() sends them and collects their answers. */
#include "lib/store/postgres_link.h"

#include "lib/base/clock.h"
#include "lib/base/lazy.h"
#include "lib/store/slow_call.h"

#include <endian.h>
#include <errno.h>
#include <inttypes.h>
#include <libpq-fe.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>

/* clang-format off */
#define PQ_FUNCTIONS(F) \
    F(PQ, backendPID) F(PQ, clear) F(PQ, cmdStatus) F(PQ, connectdbParams) F(PQ, conninfoFree) \
    F(PQ, conninfoParse) F(PQ, consumeInput) F(PQ, enterPipelineMode) F(PQ, errorMessage) \
    F(PQ, finish) F(PQ, flush) F(PQ, freemem) F(PQ, ftype) F(PQ, getResult) F(PQ, getisnull) \
    F(PQ, getlength) F(PQ, getvalue) F(PQ, isBusy) F(PQ, nfields) F(PQ, notifies) F(PQ, ntuples) \
    F(PQ, pipelineSync) F(PQ, resultErrorMessage) F(PQ, resultStatus) F(PQ, sendPrepare) \
    F(PQ, sendQueryParams) F(PQ, sendQueryPrepared) F(PQ, setNoticeProcessor) \
    F(PQ, setnonblocking) F(PQ, socket) F(PQ, status) F(PQ, transactionStatus)

static struct { PQ_FUNCTIONS(LAZY_POINTER) } pq;
/* clang-format on */

#define TYPE_BYTEA 17
#define TYPE_BIGINT 20
#define BINARY 1

#define CONNECT_SECONDS_MAX 5 /* for each host */
#define QUEUED_STATEMENTS_MAX 1024
#define QUEUED_OCTETS_MAX ((size_t)4 << 20)

/* A commit that came undone could repeat a nonce, so it must be on the disk; a stricter setting
 * stays. A node that hangs inside a transaction loses its lock. Every query here is meant to walk
 * an index, and a plan that was made while a table was small would otherwise scan that table for
 * good.
 */
#define SESSION_SETTINGS                                                                          \
    "SELECT set_config('synchronous_commit', CASE current_setting('synchronous_commit')"          \
    " WHEN 'off' THEN 'on' ELSE current_setting('synchronous_commit') END, false),"               \
    " set_config('lock_timeout', '%" PRIu32 "s', false),"                                         \
    " set_config('idle_in_transaction_session_timeout', '30s', false),"                           \
    " set_config('enable_seqscan', 'off', false), set_config('enable_bitmapscan', 'off', false)," \
    " set_config('jit', 'off', false)"

struct postgres_link {
    PGconn *connection; /* NULL once it is lost */
    char *url;
    store *owner;
    bool has_news;
    bool has_timed_out;
    int64_t pause_ends; /* by clock_microseconds(): see reconnect() */
    size_t queued_statements;
    size_t queued_octets;
    uint64_t last_prepared;  /* the number of a statement */
    uint64_t first_prepared; /* lower numbers are those of earlier connections */
};

static mcx_status report(const char *text, mcx_error *error)
{
    return FAIL(error, MCX_E_STORAGE, "the database: %.*s", (int)strcspn(text, "\n"), text);
}

static void hang_up(postgres_link *link)
{
    pq.finish(link->connection);
    link->connection = NULL;
    link->queued_statements = link->queued_octets = 0;
}

static mcx_status lose_connection(postgres_link *link, mcx_error *error)
{
    const mcx_status status = report(
        link->connection ? pq.errorMessage(link->connection) : "the connection was lost", error);
    hang_up(link);
    return status;
}

/* The server's own lock_timeout comes first, unless the server has stopped answering. */
static uint32_t deadline_of(const store *owner)
{
    return owner->wait.kind == WAIT_TURN ? store_lock_timeout(owner) + owner->timeout
                                         : store_statement_timeout(owner);
}

/* After a slice of the wait that has brought no whole result. */
static mcx_status check_patience(postgres_link *link, mcx_error *error)
{
    const uint32_t seconds = deadline_of(link->owner);
    const bool is_late =
        clock_microseconds() - link->owner->wait.began >= (int64_t)seconds * MICROSECONDS;
    if (!is_late && wait_goes_on(link->owner))
        return MCX_OK;
    hang_up(link);
    link->has_timed_out = true;
    return is_late ? FAIL(error, MCX_E_STORAGE,
                          "the database: no answer within the deadline of %" PRIu32 " s", seconds)
                   : report("no answer, and " WAIT_GIVEN_UP, error);
}

/* Sends what is left to send, until a whole result has come. */
static mcx_status exchange(postgres_link *link, mcx_error *error)
{
    while (pq.isBusy(link->connection)) {
        const int unsent = pq.flush(link->connection);
        if (unsent < 0)
            return lose_connection(link, error);
        if (!pq.isBusy(link->connection)) /* sending may have read it */
            break;
        struct pollfd watched = {pq.socket(link->connection), unsent ? POLLIN | POLLOUT : POLLIN};
        const int ready = poll(&watched, 1, WAIT_SLICE_MILLISECONDS);
        if ((ready < 0 && errno != EINTR) || !pq.consumeInput(link->connection))
            return lose_connection(link, error);
        if (pq.isBusy(link->connection))
            TRY(check_patience(link, error));
    }
    return pq.status(link->connection) == CONNECTION_OK ? MCX_OK : lose_connection(link, error);
}

static mcx_status await_result(postgres_link *link, wait_kind kind, mcx_error *error)
{
    wait_begin(link->owner, link->owner->has_only_trivial_work ? WAIT_PROMPT_ANSWER : kind);
    const mcx_status status = exchange(link, error);
    wait_end(link->owner);
    return status;
}

/* Reports the first failure among the queued statements. On success `*last`, unless `last` is NULL,
 * is the result of the last statement, for PQclear(). */
static mcx_status settle(postgres_link *link, wait_kind kind, PGresult **last, mcx_error *error)
{
    PGresult *kept = NULL;
    mcx_error later;
    mcx_status status = MCX_OK;
    if (!link->connection || !pq.pipelineSync(link->connection))
        return lose_connection(link, error);
    /* A NULL result follows each statement's, and two in a row mean that libpq has lost track. */
    for (int gaps = 0; link->connection;) {
        mcx_error *const cause = status == MCX_OK ? error : &later;
        const mcx_status waited =
            gaps < 2 ? await_result(link, kind, cause) : lose_connection(link, cause);
        PGresult *const result = waited == MCX_OK ? pq.getResult(link->connection) : NULL;
        status = status == MCX_OK ? waited : status;
        gaps = result ? 0 : gaps + 1;
        if (!result)
            continue;
        const ExecStatusType outcome = pq.resultStatus(result);
        if (outcome == PGRES_PIPELINE_SYNC) {
            pq.clear(result);
            break;
        }
        if (status == MCX_OK && outcome != PGRES_COMMAND_OK && outcome != PGRES_TUPLES_OK)
            status = report(pq.resultErrorMessage(result), error);
        pq.clear(kept);
        kept = result;
    }
    link->queued_statements = link->queued_octets = 0;
    if (last && status == MCX_OK)
        *last = kept;
    else
        pq.clear(kept);
    return status;
}

mcx_status link_queue(postgres_link *link, const char *sql, mcx_error *error)
{
    if (!link->connection ||
        !pq.sendQueryParams(link->connection, sql, 0, NULL, NULL, NULL, NULL, BINARY))
        return lose_connection(link, error);
    link->queued_statements++;
    return MCX_OK;
}

static mcx_status execute(postgres_link *link, wait_kind kind, const char *sql, mcx_error *error)
{
    TRY(link_queue(link, sql, error));
    return settle(link, kind, NULL, error);
}

mcx_status link_lock(postgres_link *link, const char *sql, mcx_error *error)
{
    return execute(link, WAIT_TURN, sql, error);
}

static void ignore_notice(void *context, const char *text)
{
    (void)context, (void)text;
}

typedef struct {
    PGconn *connection;
    char seconds[sizeof "4294967295"];
    char url[];
} connection_attempt;

/* Only libpq's blocking call goes on to the next host when one does not answer. The URL comes last,
 * so that it can override the rest. */
static void make_attempt(void *context)
{
    static const char *const names[] = {"fallback_application_name",
                                        "connect_timeout",
                                        "keepalives_idle",
                                        "tcp_user_timeout",
                                        "target_session_attrs",
                                        "dbname",
                                        NULL};
    connection_attempt *const attempt = context;
    const char *const values[] = {"mcxsec",     attempt->seconds, "10", "15000",
                                  "read-write", attempt->url,     NULL};
    attempt->connection = pq.connectdbParams(names, values, true);
}

static void discard_attempt(void *context)
{
    connection_attempt *const attempt = context;
    pq.finish(attempt->connection);
    free(attempt);
}

static mcx_status dial(postgres_link *link, mcx_error *error)
{
    const uint32_t timeout = link->owner->timeout;
    const size_t url_size = strlen(link->url) + 1;
    connection_attempt *const attempt = calloc(1, sizeof *attempt + url_size);
    if (!attempt)
        return FAIL_MEMORY(error);
    memcpy(attempt->url, link->url, url_size);
    (void)snprintf(attempt->seconds, sizeof attempt->seconds, "%" PRIu32,
                   timeout < CONNECT_SECONDS_MAX ? timeout : CONNECT_SECONDS_MAX);
    if (!await_slow_call(link->owner, (slow_call){make_attempt, discard_attempt, attempt}))
        return report("no connection, and " WAIT_GIVEN_UP, error);
    link->connection = attempt->connection;
    free(attempt);
    return MCX_OK;
}

static mcx_status connect_anew(postgres_link *link, mcx_error *error)
{
    char settings[sizeof SESSION_SETTINGS + sizeof "4294967295"];
    (void)snprintf(settings, sizeof settings, SESSION_SETTINGS, store_lock_timeout(link->owner));
    TRY(dial(link, error));
    link->has_news = true;
    link->first_prepared = link->last_prepared + 1;
    if (pq.status(link->connection) != CONNECTION_OK ||
        pq.setnonblocking(link->connection, true) != 0 || !pq.enterPipelineMode(link->connection))
        return lose_connection(link, error);
    pq.setNoticeProcessor(link->connection, ignore_notice, NULL);
    TRY(link_queue(link, settings, error));
    const mcx_status status = execute(link, WAIT_ANSWER, "LISTEN " LINK_CHANNEL, error);
    if (status != MCX_OK)
        hang_up(link);
    return status;
}

/* libpq's own message would repeat the URL, with whatever secret is in it. */
static mcx_status check_url(const char *url, mcx_error *error)
{
    PQconninfoOption *const options = pq.conninfoParse(url, NULL);
    bool has_password = false;
    if (!options)
        return FAIL(error, MCX_E_ARGUMENT,
                    "a database is named as postgresql://USER@HOST:PORT/NAME");
    for (const PQconninfoOption *each = options; each->keyword; each++)
        has_password |= each->val && strstr(each->keyword, "password");
    pq.conninfoFree(options);
    if (has_password)
        return FAIL(error, MCX_E_ARGUMENT,
                    "the database's URL holds a password, which others can see: put it in "
                    "~/.pgpass, or in the file that $PGPASSFILE names");
    return MCX_OK;
}

mcx_status link_open(const char *url, store *owner, postgres_link **link, mcx_error *error)
{
    TRY(LAZY_LOAD("libpq.so.5", PQ_FUNCTIONS, pq, error));
    TRY(check_url(url, error));
    *link = calloc(1, sizeof **link);
    if (*link)
        **link = (postgres_link){.url = strdup(url), .owner = owner};
    return *link && (*link)->url ? connect_anew(*link, error) : FAIL_MEMORY(error);
}

void link_free(postgres_link *link)
{
    if (!link)
        return;
    pq.finish(link->connection);
    free(link->url);
    free(link);
}

/* libpq queues notifications without bound, so they are read at every start. */
static void collect_news(postgres_link *link)
{
    for (PGnotify *news; (news = pq.notifies(link->connection)); pq.freemem(news))
        link->has_news |= news->be_pid != pq.backendPID(link->connection);
}

/* After an attempt that hung, calls fail at once for a second. So a program that has several calls
 * to make, as one that is stopping has, waits for the server once and not once for each. */
static mcx_status reconnect(postgres_link *link, mcx_error *error)
{
    const int64_t start = clock_microseconds();
    if (link->owner->watch && link->owner->watch->has_given_up)
        return report("no connection, and " WAIT_GIVEN_UP, error);
    if (start < link->pause_ends)
        return report("the last attempt to connect got no answer within its deadline", error);
    const mcx_status status = connect_anew(link, error);
    const int64_t end = clock_microseconds();
    if (status != MCX_OK && end - start >= MICROSECONDS)
        link->pause_ends = end + MICROSECONDS;
    return status;
}

/* A server that has just missed a deadline is not given a second one in the same call. */
mcx_status link_start(postgres_link *link, const char *sql, mcx_error *error)
{
    link->has_timed_out = false;
    mcx_status status = execute(link, WAIT_PROMPT_ANSWER, sql, error);
    if (!link->connection && !link->has_timed_out) {
        TRY(reconnect(link, error));
        status = execute(link, WAIT_PROMPT_ANSWER, sql, error);
    }
    collect_news(link);
    return status;
}

bool link_take_news(postgres_link *link)
{
    const bool had = link->has_news;
    link->has_news = false;
    return had;
}

typedef struct {
    Oid types[SQL_VALUES_MAX]; /* 0 lets the server infer the type of a null */
    const char *values[SQL_VALUES_MAX];
    int sizes[SQL_VALUES_MAX];
    int formats[SQL_VALUES_MAX];
    uint64_t integers[SQL_VALUES_MAX];
    size_t octets;
} parameters;

static void encode(sql_query query, parameters *out)
{
    for (size_t i = 0; i < query.count; i++) {
        const sql_value value = query.values[i];
        const bool is_integer = value.type == SQL_INTEGER;
        out->integers[i] = htobe64((uint64_t)value.integer);
        out->types[i] = value.type == SQL_NULL ? 0 : is_integer ? TYPE_BIGINT : TYPE_BYTEA;
        out->values[i] = is_integer ? (const char *)&out->integers[i] : value.data;
        out->sizes[i] = (int)(is_integer ? sizeof *out->integers : value.size);
        out->formats[i] = BINARY;
        out->octets += value.size;
    }
}

/* Every field that is not bytea is taken for a boolean or an integer, of any width. */
static sql_value decode(const PGresult *result, int row, int column)
{
    const uint8_t *const data = (const uint8_t *)pq.getvalue(result, row, column);
    const size_t size = (size_t)pq.getlength(result, row, column);
    if (pq.getisnull(result, row, column))
        return sql_null();
    if (pq.ftype(result, column) == TYPE_BYTEA)
        return (sql_value){SQL_TEXT, 0, data, size};
    uint64_t bits = size > 0 && data[0] >= 0x80 ? UINT64_MAX : 0;
    for (size_t i = 0; i < size; i++)
        bits = bits << 8 | data[i];
    return sql_integer((int64_t)bits);
}

static mcx_status visit_rows(const PGresult *result, sql_visit *visit, void *context,
                             mcx_error *error)
{
    sql_value row[SQL_VALUES_MAX];
    const int columns = pq.nfields(result);
    TRY(sql_check_count((size_t)columns, error));
    for (int i = 0; i < pq.ntuples(result); i++) {
        for (int column = 0; column < columns; column++)
            row[column] = decode(result, i, column);
        TRY(visit(row, context));
    }
    return MCX_OK;
}

/* Preparing waits for the answer, since a queued statement that fails cancels those after it. */
static mcx_status send_statement(postgres_link *link, sql_statement *statement, sql_query query,
                                 mcx_error *error)
{
    char name[sizeof "s18446744073709551615"];
    parameters given = {0};
    const bool is_prepared = statement->number >= link->first_prepared;
    const uint64_t number = is_prepared ? statement->number : ++link->last_prepared;
    (void)snprintf(name, sizeof name, "s%" PRIu64, number);
    encode(query, &given);
    if (!is_prepared) {
        if (!pq.sendPrepare(link->connection, name, (const char *)statement->translated.data,
                            (int)query.count, given.types))
            return lose_connection(link, error);
        TRY(settle(link, WAIT_ANSWER, NULL, error));
        statement->number = number;
    }
    if (!pq.sendQueryPrepared(link->connection, name, (int)query.count, given.values, given.sizes,
                              given.formats, BINARY))
        return lose_connection(link, error);
    link->queued_statements++;
    link->queued_octets += given.octets;
    return MCX_OK;
}

mcx_status link_run(postgres_link *link, sql_statement *statement, sql_query query,
                    sql_visit *visit, void *context, mcx_error *error)
{
    PGresult *result = NULL;
    TRY(link->connection ? send_statement(link, statement, query, error)
                         : lose_connection(link, error));
    if (!visit && link->queued_statements < QUEUED_STATEMENTS_MAX &&
        link->queued_octets < QUEUED_OCTETS_MAX)
        return MCX_OK;
    const mcx_status settled = settle(link, WAIT_ANSWER, &result, error);
    /* The failure may be that of a write that was put off until now. */
    TRY(link->owner->has_written ? watch_note_write(link->owner, settled, error) : settled);
    const mcx_status status = visit ? visit_rows(result, visit, context, error) : MCX_OK;
    pq.clear(result);
    return status;
}

/* After a failed statement, COMMIT succeeds but rolls back. */
mcx_status link_commit(postgres_link *link, mcx_error *error)
{
    PGresult *result = NULL;
    TRY(link_queue(link, "COMMIT", error));
    const mcx_status status = settle(link, WAIT_ANSWER, &result, error);
    if (status != MCX_OK && !link->connection && link->owner->has_written)
        return FAIL(error, status, "%s; the change may or may not have been made", error->text);
    TRY(status);
    const bool committed = result && strcmp(pq.cmdStatus(result), "COMMIT") == 0;
    pq.clear(result);
    return committed ? MCX_OK : FAIL(error, MCX_E_STORAGE, "the database undid the transaction");
}

/* The server undoes the transaction of a connection that closes. */
void link_rollback(postgres_link *link)
{
    mcx_error ignored;
    if (link->queued_statements > 0)
        (void)settle(link, WAIT_ANSWER, NULL, &ignored);
    if (link->connection && pq.transactionStatus(link->connection) != PQTRANS_IDLE &&
        execute(link, WAIT_ANSWER, "ROLLBACK", &ignored) != MCX_OK)
        hang_up(link);
}
