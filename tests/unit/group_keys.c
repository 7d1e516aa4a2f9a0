/* A group's keys, at the GMS and in the members' rings. */
#include "base/calendar.h"
#include "support/forge.h"
#include "support/packets.h"

#define MINUTE INT64_C(60)

typedef struct {
    mcx_keyring *gms;
    mcx_keyring *alice;
    mcx_group *group;
    uint32_t first;
} scene;

static scene set_scene(void)
{
    scene s = {party(GMS), party(ALICE)};
    s.group = new_group(s.gms, RECIPIENTS({ALICE}, {BOB}));
    s.first = newest_key(s.group, s.gms);
    return s;
}

static span for_alice(scene s, uint32_t key_id, mcx_time now)
{
    return group_message(s.group, s.gms, key_id, ALICE, now);
}

static uint32_t schedule(scene s, mcx_time activates, mcx_time expires, mcx_time now)
{
    OK(mcx_group_rekey(s.group, s.gms,
                       OPTIONS(mcx_group_options, .activates = activates, .expires = expires,
                               .text = "Nachtschicht \xe2\x98\x8e"),
                       now, &failure));
    return newest_key(s.group, s.gms);
}

static mcx_status may_have(scene s, const char *uri, uint32_t key_id)
{
    mcx_delivery *delivery;
    const mcx_status status =
        mcx_group_deliver(s.group, s.gms, key_id, uri, 0, NOW, &delivery, &failure);
    mcx_delivery_free(delivery);
    return status;
}

TEST(nobody_is_trusted_by_default)
{
    const scene s = set_scene();
    const span message = for_alice(s, s.first, NOW);
    mcx_keyring *const alice = party_of(home_kms(), ALICE);
    REFUSED(offer(empty_ring(), message, NOW), MCX_E_NO_IDENTITY, "import");
    REFUSED(offer(party(BOB), message, NOW), MCX_E_NOT_ADDRESSED, "is for " ALICE);
    REFUSED(offer(alice, message, NOW), MCX_E_UNTRUSTED, "not trusted as a GMS");
    trust(alice, MCX_ROLE_SERVER, GMS, NULL);
    trust(alice, MCX_ROLE_GMS, GMS, "kms.elsewhere.example");
    REFUSED(offer(alice, message, NOW), MCX_E_UNTRUSTED, "not trusted as a GMS");
    REFUSED(offer(s.alice, forge(fields_of(message), party(BOB)), NOW), MCX_E_AUTHENTICATION,
            "signature");
    OK(mcx_keyring_distrust(s.alice, OPTIONS(mcx_trust, .role = MCX_ROLE_GMS, .uri = GMS),
                            &failure));
    REFUSED(offer(s.alice, message, NOW), MCX_E_UNTRUSTED, "not trusted as a GMS");
}

TEST(a_partner_kms_cannot_pass_for_our_gms)
{
    const mcx_kms *const partner = new_kms(OPTIONS(mcx_kms_options, .uri = "kms.partner.example"));
    mcx_keyring *const impostor = party_of(partner, GMS);
    mcx_keyring *const alice = party(ALICE);
    trust_domain(impostor, home_kms());
    const mcx_group *const group = new_group(impostor, RECIPIENTS({ALICE, KMS_URI}));
    const span message = group_message(group, impostor, newest_key(group, impostor), ALICE, NOW);
    REFUSED(offer(alice, message, NOW), MCX_E_UNTRUSTED, "no certificate");
    trust_domain(alice, partner);
    REFUSED(offer(alice, message, NOW), MCX_E_UNTRUSTED,
            "of KMS kms.partner.example is not trusted");
}

