#include "support/calls.h"

#define AFTER_SEQUENCE 4 /* in an RTP header */

talk_group new_talk_group(void)
{
    talk_group made = {party(GMS), .alice = party(ALICE), party(BOB)};
    made.group = new_group(made.gms, RECIPIENTS({ALICE}, {BOB}, {CAROL}));
    made.gmk = newest_key(made.group, made.gms);
    hand_key(made.group, made.gms, made.gmk, made.alice, NOW);
    hand_key(made.group, made.gms, made.gmk, made.bob, NOW);
    return made;
}

void store(mcx_keyring *ring)
{
    OK(mcx_keyring_store(ring, NOW, &failure));
}

void store_if_due(mcx_keyring *ring)
{
    if (mcx_keyring_needs_storing(ring))
        store(ring);
}

mcx_session *new_session(mcx_keyring *ring, const mcx_session_options *options)
{
    mcx_session **const session = lasting(sizeof(mcx_session *));
    OK(mcx_session_new(ring, options, NOW, session, &failure));
    return *session;
}

mcx_session *listener_in(mcx_keyring *ring, const mcx_key_query *call)
{
    return new_session(ring, OPTIONS(mcx_session_options, .keys = call));
}

mcx_session *talker_in(mcx_keyring *ring, const mcx_key_query *call, uint32_t ssrc,
                       uint16_t first_sequence)
{
    const mcx_session_stream sends = {ssrc, first_sequence};
    mcx_session *const session =
        new_session(ring, OPTIONS(mcx_session_options, .keys = call, .sends = &sends));
    assert_true(mcx_keyring_needs_storing(ring));
    store(ring);
    return session;
}

mcx_status try_send(mcx_session *session, const mcx_media_options *options, span packet,
                    mcx_time now, span *result)
{
    const size_t capacity = packet.size + MCX_TRAILER_MAX;
    uint8_t *const data = memcpy(lasting(capacity), packet.data, packet.size);
    size_t size = packet.size;
    const mcx_status status =
        mcx_session_protect(session, 0, options, data, &size, capacity, now, &failure);
    if (status != MCX_OK)
        SAME(((span){data, size}), packet);
    if (result)
        *result = (span){data, size};
    return status;
}

static mcx_status open_copy(mcx_session *session, const mcx_media_options *options, span *packet,
                            mcx_time now, mcx_packet_info *info)
{
    const span before = *packet;
    uint8_t *const data = writable(before);
    if (info)
        *info = (mcx_packet_info)MCX_INIT(mcx_packet_info);
    packet->data = data;
    const mcx_status status =
        mcx_session_unprotect(session, options, data, &packet->size, now, info, &failure);
    if (status != MCX_OK)
        SAME(*packet, before);
    return status;
}

mcx_status try_hear(mcx_session *session, const mcx_media_options *options, span packet,
                    mcx_time now, mcx_packet_info *info)
{
    return open_copy(session, options, &packet, now, info);
}

span sent_by(mcx_session *session, const mcx_media_options *options, span packet)
{
    OK(try_send(session, options, packet, NOW, &packet));
    return packet;
}

mcx_packet_info heard_by(mcx_session *session, const mcx_media_options *options, span packet)
{
    mcx_packet_info info;
    OK(try_hear(session, options, packet, NOW, &info));
    return info;
}

static span after_sequence(span packet)
{
    return (span){packet.data + AFTER_SEQUENCE, packet.size - AFTER_SEQUENCE};
}

mcx_packet_info carry(mcx_session *from, const mcx_media_options *options, span packet,
                      mcx_time now, mcx_session *to)
{
    mcx_packet_info info;
    span travelling;
    OK(try_send(from, options, packet, now, &travelling));
    OK(open_copy(to, options, &travelling, now, &info));
    SAME(after_sequence(travelling), after_sequence(packet));
    return info;
}

const mcx_keyring *keys_in(mcx_session *session)
{
    const mcx_keyring *keys;
    OK(mcx_session_keys(session, &keys, &failure));
    return keys;
}
