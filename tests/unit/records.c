/* A ring that is kept as records: what is stored, and what happens when storage fails. */
#include "support/calls.h"
#include "support/memory_storage.h"

#include "keyring/records.h"

#define POLICE "sip:police@example.org"
#define DAY INT64_C(86400)
#define SSRC 0x11111111U

/* Alice is in two groups, has had a call with Bob, and has heard and sent packets. */
typedef struct {
    talk_group fire;
    uint32_t police_key;
    uint32_t pck;
    span offer; /* of the PCK */
    span heard;
    memory_storage *storage;
} radio;

static void live(radio *r, mcx_keyring *alice)
{
    receive(alice, r->offer, NOW);
    unprotect(alice, NULL, r->heard);
    protect(alice, r->pck, NULL, rtp_packet(SSRC, 1, 0));
}

static radio unused_radio(void)
{
    radio r = {new_talk_group(), .storage = new_storage()};
    mcx_group *police;
    OK(mcx_group_create(r.fire.gms, POLICE, RECIPIENTS({ALICE}), NULL, NOW, &police, &failure));
    r.police_key = newest_key(track_group(police), r.fire.gms);
    hand_key(police, r.fire.gms, r.police_key, r.fire.alice, NOW);
    r.pck = new_key(r.fire.bob, MCX_PCK, ALICE, NOW);
    r.offer = key_message(r.fire.bob, r.pck, ALICE, 0, NOW);
    r.heard = protect(r.fire.bob, r.fire.gmk, NULL, rtp_packet(2, 1, 4));
    return r;
}

static radio new_radio(void)
{
    radio r = unused_radio();
    live(&r, r.fire.alice);
    moved_to(r.storage, r.fire.alice);
    return r;
}

TEST(storage_goes_only_with_a_new_ring_and_takes_only_one)
{
    const radio r = new_radio();
    const span whole = saved(r.fire.bob);
    mcx_storage calls = calls_of(r.storage);
    REFUSED(mcx_keyring_attach(r.fire.bob, &calls, &failure), MCX_E_ARGUMENT, "new ring");
    REFUSED(mcx_keyring_attach(ring_on(r.storage), &calls, &failure), MCX_E_ARGUMENT, "new ring");
    calls.commit = NULL;
    REFUSED(mcx_keyring_attach(empty_ring(), &calls, &failure), MCX_E_ARGUMENT, "commit");
    REFUSED(mcx_keyring_adopt(ring_on(r.storage), 0, whole.data, whole.size, &failure),
            MCX_E_CONFLICT, "already");
    REFUSED(mcx_keyring_adopt(ring_on(new_storage()), 1, whole.data, whole.size, &failure),
            MCX_E_CONFLICT, "first");
    REFUSED(mcx_keyring_revert(r.fire.bob, &failure), MCX_E_ARGUMENT, "no storage");
    REFUSED(mcx_keyring_reload(ring_on(r.storage), NULL, 0, &failure), MCX_E_ARGUMENT, "reverted");
}

TEST(an_attached_ring_saves_the_same_value_as_a_plain_one)
{
    radio r = unused_radio();
    mcx_keyring *const rings[] = {r.fire.alice, moved_to(r.storage, r.fire.alice)};
    for (size_t i = 0; i < COUNT_OF(rings); i++) {
        live(&r, rings[i]);
        OK(mcx_key_forget(rings[i], r.pck, &failure));
        trust(rings[i], MCX_ROLE_GMS, CAROL, NULL);
    }
    SAME(saved(rings[1]), saved(rings[0]));
    store(rings[1]);
    assert_false(mcx_keyring_needs_storing(rings[1]));
    SAME(saved(ring_on(r.storage)), saved(rings[0]));
    for (size_t i = 0; i < COUNT_OF(rings); i++)
        OK(mcx_keyring_erase_ended(rings[i], NULL, NOW + 3 * PERIOD, NULL, &failure));
    SAME(saved(rings[1]), saved(rings[0]));
    store(rings[1]);
    SAME(saved(ring_on(r.storage)), saved(rings[0]));
    assert_int_equal(count_records(r.storage, RECORD_CREDENTIAL "key-set/"), 0);
}

