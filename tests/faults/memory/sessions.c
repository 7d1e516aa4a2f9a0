/* Media sessions, and exported keys. */
#include "faults/memory/exhaust.h"

#define SSRC 7
#define OTHER_SSRC 8

static const mcx_key_query group_call = {sizeof group_call, MCX_GMK, GROUP};
static const mcx_session_options talking = {sizeof talking, &group_call,
                                            .sends = &(const mcx_session_stream){SSRC}};
static talk_group fire;

static void start_talking(void)
{
    OK(mcx_session_new(the.ring, &talking, NOW, &the.session, &failure));
    store(the.ring);
}

static void revoke_in_call(void)
{
    start_talking();
    OK(mcx_key_revoke(the.ring, fire.gmk, NOW, &failure));
}

TEST(each_call_of_a_session)
{
    const mcx_keyring *keys;
    mcx_srtp_master master = MCX_INIT(mcx_srtp_master);
    fire = new_talk_group();
    given = (starting_state){fire.alice};
    EXHAUST(mcx_session_new(the.ring, &talking, NOW, &the.session, &failure));
    EXHAUST(mcx_media_export(the.ring, fire.gmk, NULL, MCX_SENDING, NOW, &master, &failure));
    given = (starting_state){fire.alice, .packet = rtp_packet(SSRC, 1, 20), start_talking};
    EXHAUST(mcx_session_protect(the.session, 0, NULL, the.packet, &the.size, sizeof the.packet, NOW,
                                &failure));
    given = (starting_state){fire.bob, .packet = got.packet, start_talking};
    EXHAUST(mcx_session_unprotect(the.session, NULL, the.packet, &the.size, NOW, NULL, &failure));
    given = (starting_state){fire.alice, .prepare = revoke_in_call};
    EXHAUST(mcx_session_keys(the.session, &keys, &failure));
}

static struct {
    memory_storage storage;
    mcx_keyring *ring;
    mcx_session *talker;
    mcx_session *listener;
    uint16_t sequence;
} call;

/* What the ring's thread does, until it has worked. */
static void serve(void)
{
    for (size_t attempt = 0; mcx_keyring_needs_storing(call.ring); attempt++) {
        REQUIRE(attempt < 4);
        if (mcx_keyring_store(call.ring, NOW, &failure) != MCX_OK)
            assert_int_equal(failure.status, MCX_E_MEMORY);
        undo_writes(&call.storage);
        if (mcx_keyring_check(call.ring, NULL) != MCX_OK)
            OK(mcx_keyring_revert(call.ring, &failure));
    }
}

/* Whether a step is over. One that lacked memory or indices is to be made again. */
static bool is_done(mcx_status status)
{
    static size_t failures;
    failures = status == MCX_OK ? 0 : failures + 1;
    if (status == MCX_OK)
        return true;
    REQUIRE(failures < 4 && (status == MCX_E_MEMORY || status == MCX_E_UNRESERVED));
    if (mcx_keyring_check(call.ring, NULL) != MCX_OK)
        OK(mcx_keyring_revert(call.ring, &failure));
    serve();
    return false;
}

#define PERSIST(step)      \
    while (!is_done(step)) \
    continue

/* Gives the key under which the packet went. */
static uint32_t talk(uint32_t ssrc)
{
    uint8_t packet[20 + MCX_TRAILER_MAX] = {0x80, 0x60};
    size_t size = 20;
    mcx_packet_info info = MCX_INIT(mcx_packet_info);
    store_be(packet + 2, 2, call.sequence++);
    store_be(packet + 8, 4, ssrc);
    PERSIST(mcx_session_protect(call.talker, 0, NULL, packet, &size, sizeof packet, NOW, &failure));
    PERSIST(mcx_session_unprotect(call.listener, NULL, packet, &size, NOW, &info, &failure));
    return info.key_id;
}

static mcx_status receive_and_store(span message, uint32_t *key_id)
{
    TRY(mcx_keyring_receive(call.ring, BYTES(message), NULL, NOW, key_id, &failure));
    const mcx_status status = mcx_keyring_store(call.ring, NOW, &failure);
    undo_writes(&call.storage);
    return status;
}

static void expect_refusal(mcx_status reason)
{
    uint8_t packet[20 + MCX_TRAILER_MAX] = {0x80, 0x60};
    const mcx_status status =
        mcx_session_protect(call.talker, 0, NULL, packet, &(size_t){20}, sizeof packet, NOW, NULL);
    REQUIRE(status == reason || status == MCX_E_MEMORY);
}

static void hold_call(span rekey_message)
{
    const mcx_session_options listening = {sizeof listening, &group_call};
    uint32_t next;
    PERSIST(mcx_session_new(call.ring, &talking, NOW, &call.talker, &failure));
    PERSIST(mcx_session_new(call.ring, &listening, NOW, &call.listener, &failure));
    serve();
    assert_int_equal(talk(SSRC), fire.gmk);
    assert_int_equal(talk(OTHER_SSRC), fire.gmk);
    PERSIST(receive_and_store(rekey_message, &next));
    assert_int_equal(talk(SSRC), next);
    PERSIST(mcx_key_revoke(call.ring, next, NOW, &failure));
    expect_refusal(MCX_E_REVOKED);
    serve();
    damage(find_key_record(&call.storage, next));
    PERSIST(mcx_keyring_revert(call.ring, &failure));
    expect_refusal(MCX_E_STORAGE);
    damage(find_key_record(&call.storage, next));
    mcx_session_free(call.talker);
    mcx_session_free(call.listener);
    serve();
}

/* A session that has missed a change must refuse packets, and must recover. */
TEST(a_whole_call_goes_on_whichever_allocation_fails)
{
    const mcx_storage calls = sheltered_calls(&call.storage);
    memory_storage *const original = new_storage();
    const span message =
        group_message(fire.group, fire.gms, rekey(fire.group, fire.gms, NOW), ALICE, NOW);
    moved_to(original, fire.alice);
    for (size_t nth = 1, requests = 1; nth <= requests; nth++) {
        const size_t blocks = blocks_in_use();
        copy_storage(original, &call.storage);
        OK(mcx_keyring_new(&call.ring, &failure));
        OK(mcx_keyring_attach(call.ring, &calls, &failure));
        resources_doom(OUR_MEMORY, nth, 0);
        hold_call(message);
        requests = resources_restore();
        mcx_keyring_free(call.ring);
        empty_storage(&call.storage);
        assert_int_equal(blocks_in_use(), blocks);
    }
}

int exhaust_sessions(void)
{
    const struct CMUnitTest tests[] = {
        CASE(each_call_of_a_session),
        CASE(a_whole_call_goes_on_whichever_allocation_fails),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
