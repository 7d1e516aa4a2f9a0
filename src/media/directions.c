/* Both directions under a CSK or an SPK have one master key (TS 33.180 9.4.6), and a server
 * forwards packets under SSRCs that third parties chose. So the SSRC cannot keep the two ends'
 * nonces apart, and the SRTCP index does. The server of a CSK and the maker of an SPK take the
 * upper half of the indices. The other end takes the lower half, as other vendors do. */
#include "media/media.h"

#include "base/secret.h"

#define UPPER_HALF (UINT64_C(1) << 30)
#define START_MASK ((UINT64_C(1) << 29) - 1) /* leaves every stream at least half of its half */

mcx_status media_refuse_ssrc(const key *k, uint32_t ssrc, mcx_error *error)
{
    return FAIL(error, MCX_E_COLLISION,
                "SSRC collision: the peer already sends as %08x under %s %08x; choose another SSRC",
                ssrc, key_kind(k)->title, k->id);
}

static uint64_t half_of(uint64_t index)
{
    return index & UPPER_HALF;
}

/* Only a client starts at 0. The others start at random, which keeps them apart where the halves
 * cannot: two servers that both imported an SPK, and a CSK that returns after it was pruned. */
mcx_status two_way_first_index(const key *k, const stream *s, uint64_t inherited, uint64_t *index,
                               mcx_error *error)
{
    const bool is_spk = type_of(k->id) == MCX_SPK;
    uint64_t half = k->flags & (is_spk ? KEY_INITIATOR : KEY_SERVER_SIDE) ? UPPER_HALF : 0;
    uint32_t offset = 0;
    if (s->received.end > 0 && half_of(s->received.end - 1) == half) {
        if (!is_spk)
            return media_refuse_ssrc(k, s->name.ssrc, error);
        half ^= UPPER_HALF;
    }
    if (inherited > 0 && half_of(inherited) == half) {
        *index = inherited;
        return MCX_OK;
    }
    if (is_spk || half == UPPER_HALF)
        TRY(random_public(&offset, sizeof offset, error));
    *index = half + (offset & START_MASK);
    return MCX_OK;
}

uint64_t two_way_last_index(uint64_t first)
{
    return half_of(first) + UPPER_HALF - 1;
}

/* Two importers of an SPK may both have sent in the lower half before either heard the other. */
bool two_way_index_is_ours(const key *k, const stream *s, uint64_t index)
{
    if (type_of(k->id) == MCX_SPK && s->first > 0)
        return index >= s->first && index <= s->sent.end;
    return half_of(index) == half_of(s->first);
}
