/* Rings with keys, and their storage, for the parts that need them. */
#include "bench.h"

#include "base/secret.h"
#include "keyring/keyring.h"

uint32_t make_key(mcx_keyring *ring, mcx_key_type type, const char *peer)
{
    uint32_t key_id;
    NEED_OK(mcx_key_create(ring, &(mcx_key_options){sizeof(mcx_key_options), type, peer}, BENCH_NOW,
                           &key_id, NULL));
    return key_id;
}

mcx_buffer newest_message(const mcx_group *group, mcx_keyring *gms, const char *uri)
{
    mcx_delivery *delivery;
    mcx_buffer message;
    uint32_t key_id;
    NEED_OK(mcx_group_newest_key(group, gms, MCX_GMK, &key_id, NULL));
    NEED_OK(mcx_group_deliver(group, gms, key_id, uri, 0, BENCH_NOW, &delivery, NULL));
    NEED_OK(mcx_delivery_seal(delivery, 0, 1, &message, NULL));
    mcx_delivery_free(delivery);
    return message;
}

uint32_t hand_over(const mcx_group *group, mcx_keyring *gms, const char *uri, mcx_keyring *ring)
{
    mcx_buffer message = newest_message(group, gms, uri);
    uint32_t key_id;
    NEED_OK(mcx_keyring_receive(ring, message.data, message.size, NULL, BENCH_NOW, &key_id, NULL));
    mcx_buffer_free(&message);
    return key_id;
}

void add_copies(mcx_keyring *ring, uint32_t key_id, size_t count)
{
    const key *const original = keyring_find(ring, key_id);
    for (uint32_t i = 1; i <= count; i++) {
        key *copy;
        NEED_OK(key_duplicate(original, &original->streams, &copy, NULL));
        while (keyring_find(ring, copy->id)) {
            uint32_t drawn;
            NEED_OK(random_public(&drawn, sizeof drawn, NULL));
            copy->id = key_id ^ drawn >> (32 - KEY_ID_RANDOM_BITS);
        }
        NEED_OK(random_public(copy->fingerprint, sizeof copy->fingerprint, NULL));
        NEED_OK(keyring_reserve(ring, copy, NULL));
        keyring_insert(ring, copy);
    }
}

mcx_keyring *ring_in(const mcx_storage *storage)
{
    mcx_keyring *ring;
    NEED_OK(mcx_keyring_new(&ring, NULL));
    NEED_OK(mcx_keyring_attach(ring, storage, NULL));
    return ring;
}

mcx_storage storage_of(const mcx_keyring *original)
{
    mcx_storage storage;
    mcx_buffer whole;
    NEED_OK(sqlite_storage_open(":memory:", &storage, &(mcx_error){0}));
    NEED_OK(mcx_keyring_save(original, &whole, NULL));
    mcx_keyring *const ring = ring_in(&storage);
    NEED_OK(mcx_keyring_adopt(ring, 0, whole.data, whole.size, NULL));
    NEED_OK(mcx_keyring_store(ring, BENCH_NOW, NULL));
    mcx_keyring_free(ring);
    mcx_buffer_free(&whole);
    return storage;
}

void store_if_due(mcx_keyring *ring)
{
    if (mcx_keyring_needs_storing(ring))
        NEED_OK(mcx_keyring_store(ring, BENCH_NOW, NULL));
}

mcx_session *group_session(mcx_keyring *ring, const mcx_session_stream *sends)
{
    const mcx_key_query keys = {sizeof keys, MCX_GMK, BENCH_GROUP};
    const mcx_session_options options = {sizeof options, &keys, .sends = sends};
    mcx_session *session;
    NEED_OK(mcx_session_new(ring, &options, BENCH_NOW, &session, NULL));
    store_if_due(ring);
    return session;
}