TEST(a_ring_in_parts_is_adopted_whole)
{
    memory_storage *const storage = new_storage();
    mcx_keyring *const plain = party(SERVER);
    mcx_keyring *const attached = ring_on(storage);
    mcx_buffer part;
    size_t index = 0;
    for (size_t i = 0; i < 600; i++)
        new_key(plain, MCX_SPK, NULL, NOW);
    for (;; index++) {
        OK(mcx_keyring_save_part(plain, index, &part, &failure));
        if (part.size == 0)
            break;
        OK(mcx_keyring_adopt(attached, index, part.data, part.size, &failure));
        mcx_buffer_free(&part);
    }
    assert_int_equal(index, 3);
    store(attached);
    SAME(saved(ring_on(storage)), saved(plain));
}

/* Stands for a platform's cipher: the name follows the value, and every bit is inverted. */
static mcx_status wrap(void *context, const char *name, const uint8_t *value, size_t size,
                       uint8_t *result, size_t *result_size, mcx_error *error)
{
    (void)context, (void)error;
    *result_size = size + strlen(name);
    for (size_t i = 0; i < *result_size; i++)
        result[i] = (uint8_t) ~(i < size ? value[i] : (uint8_t)name[i - size]);
    return MCX_OK;
}

static bool is_locked;

static mcx_status unwrap(void *context, const char *name, const uint8_t *value, size_t size,
                         uint8_t *result, size_t *result_size, mcx_error *error)
{
    if (is_locked)
        return FAIL(error, MCX_E_NO_KEY, "the device is locked");
    TRY(wrap(context, "", value, size, result, result_size, error));
    *result_size -= strlen(name);
    return memcmp(result + *result_size, name, strlen(name)) == 0
               ? MCX_OK
               : FAIL(error, MCX_E_AUTHENTICATION, "the wrapping is another record's");
}

static bool skip_all(void *context, const char *name)
{
    (void)context, (void)name;
    return true;
}

static mcx_keyring *attached_by(mcx_storage calls)
{
    mcx_keyring *const ring = empty_ring();
    OK(mcx_keyring_attach(ring, &calls, &failure));
    return ring;
}

static size_t count_holding(const memory_storage *storage, span secret)
{
    size_t count = 0;
    for (size_t i = 0; i < storage->committed.count; i++)
        count += memmem(storage->committed.items[i].value, storage->committed.items[i].size,
                        secret.data, secret.size) != NULL;
    return count;
}

TEST(with_wrapping_no_stored_value_holds_a_secret)
{
    const radio r = new_radio();
    const span whole = saved(r.fire.alice);
    uint8_t decryption_key[SAKKE_POINT_SIZE];
    sakke_point_write(&keys_of(r.fire.alice)->rsk, decryption_key);
    const span secrets[] = {secret_of(r.fire.alice, r.fire.gmk), secret_of(r.fire.alice, r.pck),
                            SPAN_OF(keys_of(r.fire.alice)->pair.ssk), SPAN_OF(decryption_key)};
    memory_storage *const storage = new_storage();
    mcx_storage calls = calls_of(storage);
    calls.wrap = wrap;
    calls.unwrap = unwrap;
    calls.may_skip = skip_all;
    mcx_keyring *ring = attached_by(calls);
    OK(mcx_keyring_adopt(ring, 0, whole.data, whole.size, &failure));
    store(ring);
    for (size_t i = 0; i < COUNT_OF(secrets); i++) {
        assert_int_equal(count_holding(r.storage, secrets[i]), 1);
        assert_int_equal(count_holding(storage, secrets[i]), 0);
    }
    SAME(saved(attached_by(calls)), whole);

    ring = attached_by(calls);
    is_locked = true;
    REFUSED(mcx_key_describe(ring, r.pck, NOW, NULL, &failure), MCX_E_STORAGE, "locked");
    is_locked = false;
    calls = calls_of(storage);
    REFUSED(mcx_keyring_attach(empty_ring(), &calls, &failure), MCX_E_STORAGE, "key-set");
}

TEST(a_forgotten_key_leaves_no_secret_in_the_storage)
{
    const radio r = new_radio();
    mcx_keyring *const ring = ring_on(r.storage);
    OK(mcx_key_forget(ring, r.pck, &failure));
    store(ring);
    assert_int_equal(count_holding(r.storage, secret_of(r.fire.bob, r.pck)), 0);
    REFUSED(offer(ring_on(r.storage), r.offer, NOW), MCX_E_REPLAY, "");
}

