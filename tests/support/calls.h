/* Media sessions for tests. A session that is never freed stands for one whose process was killed.
 */
#ifndef MCXSEC_TESTS_SUPPORT_CALLS_H
#define MCXSEC_TESTS_SUPPORT_CALLS_H

#include "support/packets.h"

#define QUERY(...) OPTIONS(mcx_key_query, __VA_ARGS__)
#define GROUP_CALL QUERY(.type = MCX_GMK, .group = GROUP)

/* A GMS that has keyed GROUP for two radios. */
typedef struct {
    mcx_keyring *gms;
    mcx_group *group;
    uint32_t gmk;
    mcx_keyring *alice;
    mcx_keyring *bob;
} talk_group;

talk_group new_talk_group(void);

void store(mcx_keyring *ring);

/* What a ring's thread does a few times a second. */
void store_if_due(mcx_keyring *ring);

mcx_session *new_session(mcx_keyring *ring, const mcx_session_options *options);
mcx_session *listener_in(mcx_keyring *ring, const mcx_key_query *call);

/* Announces the stream, and stores the ring. */
mcx_session *talker_in(mcx_keyring *ring, const mcx_key_query *call, uint32_t ssrc,
                       uint16_t first_sequence);

/* Each also checks that a refusal leaves the packet as it was. `result` and `info` may be NULL. */
mcx_status try_send(mcx_session *session, const mcx_media_options *options, span packet,
                    mcx_time now, span *result);
mcx_status try_hear(mcx_session *session, const mcx_media_options *options, span packet,
                    mcx_time now, mcx_packet_info *info);

/* At NOW; these must succeed. */
span sent_by(mcx_session *session, const mcx_media_options *options, span packet);
mcx_packet_info heard_by(mcx_session *session, const mcx_media_options *options, span packet);

/* Sends a packet from one session to the other, and checks all of it but its sequence number. */
mcx_packet_info carry(mcx_session *from, const mcx_media_options *options, span packet,
                      mcx_time now, mcx_session *to);

const mcx_keyring *keys_in(mcx_session *session);

#endif