TEST(a_hidden_message_names_nobody)
{
    const scene s = set_scene();
    mcx_delivery *delivery;
    uint32_t key_id;
    OK(mcx_group_deliver(s.group, s.gms, s.first, ALICE, MCX_SEND_HIDDEN, NOW, &delivery,
                         &failure));
    const span message = first_message(delivery);
    assert_null(memmem(message.data, message.size, "sip:", 4));
    REFUSED(offer(party(BOB), message, NOW), MCX_E_NOT_ADDRESSED, "hidden");
    REFUSED(try_receive(s.alice, message, OPTIONS(mcx_receive_options, .from = BOB), NOW, &key_id),
            MCX_E_UNTRUSTED, "not from");
    REFUSED(try_receive(party_of(home_kms(), ALICE), message,
                        OPTIONS(mcx_receive_options, .from = GMS), NOW, &key_id),
            MCX_E_UNTRUSTED, "as a GMS");
    assert_string_equal(describe(s.alice, receive(s.alice, message, NOW), NOW).from, GMS);
}

TEST(the_same_key_again_changes_nothing_and_another_is_refused)
{
    const scene s = set_scene();
    receive(s.alice, for_alice(s, s.first, NOW), NOW);
    const span before = saved(s.alice);
    assert_int_equal(receive(s.alice, for_alice(s, s.first, NOW + MINUTE), NOW + 100 * PERIOD),
                     s.first);
    SAME(saved(s.alice), before);
    keyring_find(s.gms, s.first)->secret[0] ^= 1;
    REFUSED(offer(s.alice, for_alice(s, s.first, NOW), NOW), MCX_E_CONFLICT, "another key");
}

TEST(revocation_is_final_in_any_order)
{
    const scene s = set_scene();
    const span live = for_alice(s, s.first, NOW);
    OK(mcx_group_revoke(s.group, s.gms, s.first, NOW, &failure));
    const uint32_t second = newest_key(s.group, s.gms);
    const span revocation = for_alice(s, s.first, NOW);
    assert_int_not_equal(second, s.first);
    for (size_t revocation_first = 0; revocation_first < 2; revocation_first++) {
        mcx_keyring *alice = party(ALICE);
        uint32_t key_id;
        if (!revocation_first)
            receive(alice, live, NOW);
        receive(alice, revocation, NOW);
        alice = restarted(alice);
        assert_int_equal(describe(alice, receive(alice, live, NOW), NOW).status, MCX_KEY_REVOKED);
        REFUSED(current_key(alice, MCX_GMK, GROUP, NOW, &key_id), MCX_E_REVOKED, "revoked");
        OK(mcx_key_forget(alice, s.first, &failure));
        REFUSED(offer(restarted(alice), live, NOW), MCX_E_REVOKED, "revoked");
        receive(alice, for_alice(s, second, NOW), NOW);
        assert_int_equal(current_gmk(alice, NOW), second);
    }
    OK(mcx_group_revoke(s.group, s.gms, s.first, NOW, &failure));
    assert_int_equal(newest_key(s.group, s.gms), second);
    REFUSED(mcx_group_revoke(s.group, s.gms, 0x0fffffff, NOW, &failure), MCX_E_NO_KEY,
            "not a key of");
    REFUSED(mcx_key_revoke(s.gms, second, NOW, &failure), MCX_E_WRONG_USE, "group");
}

TEST(the_newest_key_sends_whatever_the_order_of_arrival)
{
    const scene s = set_scene();
    const uint32_t second = rekey(s.group, s.gms, NOW);
    const uint32_t third = rekey(s.group, s.gms, NOW);
    receive(s.alice, for_alice(s, third, NOW), NOW);
    receive(s.alice, for_alice(s, second, NOW + 1), NOW + 1);
    receive(s.alice, for_alice(s, s.first, NOW + MINUTE), NOW + MINUTE);
    assert_int_equal(current_gmk(s.alice, NOW + MINUTE), third);

    const uint32_t backdated = schedule(s, NOW - MINUTE, 0, NOW + MINUTE);
    receive(s.alice, for_alice(s, backdated, NOW + MINUTE), NOW + MINUTE);
    assert_int_equal(current_gmk(s.alice, NOW + MINUTE), backdated);
    const uint32_t after_clock_step = rekey(s.group, s.gms, NOW - MINUTE);
    receive(s.alice, for_alice(s, after_clock_step, NOW), NOW);
    assert_int_equal(current_gmk(s.alice, NOW), after_clock_step);
}

