/* Which keys are a proxy's, and the media sessions that hold them. */
#ifndef MCXSEC_AGENT_CALL_H
#define MCXSEC_AGENT_CALL_H

#include "lib/sip_daemon/packets.h"

/* Starts a receiver's sessions: for the keys that name those groups, or with no group for all keys.
 * A failure's text is in the node's error. */
MCX_CHECKED mcx_status call_listen(packet_path *path, const char *const *groups, size_t count);

/* A sender's call. Its key may come after the proxy has started, and a new PCK is a new call. */
typedef struct {
    key_choice key;
    uint32_t session_key_id; /* the key that was current when the session began */
    mcx_time checked_at;
    uint64_t ring_changes; /* the party's count at that time */
    mcx_error problem;     /* why there is no session */
} sending_call;

/* Call it at every turn. Starts, replaces or ends the session, as the ring's keys demand. */
void call_tend(sending_call *call, packet_path *path);

#endif
