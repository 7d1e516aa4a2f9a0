/* Saved rings, groups and KMSs, with the checksum made to match. */
#include "fuzz/rigging.h"
#include "support/packets.h"

enum {
    RING,
    A_GROUP,
    A_KMS,
    MODES
};

static span gms_state;

static void seed(uint8_t mode, span state)
{
    fuzz_seed(mode, state.data, state.size - HASH_SIZE);
}

void fuzz_set_up(void)
{
    mcx_keyring *const gms = party(GMS);
    mcx_keyring *const alice = party(ALICE);
    mcx_group *const group = new_group(gms, RECIPIENTS({ALICE}, {BOB}));
    const uint32_t gmk =
        receive(alice, group_message(group, gms, rekey(group, gms, NOW), ALICE, NOW), NOW);
    mcx_buffer state;
    exchange(gms, gmk, NULL, rtp_packet(1, 1, 4), alice);
    share_key(alice, MCX_CSK, GMS, gms);
    gms_state = saved(gms);
    seed(RING, gms_state);
    seed(RING, saved(alice));
    OK(mcx_group_save(group, &state, &failure));
    seed(A_GROUP, keep(&state));
    OK(mcx_kms_save(home_kms(), &state, &failure));
    seed(A_KMS, keep(&state));
}

static void use_group(mcx_group *group)
{
    mcx_keyring *const ring = fresh_ring(gms_state);
    uint32_t key_id;
    PASSED(mcx_group_remove(group, ring, RECIPIENTS({BOB}), MCX_REKEY_BY_POLICY, NOW, &failure));
    for (size_t i = 0; i < 4 && mcx_group_key_at(group, i, &key_id); i++) {
        mcx_delivery *delivery = NULL;
        PASSED(mcx_group_deliver(group, ring, key_id, ALICE, 0, NOW, &delivery, &failure));
        mcx_delivery_free(delivery);
        PASSED(mcx_group_revoke(group, ring, key_id, NOW, &failure));
    }
    mcx_keyring_free(ring);
}

void fuzz_one(uint8_t mode, const uint8_t *data, size_t size)
{
    uint8_t *const state = malloc(size + HASH_SIZE);
    mcx_keyring *ring = NULL;
    mcx_group *group = NULL;
    mcx_kms *kms = NULL;
    mcx_buffer document = {0};
    INSIST(state);
    HASH(state + size, {memcpy(state, data, size), size});
    size += HASH_SIZE;
    if (mode % MODES == RING && PASSED(mcx_keyring_restore(state, size, &ring, &failure)))
        use_keys(ring);
    if (mode % MODES == A_GROUP && PASSED(mcx_group_restore(state, size, &group, &failure)))
        use_group(group);
    if (mode % MODES == A_KMS && PASSED(mcx_kms_restore(state, size, &kms, &failure)))
        PASSED(mcx_kms_write_certificate(kms, NOW, &document, &failure));
    mcx_buffer_free(&document);
    mcx_kms_free(kms);
    mcx_group_free(group);
    mcx_keyring_free(ring);
    free(state);
}