TEST(scheduled_keys_keep_their_order_when_sent_out_of_it)
{
    const scene s = set_scene();
    const uint32_t sooner = schedule(s, NOW + 10 * MINUTE, 0, NOW);
    const uint32_t later = schedule(s, NOW + 20 * MINUTE, 0, NOW + 1);
    receive(s.alice, for_alice(s, later, NOW + 2), NOW + 2);
    receive(s.alice, for_alice(s, sooner, NOW + MINUTE), NOW + MINUTE);
    assert_int_equal(current_gmk(s.alice, NOW + 10 * MINUTE), sooner);
    assert_int_equal(current_gmk(s.alice, NOW + 20 * MINUTE), later);
}

TEST(keys_overlap_and_never_fall_back)
{
    const scene s = set_scene();
    const mcx_time start = NOW + MINUTE;
    const mcx_time end = NOW + 2 * MINUTE;
    const uint32_t second = schedule(s, start, end, NOW);
    mcx_keyring *const bob = party(BOB);
    uint32_t key_id;
    span early;
    for (size_t i = 0; mcx_group_key_at(s.group, i, &key_id); i++) {
        receive(s.alice, for_alice(s, key_id, NOW), NOW);
        receive(bob, group_message(s.group, s.gms, key_id, BOB, NOW), NOW);
    }
    assert_string_equal(describe(bob, second, NOW).text, "Nachtschicht \xe2\x98\x8e");
    assert_int_equal(current_gmk(s.alice, start - 1), s.first);
    assert_int_equal(current_gmk(s.alice, start), second);
    REFUSED(try_protect(s.alice, second, NULL, rtp_packet(1, 1, 9), start - 1, NULL), MCX_E_PENDING,
            "activates at");
    OK(try_protect(s.alice, second, NULL, rtp_packet(1, 1, 9), start, &early));
    REFUSED(try_unprotect(bob, NULL, early, end, NULL), MCX_E_EXPIRED, "expired");
    OK(try_unprotect(bob, NULL, early, start - 1, NULL));
    OK(try_unprotect(bob, NULL, protect(s.alice, s.first, NULL, rtp_packet(1, 2, 9)), start, NULL));
    REFUSED(current_key(s.alice, MCX_GMK, GROUP, end, &key_id), MCX_E_EXPIRED, "expired");
    REFUSED(current_key(s.alice, MCX_GMK, "sip:other@example.org", NOW, &key_id), MCX_E_NO_KEY,
            "no GMK");
    OK(mcx_key_forget(s.alice, second, &failure));
    REFUSED(current_key(s.alice, MCX_GMK, GROUP, start, &key_id), MCX_E_NO_KEY, "forgotten");
    REFUSED(mcx_group_rekey(s.group, s.gms,
                            OPTIONS(mcx_group_options, .activates = end, .expires = start), NOW,
                            &failure),
            MCX_E_MALFORMED, "not after");
}

TEST(a_scheduled_key_that_a_lost_radio_holds_never_takes_over)
{
    const scene s = set_scene();
    const uint32_t scheduled = schedule(s, NOW + 60 * MINUTE, 0, NOW);
    receive(s.alice, for_alice(s, scheduled, NOW + 1), NOW + 1);
    OK(mcx_group_remove(s.group, s.gms, RECIPIENTS({BOB}), MCX_REKEY_BY_POLICY, NOW + 1, &failure));
    const uint32_t fresh = newest_key(s.group, s.gms);
    receive(s.alice, for_alice(s, fresh, NOW + 1), NOW + 1);
    assert_int_equal(current_gmk(s.alice, NOW + 61 * MINUTE), fresh);
    assert_int_equal(describe(s.gms, scheduled, NOW).status, MCX_KEY_REVOKED);
    REFUSED(may_have(s, BOB, fresh), MCX_E_NOT_FOUND, "not a member");
}

