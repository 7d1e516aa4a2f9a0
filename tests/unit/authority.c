/* Who may speak for which URI, and who may key which group. */
#include "identity/host.h"
#include "support/forge.h"
#include "support/packets.h"

#define COUNTY_KMS "kms.county.example"
#define COUNTY_GMS "sip:gms@county.example"
#define COUNTY_GROUP "sip:rescue@county.example"
#define DAVE "sip:dave@county.example"
#define RAIL_KMS "kms.rail.example"
#define RAIL_GMS "sip:gms@rail.example"
#define RAIL_GROUP "sip:shunting@rail.example"
#define NOBODYS_GROUP "sip:exercise@elsewhere.example"
#define GMK_ID 0x01234567
#define OTHER_GMK_ID 0x07654321

static const mcx_kms *county;
static const mcx_kms *rail;

static int make_partners(void **state __attribute__((unused)))
{
    county = new_kms(OPTIONS(mcx_kms_options, .uri = COUNTY_KMS));
    rail = new_kms(OPTIONS(mcx_kms_options, .uri = RAIL_KMS));
    return 0;
}

static mcx_keyring *foreigner(const mcx_kms *kms, const char *uri)
{
    mcx_keyring *const ring = party_of(kms, uri);
    trust_domain(ring, home_kms());
    return ring;
}

/* A party of our domain that trusts both partners' GMSs. */
static mcx_keyring *host(const char *uri)
{
    mcx_keyring *const ring = party(uri);
    trust_domain(ring, county);
    trust_domain(ring, rail);
    trust(ring, MCX_ROLE_GMS, COUNTY_GMS, COUNTY_KMS);
    trust(ring, MCX_ROLE_GMS, RAIL_GMS, RAIL_KMS);
    return ring;
}

static span gmk_for(mcx_keyring *from, const mcx_keyring *to, uint32_t key_id, text_set groups)
{
    return forged_key(from, to, key_id, seeded_secret(), &(key_parameters){.groups = groups}, NOW);
}

static span key_from(mcx_keyring *from, mcx_key_type type, const char *to)
{
    uint32_t key_id;
    mcx_delivery *delivery;
    OK(mcx_key_create(from, OPTIONS(mcx_key_options, type, to, KMS_URI), NOW, &key_id, &failure));
    OK(mcx_key_deliver(from, key_id, NULL, 0, 0, NOW, &delivery, &failure));
    return first_message(delivery);
}

static mcx_status relay(mcx_keyring *gms, const char *uri, uint32_t key_id, mcx_group **group)
{
    const mcx_status status =
        mcx_group_relay(gms, uri, key_id, RECIPIENTS({CAROL}), NOW, group, &failure);
    track_group(*group);
    return status;
}

/* The county's GMS signs SAKKE data that it cannot open. */
static span copied(mcx_keyring *thief, const mcx_keyring *gms, const mikey_message *overheard,
                   mikey_sakke sakke, uint32_t csb_id, bool with_parameters)
{
    mikey_message *const fields = frame_of(thief, gms, NOW);
    fields->sakke = sakke;
    fields->rand = overheard->rand;
    fields->csb_id = csb_id;
    fields->key_parameters = with_parameters ? overheard->key_parameters : (span){0};
    return forge(fields, thief);
}

TEST(a_copied_sakke_to_self_is_not_relayed)
{
    mcx_keyring *const gms = host(GMS);
    mcx_keyring *const other_node = restarted(gms);
    mcx_keyring *const thief = foreigner(county, COUNTY_GMS);
    const mcx_group *const group = new_group(gms, RECIPIENTS({ALICE}));
    mcx_delivery *delivery;
    mcx_group *relayed = NULL;
    OK(mcx_group_deliver(group, gms, newest_key(group, gms), ALICE, MCX_SEND_TO_SELF, NOW,
                         &delivery, &failure));
    const mikey_message *const heard = fields_of(first_message(delivery));
    const span bare = copied(thief, gms, heard, heard->to_self, heard->csb_id, false);
    const span whole = copied(thief, gms, heard, heard->to_self, heard->csb_id, true);
    REFUSED(offer(gms, bare, NOW), MCX_E_CONFLICT, "has the secret of another key");
    REFUSED(offer(gms, whole, NOW), MCX_E_CONFLICT, "has the secret of another key");

    /* A GMS that does not hold the key cannot see the copy for what it is. */
    REFUSED(offer(other_node, whole, NOW), MCX_E_UNTRUSTED, "not a group of the domain");
    REFUSED(relay(other_node, COUNTY_GROUP, receive(other_node, bare, NOW), &relayed),
            MCX_E_UNTRUSTED, "has not shown that it knows");
    assert_null(relayed);
}