static mcx_status ask(const radio *r, mcx_keyring *ring, size_t question)
{
    mcx_session *session = NULL;
    mcx_buffer state = {0};
    uint32_t key_id;
    mcx_status status = MCX_E_NOT_FOUND;
    switch (question) {
    case 0:
        return current_key(ring, MCX_GMK, GROUP, NOW, &key_id);
    case 1:
        return mcx_key_current(ring, QUERY(MCX_PCK, .peer = BOB), NOW, &key_id, &failure);
    case 2:
        return try_unprotect(ring, NULL, r->heard, NOW, NULL);
    case 3:
        return try_protect(ring, r->pck, NULL, rtp_packet(SSRC, 1, 0), NOW, NULL);
    case 4:
        return mcx_keyring_receive(ring, r->offer.data, r->offer.size, NULL, NOW, &key_id,
                                   &failure);
    case 5:
        return mcx_key_forget_group(ring, POLICE, &failure);
    case 6:
        return mcx_key_forget_matching(ring, QUERY(MCX_PCK), &failure);
    case 7:
        return mcx_key_revoke(ring, r->police_key, NOW, &failure);
    case 8:
        return mcx_key_create(ring, OPTIONS(mcx_key_options, MCX_CSK, SERVER), NOW, &key_id,
                              &failure);
    case 9:
        return mcx_keyring_erase_ended(ring, NULL, NOW, NULL, &failure);
    case 10:
        return mcx_media_export(ring, r->pck, NULL, MCX_SENDING, NOW, NULL, &failure);
    case 11:
        status = mcx_keyring_save(ring, &state, &failure);
        break;
    case 12:
        status = mcx_session_new(ring, OPTIONS(mcx_session_options, GROUP_CALL), NOW, &session,
                                 &failure);
        status = status == MCX_OK ? try_hear(session, NULL, r->heard, NOW, NULL) : status;
        break;
    default:
        break;
    }
    mcx_session_free(session);
    mcx_buffer_free(&state);
    return status;
}

#define QUESTIONS 13

static size_t reads_left;

static mcx_status read_until_failure(void *storage, const char *prefix, mcx_record_visit *visit,
                                     void *visitor, mcx_error *error)
{
    ((memory_storage *)storage)->reads_fail = reads_left-- == 0;
    return calls_of(storage).read(storage, prefix, visit, visitor, error);
}

TEST(whichever_read_fails_the_answer_is_that_the_storage_has_failed)
{
    const radio r = new_radio();
    mcx_storage calls = calls_of(r.storage);
    calls.read = read_until_failure;
    for (size_t question = 0; question < QUESTIONS; question++) {
        const mcx_status right = ask(&r, restarted(r.fire.alice), question);
        for (size_t nth = 0;; nth++) {
            reads_left = SIZE_MAX;
            mcx_keyring *const ring = attached_by(calls);
            reads_left = nth;
            const mcx_status status = ask(&r, ring, question);
            if (reads_left <= nth) {
                assert_int_equal(status, right);
                assert_true(nth > 0);
                break;
            }
            REFUSED(status, MCX_E_STORAGE, "does not answer");
            REFUSED(mcx_keyring_check(ring, &failure), MCX_E_STORAGE, "does not answer");
            REFUSED(mcx_keyring_store(ring, NOW, &failure), MCX_E_STORAGE, "does not answer");
            OK(mcx_keyring_revert(ring, &failure));
            assert_int_equal(ask(&r, ring, question), right);
        }
    }
}

TEST(whichever_record_is_damaged_the_answer_is_right_or_names_the_damage)
{
    const radio r = new_radio();
    const mcx_storage calls = calls_of(r.storage);
    mcx_status right[QUESTIONS];
    for (size_t question = 0; question < QUESTIONS; question++)
        right[question] = ask(&r, restarted(r.fire.alice), question);
    for (size_t i = 0; i < r.storage->committed.count; i++) {
        const stored_record *const record = &r.storage->committed.items[i];
        if (record->size == 0)
            continue;
        damage(record);
        for (size_t question = 0; question < QUESTIONS; question++) {
            mcx_keyring *const ring = empty_ring();
            mcx_status status = mcx_keyring_attach(ring, &calls, &failure);
            status = status == MCX_OK ? ask(&r, ring, question) : status;
            if (status != right[question])
                REFUSED(status, MCX_E_STORAGE, "damaged");
        }
        damage(record);
    }
}