TEST(revoking_a_pending_key_leaves_the_present_one_in_use)
{
    const scene s = set_scene();
    const uint32_t scheduled = schedule(s, NOW + MINUTE, 0, NOW);
    receive(s.alice, for_alice(s, s.first, NOW), NOW);
    receive(s.alice, for_alice(s, scheduled, NOW), NOW);
    OK(mcx_group_revoke(s.group, s.gms, scheduled, NOW, &failure));
    receive(s.alice, for_alice(s, scheduled, NOW + 2 * MINUTE), NOW + 2 * MINUTE);
    assert_int_equal(newest_key(s.group, s.gms), s.first);
    assert_int_equal(current_gmk(s.alice, NOW + 2 * MINUTE), s.first);
}

TEST(a_newcomer_gets_no_earlier_key_nor_its_revocation)
{
    scene s = set_scene();
    const uint32_t second = rekey(s.group, s.gms, NOW);
    const uint32_t pending = schedule(s, NOW + MINUTE, 0, NOW);
    mcx_buffer stored;
    OK(mcx_group_add(s.group, s.gms, RECIPIENTS({CAROL}, {ALICE}), MCX_REKEY_BY_POLICY, NOW,
                     &failure));
    OK(mcx_group_revoke(s.group, s.gms, s.first, NOW, &failure));
    OK(mcx_group_save(s.group, &stored, &failure));
    OK(mcx_group_restore(stored.data, stored.size, &s.group, &failure));
    mcx_buffer_free(&stored);
    track_group(s.group);
    assert_int_equal(newest_key(s.group, s.gms), pending);
    OK(may_have(s, CAROL, second));
    OK(may_have(s, CAROL, pending));
    OK(may_have(s, ALICE, s.first));
    REFUSED(may_have(s, CAROL, s.first), MCX_E_NOT_FOUND, "joined");

    OK(mcx_group_remove(s.group, s.gms, RECIPIENTS({BOB}), MCX_REKEY_BY_POLICY, NOW, &failure));
    const uint32_t while_away = newest_key(s.group, s.gms);
    OK(mcx_group_add(s.group, s.gms, RECIPIENTS({BOB}), MCX_REKEY_ALWAYS, NOW, &failure));
    REFUSED(may_have(s, BOB, while_away), MCX_E_NOT_FOUND, "joined");
    OK(may_have(s, BOB, newest_key(s.group, s.gms)));
}

TEST(membership_changes_follow_the_policy_and_are_whole)
{
    scene s = {party(GMS)};
    mcx_group_info info = MCX_INIT(mcx_group_info);
    OK(mcx_group_create(s.gms, GROUP, RECIPIENTS({ALICE}, {ALICE}),
                        OPTIONS(mcx_group_options, .rekey_on_add = true), NOW, &s.group, &failure));
    track_group(s.group);
    OK(mcx_group_add(s.group, s.gms, RECIPIENTS({ALICE}), MCX_REKEY_BY_POLICY, NOW, &failure));
    REFUSED(mcx_group_add(s.group, s.gms, RECIPIENTS({BOB}, {"no good"}), MCX_REKEY_BY_POLICY, NOW,
                          &failure),
            MCX_E_MALFORMED, "space");
    REFUSED(mcx_group_add(s.group, s.gms, RECIPIENTS({BOB, "kms.unknown"}), MCX_REKEY_BY_POLICY,
                          NOW, &failure),
            MCX_E_UNTRUSTED, "no certificate");
    REFUSED(mcx_group_remove(s.group, s.gms, RECIPIENTS({ALICE}, {BOB}), MCX_REKEY_BY_POLICY, NOW,
                             &failure),
            MCX_E_NOT_FOUND, "not a member");
    mcx_group_describe(s.group, &info);
    assert_true(info.member_count == 1 && info.key_count == 1);
    OK(mcx_group_add(s.group, s.gms, RECIPIENTS({BOB}), MCX_REKEY_BY_POLICY, NOW, &failure));
    OK(mcx_group_remove(s.group, s.gms, RECIPIENTS({ALICE}), MCX_REKEY_NEVER, NOW, &failure));
    mcx_group_describe(s.group, &info);
    assert_true(info.member_count == 1 && info.key_count == 2);
}