TEST(a_copied_csk_is_not_relayed)
{
    mcx_keyring *const gms = host(GMS);
    mcx_keyring *const thief = foreigner(county, COUNTY_GMS);
    const span upload = key_from(party(ALICE), MCX_CSK, GMS);
    const mikey_message *const heard = fields_of(upload);
    const span copy = copied(thief, gms, heard, heard->sakke, GMK_ID, false);
    mcx_keyring *const before_the_upload = restarted(gms);
    mcx_group *relayed = NULL;
    receive(gms, upload, NOW);
    REFUSED(offer(gms, copy, NOW), MCX_E_CONFLICT, "has the secret of another key");
    REFUSED(relay(before_the_upload, COUNTY_GROUP, receive(before_the_upload, copy, NOW), &relayed),
            MCX_E_UNTRUSTED, "has not shown that it knows");
}

TEST(a_partner_kms_speaks_for_our_uris_only_if_it_is_named)
{
    static const char *const posed_as[] = {SERVER, BOB, "sip:bob@EXAMPLE.org",
                                           "sips:bob@north.example.org:5061"};
    mcx_keyring *const alice = host(ALICE);
    uint32_t key_id;
    for (size_t i = 0; i < COUNT_OF(posed_as); i++) {
        const span message = key_from(foreigner(county, posed_as[i]), i ? MCX_PCK : MCX_CSK, ALICE);
        REFUSED(offer(alice, message, NOW), MCX_E_UNTRUSTED, "only if that KMS is named");
        OK(try_receive(restarted(alice), message,
                       OPTIONS(mcx_receive_options, .from_kms_uri = COUNTY_KMS), NOW, &key_id));
    }
    REFUSED(offer(alice, key_from(foreigner(county, RAIL_GMS), MCX_PCK, ALICE), NOW),
            MCX_E_UNTRUSTED, "trusted under another KMS");
    OK(offer(alice, key_from(foreigner(county, DAVE), MCX_PCK, ALICE), NOW));
}

/* Key parameters in clear take no knowledge of the key. Naming the KMS changes nothing. */
TEST(a_partner_cannot_revoke_a_pck_of_ours)
{
    static const char *const senders[] = {ALICE, BOB, DAVE};
    mcx_keyring *const alice = host(ALICE);
    mcx_keyring *const bob = party(BOB);
    const span call = key_from(bob, MCX_PCK, ALICE);
    const uint32_t pck = receive(alice, call, NOW);
    for (size_t i = 0; i < COUNT_OF(senders); i++) {
        mcx_keyring *const thief = foreigner(county, senders[i]);
        mikey_message *const fields = frame_of(thief, alice, NOW);
        fields->sakke = fields_of(call)->sakke;
        fields->csb_id = pck;
        fields->key_parameters = hex("02 00000000 00000000 00000000 00000000");
        REFUSED(try_receive(alice, forge(fields, thief),
                            OPTIONS(mcx_receive_options, .from_kms_uri = COUNTY_KMS), NOW,
                            &(uint32_t){0}),
                MCX_E_CONFLICT, "has no say");
    }
    exchange(alice, pck, NULL, rtp_packet(1, 1, 4), bob);
}

/* The early Release 13 layout has no tag, so one changed bit of a copy turns it into a revocation.
 */
