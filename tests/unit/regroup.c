/* Temporary groups, and relaying across systems. */
#include "support/packets.h"

#define TEMPORARY "sip:incident@example.org"
#define PARTNER_KMS "kms.partner.example"
#define PARTNER_GMS "sip:gms@partner.example"
#define DAVE "sip:dave@partner.example"

static mcx_group_info info_of(const mcx_group *group)
{
    mcx_group_info info = MCX_INIT(mcx_group_info);
    mcx_group_describe(group, &info);
    return info;
}

TEST(a_temporary_group_follows_its_constituents_until_dissolved)
{
    mcx_keyring *const gms = party(GMS);
    mcx_keyring *const alice = party(ALICE);
    mcx_group *const fire = new_group(gms, RECIPIENTS({ALICE}, {BOB}, {CAROL}));
    mcx_group *police;
    mcx_group *temporary;
    mcx_group *nested;
    uint32_t key_id;
    OK(mcx_group_create(gms, "sip:police@example.org", RECIPIENTS({BOB}, {SERVER}), NULL, NOW,
                        &police, &failure));
    const mcx_group *const both[] = {fire, track_group(police)};
    OK(mcx_group_regroup(gms, TEMPORARY, both, 2, NULL, NOW, &temporary, &failure));
    assert_int_equal(info_of(track_group(temporary)).member_count, 4);
    REFUSED(mcx_group_regroup(gms, "sip:x@y", (const mcx_group *[]){temporary}, 1, NULL, NOW,
                              &nested, &failure),
            MCX_E_CONFLICT, "temporary");
    REFUSED(mcx_group_remove(temporary, gms, RECIPIENTS({BOB}), MCX_REKEY_BY_POLICY, NOW, &failure),
            MCX_E_CONFLICT, "constituent");
    REFUSED(mcx_group_follow(temporary, gms, both, 1, MCX_REKEY_BY_POLICY, NOW, &failure),
            MCX_E_ARGUMENT, "missing");

    const char *const leavers[] = {BOB, CAROL}; /* Bob stays through the other group */
    for (size_t i = 0; i < COUNT_OF(leavers); i++) {
        OK(mcx_group_remove(fire, gms, RECIPIENTS({leavers[i]}), MCX_REKEY_BY_POLICY, NOW,
                            &failure));
        OK(mcx_group_follow(temporary, gms, both, 2, MCX_REKEY_BY_POLICY, NOW, &failure));
        assert_true(info_of(temporary).member_count == 4 - i &&
                    info_of(temporary).key_count == 1 + i);
    }
    const uint32_t own =
        receive(alice, group_message(fire, gms, newest_key(fire, gms), ALICE, NOW), NOW);
    const uint32_t shared =
        receive(alice, group_message(temporary, gms, newest_key(temporary, gms), ALICE, NOW), NOW);
    OK(current_key(alice, MCX_GMK, TEMPORARY, NOW, &key_id));
    assert_int_equal(key_id, shared);
    OK(mcx_group_dissolve(temporary, gms, NOW, &failure));
    receive(alice, group_message(temporary, gms, newest_key(temporary, gms), ALICE, NOW), NOW);
    REFUSED(current_key(alice, MCX_GMK, TEMPORARY, NOW, &key_id), MCX_E_REVOKED, "revoked");
    assert_int_equal(current_gmk(alice, NOW), own);
    REFUSED(mcx_group_rekey(temporary, gms, NULL, NOW, &failure), MCX_E_REVOKED, "dissolved");
    REFUSED(mcx_group_add(temporary, gms, RECIPIENTS({CAROL}), MCX_REKEY_NEVER, NOW, &failure),
            MCX_E_REVOKED, "dissolved");
}

typedef struct {
    mcx_keyring *primary;
    mcx_keyring *partner;
    mcx_keyring *dave;
    mcx_group *group;
    mcx_group *relayed;
} two_systems;

static two_systems set_up_systems(void)
{
    const mcx_kms *const kms = new_kms(
        OPTIONS(mcx_kms_options, .uri = PARTNER_KMS, .key_period = 604800, .key_offset = 1234));
    two_systems s = {party(GMS), party_of(kms, PARTNER_GMS), party_of(kms, DAVE)};
    trust_domain(s.primary, kms);
    trust_domain(s.partner, home_kms());
    trust(s.partner, MCX_ROLE_GMS, GMS, KMS_URI);
    trust(s.dave, MCX_ROLE_GMS, PARTNER_GMS, NULL);
    s.group = new_group(s.primary, RECIPIENTS({ALICE}, {PARTNER_GMS, PARTNER_KMS}));
    return s;
}

static void relay(two_systems *s, uint32_t key_id, const mcx_recipient *members, size_t count)
{
    receive(s->partner, group_message(s->group, s->primary, key_id, PARTNER_GMS, NOW), NOW);
    OK(mcx_group_relay(s->partner, GROUP, key_id, members, count, NOW, &s->relayed, &failure));
    track_group(s->relayed);
}

static mcx_key_info pass_to_dave(two_systems *s, uint32_t key_id)
{
    relay(s, key_id, RECIPIENTS({DAVE}));
    return describe(s->dave,
                    receive(s->dave, group_message(s->relayed, s->partner, key_id, DAVE, NOW), NOW),
                    NOW);
}