TEST(leaving_wipes_the_key_unless_another_group_uses_it)
{
    const scene s = set_scene();
    const span secret = secret_of(s.gms, s.first);
    receive(s.alice, for_alice(s, s.first, NOW), NOW);
    text_set *const groups = &keyring_find(s.gms, s.first)->parameters.groups;
    text_set_truncate(groups, 0);
    OK(text_set_add(groups, span_of_text("sip:other@example.org"), &failure));
    receive(s.alice, for_alice(s, s.first, NOW), NOW);
    OK(mcx_key_forget_group(s.alice, GROUP, &failure));
    assert_string_equal(describe(s.alice, s.first, NOW).groups[0], "sip:other@example.org");
    assert_non_null(memmem(saved(s.alice).data, saved(s.alice).size, secret.data, secret.size));
    OK(mcx_key_forget_group(s.alice, "sip:other@example.org", &failure));
    assert_null(memmem(saved(s.alice).data, saved(s.alice).size, secret.data, secret.size));
    REFUSED(mcx_key_forget_group(s.alice, GROUP, &failure), MCX_E_NO_KEY, "no received key");
}

TEST(the_period_is_that_of_the_message)
{
    const scene s = set_scene();
    const mcx_time boundary =
        period_start(&keys_of(s.gms)->home->scheme, keys_of(s.gms)->period + 1);
    const mcx_time wrap = ntp_to_time(0);
    const mcx_time times[] = {boundary, wrap - 1, wrap, wrap + 40 * PERIOD};
    mcx_delivery *delivery;
    REFUSED(mcx_group_deliver(s.group, s.gms, s.first, NULL, 0, boundary, &delivery, &failure),
            MCX_E_NO_IDENTITY, "key period");
    give_keys(s.gms, home_kms(), GMS, boundary);
    REFUSED(offer(s.alice, for_alice(s, s.first, boundary), boundary - 1), MCX_E_NO_IDENTITY,
            "key period");
    receive(s.alice, for_alice(s, s.first, boundary - 1), boundary);
    for (size_t i = 0; i < COUNT_OF(times); i++) {
        give_keys(s.gms, home_kms(), GMS, times[i]);
        give_keys(s.alice, home_kms(), ALICE, times[i]);
        const uint32_t key_id = rekey(s.group, s.gms, times[i]);
        receive(s.alice, for_alice(s, key_id, times[i]), times[i]);
        assert_int_equal(current_gmk(s.alice, times[i]), key_id);
    }
}

TEST(an_mkfc_is_unsalted_alone_or_beside_a_gmk)
{
    for (uint32_t beside = 0; beside <= MCX_GROUP_GMK; beside++) {
        scene s = {party(GMS), party(ALICE)};
        mcx_group_info info = MCX_INIT(mcx_group_info);
        uint32_t mkfc;
        OK(mcx_group_create(s.gms, GROUP, RECIPIENTS({ALICE}, {BOB}),
                            OPTIONS(mcx_group_options, .types = MCX_GROUP_MKFC | beside), NOW,
                            &s.group, &failure));
        OK(mcx_group_remove(track_group(s.group), s.gms, RECIPIENTS({BOB}), MCX_REKEY_BY_POLICY,
                            NOW, &failure));
        mcx_group_describe(s.group, &info);
        assert_int_equal(info.key_count, beside ? 4 : 2);
        OK(mcx_group_newest_key(s.group, s.gms, MCX_MKFC, &mkfc, &failure));
        const span message = for_alice(s, mkfc, NOW);
        assert_true(mkfc >> 28 == 4 && fields_of(message)->csb_id == mkfc);
        assert_string_equal(describe(s.alice, receive(s.alice, message, NOW), NOW).groups[0],
                            GROUP);
        exchange(s.gms, mkfc, RTCP, rtcp_packet(5, 8), s.alice);
        REFUSED(offer(party_of(home_kms(), ALICE), message, NOW), MCX_E_UNTRUSTED, "as a GMS");
    }
}