TEST(another_gms_revokes_a_key_only_by_showing_that_it_knows_it)
{
    mcx_keyring *const alice = party(ALICE);
    mcx_keyring *const standby = party(BOB);
    const span secret = seeded_secret();
    const key_parameters terms = {.groups = NAMING("sip:g@x")};
    trust(alice, MCX_ROLE_GMS, BOB, NULL);
    allow(alice, MCX_DEV_EARLY_PARAMS);
    receive(alice, forged_key(party(GMS), alice, GMK_ID, secret, &terms, NOW), NOW);
    mikey_message *const fields = fields_of(forged_key(standby, alice, GMK_ID, secret, NULL, NOW));
    fields->key_parameters = early_parameters(secret, false);
    REFUSED(offer(alice, forge(fields, standby), NOW), MCX_E_UNTRUSTED, "has not shown");
    receive(alice,
            forged_key(standby, alice, GMK_ID, secret,
                       &(key_parameters){.revoked = true, .groups = terms.groups}, NOW),
            NOW);
    assert_int_equal(describe(alice, GMK_ID, NOW).status, MCX_KEY_REVOKED);
}

TEST(a_domain_list_bounds_its_kms_even_if_that_is_named)
{
    mcx_keyring *alice = party(ALICE);
    mcx_certificate certificate = MCX_INIT(mcx_certificate);
    mcx_kms_certificate(county, &certificate);
    certificate.domains = (const char *const[]){"county.example", "coast.example"};
    certificate.domain_count = 2;
    OK(mcx_keyring_add_certificate(alice, &certificate, &failure));
    alice = restarted(alice);
    OK(offer(alice, key_from(foreigner(county, "sip:erin@east.coast.example"), MCX_PCK, ALICE),
             NOW));
    REFUSED(
        try_receive(alice, key_from(foreigner(county, "sip:erin@thecoast.example"), MCX_PCK, ALICE),
                    OPTIONS(mcx_receive_options, .from_kms_uri = COUNTY_KMS), NOW, &(uint32_t){0}),
        MCX_E_UNTRUSTED, "in none of the domains");
    trust(alice, MCX_ROLE_GMS, COUNTY_GMS, COUNTY_KMS);
    REFUSED(offer(alice,
                  gmk_for(foreigner(county, COUNTY_GMS), alice, GMK_ID, NAMING(NOBODYS_GROUP)),
                  NOW),
            MCX_E_UNTRUSTED, "not a group of the domain");
}

TEST(hosts_are_found_in_every_form_of_uri)
{
    static const char *const cases[][2] = {
        {"sip:a@example.org", "example.org"},
        {"sips:a@example.org.:5061;lr", "example.org"},
        {"sip:example.org?x=y", "example.org"},
        {"https://example.org/kms", "example.org"},
        {"example.org:8443", "example.org"},
        {"a@example.org", "example.org"},
        {"sip:a@[2001:db8::1]:5060", "[2001:db8::1"},
        {"tel:+15550100", ""},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++)
        assert_string_equal(text_of(host_of(cases[i][0])), cases[i][1]);
}

TEST(at_a_radio_a_partner_keys_only_its_own_groups)
{
    mcx_keyring *const alice = host(ALICE);
    mcx_keyring *const partner = foreigner(county, COUNTY_GMS);
    const text_set claims[] = {NAMING(GROUP), NAMING(COUNTY_GROUP, GROUP), NAMING(RAIL_GROUP)};
    for (size_t i = 0; i < COUNT_OF(claims); i++)
        REFUSED(offer(alice, gmk_for(partner, alice, GMK_ID, claims[i]), NOW), MCX_E_UNTRUSTED,
                "not a group of the domain");
    OK(offer(alice, gmk_for(partner, alice, GMK_ID, NAMING(COUNTY_GROUP)), NOW));
}

TEST(a_group_of_no_known_domain_is_the_first_comers_until_our_gms_keys_it)
{
    mcx_keyring *const alice = host(ALICE);
    mcx_keyring *const partner = foreigner(county, COUNTY_GMS);
    const text_set name = NAMING(NOBODYS_GROUP);
    uint32_t key_id;
    receive(alice,
            forged_key(partner, alice, GMK_ID, seeded_secret(),
                       &(key_parameters){.groups = name, .activates = NOW + 50}, NOW),
            NOW);
    REFUSED(offer(alice, gmk_for(foreigner(rail, RAIL_GMS), alice, OTHER_GMK_ID, name), NOW),
            MCX_E_UNTRUSTED, "a group that " COUNTY_GMS);
    receive(alice, gmk_for(party(GMS), alice, OTHER_GMK_ID, name), NOW);
    OK(current_key(alice, MCX_GMK, NOBODYS_GROUP, NOW + 60, &key_id));
    assert_int_equal(key_id, OTHER_GMK_ID);
    REFUSED(offer(alice, gmk_for(partner, alice, GMK_ID + 1, name), NOW), MCX_E_UNTRUSTED,
            "a group that " GMS);
}

