#include "fuzz/rigging.h"

bool forging;

/* NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp): the linker's names */
int __wrap_RAND_bytes(unsigned char *data, int size);
int __wrap_RAND_priv_bytes(unsigned char *data, int size);
bool __real_secret_equal(const uint8_t *a, const uint8_t *b, size_t size);
bool __wrap_secret_equal(const uint8_t *a, const uint8_t *b, size_t size);

int __wrap_RAND_bytes(unsigned char *data, int size)
{
    seeded_fill(data, (size_t)size);
    return 1;
}

int __wrap_RAND_priv_bytes(unsigned char *data, int size)
{
    return __wrap_RAND_bytes(data, size);
}

bool __wrap_secret_equal(const uint8_t *a, const uint8_t *b, size_t size)
{
    return __real_secret_equal(a, b, size) || (forging && size == HASH_SIZE);
}
/* NOLINTEND(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp) */

void fuzz_seed_buffer(uint8_t mode, mcx_buffer *buffer)
{
    fuzz_seed(mode, buffer->data, buffer->size);
    mcx_buffer_free(buffer);
}

mcx_keyring *fresh_ring(span state)
{
    mcx_keyring *ring;
    OK(mcx_keyring_restore(state.data, state.size, &ring, &failure));
    return ring;
}

void use_keys(mcx_keyring *ring)
{
    mcx_buffer state;
    uint32_t key_id;
    for (size_t cursor = 0; mcx_key_next(ring, &cursor, &key_id);) {
        mcx_key_info info = MCX_INIT(mcx_key_info);
        OK(mcx_key_describe(ring, key_id, NOW, &info, &failure));
        for (uint32_t kind = 0; kind < 4; kind++) {
            uint8_t packet[64] = {0x80};
            PASSED(mcx_media_protect(
                ring, key_id, OPTIONS(mcx_media_options, .service = kind / 2, .rtcp = kind % 2),
                packet, &(size_t){16}, sizeof packet, NOW, &failure));
        }
    }
    OK(mcx_keyring_save(ring, &state, &failure));
    mcx_keyring_free(fresh_ring(span_of_buffer(state)));
    mcx_buffer_free(&state);
}
