#include "lib/store/watch.h"

#include "lib/base/clock.h"
#include "lib/store/driver.h"

#define STOPPING_PATIENCE MICROSECONDS

/* A database that works answers a trivial statement at once, however busy other writers keep it. So
 * that wait shows a hang soonest, and the others allow for work that takes time. */
static const struct {
    int64_t overdue_after; /* milliseconds */
    const char *complaint;
} WAITS[WAIT_KINDS] = {
    [WAIT_PROMPT_ANSWER] = {700, "the database does not answer: a trivial statement is overdue"},
    [WAIT_ANSWER] = {3000, "the database does not answer: a statement is overdue"},
    [WAIT_CONNECTION] = {2000, "the database does not answer: a new connection is overdue"},
    [WAIT_FILE_LOCK] = {5000, "the store is locked: whoever holds it has stopped writing"},
    [WAIT_TURN] = {10000, "the store is locked: another writer keeps us out"},
};

void store_watch_init(store_watch *watch, const atomic_bool *stopping)
{
    *watch = (store_watch){stopping, .lock = PTHREAD_MUTEX_INITIALIZER};
}

void store_set_watch(store *db, store_watch *watch)
{
    db->watch = watch;
}

bool store_is_overdue(const store *db)
{
    return db->wait.is_overdue;
}

bool store_watch_is_unanswered(const store_watch *watch)
{
    return watch->overdue[WAIT_PROMPT_ANSWER] > 0 || watch->overdue[WAIT_ANSWER] > 0 ||
           watch->overdue[WAIT_CONNECTION] > 0;
}

mcx_status store_watch_check_waits(const store_watch *watch, mcx_error *error)
{
    for (size_t kind = 0; kind < WAIT_KINDS; kind++)
        if (watch->overdue[kind] > 0)
            return FAIL(error, MCX_E_STORAGE, "%s", WAITS[kind].complaint);
    return MCX_OK;
}

mcx_status store_watch_check_writes(store_watch *watch, mcx_error *error)
{
    pthread_mutex_lock(&watch->lock);
    const mcx_status status = watch->write_failure.status;
    if (status != MCX_OK)
        *error = watch->write_failure;
    pthread_mutex_unlock(&watch->lock);
    return status;
}

void store_watch_forget_failure(store_watch *watch)
{
    pthread_mutex_lock(&watch->lock);
    watch->write_failure.status = MCX_OK;
    pthread_mutex_unlock(&watch->lock);
}

mcx_status watch_note_write(const store *db, mcx_status status, const mcx_error *error)
{
    if (status == MCX_E_STORAGE && db->watch) {
        pthread_mutex_lock(&db->watch->lock);
        db->watch->write_failure = *error;
        db->watch->write_failure.status = status;
        pthread_mutex_unlock(&db->watch->lock);
    }
    return status;
}

void wait_end(store *db)
{
    if (db->wait.is_overdue) {
        db->watch->overdue[db->wait.kind]--;
        db->wait.is_overdue = false;
    }
}

void wait_note_progress(store *db)
{
    wait_end(db);
    db->wait.stalled_since = clock_microseconds();
}

void wait_begin(store *db, wait_kind kind)
{
    wait_note_progress(db);
    db->wait.kind = kind;
    db->wait.began = db->wait.stalled_since;
}

/* Whoever raises the store's timeout expects a slow store, so these times rise with it. */
static int64_t overdue_at(const store *db)
{
    const int64_t timeout =
        db->timeout > STORE_TIMEOUT_DEFAULT ? db->timeout : STORE_TIMEOUT_DEFAULT;
    return db->wait.stalled_since +
           WAITS[db->wait.kind].overdue_after * 1000 * timeout / STORE_TIMEOUT_DEFAULT;
}

/* A server that stops still stores what it can. But it has many calls to make, and once one has
 * waited in vain, the others do not wait as long again. */
bool wait_goes_on(store *db)
{
    store_watch *const watch = db->watch;
    const int64_t now = clock_microseconds();
    if (!watch)
        return true;
    if (!db->wait.is_overdue && now >= overdue_at(db)) {
        watch->overdue[db->wait.kind]++;
        db->wait.is_overdue = true;
    }
    const int64_t patience =
        watch->has_given_up ? WAIT_SLICE_MILLISECONDS * INT64_C(1000) : STOPPING_PATIENCE;
    if (!*watch->stopping || now - db->wait.began < patience)
        return true;
    watch->has_given_up = true;
    return false;
}