TEST(a_damaged_key_harms_no_other_and_brings_no_older_one_back)
{
    const radio r = new_radio();
    mcx_keyring *ring = ring_on(r.storage);
    const uint32_t next = rekey(r.fire.group, r.fire.gms, NOW);
    uint32_t key_id;
    hand_key(r.fire.group, r.fire.gms, next, ring, NOW);
    store(ring);
    damage(find_key_record(r.storage, next));
    ring = ring_on(r.storage);
    REFUSED(current_key(ring, MCX_GMK, GROUP, NOW, &key_id), MCX_E_STORAGE,
            record_of_key(next).text);
    OK(mcx_keyring_revert(ring, &failure));
    OK(current_key(ring, MCX_GMK, POLICE, NOW, &key_id));
    protect(ring, r.pck, NULL, rtp_packet(SSRC, 2, 0));
    store(ring);
}

TEST(a_skipped_key_comes_again_with_its_counters)
{
    const radio r = new_radio();
    mcx_storage calls = calls_of(r.storage);
    calls.may_skip = skip_all;
    damage(find_key_record(r.storage, r.fire.gmk));
    mcx_keyring *const ring = attached_by(calls);
    REFUSED(try_unprotect(ring, NULL, r.heard, NOW, NULL), MCX_E_NO_KEY, "");
    hand_key(r.fire.group, r.fire.gms, r.fire.gmk, ring, NOW);
    store(ring);
    REFUSED(try_unprotect(ring_on(r.storage), NULL, r.heard, NOW, NULL), MCX_E_REPLAY, "");
}

TEST(a_skipped_key_that_was_exported_comes_again_as_exported)
{
    const talk_group fire = new_talk_group();
    memory_storage *const storage = new_storage();
    mcx_keyring *ring = moved_to(storage, fire.alice);
    mcx_srtp_master master = MCX_INIT(mcx_srtp_master);
    mcx_storage calls = calls_of(storage);
    calls.may_skip = skip_all;
    OK(mcx_media_export(ring, fire.gmk, NULL, MCX_SENDING, NOW, &master, &failure));
    store(ring);
    damage(find_key_record(storage, fire.gmk));
    ring = attached_by(calls);
    hand_key(fire.group, fire.gms, fire.gmk, ring, NOW);
    REFUSED(try_protect(ring, fire.gmk, NULL, rtp_packet(SSRC, 1, 4), NOW, NULL), MCX_E_WRONG_USE,
            "export");
    OK(mcx_media_export(ring, fire.gmk, NULL, MCX_SENDING, NOW, &master, &failure));
}

TEST(a_revocation_that_was_reverted_can_be_made_again)
{
    const talk_group fire = new_talk_group();
    mcx_keyring *const ring = moved_to(new_storage(), fire.gms);
    rekey(fire.group, ring, NOW + 10);
    store(ring);
    OK(mcx_group_revoke(fire.group, ring, fire.gmk, NOW + 20, &failure));
    OK(mcx_keyring_revert(ring, &failure));
    assert_int_equal(describe(ring, fire.gmk, NOW + 20).status, MCX_KEY_ACTIVE);
    OK(mcx_group_revoke(fire.group, ring, fire.gmk, NOW + 20, &failure));
    assert_int_equal(describe(ring, fire.gmk, NOW + 20).status, MCX_KEY_REVOKED);
}

TEST(nobody_joins_a_group_whose_keys_cannot_be_read)
{
    const talk_group fire = new_talk_group();
    memory_storage *const storage = new_storage();
    moved_to(storage, fire.gms);
    mcx_keyring *const ring = ring_on(storage);
    storage->reads_fail = true;
    REFUSED(mcx_group_add(fire.group, ring, RECIPIENTS({"sip:new@example.org"}), MCX_REKEY_NEVER,
                          NOW, &failure),
            MCX_E_STORAGE, "");
    REFUSED(mcx_group_rescue(fire.group, ring, NOW, &failure), MCX_E_STORAGE, "");
}

