/* The requests that may come again because UDP has carried them: non-INVITE server transactions
 * (RFC 3261 17.2.2). A copy is ignored while the first is being served, and afterwards gets the
 * same answer, for 32 s or until that answer has to make room. */
#ifndef MCXSEC_LIB_SIP_INCOMING_H
#define MCXSEC_LIB_SIP_INCOMING_H

#include "lib/base/address.h"
#include "lib/base/index.h"
#include <sofia-sip/sip.h>
#include <sys/queue.h>

typedef struct sip_incoming sip_incoming;

typedef struct {
    STAILQ_HEAD(, sip_incoming) items; /* oldest first */
    size_t octets;
    size_t octets_max;
} answered_requests;

/* Must not move. Anyone can cause refusals, so those cannot push acceptances out. */
typedef struct {
    name_index by_digest;
    answered_requests accepted, refused;
} incoming_table;

void incoming_table_init(incoming_table *all);

/* All must have been answered. */
void incoming_table_free(incoming_table *all);
void incoming_table_tend(incoming_table *all);

/* Enters the request, or finds its first copy. NULL if memory runs out. */
sip_incoming *incoming_enter(incoming_table *all, const sip_t *sip, const host_port *source,
                             bool *is_copy);

/* Empty while the request is being served. */
const mcx_buffer *incoming_answer(const sip_incoming *request);

/* Takes the answer over. If it is empty, the request is forgotten. */
void incoming_finish(incoming_table *all, sip_incoming *request, bool is_accepted,
                     mcx_buffer *answer);

#endif
