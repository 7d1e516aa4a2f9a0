#include "lib/store/postgres_link.h"

#include "lib/base/files.h"
#include "lib/base/lazy.h"
#include "lib/store/driver.h"

#include <libpq-fe.h>
#include <stdlib.h>
#include <string.h>

/* clang-format off */
#define PQ_FUNCTIONS(F) \
    F(PQ, backendPID) F(PQ, clear) F(PQ, cmdStatus) F(PQ, connectdbParams) F(PQ, conninfoFree) \
    F(PQ, conninfoParse) F(PQ, errorMessage) F(PQ, exec) F(PQ, execParams) F(PQ, finish) \
    F(PQ, freemem) F(PQ, getisnull) F(PQ, getlength) F(PQ, getvalue) F(PQ, notifies) F(PQ, ntuples) \
    F(PQ, resultStatus) F(PQ, setNoticeProcessor) F(PQ, status) F(PQ, transactionStatus)

static struct { PQ_FUNCTIONS(LAZY_POINTER) } pq;
/* clang-format on */

/* A commit that came undone could repeat a nonce, so it must be on the disk; a stricter setting
 * stays. A node that hangs inside a transaction loses its lock. */
static const char session[] =
    "SELECT set_config('synchronous_commit', 'on', false) WHERE "
    "current_setting('synchronous_commit') = 'off';"
    "SET lock_timeout = " TEXT_OF(
        STORE_WAIT_MILLISECONDS) ";"
                                 "SET idle_in_transaction_session_timeout = 30000;"
                                 "LISTEN " LINK_CHANNEL;

struct postgres_link {
    PGconn *connection;
    char *url;
    bool has_news;
};

static mcx_status failed(const postgres_link *link, mcx_error *error)
{
    const char *const text = pq.errorMessage(link->connection);
    return FAIL(error, MCX_E_STORAGE, "the database: %.*s", (int)strcspn(text, "\n"), text);
}

/* Takes the result over. */
static mcx_status conclude(const postgres_link *link, PGresult *result, mcx_error *error)
{
    const ExecStatusType status = pq.resultStatus(result);
    pq.clear(result);
    const bool done =
        status == PGRES_COMMAND_OK || status == PGRES_TUPLES_OK || status == PGRES_EMPTY_QUERY;
    return done ? MCX_OK : failed(link, error);
}

mcx_status link_run(postgres_link *link, const char *sql, mcx_error *error)
{
    return conclude(link, pq.exec(link->connection, sql), error);
}

static void ignore_notice(void *context, const char *text)
{
    (void)context, (void)text;
}

/* The URL comes last, so that it can override the rest. */
static mcx_status connect_anew(postgres_link *link, mcx_error *error)
{
    static const char *const names[] = {"fallback_application_name",
                                        "connect_timeout",
                                        "keepalives_idle",
                                        "tcp_user_timeout",
                                        "target_session_attrs",
                                        "dbname",
                                        NULL};
    const char *const values[] = {"mcxsec", "5", "10", "15000", "read-write", link->url, NULL};
    pq.finish(link->connection);
    link->connection = pq.connectdbParams(names, values, true);
    link->has_news = true;
    if (pq.status(link->connection) != CONNECTION_OK)
        return failed(link, error);
    pq.setNoticeProcessor(link->connection, ignore_notice, NULL);
    const mcx_status status = link_run(link, session, error);
    if (status != MCX_OK) {
        pq.finish(link->connection);
        link->connection = NULL;
    }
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

mcx_status link_open(const char *url, postgres_link **link, mcx_error *error)
{
    TRY(LAZY_LOAD("libpq.so.5", PQ_FUNCTIONS, pq, error));
    TRY(check_url(url, error));
    *link = calloc(1, sizeof **link);
    if (*link)
        (*link)->url = strdup(url);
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

mcx_status link_start(postgres_link *link, const char *sql, mcx_error *error)
{
    mcx_status status = link->connection ? link_run(link, sql, error) : MCX_E_STORAGE;
    if (pq.status(link->connection) != CONNECTION_OK) {
        TRY(connect_anew(link, error));
        status = link_run(link, sql, error);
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

mcx_status link_query(postgres_link *link, const char *sql, const mcx_buffer *parameters,
                      size_t count, mcx_buffer *first, mcx_error *error)
{
    const int binary[LINK_PARAMETERS_MAX] = {1, 1, 1};
    const char *values[LINK_PARAMETERS_MAX];
    int sizes[LINK_PARAMETERS_MAX];
    for (size_t i = 0; i < count; i++) {
        values[i] = (const char *)parameters[i].data;
        sizes[i] = (int)parameters[i].size;
    }
    PGresult *const result =
        pq.execParams(link->connection, sql, (int)count, NULL, values, sizes, binary, 1);
    if (first)
        *first = (mcx_buffer){0};
    const bool copied =
        !first || pq.ntuples(result) == 0 || pq.getisnull(result, 0, 0) ||
        bytes_append(first, pq.getvalue(result, 0, 0), (size_t)pq.getlength(result, 0, 0));
    TRY(conclude(link, result, error));
    return copied ? MCX_OK : FAIL_MEMORY(error);
}

/* After a failed statement, COMMIT succeeds but rolls back. */
mcx_status link_commit(postgres_link *link, mcx_error *error)
{
    PGresult *const result = pq.exec(link->connection, "COMMIT");
    const bool committed = result && strcmp(pq.cmdStatus(result), "COMMIT") == 0;
    TRY(conclude(link, result, error));
    return committed ? MCX_OK : FAIL(error, MCX_E_STORAGE, "the database undid the transaction");
}

void link_rollback(postgres_link *link)
{
    const PGTransactionStatusType status = pq.transactionStatus(link->connection);
    if (status == PQTRANS_INTRANS || status == PQTRANS_INERROR)
        pq.clear(pq.exec(link->connection, "ROLLBACK"));
}
