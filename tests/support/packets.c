#include "support/packets.h"

span rtp_packet(uint32_t ssrc, uint16_t sequence, size_t payload_size)
{
    uint8_t *const data = lasting(12 + payload_size);
    seeded_fill(data, 12 + payload_size);
    store_be(data, 2, 0x8060);
    store_be(data + 2, 2, sequence);
    store_be(data + 8, 4, ssrc);
    return (span){data, 12 + payload_size};
}

span rtcp_packet(uint32_t ssrc, size_t body_size)
{
    uint8_t *const data = lasting(8 + body_size);
    seeded_fill(data, 8 + body_size);
    store_be(data, 2, 0x80cc);
    store_be(data + 2, 2, 1 + body_size / 4);
    store_be(data + 4, 4, ssrc);
    return (span){data, 8 + body_size};
}

static mcx_status conclude(mcx_status status, span before, span after, span *result)
{
    if (status != MCX_OK)
        SAME(after, before);
    if (result)
        *result = after;
    return status;
}

mcx_status try_protect(mcx_keyring *ring, uint32_t key_id, const mcx_media_options *options,
                       span packet, mcx_time now, span *result)
{
    const size_t capacity = packet.size + MCX_TRAILER_MAX;
    uint8_t *const data = memcpy(lasting(capacity), packet.data, packet.size);
    size_t size = packet.size;
    const mcx_status status =
        mcx_media_protect(ring, key_id, options, data, &size, capacity, now, &failure);
    return conclude(status, packet, (span){data, size}, result);
}

mcx_status try_unprotect(mcx_keyring *ring, const mcx_media_options *options, span packet,
                         mcx_time now, span *result)
{
    uint8_t *const data = writable(packet);
    size_t size = packet.size;
    const mcx_status status = mcx_media_unprotect(ring, options, data, &size, now, NULL, &failure);
    return conclude(status, packet, (span){data, size}, result);
}

span protect(mcx_keyring *ring, uint32_t key_id, const mcx_media_options *options, span packet)
{
    OK(try_protect(ring, key_id, options, packet, NOW, &packet));
    return packet;
}

span unprotect(mcx_keyring *ring, const mcx_media_options *options, span packet)
{
    OK(try_unprotect(ring, options, packet, NOW, &packet));
    return packet;
}

span exchange(mcx_keyring *from, uint32_t key_id, const mcx_media_options *options, span packet,
              mcx_keyring *to)
{
    const span sent = protect(from, key_id, options, packet);
    SAME(unprotect(to, options, sent), packet);
    return sent;
}
