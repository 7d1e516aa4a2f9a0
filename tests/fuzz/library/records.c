/* A ring's storage in which one record has another value, with the checksum made to match, or has
 * another name, or is missing. The ring must refuse or work, and what it stores must load again. */
#include "fuzz/rigging.h"
#include "support/calls.h"
#include "support/memory_storage.h"

enum {
    OTHER_VALUE,
    OTHER_NAME,
    MISSING,
    CHANGES
};

static memory_storage original;
static memory_storage storage;
static span heard;

void fuzz_set_up(void)
{
    const talk_group fire = new_talk_group();
    hand_key(fire.group, fire.gms, schedule_key(fire.group, fire.gms, NOW + 60, NOW), fire.alice,
             NOW);
    exchange(fire.bob, fire.gmk, NULL, rtp_packet(2, 1, 4), fire.alice);
    heard = protect(fire.bob, fire.gmk, NULL, rtp_packet(2, 2, 4));
    OK(mcx_key_forget(fire.alice, share_key(fire.bob, MCX_PCK, ALICE, fire.alice), &failure));
    new_key(fire.alice, MCX_CSK, SERVER, NOW);
    mcx_keyring *const ring = moved_to(&original, fire.alice);
    talker_in(ring, GROUP_CALL, 1, 0);
    talker_in(ring, QUERY(MCX_CSK, .peer = SERVER), 1, 0);
    INSIST(original.committed.count * CHANGES <= UINT8_MAX);
    for (size_t i = 0; i < original.committed.count; i++) {
        const stored_record *const record = &original.committed.items[i];
        if (record->size > 0)
            fuzz_seed((uint8_t)(i * CHANGES + OTHER_VALUE), record->value,
                      record->size - HASH_SIZE);
        fuzz_seed_text((uint8_t)(i * CHANGES + OTHER_NAME), record->name);
        fuzz_seed_text((uint8_t)(i * CHANGES + MISSING), "");
    }
}

static void change_storage(uint8_t mode, span input)
{
    const stored_record *const record =
        &original.committed.items[mode / CHANGES % original.committed.count];
    const mcx_storage calls = calls_of(&storage);
    char name[MCX_RECORD_NAME_MAX + 1] = "";
    uint8_t *const value = malloc(input.size + HASH_SIZE);
    INSIST(value);
    HASH(value + input.size, {memcpy(value, input.data, input.size), input.size});
    memcpy(name, input.data, smaller(input.size, MCX_RECORD_NAME_MAX));
    name[strspn(name, "abcdefghijklmnopqrstuvwxyz0123456789-/")] = '\0';
    OK(calls.write(&storage, record->name, mode % CHANGES == OTHER_VALUE ? value : NULL,
                   input.size + HASH_SIZE, &failure));
    if (mode % CHANGES == OTHER_NAME)
        OK(calls.write(&storage, name, record->value, record->size, &failure));
    OK(calls.commit(&storage, &failure));
    free(value);
}

static void hold_call(mcx_keyring *ring, const mcx_key_query *call)
{
    const mcx_session_options *const options =
        OPTIONS(mcx_session_options, call, .sends = &(mcx_session_stream){1});
    mcx_session *session;
    if (!PASSED(mcx_session_new(ring, options, NOW, &session, &failure)))
        return;
    for (size_t i = 0; i < 4; i++) {
        uint8_t packet[64] = {0x80, 0x60, 0, (uint8_t)i, [7] = 1, [11] = 1};
        PASSED(mcx_keyring_store(ring, NOW, &failure));
        PASSED(mcx_session_protect(session, 0, i % 2 ? RTCP : NULL, packet, &(size_t){16},
                                   sizeof packet, NOW + 30 * (mcx_time)i, &failure));
        memcpy(packet, heard.data, heard.size);
        PASSED(mcx_session_unprotect(session, NULL, packet, &(size_t){heard.size}, NOW, NULL,
                                     &failure));
    }
    mcx_session_free(session);
}

static void use_ring(mcx_keyring *ring)
{
    mcx_buffer state;
    hold_call(ring, GROUP_CALL);
    hold_call(ring, QUERY(MCX_CSK, .peer = SERVER));
    for (size_t i = 0; i < storage.committed.count; i++)
        PASSED(mcx_keyring_refresh(ring, storage.committed.items[i].name, &failure));
    PASSED(mcx_keyring_revert(ring, &failure));
    PASSED(mcx_key_forget_group(ring, GROUP, &failure));
    PASSED(mcx_keyring_erase_ended(ring, NULL, NOW + PERIOD, NULL, &failure));
    if (!PASSED(mcx_keyring_save(ring, &state, &failure)))
        return;
    mcx_keyring_free(fresh_ring(span_of_buffer(state)));
    mcx_buffer_free(&state);
    store(ring);
    OK(mcx_keyring_revert(ring, &failure));
    use_keys(ring);
}

void fuzz_one(uint8_t mode, const uint8_t *data, size_t size)
{
    const mcx_storage calls = calls_of(&storage);
    mcx_keyring *ring;
    copy_storage(&original, &storage);
    change_storage(mode, (span){data, size});
    OK(mcx_keyring_new(&ring, &failure));
    if (PASSED(mcx_keyring_attach(ring, &calls, &failure)))
        use_ring(ring);
    mcx_keyring_free(ring);
    empty_storage(&storage);
}
