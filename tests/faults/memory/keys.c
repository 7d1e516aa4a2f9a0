/* Making, sending, receiving and using keys. */
#include "faults/memory/exhaust.h"
#include "support/forge.h"

#define TEMPORARY "sip:incident@example.org"
#define BATCH 16        /* members enough for tables */
#define BEFORE_TABLES 7 /* messages that a key set opens without them */

static uint32_t key_id;
static span message;

static void start_delivery(void)
{
    OK(mcx_group_deliver(the.group, the.ring, key_id, NULL, MCX_SEND_EXPLICIT_POLICY, NOW,
                         &the.delivery, &failure));
}

TEST(a_group_lives_and_ends)
{
    const mcx_group_options *const both =
        OPTIONS(mcx_group_options, .types = MCX_GROUP_GMK | MCX_GROUP_MKFC, .text = "first");
    given = (starting_state){party(GMS)};
    EXHAUST(mcx_group_create(the.ring, GROUP, RECIPIENTS({ALICE}, {BOB}), both, NOW, &the.group,
                             &failure));
    EXHAUST(mcx_group_rekey(the.group, the.ring, OPTIONS(mcx_group_options, .activates = NOW + 60),
                            NOW, &failure));
    EXHAUST(mcx_group_add(the.group, the.ring, RECIPIENTS({"sip:dave@example.org"}),
                          MCX_REKEY_NEVER, NOW + 60, &failure));
    EXHAUST(mcx_group_rescue(the.group, the.ring, NOW, &failure));
    EXHAUST(
        mcx_group_add(the.group, the.ring, RECIPIENTS({CAROL}), MCX_REKEY_ALWAYS, NOW, &failure));
    EXHAUST(mcx_group_set_overlap(the.group, 5, &failure));
    EXHAUST(mcx_group_remove(the.group, the.ring, RECIPIENTS({BOB}), MCX_REKEY_BY_POLICY, NOW,
                             &failure));
    EXHAUST(mcx_group_newest_key(the.group, the.ring, MCX_GMK, &the.key_id, &failure));
    key_id = got.key_id;
    EXHAUST(mcx_group_revoke(the.group, the.ring, key_id, NOW, &failure));
    EXHAUST(mcx_group_deliver(the.group, the.ring, key_id, NULL, MCX_SEND_TO_SELF, NOW,
                              &the.delivery, &failure));
    EXHAUST(mcx_group_deliver_to(the.group, the.ring, key_id, (const char *[]){CAROL}, 1, 0, NOW,
                                 &the.delivery, &failure));
    given.prepare = start_delivery;
    EXHAUST(mcx_delivery_seal(the.delivery, 0, 2, the.out, &failure));
    given.prepare = NULL;
    EXHAUST(mcx_group_dissolve(the.group, the.ring, NOW, &failure));
    EXHAUST(mcx_group_save(the.group, the.out, &failure));
    const span stored = got.out[0];
    given = (starting_state){0};
    EXHAUST(mcx_group_restore(BYTES(stored), &the.group, &failure));
}

TEST(groups_are_regrouped_and_relayed)
{
    mcx_keyring *const gms = party(GMS);
    mcx_group *const fire = new_group(gms, RECIPIENTS({ALICE}, {BOB}));
    mcx_group *police;
    OK(mcx_group_create(gms, "sip:police@example.org", RECIPIENTS({SERVER}), NULL, NOW, &police,
                        &failure));
    const mcx_group *const parts[] = {fire, track_group(police)};
    given = (starting_state){gms};
    EXHAUST(mcx_group_regroup(the.ring, TEMPORARY, parts, 2, NULL, NOW, &the.group, &failure));
    OK(mcx_group_add(fire, gms, RECIPIENTS({CAROL}), MCX_REKEY_NEVER, NOW, &failure));
    OK(mcx_group_remove(fire, gms, RECIPIENTS({BOB}), MCX_REKEY_NEVER, NOW, &failure));
    EXHAUST(mcx_group_follow(the.group, the.ring, parts, 2, MCX_REKEY_BY_POLICY, NOW, &failure));
    EXHAUST(mcx_group_save(the.group, the.out, &failure));
    const span stored = got.out[0];
    mcx_keyring *const partner = party(SERVER);
    key_id = newest_key(given.group, given.ring);
    receive(partner, group_message(given.group, restarted(given.ring), key_id, SERVER, NOW), NOW);
    given = (starting_state){partner};
    EXHAUST(mcx_group_relay(the.ring, TEMPORARY, key_id, RECIPIENTS({ALICE}, {BOB}), NOW,
                            &the.group, &failure));
    EXHAUST(mcx_group_relay(the.ring, TEMPORARY, key_id, RECIPIENTS({ALICE}, {CAROL}), NOW,
                            &the.group, &failure));
    given = (starting_state){0};
    EXHAUST(mcx_group_restore(BYTES(stored), &the.group, &failure));
}