TEST(a_batch_reaches_members_of_two_domains_on_every_back_end)
{
    enum {
        COUNT = 300,
        SLOW_COUNT = 70
    };
    const mcx_kms *const other = new_kms(
        OPTIONS(mcx_kms_options, .uri = "kms.b.example", .key_period = 86400, .key_offset = 3600));
    static char uris[COUNT][32];
    static mcx_recipient members[COUNT];
    static mcx_buffer messages[COUNT];
    mcx_keyring *const gms = party(GMS);
    trust_domain(gms, other);
    for (size_t i = 0; i < COUNT; i++) {
        (void)snprintf(uris[i], sizeof uris[i], "sip:%zu@example.org", i);
        members[i] = (mcx_recipient){uris[i], i % 3 == 2 ? "kms.b.example" : NULL};
    }
    const mcx_group *const group = new_group(gms, members, COUNT);
    const uint32_t key_id = newest_key(group, gms);
    for (mcx_backend backend = MCX_BACKEND_AUTO; mcx_backend_name(backend); backend++) {
        const size_t count = backend == MCX_BACKEND_AUTO ? COUNT : SLOW_COUNT;
        mcx_delivery *delivery;
        if (!mcx_backend_available(backend))
            continue;
        OK(mcx_keyring_configure(gms, OPTIONS(mcx_settings, .backend = backend), &failure));
        OK(mcx_group_deliver(group, gms, key_id, NULL, 0, NOW, &delivery, &failure));
        assert_non_null(keys_of(gms)->home->sakke.tables);
        REFUSED(mcx_delivery_seal(delivery, 1, COUNT, messages, &failure), MCX_E_ARGUMENT,
                "only 300");
        OK(mcx_delivery_seal(delivery, COUNT - count, count, messages, &failure));
        mcx_delivery_free(delivery);
        for (size_t i = 0; i < count; i++) {
            const mcx_recipient *const to = &members[COUNT - count + i];
            const span message = keep(&messages[i]);
            assert_int_equal(fields_of(message)->to_self.data.data != NULL, to->kms_uri != NULL);
            if (i != 0 && i + 2 < count)
                continue;
            mcx_keyring *const ring = party_of(to->kms_uri ? other : home_kms(), to->uri);
            trust_domain(ring, home_kms());
            trust(ring, MCX_ROLE_GMS, GMS, KMS_URI);
            SAME(secret_of(ring, receive(ring, message, NOW)), secret_of(gms, key_id));
        }
    }
    OK(mcx_keyring_configure(gms, OPTIONS(mcx_settings, .no_tables = true), &failure));
    mcx_delivery *delivery;
    OK(mcx_group_deliver(group, gms, key_id, NULL, 0, NOW, &delivery, &failure));
    mcx_delivery_free(delivery);
    assert_null(keys_of(gms)->home->sakke.tables);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        CASE(nobody_is_trusted_by_default),
        CASE(a_partner_kms_cannot_pass_for_our_gms),
        CASE(a_hidden_message_names_nobody),
        CASE(the_same_key_again_changes_nothing_and_another_is_refused),
        CASE(revocation_is_final_in_any_order),
        CASE(the_newest_key_sends_whatever_the_order_of_arrival),
        CASE(scheduled_keys_keep_their_order_when_sent_out_of_it),
        CASE(keys_overlap_and_never_fall_back),
        CASE(a_scheduled_key_that_a_lost_radio_holds_never_takes_over),
        CASE(revoking_a_pending_key_leaves_the_present_one_in_use),
        CASE(a_newcomer_gets_no_earlier_key_nor_its_revocation),
        CASE(membership_changes_follow_the_policy_and_are_whole),
        CASE(leaving_wipes_the_key_unless_another_group_uses_it),
        CASE(the_period_is_that_of_the_message),
        CASE(an_mkfc_is_unsalted_alone_or_beside_a_gmk),
        CASE(a_batch_reaches_members_of_two_domains_on_every_back_end),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
