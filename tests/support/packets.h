/* RTP and RTCP packets for tests. */
#ifndef MCXSEC_TESTS_SUPPORT_PACKETS_H
#define MCXSEC_TESTS_SUPPORT_PACKETS_H

#include "support/world.h"

#define RTCP OPTIONS(mcx_media_options, .rtcp = true)

span rtp_packet(uint32_t ssrc, uint16_t sequence, size_t payload_size);
span rtcp_packet(uint32_t ssrc, size_t body_size);

/* Each also checks that a refusal leaves the packet as it was. `result` may be NULL. */
mcx_status try_protect(mcx_keyring *ring, uint32_t key_id, const mcx_media_options *options,
                       span packet, mcx_time now, span *result);
mcx_status try_unprotect(mcx_keyring *ring, const mcx_media_options *options, span packet,
                         mcx_time now, span *result);

/* At NOW; these must succeed. */
span protect(mcx_keyring *ring, uint32_t key_id, const mcx_media_options *options, span packet);
span unprotect(mcx_keyring *ring, const mcx_media_options *options, span packet);

/* Sends a packet from one ring to the other, and returns it as it travelled. */
span exchange(mcx_keyring *from, uint32_t key_id, const mcx_media_options *options, span packet,
              mcx_keyring *to);

#endif
