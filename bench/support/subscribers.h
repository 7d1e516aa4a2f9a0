/* A crowd as the members of one group: subscribing them all, and timing a rekey. */
#ifndef MCXSEC_BENCH_SUPPORT_SUBSCRIBERS_H
#define MCXSEC_BENCH_SUPPORT_SUBSCRIBERS_H

#include "support/crowd.h"

#define WINDOW 64 /* requests that may await an answer */

/* Gives each a URI and a token, and lets this process have a socket for each. Free the result. */
member *make_subscribers(size_t count);

/* Enrols the GMS, and makes GROUP of those subscribers. Leaves the JSON answer in "created". */
void make_group(const home *gms);

/* The members take turns, until `*counter`, which is one of the crowd's, has risen by `count`. */
void subscribe(crowd *all, const size_t *counter, size_t count);

/* Answers NOTIFYs until 'group show' has no member that is behind. */
void await_confirmations(crowd *all, const home *gms);

/* The seconds from the start of 'group rekey' until then. */
double time_rekey(crowd *all, const home *gms);

/* Gives some of the members a home, for check_messages(). */
void enrol_sample(const member *members, size_t count);

/* After time_rekey(): each member must have been sent one message, which names that member. Those
 * of the sample are opened, and must give the new key. */
void check_messages(const crowd *all);

#endif
