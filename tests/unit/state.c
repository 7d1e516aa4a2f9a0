/* Damaged and too new saved state. tests/cli/formats.sh opens what earlier releases stored. */
#include "support/packets.h"

static mcx_status restore(span state, size_t kind)
{
    mcx_keyring *ring = NULL;
    mcx_group *group = NULL;
    mcx_kms *kms = NULL;
    const uint8_t *const data = writable(state);
    const mcx_status status = kind == 0   ? mcx_keyring_restore(data, state.size, &ring, &failure)
                              : kind == 1 ? mcx_group_restore(data, state.size, &group, &failure)
                                          : mcx_kms_restore(data, state.size, &kms, &failure);
    mcx_keyring_free(ring);
    mcx_group_free(group);
    mcx_kms_free(kms);
    return status;
}

static span with_checksum(span fields)
{
    uint8_t *const data = memcpy(lasting(fields.size + HASH_SIZE), fields.data, fields.size);
    HASH(data + fields.size, fields);
    return (span){data, fields.size + HASH_SIZE};
}

TEST(damage_is_refused_even_under_a_good_checksum)
{
    mcx_keyring *const ring = party(GMS);
    const mcx_group *const group = new_group(ring, RECIPIENTS({ALICE}, {BOB}));
    mcx_buffer group_state;
    mcx_buffer kms_state;
    protect(ring, share_key(party(ALICE), MCX_PCK, GMS, ring), NULL, rtp_packet(1, 1, 1));
    OK(mcx_group_save(group, &group_state, &failure));
    OK(mcx_kms_save(home_kms(), &kms_state, &failure));
    const span states[] = {saved(ring), keep(&group_state), keep(&kms_state)};
    for (size_t kind = 0; kind < COUNT_OF(states); kind++) {
        const span good = states[kind];
        OK(restore(good, kind));
        REFUSED(restore(good, (kind + 1) % COUNT_OF(states)), MCX_E_STORAGE, "kind");
        REFUSED(
            restore(replaced(
                        good, (span){good.data + 3, 3},
                        (span){(const uint8_t[]){good.data[3], 0, (uint8_t)(good.data[5] + 1)}, 3}),
                    kind),
            MCX_E_STORAGE, "upgrade");
        for (size_t i = 0; i < good.size - HASH_SIZE; i++) {
            uint8_t *const bad = writable(good);
            bad[i] ^= 0x80;
            REFUSED(restore((span){bad, good.size}, kind), MCX_E_STORAGE, "");
            REFUSED(restore((span){good.data, i}, kind), MCX_E_STORAGE, "");
            REFUSED(restore(with_checksum((span){good.data, i}), kind), MCX_E_STORAGE, "");
            const mcx_status status =
                restore(with_checksum((span){bad, good.size - HASH_SIZE}), kind);
            assert_true(status == MCX_OK || status == MCX_E_STORAGE);
        }
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        CASE(damage_is_refused_even_under_a_good_checksum),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
