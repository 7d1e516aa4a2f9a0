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

/* Something for the store: a confirmation, or news of a subscription. */
typedef struct {
    char *member;
    uint64_t device;
    const char *group; /* it must outlast the scheduler; NULL for a subscription */
    receipt confirmed;
    size_t position;      /* of the confirmed key in its group */
    int64_t subscription; /* its number */
    mcx_time expires;     /* 0 once the subscription has ended */
} book_entry;

typedef struct {
    book_entry *items;
    size_t count;
    size_t room;
} book_entries;

/* Starts zeroed, and must not move. */
typedef struct {
    worker thread;
    char name[HOST_NAME_MAX + 1 + ADDRESS_TEXT_SIZE]; /* of this server, among those on the store */
    key_schedule defaults;                            /* as this server was given them */
    metric *group_count;

    /* From the event loop. */
    pthread_mutex_t lock;
    book_entries reported;
    json_t *reported_ready;

    /* The thread's own. */
    book_entries unstored;
    json_t *ready;       /* {GROUP: its number of keys}, where this server awaits no subscriber */
    json_t *servers;     /* each server's record, by name: {"ready": as above} */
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

/* Stores what is left, and withdraws this server. Takes one that is zeroed. */
void scheduler_close(scheduler *s);

/* bookkeeping.c */

/* From the event loop. It copies `member`. False if memory runs out. */
bool bookkeeping_add(scheduler *s, const char *member, book_entry entry);

MCX_CHECKED mcx_status bookkeeping_store(scheduler *s);
void bookkeeping_free(scheduler *s);

/* readiness.c */

/* From the event loop. It takes `ready` over. */
void readiness_report(scheduler *s, json_t *ready);

/* Inside a transaction: reads the servers' records. */
MCX_CHECKED mcx_status readiness_refresh(scheduler *s, party *p);

/* Stores this server's record if another needs it, and notes where all servers have become ready.
 */
MCX_CHECKED mcx_status readiness_tend(scheduler *s);

/* Whether every subscriber, at every server, has for a while had the last of that many keys. */
bool readiness_is_complete(const scheduler *s, const char *group, size_t key_count);

/* Visits the groups for which that holds, each until readiness_note_done() is called for it. */
MCX_CHECKED mcx_status readiness_each_complete(const scheduler *s, store_name_visit *visit,
                                               void *context);
void readiness_note_done(scheduler *s, const char *group);

/* Inside a transaction, after the group's overlap has run out. */
MCX_CHECKED mcx_status readiness_forget_silent(scheduler *s, const party *p, const char *group,
                                               size_t key_count);

/* reviews.c */

/* Does what is due in a few groups, and logs the outcome. True if more groups may be due. */
bool review_due_groups(scheduler *s);

#endif
