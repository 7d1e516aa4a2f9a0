/* What all of a server's connections to its store report, so that any thread can tell at once how
 * the store is doing. A watched connection also stops waiting soon after the server is told to
 * stop. All of these calls are safe in threads, and none waits for the store. */
#ifndef MCXSEC_LIB_STORE_WATCH_H
#define MCXSEC_LIB_STORE_WATCH_H

#include "lib/store/store.h"
#include <pthread.h>
#include <stdatomic.h>

typedef enum {
    WAIT_PROMPT_ANSWER, /* to a statement that costs the database no work */
    WAIT_ANSWER,
    WAIT_CONNECTION,
    WAIT_FILE_LOCK, /* SQLite's */
    WAIT_TURN,      /* to write to PostgreSQL */
    WAIT_KINDS
} wait_kind;

/* Must not move, and must outlast its connections. */
typedef struct {
    const atomic_bool *stopping;
    atomic_bool has_given_up; /* a wait, in order to stop */
    atomic_int overdue[WAIT_KINDS];
    pthread_mutex_t lock;
    mcx_error write_failure; /* under the lock; its status is MCX_OK if there is none */
} store_watch;

void store_watch_init(store_watch *watch, const atomic_bool *stopping);

/* By the connection's own thread. `watch` may be NULL. */
void store_set_watch(store *db, store_watch *watch);

/* Whether the connection's present call has waited much longer than a working store needs. */
bool store_is_overdue(const store *db);

/* Whether any connection's call is overdue, other than in waiting for another writer. */
bool store_watch_is_unanswered(const store_watch *watch);

/* Fails while any connection's call is overdue. */
MCX_CHECKED mcx_status store_watch_check_waits(const store_watch *watch, mcx_error *error);

/* Fails from the time that any connection's write fails, until the failure is forgotten. */
MCX_CHECKED mcx_status store_watch_check_writes(store_watch *watch, mcx_error *error);
void store_watch_forget_failure(store_watch *watch);

#endif
