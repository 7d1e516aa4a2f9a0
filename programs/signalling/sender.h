/* Where a request came from, and what that proves. Behind a SIP core all clients share the core's
 * address and connection, so only the identity that the core asserts tells them apart. */
#ifndef MCXSEC_SIGNALLING_SENDER_H
#define MCXSEC_SIGNALLING_SENDER_H

#include "lib/sip/request.h"

/* Bindings store these numbers. */
typedef enum {
    SENDER_RADIO = 0, /* the client itself */
    SENDER_CORE = 1,  /* a SIP core that asserts the public identity */
    SENDER_PROXY = 2  /* a proxy that only passes on what its client claims */
} sender_kind;

typedef struct {
    sender_kind kind;
    bool uses_connection;
    char source[ADDRESS_TEXT_SIZE]; /* host and port; empty in a binding of release 0.1.0 */
    char route[ROUTE_SIZE];         /* the way back without the connection; may be empty */
} sip_sender;

sip_sender sender_of(const sip_request *request, bool is_third_party);

/* Whether both are the same radio, core or proxy. A core or a proxy may have connected anew. */
bool sender_is_same_hop(const sip_sender *earlier, const sip_sender *later);

/* Whether two requests that name one public identity can be believed to come from its holder. */
bool sender_is_same_radio(const sip_sender *earlier, const sip_sender *later);

#endif
