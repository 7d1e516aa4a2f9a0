/* A ring that is kept as records. */
#include "faults/memory/exhaust.h"

#include "keyring/records.h"

static memory_storage original;
static memory_storage working;
static uint32_t gmk;

static mcx_status sheltered_write(void *storage, const char *name, const uint8_t *value,
                                  size_t size, mcx_error *error)
{
    resources_shelter(true);
    const mcx_status status = calls_of(storage).write(storage, name, value, size, error);
    resources_shelter(false);
    return status;
}

static mcx_status sheltered_commit(void *storage, mcx_error *error)
{
    resources_shelter(true);
    const mcx_status status = calls_of(storage).commit(storage, error);
    resources_shelter(false);
    return status;
}

static mcx_status leave_as_it_is(void *context, const char *name, const uint8_t *value, size_t size,
                                 uint8_t *result, size_t *result_size, mcx_error *error)
{
    (void)context, (void)name, (void)error;
    memcpy(result, value, size);
    *result_size = size;
    return MCX_OK;
}

mcx_storage sheltered_calls(memory_storage *storage)
{
    mcx_storage calls = calls_of(storage);
    calls.write = sheltered_write;
    calls.commit = sheltered_commit;
    calls.wrap = calls.unwrap = leave_as_it_is;
    return calls;
}

static void make_ring(void)
{
    the.storage = &working;
    copy_storage(&original, &working);
    OK(mcx_keyring_new(&the.ring, &failure));
}

static void attach_ring(void)
{
    const mcx_storage calls = sheltered_calls(&working);
    make_ring();
    OK(mcx_keyring_attach(the.ring, &calls, &failure));
}

static void load_key(void)
{
    attach_ring();
    OK(key_load_streams(keyring_find(the.ring, gmk), &failure));
}

static void change_ring(void)
{
    load_key();
    OK(mcx_key_revoke(the.ring, gmk, NOW, &failure));
    trust(the.ring, MCX_ROLE_GMS, CAROL, NULL);
    new_key(the.ring, MCX_SPK, NULL, NOW);
}

/* What a caller does after a failure. */
static mcx_status or_undo(mcx_status status)
{
    undo_writes(&working);
    return status;
}

static mcx_status or_revert(mcx_status status)
{
    if (status != MCX_OK)
        REQUIRE(mcx_keyring_revert(the.ring, NULL) == MCX_OK);
    return status;
}

static void start_from(void (*prepare)(void))
{
    given = (starting_state){.prepare = prepare, .costly = true};
}

TEST(a_ring_moves_into_storage_and_is_loaded_from_there)
{
    const talk_group fire = new_talk_group();
    const mcx_storage calls = sheltered_calls(&working);
    gmk = fire.gmk;
    exchange(fire.bob, gmk, NULL, rtp_packet(1, 1, 4), fire.alice);
    const span message =
        key_message(fire.bob, new_key(fire.bob, MCX_PCK, ALICE, NOW), ALICE, 0, NOW);
    const span whole = saved(fire.alice);
    start_from(attach_ring);
    EXHAUST(or_revert(mcx_keyring_adopt(the.ring, 0, BYTES(whole), &failure)));

    moved_to(&original, fire.alice);
    start_from(make_ring);
    EXHAUST(mcx_keyring_attach(the.ring, &calls, &failure));
    start_from(attach_ring);
    EXHAUST(or_revert(mcx_key_current(the.ring, GROUP_CALL, NOW, &the.key_id, &failure)));
    start_from(attach_ring);
    EXHAUST(or_revert(mcx_keyring_save(the.ring, the.out, &failure)));
    start_from(attach_ring);
    EXHAUST(
        or_revert(mcx_keyring_receive(the.ring, BYTES(message), NULL, NOW, &the.key_id, &failure)));
    start_from(attach_ring);
    EXHAUST(mcx_keyring_check(the.ring, &failure));
    given = (starting_state){fire.alice};
    EXHAUST(mcx_keyring_note_restored(the.ring, NOW, &failure));
    given = (starting_state){fire.gms, fire.group};
    EXHAUST(mcx_keyring_note_restored_after(the.ring, 1, NOW, &failure));
    EXHAUST(mcx_group_rekey_restored(the.group, the.ring, NULL, NOW, &failure));
}

TEST(a_ring_is_stored_refreshed_and_reverted)
{
    start_from(change_ring);
    EXHAUST(or_undo(mcx_keyring_store(the.ring, NOW, &failure)));
    start_from(load_key);
    EXHAUST(or_revert(mcx_keyring_revert(the.ring, &failure)));
    for (size_t i = 0; i < original.committed.count; i++) {
        start_from(load_key);
        EXHAUST(
            or_revert(mcx_keyring_refresh(the.ring, original.committed.items[i].name, &failure)));
    }
}

int exhaust_records(void)
{
    const struct CMUnitTest tests[] = {
        CASE(a_ring_moves_into_storage_and_is_loaded_from_there),
        CASE(a_ring_is_stored_refreshed_and_reverted),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
