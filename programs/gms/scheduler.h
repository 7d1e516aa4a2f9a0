/* The GMS's thread for writing. It rotates and revokes keys when they are due, and stores what the
 * event loop has to report. It has a party of its own, so the loop learns of its changes from the
 * feed, as of anyone else's. */
#ifndef MCXSEC_GMS_SCHEDULER_H
#define MCXSEC_GMS_SCHEDULER_H

#include "lib/base/address.h"
#include "lib/home/confirmations.h"
#include "lib/home/groups.h"
#include "lib/sip_daemon/worker.h"
#include <limits.h>

#define SERVER_NAME_SIZE (HOST_NAME_MAX + ADDRESS_TEXT_SIZE + sizeof "  0123456789abcdef")

/* The feed's note that a subscription has changed servers: its name, a space, the former server. */
#define KIND_HANDOVER "subscription-handover"

/* Something for the store. */
typedef struct {
    enum {
        BOOK_CONFIRMATION,
        BOOK_NEW_SUBSCRIPTION,
        BOOK_SUBSCRIPTION, /* is not stored, but lost, if an unexpected server has the row */
        BOOK_ENDING
    } kind;
    char *member;
    uint64_t device;
    uint64_t ticket; /* rises with each entry */

    const char *group; /* it must outlast the scheduler */
    receipt confirmed;
    size_t position; /* of the confirmed key in its group */

    int64_t subscription; /* its number */
    mcx_time expires;
    mcx_buffer state;
    /* The server whose row is to be replaced or deleted. With NULL, the row is ours or missing. */
    char *held_by;
    bool is_lost;
} book_entry;

typedef struct {
    book_entry *items;
    size_t count;
    size_t room;
} book_entries;

/* Starts zeroed, and must not move. */
typedef struct {
    worker thread;
    char name[SERVER_NAME_SIZE]; /* of this server: its host, its address and a random number */
    key_schedule defaults;       /* as this server was given them */
    metric *group_count;

    int commit_notice;              /* an eventfd, for the commits that the event loop awaits */
    _Atomic int64_t loop_served_at; /* when the event loop was last seen able to serve */
    atomic_bool bookkeeping_fails;

    /* Between the event loop and the thread. */
    pthread_mutex_t lock;
    pthread_cond_t has_urgent_entries;
    bool is_urgent;
    book_entries reported;
    uint64_t last_ticket;
    _Atomic uint64_t stored_ticket;
    book_entries lost; /* with only their numbers and tickets */
    json_t *reported_ready;
    json_t *peer_report;

    /* The thread's own. */
    book_entries unstored;
    json_t *peers; /* as peers_take_report() gives them, each also with "beat" and "missed" */
    int64_t beat;  /* rises with each writing of this server's record */
    int64_t next_beat;
    json_t *ready;       /* {GROUP: its number of keys}, where this server awaits no subscriber */
    json_t *servers;     /* each server's record, by name: see peers.c */
    json_t *ready_since; /* {GROUP: [its number of keys, since when no server has been waiting]} */
    json_t *corrections; /* {GROUP: [no other before this, by clock_microseconds(); is logged]} */
    bool has_started;
    bool servers_are_stale;
    bool defaults_are_stale;
    bool groups_have_changed;
    bool count_is_stale;
    int64_t next_count;
    int64_t next_complaint;
    int64_t next_review_complaint;
    mcx_time looked_at;
} scheduler;

/* scheduler.c */

MCX_CHECKED mcx_status scheduler_open(scheduler *s, service *host, const party_place *place,
                                      mcx_error *error);

/* Set `defaults` and `group_count` first. `address` is the server's for SIP. */
MCX_CHECKED mcx_status scheduler_start(scheduler *s, const host_port *address, mcx_error *error);

/* Stores what is left and withdraws this server, unless the store is away. Takes one that is
 * zeroed. */
void scheduler_close(scheduler *s, bool store_is_away);

/* bookkeeping.c */

/* From the event loop. It copies `member` and `held_by`, and takes the entry's `state` over. Gives
 * the entry's ticket, or 0 if memory runs out. */
uint64_t bookkeeping_add(scheduler *s, const char *member, const char *held_by, book_entry entry);

/* Has what was added stored at once, and `commit_notice` written then. */
void bookkeeping_hurry(scheduler *s);

/* From the event loop. Gives the ticket up to which entries have been dealt with, and those of them
 * that were lost since the last call. Free `lost->items`. */
uint64_t bookkeeping_take_outcome(scheduler *s, book_entries *lost);

/* Waits for bookkeeping_hurry(), at most until that time by clock_microseconds(). */
void bookkeeping_await_urgent(scheduler *s, int64_t until);

MCX_CHECKED mcx_status bookkeeping_store(scheduler *s);
void bookkeeping_free(scheduler *s);

/* readiness.c */

/* From the event loop. It takes `ready` over. */
void readiness_report(scheduler *s, json_t *ready);

/* Stores this server's record if another needs it, and notes where all servers have become ready.
 */
MCX_CHECKED mcx_status readiness_tend(scheduler *s);

/* Whether every subscriber, at every server, has for a while had the last of that many keys. */
bool readiness_is_complete(const scheduler *s, const char *group, size_t key_count);

/* Visits the groups for which that holds, each until readiness_note_done() is called for it. */
MCX_CHECKED mcx_status readiness_each_complete(const scheduler *s, store_name_visit *visit,
                                               void *context);
void readiness_note_done(scheduler *s, const char *group);

/* peers.c */

/* Inside a transaction. The first reads the servers' records, if they have changed. The second
 * writes this server's record if the store lacks it. */
MCX_CHECKED mcx_status peers_refresh(scheduler *s, party *p);
MCX_CHECKED mcx_status peers_join(scheduler *s, party *p);

/* Writes this server's record, unless the event loop cannot serve. */
MCX_CHECKED mcx_status peers_publish(scheduler *s);

/* Shows other servers that this one lives, and finds those that do not. */
MCX_CHECKED mcx_status peers_tend(scheduler *s);

/* Inside a transaction, as the server stops. */
MCX_CHECKED mcx_status peers_withdraw(scheduler *s, party *p);

/* From the event loop. NULL if there is no news since the last call. Otherwise the caller gets
 * {SERVER: {"is_gone": BOOLEAN, "clock_lead": seconds by which its date is ahead of ours}}. */
json_t *peers_take_report(scheduler *s);

/* reviews.c */

/* Does what is due in a few groups, and logs the outcome. True if more groups may be due. */
bool review_due_groups(scheduler *s);

#endif