static bool save_nowhere(void *context, const mcx_keyring *ring)
{
    (void)context;
    return ring != NULL;
}

TEST(a_ring_with_a_checkpoint_asks_to_be_stored_after_a_revocation)
{
    const talk_group fire = new_talk_group();
    mcx_media_set_checkpoint(fire.bob, 100, save_nowhere, NULL);
    store(fire.bob);
    assert_false(mcx_keyring_needs_storing(fire.bob));
    OK(mcx_key_revoke(fire.bob, fire.gmk, NOW, &failure));
    assert_true(mcx_keyring_needs_storing(fire.bob));
}

/* The radio's clock is an hour behind, so the key seems newer than the restore. */
TEST(a_restored_radio_repeats_no_nonce_under_a_key_that_comes_again)
{
    const talk_group fire = new_talk_group();
    const span backup = saved(fire.alice);
    const uint32_t gmk = rekey(fire.group, fire.gms, NOW + 3600);
    mcx_srtp_master master = MCX_INIT(mcx_srtp_master);
    mcx_keyring *restored;
    span first;
    span second;
    hand_key(fire.group, fire.gms, gmk, fire.alice, NOW + 3600);
    hand_key(fire.group, fire.gms, gmk, fire.bob, NOW + 3600);
    OK(try_protect(fire.alice, gmk, RTCP, rtcp_packet(SSRC, 20), NOW + 3600, &first));
    OK(mcx_keyring_restore(backup.data, backup.size, &restored, &failure));
    OK(mcx_keyring_note_restored(restored, NOW + 60, &failure));
    hand_key(fire.group, fire.gms, gmk, restored, NOW + 3600);
    REFUSED(mcx_media_export(restored, gmk, NULL, MCX_SENDING, NOW + 3600, &master, &failure),
            MCX_E_SPENT, "restore");
    OK(try_protect(restored, gmk, RTCP, rtcp_packet(SSRC, 20), NOW + 3600, &second));
    OK(try_unprotect(fire.bob, RTCP, first, NOW + 3600, NULL));
    OK(try_unprotect(fire.bob, RTCP, second, NOW + 3600, NULL));
    mcx_keyring_free(restored);
}

TEST(a_private_call_is_still_heard_after_restarts_with_random_sequence_numbers)
{
    mcx_keyring *const alice = party(ALICE);
    mcx_keyring *const bob = party(BOB);
    memory_storage *const storage = new_storage();
    share_key(alice, MCX_PCK, BOB, bob);
    const mcx_key_query *const call = QUERY(.type = MCX_PCK, .peer = BOB);
    mcx_session *const listener = listener_in(bob, QUERY(.type = MCX_PCK, .peer = ALICE));
    mcx_session *talker = talker_in(moved_to(storage, alice), call, SSRC, 20000);
    heard_by(listener, NULL, sent_by(talker, NULL, rtp_packet(SSRC, 20000, 20)));
    talker_in(ring_on(storage), call, SSRC, 65000);
    talker = talker_in(ring_on(storage), call, SSRC, 300);
    heard_by(listener, NULL, sent_by(talker, NULL, rtp_packet(SSRC, 300, 20)));
}

TEST(a_damaged_key_stops_its_own_session_alone_until_it_is_repaired)
{
    const radio r = new_radio();
    mcx_keyring *const ring = ring_on(r.storage);
    mcx_session *const in_fire = talker_in(ring, GROUP_CALL, SSRC, 0);
    mcx_session *const in_police = listener_in(ring, QUERY(MCX_GMK, POLICE));
    const span echo = sent_by(in_fire, NULL, rtp_packet(SSRC, 0, 4));
    heard_by(in_fire, NULL, echo);
    REFUSED(try_send(in_fire, NULL, rtp_packet(3, 0, 4), NOW, NULL), MCX_E_UNRESERVED, "");
    protect(ring, r.fire.gmk, NULL, rtp_packet(4, 0, 4));
    damage(find_key_record(r.storage, r.fire.gmk));
    OK(mcx_keyring_revert(ring, &failure));
    REFUSED(try_send(in_fire, NULL, rtp_packet(SSRC, 1, 4), NOW, NULL), MCX_E_STORAGE, "damaged");
    REFUSED(try_send(in_police, NULL, rtp_packet(SSRC, 0, 4), NOW, NULL), MCX_E_UNRESERVED, "");
    store_if_due(ring);
    assert_false(mcx_keyring_needs_storing(ring));
    sent_by(in_police, NULL, rtp_packet(SSRC, 0, 4));

    damage(find_key_record(r.storage, r.fire.gmk));
    OK(mcx_keyring_refresh(ring, record_of_key(r.fire.gmk).text, &failure));
    store_if_due(ring);
    REFUSED(try_send(in_fire, NULL, rtp_packet(SSRC, 0, 4), NOW, NULL), MCX_E_UNRESERVED, "");
    store_if_due(ring);
    unprotect(r.fire.bob, NULL, echo);
    unprotect(r.fire.bob, NULL, sent_by(in_fire, NULL, rtp_packet(SSRC, 0, 4)));
}