TEST(a_gms_that_is_trusted_for_named_groups_keys_those_alone)
{
    mcx_keyring *alice = host(ALICE);
    mcx_keyring *const partner = foreigner(county, COUNTY_GMS);
    uint32_t key_id;
    OK(mcx_keyring_trust(alice,
                         OPTIONS(mcx_trust, MCX_ROLE_GMS, COUNTY_GMS, COUNTY_KMS,
                                 .groups = (const char *const[]){GROUP}, .group_count = 1),
                         &failure));
    alice = restarted(alice);
    REFUSED(offer(alice, gmk_for(partner, alice, GMK_ID, NAMING(COUNTY_GROUP)), NOW),
            MCX_E_UNTRUSTED, "certain groups only");
    receive(alice, gmk_for(partner, alice, GMK_ID, NAMING(RAIL_GROUP, GROUP)), NOW);
    assert_int_equal(current_gmk(alice, NOW), GMK_ID);
    REFUSED(current_key(alice, MCX_GMK, RAIL_GROUP, NOW, &key_id), MCX_E_NO_KEY, "no GMK");
}

TEST(a_relayed_group_takes_keys_from_its_primary_alone)
{
    mcx_keyring *const gms = host(GMS);
    mcx_keyring *const primary = foreigner(county, COUNTY_GMS);
    mcx_keyring *const rival = foreigner(rail, RAIL_GMS);
    const char *const our_name = "sip:rescue@example.org";
    mcx_group *relayed = NULL;
    OK(relay(gms, our_name, receive(gms, gmk_for(primary, gms, GMK_ID, NAMING(COUNTY_GROUP)), NOW),
             &relayed));
    REFUSED(offer(gms, gmk_for(rival, gms, OTHER_GMK_ID, NAMING(COUNTY_GROUP)), NOW),
            MCX_E_UNTRUSTED, "not a group of the domain");
    receive(gms, gmk_for(rival, gms, OTHER_GMK_ID, NAMING(RAIL_GROUP)), NOW);
    REFUSED(relay(gms, our_name, OTHER_GMK_ID, &relayed), MCX_E_UNTRUSTED,
            "is relayed for " COUNTY_GMS);
    receive(gms, gmk_for(primary, gms, GMK_ID + 1, NAMING("sip:other@county.example")), NOW);
    REFUSED(relay(gms, our_name, GMK_ID + 1, &relayed), MCX_E_UNTRUSTED,
            "does not name " COUNTY_GROUP);
    assert_int_equal(newest_key(relayed, gms), GMK_ID);
}

/* Our radios trust us for any group, so they would believe a name that the partner slipped in. */
TEST(a_relay_passes_on_no_name_but_that_of_its_group)
{
    mcx_keyring *const gms = host(GMS);
    mcx_keyring *const carol = party(CAROL);
    mcx_group *relayed = NULL;
    receive(
        gms,
        gmk_for(foreigner(county, COUNTY_GMS), gms, GMK_ID, NAMING(NOBODYS_GROUP, COUNTY_GROUP)),
        NOW);
    OK(relay(gms, COUNTY_GROUP, GMK_ID, &relayed));
    hand_key(relayed, gms, GMK_ID, carol, NOW);
    const mcx_key_info got = describe(carol, GMK_ID, NOW);
    assert_int_equal(got.group_count, 1);
    assert_string_equal(got.groups[0], COUNTY_GROUP);
}

