/* One party's ring and store, for commands and servers alike.
 *
 * The store is the truth. The ring loads keys from it as they are needed, and each transaction
 * first takes in what others have changed. So servers, agents and commands can all work on one home
 * at once. Any call on the ring may read the store. */
#ifndef MCXSEC_LIB_HOME_PARTY_H
#define MCXSEC_LIB_HOME_PARTY_H

#include "lib/home/ring_storage.h"
#include "lib/store/feed.h"
#include "lib/store/journal.h"
#include "lib/store/watch.h"
#include <jansson.h>

#define RING_KEYS_IN_MEMORY                                               \
    16384 /* some 16 MB; a ring with media sessions keeps all that it has \
           */

typedef enum {
    READING,
    WRITING
} party_access;

/* Told of each change that others have made, as a transaction begins. A NULL `kind` means that
 * anything may have changed. It may read the store, but must not fail. */
typedef struct {
    void (*changed)(void *context, const char *kind, const char *name);
    void *context;
} party_listener;

/* Belongs to one thread at a time. One that party_open() has opened must not move. */
typedef struct {
    store *db;
    mcx_keyring *ring;
    mcx_error *error;
    mcx_time stand_in; /* as for clock_date() */
    mcx_time now;      /* when the last transaction began */
    ring_storage storage;
    party_listener listener;
    bool in_step;     /* the last look at the store succeeded, and nothing has come undone since */
    bool must_revert; /* the ring has changes that never reached the store */
    uint64_t changes; /* rises when the ring may have changed */
} party;

/* What a long-running command needs to open its home, once for each thread. */
typedef struct {
    store_place store;
    mcx_settings settings;
    mcx_time stand_in;
    damage_reporter damage;
    store_watch *watch; /* may be NULL */
} party_place;

/* Open all of a process's parties before any of them begins a transaction in another thread.
 * party_close() takes one that failed to open, or is zeroed. */
MCX_CHECKED mcx_status party_open(party *p, const party_place *place, mcx_error *error);
void party_close(party *p);

/* Runs `step`, which may be NULL, in a transaction. On failure neither store nor ring keeps any of
 * its changes. */
typedef mcx_status party_step(party *p, void *context);
MCX_CHECKED mcx_status party_run(party *p, party_access access, party_step *step, void *context);

/* The same, with an author for the journal: party_run_as(p, WRITING, BY_SCHEDULE("rotate"), ...). A
 * step that serves several peers names each in turn with journal_set_author(). */
static inline MCX_CHECKED mcx_status party_run_as(party *p, party_access access,
                                                  journal_author author, party_step *step,
                                                  void *context)
{
    journal_set_author(p->db, author);
    const mcx_status status = party_run(p, access, step, context);
    journal_set_author(p->db, BY_UNKNOWN);
    return status;
}

/* Runs `step` in a transaction for reading, if anyone else has written since the last time. */
MCX_CHECKED mcx_status party_follow(party *p, party_step *step, void *context);

/* Makes the next party_follow() run its step, whether or not anyone has written. */
static inline void party_look_again(party *p)
{
    p->in_step = false;
}

/* Call between the transactions of a long job. Writers that wait for SQLite only try now and then,
 * so a job that began its next transaction at once would keep them out to its end. */
void party_let_others_write(void);

/* Stores a value from the library, and frees it. */
MCX_CHECKED mcx_status party_put(const party *p, const char *kind, const char *name,
                                 mcx_buffer *state);

/* A record is a JSON object with a "version". `*record` is NULL if there is none. Putting takes the
 * record over, and NULL stands for running out of memory. Getting fails with E_DAMAGED if the
 * record cannot be read. */
MCX_CHECKED mcx_status record_get(const party *p, const char *kind, const char *name,
                                  json_t **record);
MCX_CHECKED mcx_status record_put(const party *p, const char *kind, const char *name,
                                  json_t *record);
MCX_CHECKED mcx_status record_delete(const party *p, const char *kind, const char *name);

/* The record lasts only for the call, which may put or delete it. Damaged records are passed
 * over. */
typedef mcx_status record_visit(party *p, const char *name, json_t *record, void *context);
MCX_CHECKED mcx_status record_each(party *p, const char *kind, record_visit *visit, void *context);

#endif