TEST(a_member_receives_and_talks)
{
    const span content = span_of_text("a short message");
    mcx_keyring *const gms = party(GMS);
    mcx_group *const group = new_group(gms, RECIPIENTS({ALICE}));
    key_id = newest_key(group, gms);
    message = group_message(group, gms, key_id, ALICE, NOW);
    given = (starting_state){party(ALICE)};
    EXHAUST(mcx_keyring_receive(the.ring, BYTES(message), NULL, NOW, &the.key_id, &failure));
    EXHAUST(
        mcx_key_describe(the.ring, key_id, NOW, &(mcx_key_info)MCX_INIT(mcx_key_info), &failure));
    EXHAUST(mcx_key_current(the.ring, OPTIONS(mcx_key_query, MCX_GMK, GROUP), NOW, &the.key_id,
                            &failure));
    EXHAUST(mcx_key_reveal(the.ring, key_id, &the.out[0], &the.out[1], &failure));
    given.packet = rtp_packet(1, 7, 20);
    EXHAUST(mcx_media_protect(the.ring, key_id, NULL, the.packet, &the.size, sizeof the.packet, NOW,
                              &failure));
    given.packet = protect(gms, key_id, NULL, rtp_packet(2, 7, 20));
    EXHAUST(mcx_media_unprotect(the.ring, NULL, the.packet, &the.size, NOW, NULL, &failure));
    const mcx_media_options *const short_mki =
        OPTIONS(mcx_media_options, .short_mki = true, .talker = GMS);
    given.packet = protect(gms, key_id, short_mki, rtp_packet(3, 7, 20));
    EXHAUST(mcx_media_unprotect(the.ring, short_mki, the.packet, &the.size, NOW, NULL, &failure));
    EXHAUST(mcx_payload_protect(the.ring, key_id, NULL, BYTES(content), NOW, the.out, &failure));
    const span payload = got.out[0];
    EXHAUST(mcx_payload_unprotect(the.ring, BYTES(payload), NOW, the.out, NULL, &failure));
    OK(mcx_group_revoke(group, gms, key_id, NOW, &failure));
    message = group_message(group, gms, key_id, ALICE, NOW);
    EXHAUST(mcx_keyring_receive(the.ring, BYTES(message), NULL, NOW, &the.key_id, &failure));
    EXHAUST(mcx_key_forget_group(the.ring, GROUP, &failure));
}

static bool is_in_no_group(void *context, uint32_t id)
{
    (void)context, (void)id;
    return false;
}

TEST(a_relayed_key_is_left_taken_back_and_pruned)
{
    mcx_keyring *const gms = party(GMS);
    mcx_group *const group = new_group(gms, RECIPIENTS({ALICE}));
    const char *const names[] = {GROUP, TEMPORARY};
    key_id = newest_key(group, gms);
    OK(text_set_add(&keyring_find(gms, key_id)->parameters.groups, span_of_text(TEMPORARY), NULL));
    message = group_message(group, gms, key_id, ALICE, NOW);
    given = (starting_state){party(ALICE)};
    EXHAUST(mcx_keyring_trust(
        the.ring, OPTIONS(mcx_trust, MCX_ROLE_GMS, GMS, .groups = names, .group_count = 2),
        &failure));
    EXHAUST(mcx_keyring_check_partner_group(the.ring, GMS, KMS_URI, GROUP, &failure));
    EXHAUST(mcx_keyring_receive(the.ring, BYTES(message), NULL, NOW, &the.key_id, &failure));
    EXHAUST(mcx_key_note_use(the.ring, key_id, NOW, &failure));
    EXHAUST(mcx_key_forget_group(the.ring, GROUP, &failure));
    EXHAUST(mcx_key_forget_group(the.ring, TEMPORARY, &failure));
    EXHAUST(mcx_keyring_receive(the.ring, BYTES(message), NULL, NOW, &the.key_id, &failure));
    EXHAUST(mcx_key_revoke(the.ring, key_id, NOW, &failure));
    EXHAUST(mcx_keyring_erase_ended(the.ring, OPTIONS(mcx_erase_options, 0, is_in_no_group),
                                    NOW + 3 * PERIOD, NULL, &failure));
}

