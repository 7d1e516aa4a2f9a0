/* Finding what is due for a batch of clients, and making its keys and messages (TS 33.180 5.8).
 * These are steps for the store thread. downloads.c acts on their results. */
#ifndef MCXSEC_SIGNALLING_REVIEW_H
#define MCXSEC_SIGNALLING_REVIEW_H

#include "signalling/server.h"

#define REVIEW_CLIENTS_MAX 256

typedef enum {
    TASK_NONE,
    TASK_FORGET,     /* someone else has ended the binding */
    TASK_EXPIRE,     /* the binding has run out */
    TASK_CONFIRM,    /* the client has accepted a downloaded CSK */
    TASK_ADOPT_CSK,  /* the bound CSK has been replaced by other means */
    TASK_MAKE_CSK,   /* becomes TASK_SEND_CSK */
    TASK_SEND_CSK,   /* one that is pending, whoever made it */
    TASK_SEND_MUSIK, /* or its revocation */
    TASK_POSTPONED,  /* to the next batch */
    TASK_FAILED      /* the key cannot be sent to this client */
} task_kind;

typedef struct {
    client *to;
    bool can_send;   /* nothing on our side holds a download up */
    receipt refused; /* as in the client */

    /* The results. */
    task_kind kind;
    binding bound;
    bool has_lapsed;     /* its token has expired, and this node looks after it */
    size_t due_count;    /* the keys and revocations that this node owes the client */
    uint64_t due_digest; /* changes with them */
    mcx_time next_date;  /* at which to review the client again */
    receipt key;
    char sender[MCX_URI_MAX + 1]; /* our identity in the message */
    sip_bodies bodies;            /* the caller frees them */
    mcx_error problem;            /* with TASK_FAILED */
} task;

typedef struct {
    server *owner;
    task *tasks;
    size_t count;
} review;

/* Sets each task's kind, and writes nothing. */
party_step review_decide;

/* Whether a task that has been decided must go through review_prepare(). */
bool task_needs_writing(const task *t);

/* Decides again, since the store may have changed before we got the lock. Then it does the part of
 * each task that concerns the store and the ring. */
party_step review_prepare;

#endif
