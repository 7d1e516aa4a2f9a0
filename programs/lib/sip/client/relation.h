/* One thing that a client keeps alive at a server by asking again in time: a registration, a
 * publication or a subscription. A relation keeps the times; its link sends the requests. */
#ifndef MCXSEC_LIB_SIP_RELATION_H
#define MCXSEC_LIB_SIP_RELATION_H

#include "lib/sip/dialog.h"

#define WAIT_IF_AWAY (4 * SECOND)
#define WAIT_IF_REFUSED (30 * SECOND)

typedef struct sip_link sip_link;

typedef struct {
    /* Sends the request that makes the relation, or that renews it once it is `established`. It is
     * called from link_tend(), and so may wait. */
    mcx_status (*ask)(void *context, mcx_error *error);
    /* An event handler, for each answer but a 423. It must say what has become of the relation, by
     * one of the calls below. `response` is never NULL. */
    sip_answered *answered;
    /* A registration carries no token, goes before the link's other relations, and is made only
     * for their sake. */
    bool is_registration;
} relation_kind;

/* Set the first four fields, and give it to link_add(). Must not move. Times are by
 * clock_microseconds(). */
typedef struct {
    const relation_kind *kind;
    void *context;
    uint32_t seconds;     /* to ask for; a 423 raises it */
    int64_t interval_max; /* between renewals */

    sip_link *link;
    sip_dialog dialog;
    bool has_dialog;
    bool is_over; /* the dialog is still to be ended, which no handler may do */
    bool established;
    bool is_asking;
    bool is_pinging;
    bool is_stale;      /* it should ask now, whatever `next_request` says */
    bool was_refused;   /* by the last answer, and not just for the moment */
    bool was_too_brief; /* the last answer was a 423 */
    int last_status;    /* of an answer that came while the link was leaving, or 0 */
    unsigned failures;  /* in a row */
    unsigned short_lives;
    int64_t asked_at;
    int64_t established_at;
    int64_t expires_at;
    int64_t next_request;
    int64_t not_before; /* by the server's wish, which nothing overrides */
} sip_relation;

bool relation_is_due(const sip_relation *r, int64_t now);

/* The server has granted that many seconds, in its answer. */
void relation_grant(sip_relation *r, uint32_t seconds);

/* The server says, unasked, that so many seconds are left. */
void relation_set_expiry(sip_relation *r, uint32_t seconds);

/* A request has failed, and will be repeated. An established relation lasts until it expires. */
void relation_fail(sip_relation *r, const mcx_error *cause);

/* The relation has ended. A new one is asked for, no sooner than `least_wait` from now. */
void relation_lose(sip_relation *r, const mcx_error *cause, int64_t least_wait);

/* One of those two, with the answer as the cause. */
void relation_take_failure(sip_relation *r, int status, const sip_t *response, bool ends_relation);

/* When a Retry-After of so many seconds has passed. It is bounded, and spread over the clients. */
int64_t retry_time(uint32_t seconds);

/* Whether the status says only that the server is away or busy. */
bool status_is_temporary(int status);

/* From a quarter of a second up to `most`, doubling with each failure, and spread so that a
 * server's clients do not all return at once. */
int64_t back_off(unsigned failures, int64_t most);

/* From four fifths of the interval up to all of it, at random. */
int64_t spread_interval(int64_t interval);

#endif