static void allow_early_parameters(void)
{
    allow(the.ring, MCX_DEV_EARLY_PARAMS);
}

TEST(older_formats_are_received)
{
    const mcx_kms *const monthly = new_kms(OPTIONS(mcx_kms_options, KMS_URI, MCX_ID_MONTHLY));
    mcx_keyring *const alice = party_of(monthly, ALICE);
    given = (starting_state){alice};
    EXHAUST(mcx_key_create(the.ring, OPTIONS(mcx_key_options, MCX_PCK, BOB), NOW, &the.key_id,
                           &failure));

    mcx_keyring *const gms = party(GMS);
    const mcx_group *const group = new_group(gms, RECIPIENTS({ALICE}));
    key_id = newest_key(group, gms);
    mikey_message *const fields = fields_of(group_message(group, gms, key_id, ALICE, NOW));
    fields->key_parameters = early_parameters(secret_of(gms, key_id), true);
    message = forge(fields, gms);
    given = (starting_state){party(ALICE), .prepare = allow_early_parameters, .costly = true};
    EXHAUST(mcx_keyring_receive(the.ring, BYTES(message), NULL, NOW, &the.key_id, &failure));
}

static void start_reception(void)
{
    OK(mcx_reception_new(the.ring, NOW, &the.reception, &failure));
}

static void add_message(void)
{
    start_reception();
    OK(mcx_reception_add(the.reception, BYTES(message), NULL, &failure));
}

/* What went wrong with one message shows only when it is accepted. */
static mcx_status then_accept(mcx_status status, size_t index)
{
    TRY(status);
    return mcx_reception_accept(the.reception, index, NULL, &the.key_id, &failure);
}

TEST(a_server_takes_an_upload_in_steps)
{
    const mcx_receive_options *const options = OPTIONS(mcx_receive_options, ALICE, KMS_URI, BOB);
    mcx_keyring *const alice = party(ALICE);
    const mcx_keyring *const server = party(SERVER);
    message = key_message(alice, new_key(alice, MCX_CSK, SERVER, NOW), SERVER, 0, NOW);
    given = (starting_state){server};
    EXHAUST(mcx_reception_new(the.ring, NOW, &the.reception, &failure));
    given = (starting_state){server, .prepare = start_reception, .single_shot = true};
    EXHAUST(then_accept(mcx_reception_add(the.reception, BYTES(message), options, &failure), 0));
    given = (starting_state){server, .prepare = add_message, .single_shot = true};
    EXHAUST(mcx_reception_preview(the.reception, 0, &the.other_ring, &the.key_id, &failure));
    EXHAUST(mcx_reception_accept(the.reception, 0, BOB, &the.key_id, &failure));
    message = key_message(alice, new_key(alice, MCX_CSK, SERVER, NOW + 1), SERVER, MCX_SEND_HIDDEN,
                          NOW + 1);
    given = (starting_state){given.ring};
    EXHAUST(mcx_keyring_receive(the.ring, BYTES(message), options, NOW, &the.key_id, &failure));
}

