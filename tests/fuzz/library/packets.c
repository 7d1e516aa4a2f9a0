/* SRTP, SRTCP and MCData payloads. An input is a run of steps, each an octet of flags, an octet of
 * length and a packet, so that counters and windows have a past. */
#include "support/packets.h"
#include "fuzz/rigging.h"

enum {
    RTCP_FLAG = 1,
    VIDEO = 2,
    SHORT_MKI = 4,
    PROTECT_FIRST = 8,
    DAMAGE = 16,
    FORWARD = 32,
    PAYLOAD = 64
};

static uint32_t keys[3];
static span talker_state;
static span listener_state;

void fuzz_set_up(void)
{
    mcx_keyring *const talker = party(GMS);
    mcx_keyring *const listener = party(ALICE);
    const mcx_group *const group = new_group(talker, RECIPIENTS({ALICE}));
    keys[0] =
        receive(listener, group_message(group, talker, newest_key(group, talker), ALICE, NOW), NOW);
    keys[1] = share_key(talker, MCX_PCK, ALICE, listener);
    keys[2] = share_key(talker, MCX_CSK, ALICE, listener);
    OK(mcx_key_confirm(talker, keys[2], &failure));
    talker_state = saved(talker);
    listener_state = saved(listener);
    for (uint8_t i = 0; i < 6; i++) {
        const bool rtcp = i >= 2;
        const span plain = rtcp ? rtcp_packet(i, 8) : rtp_packet(i, 65535, 8);
        const span sealed = protect(talker, keys[i % 3], rtcp ? RTCP : NULL, plain);
        writer out = {0};
        mcx_buffer steps;
        write_uint(&out, 1, rtcp);
        write_counted(&out, 1, sealed);
        write_uint(&out, 1, PROTECT_FIRST | rtcp);
        write_counted(&out, 1, rtcp ? plain : rtp_packet(i, 0, 8));
        OK(writer_finish(&out, &steps, &failure));
        fuzz_seed_buffer(i, &steps);
    }
}

static void pass_payload(const mcx_keyring *ring, uint32_t key_id, uint8_t flags, span input)
{
    mcx_buffer sealed = {0};
    mcx_buffer opened = {0};
    const bool ours =
        (flags & PROTECT_FIRST) && PASSED(mcx_payload_protect(ring, key_id, NULL, input.data,
                                                              input.size, NOW, &sealed, &failure));
    const span sent = ours ? span_of_buffer(sealed) : input;
    const bool passed =
        PASSED(mcx_payload_unprotect(ring, sent.data, sent.size, NOW, &opened, NULL, &failure));
    INSIST(!ours || (passed && span_equal(span_of_buffer(opened), input)));
    mcx_buffer_free(&sealed);
    mcx_buffer_free(&opened);
}

static void pass_packet(mcx_keyring *talker, mcx_keyring *listener, uint32_t key_id, uint8_t flags,
                        span input)
{
    const mcx_media_options options = {sizeof options,
                                       flags & VIDEO ? MCX_SERVICE_VIDEO : MCX_SERVICE_PTT,
                                       flags & RTCP_FLAG, flags & SHORT_MKI, .talker = GMS};
    uint8_t sent[UINT8_MAX + MCX_TRAILER_MAX];
    size_t size = input.size;
    memcpy(sent, input.data, size);
    const bool ours =
        (flags & PROTECT_FIRST) && PASSED(mcx_media_protect(talker, key_id, &options, sent, &size,
                                                            sizeof sent, NOW, &failure));
    const bool damaged = ours && (flags & DAMAGE);
    if (damaged)
        sent[input.data[input.size - 1] % size] ^= 1;

    const size_t arrived = size;
    uint8_t *const packet = malloc(size ? size : 1);
    INSIST(packet);
    memcpy(packet, sent, size);
    if (!PASSED(flags & FORWARD
                    ? mcx_media_forward(listener, keys[2], &options, packet, &size, arrived, NOW,
                                        &failure)
                    : mcx_media_unprotect(listener, &options, packet, &size, NOW, NULL, &failure)))
        INSIST(size == arrived && memcmp(packet, sent, size) == 0);
    else if (ours)
        INSIST(!damaged && ((flags & FORWARD) || span_equal((span){packet, size}, input)));
    free(packet);
}

void fuzz_one(uint8_t mode, const uint8_t *data, size_t size)
{
    mcx_keyring *const talker = fresh_ring(talker_state);
    mcx_keyring *const listener = fresh_ring(listener_state);
    for (reader in = {.rest = {data, size}};;) {
        const uint8_t flags = read_u8(&in, "flags");
        const span packet = read_counted(&in, 1, "packet");
        if (in.failed)
            break;
        if (flags & PAYLOAD)
            pass_payload(listener, keys[mode % 3], flags, packet);
        else
            pass_packet(talker, listener, keys[mode % 3], flags, packet);
    }
    mcx_keyring_free(talker);
    mcx_keyring_free(listener);
}