TEST(a_damaged_stream_harms_only_itself)
{
    const radio r = new_radio();
    const record_name streams = record_named(RECORD_STREAM "%08x/", r.fire.gmk);
    talker_in(ring_on(r.storage), GROUP_CALL, SSRC, 0);
    assert_int_equal(count_records(r.storage, streams.text), 3);
    for (size_t i = 0; i < 3; i++)
        damage(find_record(r.storage, streams.text) + i);
    mcx_keyring *const ring = ring_on(r.storage);
    mcx_session *const session = talker_in(ring, GROUP_CALL, SSRC, 0);
    REFUSED(try_hear(session, NULL, r.heard, NOW, NULL), MCX_E_STORAGE, "SSRC 00000002");
    REFUSED(try_protect(restarted(ring), r.fire.gmk, NULL, rtp_packet(SSRC, 0, 4), NOW, NULL),
            MCX_E_STORAGE, "damaged");
    REFUSED(try_send(session, NULL, rtp_packet(SSRC, 0, 4), NOW, NULL), MCX_E_UNRESERVED, "");
    store_if_due(ring);
    REFUSED(try_send(session, NULL, rtp_packet(SSRC, 0, 4), NOW, NULL), MCX_E_STORAGE, "damaged");
    heard_by(session, NULL, protect(r.fire.bob, r.fire.gmk, NULL, rtp_packet(3, 0, 4)));
    exchange(ring, r.fire.gmk, NULL, rtp_packet(SSRC + 1, 0, 4), r.fire.bob);

    hand_key(r.fire.group, r.fire.gms, rekey(r.fire.group, r.fire.gms, NOW), ring, NOW);
    store_if_due(ring);
    sent_by(session, NULL, rtp_packet(SSRC, 0, 4));
    sent_by(session, RTCP, rtcp_packet(SSRC, 4));
}

TEST(a_record_of_a_later_release_is_never_skipped)
{
    const radio r = new_radio();
    const stored_record *const record = find_key_record(r.storage, r.pck);
    mcx_storage calls = calls_of(r.storage);
    calls.may_skip = skip_all;
    record->value[5]++;
    HASH(record->value + record->size - HASH_SIZE, {record->value, record->size - HASH_SIZE});
    REFUSED(mcx_key_describe(attached_by(calls), r.pck, NOW, NULL, &failure), MCX_E_STORAGE,
            "upgrade");
}

TEST(after_a_failed_commit_the_same_changes_are_stored_or_all_undone)
{
    for (size_t reverts = 0; reverts < 2; reverts++) {
        const radio r = new_radio();
        mcx_keyring *const ring = ring_on(r.storage);
        const span before = saved(ring);
        trust(ring, MCX_ROLE_GMS, CAROL, NULL);
        /* Messages of one second have no fixed order in the saved replay cache. */
        receive(
            ring,
            key_message(r.fire.bob, new_key(r.fire.bob, MCX_PCK, ALICE, NOW), ALICE, 0, NOW + 1),
            NOW);
        OK(mcx_key_forget(ring, r.pck, &failure));
        OK(mcx_keyring_erase_ended(ring, NULL, NOW + 3 * PERIOD, NULL, &failure));
        const span after = saved(ring);
        r.storage->commits_fail = true;
        REFUSED(mcx_keyring_store(ring, NOW, &failure), MCX_E_STORAGE, "disk is full");
        r.storage->commits_fail = false;
        if (reverts)
            OK(mcx_keyring_revert(ring, &failure));
        assert_int_equal(mcx_keyring_needs_storing(ring), !reverts);
        store(ring);
        SAME(saved(ring), reverts ? before : after);
        SAME(saved(ring_on(r.storage)), reverts ? before : after);
    }
}