TEST(a_server_sends_keys_and_forwards)
{
    static const uint8_t secret[MCX_KEY_SIZE] = {1};
    mcx_keyring *const alice = party(ALICE);
    mcx_keyring *const server = party(SERVER);
    const uint32_t csk = share_key(alice, MCX_CSK, SERVER, server);
    given = (starting_state){server};
    EXHAUST(mcx_key_provision(the.ring, 0x30000001, secret, secret, NOW, &failure));
    EXHAUST(mcx_key_create(the.ring,
                           OPTIONS(mcx_key_options, MCX_MUSIK,
                                   .groups = (const char *[]){GROUP, TEMPORARY}, .group_count = 2,
                                   .text = "multicast"),
                           NOW, &the.key_id, &failure));
    key_id = got.key_id;
    EXHAUST(mcx_key_deliver(the.ring, key_id, RECIPIENTS({ALICE}, {BOB}), 0, NOW, &the.delivery,
                            &failure));
    given.packet = protect(alice, csk, RTCP, rtcp_packet(1, 4));
    EXHAUST(mcx_media_forward(the.ring, key_id, RTCP, the.packet, &the.size, sizeof the.packet, NOW,
                              &failure));
    EXHAUST(mcx_key_revoke(the.ring, key_id, NOW, &failure));
    EXHAUST(mcx_key_forget(the.ring, key_id, &failure));
    EXHAUST(mcx_key_create(the.ring, OPTIONS(mcx_key_options, MCX_CSK, ALICE, KMS_URI, BOB), NOW,
                           &the.key_id, &failure));
    key_id = got.key_id;
    EXHAUST(mcx_key_confirm(the.ring, key_id, &failure));
    EXHAUST(mcx_key_forget_matching(the.ring, OPTIONS(mcx_key_query, MCX_CSK, .sip_identity = BOB),
                                    &failure));

    EXHAUST(mcx_keyring_save_part(the.ring, 0, the.out, &failure));
    EXHAUST(mcx_keyring_save(the.ring, the.out, &failure));
    const mcx_buffer stored = {writable(got.out[0]), got.out[0].size};
    const mcx_keyring *const with_streams = given.ring;
    given = (starting_state){server};
    EXHAUST(mcx_keyring_restore(BYTES(stored), &the.other_ring, &failure));
    EXHAUST(mcx_keyring_reload(the.ring, &stored, 1, &failure));
    const mcx_buffer earlier = {writable(saved(server)), saved(server).size};
    given = (starting_state){with_streams};
    EXHAUST(mcx_keyring_reload(the.ring, &earlier, 1, &failure));
}

static void fill_reception(void)
{
    start_reception();
    for (size_t i = 0; i < BEFORE_TABLES; i++)
        OK(mcx_reception_add(the.reception, BYTES(message), NULL, &failure));
}

TEST(batches_build_their_tables)
{
    static char uris[BATCH][sizeof "sip:a@example.org"];
    mcx_recipient members[BATCH] = {{ALICE}};
    for (size_t i = 1; i < BATCH; i++) {
        snprintf(uris[i], sizeof uris[i], "sip:%c@example.org", (char)('a' + i));
        members[i].uri = uris[i];
    }
    mcx_keyring *const gms = party(GMS);
    const mcx_group *const group = new_group(gms, members, BATCH);
    key_id = newest_key(group, gms);
    given = (starting_state){gms, group, .costly = true};
    EXHAUST(mcx_group_deliver(the.group, the.ring, key_id, NULL, 0, NOW, &the.delivery, &failure));
    message = group_message(group, gms, key_id, ALICE, NOW);
    given = (starting_state){party(ALICE), .prepare = fill_reception, .costly = true,
                             .single_shot = true};
    EXHAUST(then_accept(mcx_reception_add(the.reception, BYTES(message), NULL, &failure),
                        BEFORE_TABLES));
}

TEST(messages_and_times_change_form)
{
    given = (starting_state){0};
    EXHAUST(mcx_message_to_sdp(BYTES(message), the.out, &failure));
    const char *const attribute = text_of(got.out[0]);
    EXHAUST(mcx_message_from_text(attribute, strlen(attribute), the.out, &failure));
    EXHAUST(mcx_time_parse("2027-01-15", &(mcx_time){0}, &failure));
    EXHAUST(mcx_uri_check(ALICE, "the URI", &failure));
}

int exhaust_keys(void)
{
    const struct CMUnitTest tests[] = {
        CASE(a_group_lives_and_ends),           CASE(groups_are_regrouped_and_relayed),
        CASE(a_member_receives_and_talks),      CASE(a_relayed_key_is_left_taken_back_and_pruned),
        CASE(older_formats_are_received),       CASE(a_server_takes_an_upload_in_steps),
        CASE(a_server_sends_keys_and_forwards), CASE(batches_build_their_tables),
        CASE(messages_and_times_change_form),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