TEST(keys_rekeys_and_revocations_pass_through_the_partner)
{
    two_systems s = set_up_systems();
    mcx_keyring *const alice = party(ALICE);
    const uint32_t first = newest_key(s.group, s.primary);
    receive(alice, group_message(s.group, s.primary, first, ALICE, NOW), NOW);
    const mcx_key_info got = pass_to_dave(&s, first);
    assert_int_equal(got.id, first);
    assert_string_equal(got.from, PARTNER_GMS);
    exchange(alice, first, NULL, rtp_packet(1, 1, 30), s.dave);
    exchange(s.dave, first, NULL, rtp_packet(2, 1, 30), alice);

    OK(mcx_group_rekey(s.group, s.primary,
                       OPTIONS(mcx_group_options, .text = "second", .expires = NOW + 99), NOW,
                       &failure));
    const uint32_t second = newest_key(s.group, s.primary);
    const mcx_key_info next = pass_to_dave(&s, second);
    assert_true(next.expires == NOW + 99 && strcmp(next.text, "second") == 0);
    assert_int_equal(current_gmk(s.dave, NOW), second);
    OK(mcx_group_revoke(s.group, s.primary, first, NOW, &failure));
    assert_int_equal(pass_to_dave(&s, first).status, MCX_KEY_REVOKED);
    assert_int_equal(newest_key(s.relayed, s.partner), second);
    REFUSED(mcx_group_rekey(s.relayed, s.partner, NULL, NOW, &failure), MCX_E_WRONG_USE, "primary");
    REFUSED(mcx_group_relay(s.primary, GROUP, second, NULL, 0, NOW, &s.group, &failure),
            MCX_E_CONFLICT, "of its own");
}

TEST(a_relayed_revocation_discloses_the_key_to_nobody_new)
{
    two_systems s = set_up_systems();
    const char *const newcomer = "sip:erin@partner.example";
    const uint32_t first = newest_key(s.group, s.primary);
    mcx_delivery *delivery;
    pass_to_dave(&s, first);
    const uint32_t never_relayed = rekey(s.group, s.primary, NOW);
    OK(mcx_group_dissolve(s.group, s.primary, NOW, &failure));
    relay(&s, first, RECIPIENTS({DAVE}, {newcomer}));
    REFUSED(mcx_group_deliver(s.relayed, s.partner, first, newcomer, 0, NOW, &delivery, &failure),
            MCX_E_NOT_FOUND, "joined");
    relay(&s, never_relayed, NULL, 0);
    OK(mcx_group_deliver(s.relayed, s.partner, never_relayed, NULL, 0, NOW, &delivery, &failure));
    assert_int_equal(mcx_delivery_count(delivery), 0);
    mcx_delivery_free(delivery);
}

TEST(neither_gms_can_take_over_the_others_group)
{
    two_systems s = set_up_systems();
    const uint32_t key_id = newest_key(s.group, s.primary);
    relay(&s, key_id, RECIPIENTS({GMS, KMS_URI}));
    trust(s.primary, MCX_ROLE_GMS, PARTNER_GMS, PARTNER_KMS);
    OK(mcx_key_revoke(s.partner, key_id, NOW, &failure));
    REFUSED(offer(s.primary, group_message(s.relayed, s.partner, key_id, GMS, NOW), NOW),
            MCX_E_CONFLICT, "our own");

    s = set_up_systems();
    const mcx_keyring *const before_its_group = restarted(s.partner);
    new_group(s.partner, RECIPIENTS({DAVE})); /* under the very name that the primary's key has */
    const uint32_t foreign = newest_key(s.group, s.primary);
    const span message = group_message(s.group, s.primary, foreign, PARTNER_GMS, NOW);
    REFUSED(offer(s.partner, message, NOW), MCX_E_UNTRUSTED, "key ourselves");

    s.partner = restarted(before_its_group);
    receive(s.partner, message, NOW);
    new_group(s.partner, RECIPIENTS({DAVE}));
    REFUSED(mcx_group_relay(s.partner, TEMPORARY, foreign, RECIPIENTS({DAVE}), NOW, &s.relayed,
                            &failure),
            MCX_E_UNTRUSTED, "key ourselves");
    assert_null(s.relayed);
}

TEST(a_key_that_leaves_its_domain_opens_for_its_sender_too)
{
    const two_systems s = set_up_systems();
    const uint32_t key_id = newest_key(s.group, s.primary);
    mcx_keyring *const other_node = restarted(s.primary);
    keyring_drop(other_node, keyring_find(other_node, key_id));
    assert_int_equal(
        receive(other_node, group_message(s.group, s.primary, key_id, PARTNER_GMS, NOW), NOW),
        key_id);
    SAME(secret_of(other_node, key_id), secret_of(s.primary, key_id));
}

TEST(a_policy_is_relayed_as_it_came)
{
    two_systems s = set_up_systems();
    const uint32_t key_id = newest_key(s.group, s.primary);
    keyring_find(s.primary, key_id)->policies[MCX_SERVICE_PTT].roc_rate = 300;
    pass_to_dave(&s, key_id);
    assert_int_equal(keyring_find(s.dave, key_id)->policies[MCX_SERVICE_PTT].roc_rate, 300);
    assert_int_equal(keyring_find(s.dave, key_id)->policies[MCX_SERVICE_VIDEO].roc_rate, 1);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        CASE(a_temporary_group_follows_its_constituents_until_dissolved),
        CASE(keys_rekeys_and_revocations_pass_through_the_partner),
        CASE(a_relayed_revocation_discloses_the_key_to_nobody_new),
        CASE(neither_gms_can_take_over_the_others_group),
        CASE(a_key_that_leaves_its_domain_opens_for_its_sender_too),
        CASE(a_policy_is_relayed_as_it_came),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