TEST(a_pruned_key_leaves_one_empty_record_and_cannot_return)
{
    const radio r = new_radio();
    mcx_keyring *const ring = ring_on(r.storage);
    const size_t others = r.storage->committed.count - 4; /* the key, its stream and two labels */
    mcx_erased erased = MCX_INIT(mcx_erased);
    OK(mcx_key_forget(ring, r.pck, &failure));
    store(ring);
    mcx_keyring_trim(ring, 0);
    OK(mcx_keyring_erase_ended(ring, NULL, NOW + 2 * DAY, &erased, &failure));
    assert_int_equal(erased.records, 1);
    store(ring);
    assert_int_equal(r.storage->committed.count, others + 1);
    assert_int_equal(count_records(r.storage, RECORD_PRUNED), 1);
    REFUSED(offer(ring_on(r.storage), key_message(r.fire.bob, r.pck, ALICE, 0, NOW + 2 * DAY),
                  NOW + 2 * DAY),
            MCX_E_STALE, "pruned");
}

TEST(the_stored_replay_cache_drops_what_is_stale_and_still_refuses_it)
{
    memory_storage *const storage = new_storage();
    mcx_keyring *ring = ring_on(storage);
    replay_entry entries[5000];
    for (size_t i = 0; i < COUNT_OF(entries); i++) {
        const mcx_time now = NOW + (mcx_time)i;
        entries[i] = replay_entry_for(seeded_secret(), now);
        OK(replay_remember(&ring->replays, ring->storage, &entries[i], now, 300, &failure));
        if (i % 7 == 0)
            store(ring);
        if (i % 700 == 0)
            ring = ring_on(storage);
    }
    store(ring);
    ring = ring_on(storage);
    assert_in_range(count_records(storage, RECORD_REPLAY), 300, 1024);
    assert_int_equal(ring->replays.stored, count_records(storage, RECORD_REPLAY));
    for (size_t i = 0; i < COUNT_OF(entries); i++)
        REQUIRE(replay_seen(&ring->replays, ring->storage, &entries[i]) ||
                (i + 300 < COUNT_OF(entries) &&
                 replay_check_fresh(&ring->replays, entries[i].sent, entries[i].sent, 300, NULL) ==
                     MCX_E_STALE));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        CASE(storage_goes_only_with_a_new_ring_and_takes_only_one),
        CASE(an_attached_ring_saves_the_same_value_as_a_plain_one),
        CASE(a_ring_in_parts_is_adopted_whole),
        CASE(with_wrapping_no_stored_value_holds_a_secret),
        CASE(a_forgotten_key_leaves_no_secret_in_the_storage),
        CASE(whichever_read_fails_the_answer_is_that_the_storage_has_failed),
        CASE(whichever_record_is_damaged_the_answer_is_right_or_names_the_damage),
        CASE(a_damaged_key_harms_no_other_and_brings_no_older_one_back),
        CASE(a_skipped_key_comes_again_with_its_counters),
        CASE(a_skipped_key_that_was_exported_comes_again_as_exported),
        CASE(a_revocation_that_was_reverted_can_be_made_again),
        CASE(nobody_joins_a_group_whose_keys_cannot_be_read),
        CASE(a_ring_with_a_checkpoint_asks_to_be_stored_after_a_revocation),
        CASE(a_restored_radio_repeats_no_nonce_under_a_key_that_comes_again),
        CASE(a_private_call_is_still_heard_after_restarts_with_random_sequence_numbers),
        CASE(a_damaged_key_stops_its_own_session_alone_until_it_is_repaired),
        CASE(a_damaged_stream_harms_only_itself),
        CASE(a_record_of_a_later_release_is_never_skipped),
        CASE(after_a_failed_commit_the_same_changes_are_stored_or_all_undone),
        CASE(a_pruned_key_leaves_one_empty_record_and_cannot_return),
        CASE(the_stored_replay_cache_drops_what_is_stale_and_still_refuses_it),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