TEST(a_partner_cannot_key_a_group_of_ours_that_is_made_later)
{
    mcx_keyring *const gms = host(GMS);
    mcx_keyring *const partner = foreigner(county, COUNTY_GMS);
    mcx_group *group;
    uint32_t key_id;
    REFUSED(offer(gms, gmk_for(partner, gms, GMK_ID, NAMING(GROUP)), NOW), MCX_E_UNTRUSTED,
            "not a group of the domain");
    REFUSED(mcx_keyring_check_partner_group(gms, COUNTY_GMS, COUNTY_KMS, GROUP, &failure),
            MCX_E_UNTRUSTED, "may not key");
    OK(mcx_keyring_check_partner_group(gms, COUNTY_GMS, COUNTY_KMS, COUNTY_GROUP, &failure));

    receive(gms,
            forged_key(partner, gms, GMK_ID, seeded_secret(),
                       &(key_parameters){.groups = NAMING(NOBODYS_GROUP), .activates = NOW + 50},
                       NOW),
            NOW);
    OK(mcx_group_create(gms, NOBODYS_GROUP, RECIPIENTS({ALICE}), NULL, NOW, &group, &failure));
    OK(current_key(gms, MCX_GMK, NOBODYS_GROUP, NOW + 60, &key_id));
    assert_int_equal(key_id, newest_key(track_group(group), gms));
}

TEST(one_secret_has_one_id_and_a_member_cannot_claim_the_groups)
{
    mcx_keyring *const gms = party(GMS);
    mcx_keyring *const alice = party(ALICE);
    mcx_keyring *const bob = party(BOB);
    const mcx_group *const group = new_group(gms, RECIPIENTS({ALICE}, {BOB}));
    const uint32_t gmk = newest_key(group, gms);
    const span call = forged_key(bob, alice, 0x1abcdef0, secret_of(gms, gmk), NULL, NOW);
    receive(alice, call, NOW);
    hand_key(group, gms, gmk, alice, NOW);
    assert_int_equal(current_gmk(alice, NOW), gmk);
    assert_null(keyring_find(alice, 0x1abcdef0));
    REFUSED(offer(alice, call, NOW), MCX_E_CONFLICT, "has the secret of another key");
}

TEST(our_domain_takes_in_the_parent_of_our_kms_and_our_own_uri)
{
    static const char *const pairs[][2] = {{"sip:server@mcx.example.org", ALICE},
                                           {"tel:+15550101", "tel:+15550101"}};
    for (size_t i = 0; i < COUNT_OF(pairs); i++) {
        mcx_keyring *const ours = party_of(home_kms(), pairs[i][0]);
        trust_domain(ours, county);
        REFUSED(offer(ours, key_from(foreigner(county, pairs[i][1]), MCX_PCK, pairs[i][0]), NOW),
                MCX_E_UNTRUSTED, "of our domain");
    }
}

TEST(a_name_that_two_kmss_lie_under_belongs_to_neither)
{
    const char *const uri = "sip:alice@north.example.org";
    const mcx_kms *const sibling = new_kms(OPTIONS(mcx_kms_options, .uri = "kms2.example.org"));
    mcx_keyring *const alice = party_of(home_kms(), uri);
    trust_domain(alice, sibling);
    OK(offer(alice, key_from(foreigner(sibling, "sip:dave@south.example.org"), MCX_PCK, uri), NOW));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        CASE(a_copied_sakke_to_self_is_not_relayed),
        CASE(a_copied_csk_is_not_relayed),
        CASE(a_partner_kms_speaks_for_our_uris_only_if_it_is_named),
        CASE(a_partner_cannot_revoke_a_pck_of_ours),
        CASE(another_gms_revokes_a_key_only_by_showing_that_it_knows_it),
        CASE(a_domain_list_bounds_its_kms_even_if_that_is_named),
        CASE(hosts_are_found_in_every_form_of_uri),
        CASE(at_a_radio_a_partner_keys_only_its_own_groups),
        CASE(a_group_of_no_known_domain_is_the_first_comers_until_our_gms_keys_it),
        CASE(a_gms_that_is_trusted_for_named_groups_keys_those_alone),
        CASE(a_relayed_group_takes_keys_from_its_primary_alone),
        CASE(a_relay_passes_on_no_name_but_that_of_its_group),
        CASE(a_partner_cannot_key_a_group_of_ours_that_is_made_later),
        CASE(one_secret_has_one_id_and_a_member_cannot_claim_the_groups),
        CASE(our_domain_takes_in_the_parent_of_our_kms_and_our_own_uri),
        CASE(a_name_that_two_kmss_lie_under_belongs_to_neither),
    };
    return cmocka_run_group_tests(tests, make_partners, NULL);
}
