/* The inspector: one broken message for each diagnosis, and its agreement with a real receiver. */
#include "crypto/kdf.h"
#include "kms/kms.h"
#include "support/findings.h"
#include "support/forge.h"

#define OTHER_KMS "kms.example.net"
#define AS_KMS OPTIONS(mcx_inspector_options, .kms = home_kms())

/* A GMK from the GMS to Alice, made once. */
static struct {
    mcx_keyring *gms;
    mcx_keyring *alice;
    mcx_group *group;
    uint32_t key_id;
    span secret;
    span message;
} the;

static span sample_with(uint32_t flags)
{
    mcx_delivery *delivery;
    OK(mcx_group_deliver(the.group, the.gms, the.key_id, ALICE, flags, NOW, &delivery, &failure));
    return first_message(delivery);
}

static int set_up(void **state)
{
    (void)state;
    the.gms = party(GMS);
    the.alice = party(ALICE);
    the.group = new_group(the.gms, RECIPIENTS({ALICE}, {BOB}));
    the.key_id = newest_key(the.group, the.gms);
    the.secret = secret_of(the.gms, the.key_id);
    the.message = sample_with(0);
    return 0;
}

static const char *inspect_with(const mcx_keyring *ring, const mcx_inspector_options *options,
                                const mcx_receive_options *claims, span message)
{
    mcx_inspector *inspector;
    mcx_inspection *inspection;
    mcx_inspection_summary summary = MCX_INIT(mcx_inspection_summary);
    mcx_inspection_item item = MCX_INIT(mcx_inspection_item);
    seen = (findings){0};
    OK(mcx_inspector_new(ring, options, &inspector, &failure));
    OK(mcx_inspect_message(inspector, writable(message), message.size, claims, NOW, &inspection,
                           &failure));
    for (size_t i = 0; mcx_inspection_item_at(inspection, i, &item); i++) {
        if (item.kind == MCX_ITEM_FINDING)
            note_finding(&item);
        if (item.kind == MCX_ITEM_FIELD && item.depth == 0 && item.offset == seen.covered)
            seen.covered += item.length;
        assert_true(!item.secret || !item.value);
    }
    mcx_inspection_describe(inspection, &summary);
    seen.opened = summary.key != NULL;
    assert_int_equal(summary.grade == MCX_GRADE_FAULT, *seen.faults != '\0');
    mcx_inspection_free(inspection);
    mcx_inspector_free(inspector);
    return seen.faults;
}

static const char *inspect(const mcx_keyring *ring, span message)
{
    return inspect_with(ring, NULL, NULL, message);
}

/* Alice is refused, and told why. */
#define BLAMES(message, cause, words)                                \
    do {                                                             \
        const span broken = (message);                               \
        assert_int_not_equal(offer(the.alice, broken, NOW), MCX_OK); \
        FINDS(inspect(the.alice, broken), (cause), (words));         \
    } while (0)

static mcx_keyring *holder_of(const mcx_kms *kms, const char *uri, mcx_time time)
{
    mcx_keyring *const ring = empty_ring();
    trust_domain(ring, kms);
    give_keys(ring, kms, uri, time);
    return ring;
}

/* A ring whose keys were issued for these very octets. */
static mcx_keyring *holder_as(span id)
{
    mcx_keyring *const ring = party(GMS);
    key_set *const keys = table_at(&ring->known.key_sets, 0);
    memcpy(keys->uid.octets, id.data, id.size);
    keys->uid.size = id.size;
    OK(eccsi_issue(&home_kms()->ksak, &home_kms()->kpak, id, eccsi_draw, &keys->pair, &failure));
    return ring;
}

static span uid_of(const mcx_keyring *ring, mcx_id_form form)
{
    const identifier id = uid_in_form(&keys_of(ring)->uid, form);
    return lasting_copy(identifier_span(&id));
}

static span encapsulated_to(const mcx_keyring *receiver, const mcx_keyring *signer)
{
    mikey_message *const fields = fields_of(the.message);
    fields->sakke.data = encapsulated(receiver, the.secret);
    return forge(fields, signer);
}

static span addressed_to(const char *uri, bool hidden, mcx_time time)
{
    const mcx_keyring *const receiver = holder_of(home_kms(), uri, time);
    mikey_message *const fields = fields_of(encapsulated_to(receiver, the.gms));
    fields->responder.uri = hidden ? (span){0} : span_of_text(uri);
    fields->responder.uid = hidden ? uid_of(receiver, MCX_FORM_RAW) : (span){0};
    return forge(fields, the.gms);
}

TEST(a_good_message_has_no_finding_and_changes_nothing)
{
    const span before = saved(the.alice);
    for (uint32_t flags = 0; flags < 8; flags++) {
        const span message = sample_with(flags);
        FINDS(inspect(the.alice, message), "", "");
        assert_true(seen.opened && !*seen.others);
        assert_int_equal(seen.covered, message.size);
    }
    SAME(saved(the.alice), before);
    FINDS(inspect(party(GMS), sample_with(MCX_SEND_TO_SELF)), "", "");
    assert_true(seen.opened);
    FINDS(inspect_with(empty_ring(), AS_KMS, NULL, sample_with(MCX_SEND_HIDDEN)), "",
          "GMK-ID depends");
}

TEST(a_cut_is_named_by_its_offset)
{
    const span message = sample_with(MCX_SEND_TO_SELF | MCX_SEND_EXPLICIT_POLICY);
    for (size_t size = 0; size < message.size; size++) {
        char words[64];
        (void)snprintf(words, sizeof words, "cut short at offset %zu:", size);
        FINDS(inspect(the.alice, (span){message.data, size}), "truncated", words);
        assert_int_equal(seen.covered, size);
    }
    BLAMES(((span){the.message.data, 100}), "truncated",
           "IDR payload's ID, at offset 93, lacks 8 of its 15");
}

TEST(faults_of_form)
{
    mikey_message *const fields = fields_of(the.message);
    BLAMES(((span){the.message.data, the.message.size + 1}), "trailing-octets",
           "ends at offset 635");
    BLAMES(patched(the.message, "011a0501", "011a0507", the.gms), "malformed",
           "at offset 3, MIKEY PRF 7");
    BLAMES(patched(the.message, "0e020100157369", "0e030100157369", the.gms), "malformed",
           "no IDRr");
    BLAMES(((span){lasting(65536), 65536}), "malformed", "limit");
    fields->csb_id = 0x7000abcd;
    BLAMES(forge(fields, the.gms), "malformed", "purpose tag 7");
    fields->csb_id = fields_of(the.message)->csb_id;
    fields->key_parameters =
        sealed_parameters(hex("00000000000000000000000000000001"), fields->csb_id, hex("00"));
    BLAMES(forge(fields, the.gms), "key-parameters", "do not decrypt");
    fields->sakke.data = encapsulated(the.alice, (span){lasting(16), 16});
    BLAMES(forge(fields, the.gms), "malformed", "all zeros");
}

TEST(what_a_signature_was_made_with)
{
    const mcx_time in_1970 = -INT64_C(2208988800) + NOW / PERIOD * PERIOD;
    char *const upper = (char *)writable(uid_of(the.gms, MCX_FORM_HEX));
    for (size_t i = 0; i < 64; i++)
        upper[i] = (char)(upper[i] >= 'a' ? upper[i] - 'a' + 'A' : upper[i]);
    const struct {
        const mcx_keyring *signer;
        const char *cause;
        const char *words;
    } cases[] = {
        {holder_of(home_kms(), GMS, NOW - PERIOD), "key-period", "made for key period 1545"},
        {holder_of(home_kms(), GMS, NOW + 20 * PERIOD), "key-period", "lies in period 1546"},
        {holder_of(home_kms(), GMS, in_1970), "key-period", "counted from 1970"},
        {party("gms@example.org"), "uri-spelling", "by scheme"},
        {party("sip:GMS@EXAMPLE.ORG"), "uri-spelling", "by letter case"},
        {party("<" GMS ">"), "uri-spelling", "by angle brackets"},
        {party(SERVER), "wrong-identity", "made for " SERVER},
        {holder_as((span){(const uint8_t *)upper, 64}), "identifier-form", "upper-case hex"},
        {holder_as(span_of_text(GMS)), "identifier-form", "the URI itself"},
        {party_of(new_kms(OPTIONS(mcx_kms_options, .uri = KMS_URI)), GMS), "bad-signature",
         "other keys of KMS"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        BLAMES(resign(the.message, cases[i].signer, 0), cases[i].cause, cases[i].words);
        assert_true(seen.opened);
    }
    BLAMES(replaced(the.message, hex("eef450800001bf63"), hex("eef450800005bf63")), "bad-signature",
           "altered");
    uint8_t *const damaged = writable(the.message);
    damaged[the.message.size - 1] ^= 1;
    BLAMES(((span){damaged, the.message.size}), "bad-signature", "PVT");

    uint8_t digest[HASH_SIZE];
    const key_set *const keys = keys_of(the.gms);
    HASH(digest, fields_of(the.message)->signed_part);
    const eccsi_job job = {SPAN_OF(digest), damaged + the.message.size - ECCSI_SIGNATURE_SIZE};
    OK(eccsi_sign(&keys->home->kpak, identifier_span(&keys->uid), &keys->pair, eccsi_draw, &job, 1,
                  &failure));
    BLAMES(((span){damaged, the.message.size}), "bad-signature", "signed the SHA-256 hash");
}

TEST(the_wrong_kms)
{
    const mcx_kms *const other = new_kms(OPTIONS(mcx_kms_options, .uri = OTHER_KMS));
    const mcx_keyring *const stranger = party_of(other, GMS);
    mcx_keyring *const alice = party(ALICE);
    mikey_message *fields = fields_of(the.message);
    trust_domain(alice, other);
    FINDS(inspect(alice, forge(fields, stranger)), "wrong-kms",
          "under KMS " OTHER_KMS ", not " KMS_URI);
    fields->initiator.kms_uri = span_of_text(OTHER_KMS);
    BLAMES(forge(fields, stranger), "unknown-kms", OTHER_KMS);
    BLAMES(forge(fields, the.gms), "wrong-kms", "under KMS " KMS_URI);
    FINDS(inspect(alice, forge(fields, stranger)), "untrusted-gms", GMS " of KMS " OTHER_KMS);
    fields->initiator.kms_uri = span_of_text("https://" KMS_URI "/");
    BLAMES(forge(fields, the.gms), "uri-spelling", "sender's KMS");
    fields = fields_of(encapsulated_to(party_of(other, ALICE), the.gms));
    fields->responder.kms_uri = span_of_text(OTHER_KMS);
    BLAMES(forge(fields, the.gms), "wrong-kms", "our key set is from KMS " KMS_URI);
    ((domain *)table_at(&alice->known.domains, 0))->valid_to = NOW - 1;
    FINDS(inspect(alice, the.message), "bad-certificate", "expired");
}

TEST(whom_a_message_is_for)
{
    for (int hidden = 0; hidden < 2; hidden++) {
        BLAMES(addressed_to("alice@example.org", hidden, NOW), "uri-spelling", "by scheme");
        BLAMES(addressed_to("sip:Alice@example.org", hidden, NOW), "uri-spelling",
               "by letter case");
        BLAMES(addressed_to(BOB, hidden, NOW), "other-addressee", "not for " ALICE);
        FINDS(inspect_with(the.alice, OPTIONS(mcx_inspector_options, .recording = true), NULL,
                           addressed_to(BOB, hidden, NOW)),
              "", "");
        mcx_keyring *const behind = holder_of(home_kms(), ALICE, NOW - PERIOD);
        FINDS(inspect(behind, addressed_to(ALICE, hidden, NOW)), "no-key-set",
              "in key period 1546");
    }
    BLAMES(addressed_to(ALICE, true, NOW + PERIOD), "key-period",
           "UID was computed for key period 1547");
}

TEST(whom_a_key_was_encapsulated_to)
{
    const span late = addressed_to(ALICE, false, NOW - PERIOD);
    const mcx_keyring *const in_hex = holder_as(uid_of(the.alice, MCX_FORM_HEX));
    mcx_keyring *const both = holder_of(home_kms(), ALICE, NOW - PERIOD);
    give_keys(both, home_kms(), ALICE, NOW);
    trust(both, MCX_ROLE_GMS, GMS, NULL);
    FINDS(inspect(both, late), "key-period", "encapsulated for key period 1545");
    BLAMES(late, "bad-encapsulation", "not encapsulated to " ALICE);
    BLAMES(encapsulated_to(in_hex, holder_as(uid_of(the.gms, MCX_FORM_HEX))), "identifier-form",
           "probably");

    FINDS(inspect_with(empty_ring(), AS_KMS, NULL, late), "key-period",
          "encapsulated for key period 1545");
    FINDS(inspect_with(empty_ring(), AS_KMS, NULL, encapsulated_to(in_hex, the.gms)),
          "identifier-form", "lower-case hex");
    FINDS(inspect_with(empty_ring(), AS_KMS, NULL,
                       encapsulated_to(party("alice@example.org"), the.gms)),
          "uri-spelling", "encapsulated for alice@");
    FINDS(inspect_with(empty_ring(), AS_KMS, NULL, encapsulated_to(party(CAROL), the.gms)),
          "bad-encapsulation", "no other");
}

TEST(who_may_send_it_and_when)
{
    mcx_keyring *const bob = party(BOB);
    mcx_keyring *const alice = holder_of(home_kms(), ALICE, NOW);
    const uint32_t pck = new_key(bob, MCX_PCK, ALICE, NOW);
    const span hidden = key_message(bob, pck, ALICE, MCX_SEND_HIDDEN, NOW);
    BLAMES(key_message(bob, new_key(bob, MCX_MUSIK, NULL, NOW), ALICE, 0, NOW), "untrusted-server",
           BOB);
    BLAMES(key_message(bob, pck, ALICE, 0, NOW + 3600), "stale", "3600 s after");
    FINDS(inspect(alice, the.message), "untrusted-gms", GMS);
    trust(alice, MCX_ROLE_GMS, "gms@example.org", NULL);
    FINDS(inspect(alice, the.message), "uri-spelling", "trusted GMS gms@");
    FINDS(inspect(alice, sample_with(MCX_SEND_HIDDEN)), "uri-spelling",
          "UID was computed for " GMS);
    FINDS(inspect_with(alice, NULL, OPTIONS(mcx_receive_options, .from = CAROL), hidden),
          "wrong-identity", "not that of " CAROL);
    FINDS(
        inspect_with(alice, NULL, OPTIONS(mcx_receive_options, .from = "bob@example.org"), hidden),
        "uri-spelling", "by scheme");
    FINDS(inspect(alice, hidden), "", "sender is hidden");
}

TEST(what_the_ring_holds_already)
{
    mcx_keyring *const alice = party(ALICE);
    mcx_keyring *const server = party(SERVER);
    plant_key(alice, the.key_id, hex("0f0e0d0c0b0a09080706050403020100"), (span){lasting(16), 16},
              ALICE);
    FINDS(inspect(alice, the.message), "key-conflict", "another key");
    const span older = key_message(server, new_key(server, MCX_CSK, ALICE, NOW - 9), ALICE, 0, NOW);
    share_key(server, MCX_CSK, ALICE, alice);
    FINDS(inspect(alice, older), "refused", "is older than");
    FINDS(inspect_with(alice, OPTIONS(mcx_inspector_options, .recording = true), NULL, older), "",
          "");
}

/* Strict mode makes a fault of each, so the causes can be compared with a receiver's. */
static void deviates(span message, mcx_deviations expected)
{
    mcx_keyring *const alice = party(ALICE);
    const char *const name = mcx_deviation_name(expected);
    FINDS(inspect(alice, message), mcx_deviation_needs_allowing(expected) ? name : "", "");
    allow(alice, expected);
    FINDS(inspect(alice, message), "", mcx_deviation_summary(expected));
    assert_string_equal(seen.others, name);
    OK(mcx_keyring_configure(alice, OPTIONS(mcx_settings, .strict = true), &failure));
    FINDS(inspect(alice, message), name, "");
}

/* Those that are missing here have real messages and documents among the vectors. */
TEST(deviations_are_named)
{
    const span hidden = sample_with(MCX_SEND_HIDDEN);
    const span longer = hex("000102030405060708090a0b0c0d0e0f101112131415161718191a1b1c1d1e1f");
    mikey_message *fields = fields_of(the.message);
    deviates(resign(the.message, the.gms, 2), MCX_DEV_SHORT_SIGNATURE);
    deviates(resign(the.message, holder_as(uid_of(the.gms, MCX_FORM_BASE64)), 0),
             MCX_DEV_BASE64_IDENTIFIER);
    deviates(patched(the.message, "00010b00eef4", "00020b00eef4", the.gms),
             MCX_DEV_EMPTY_GENERIC_MAP);
    deviates(patched(the.message, "0b00eef4", "0b01eef4", the.gms), MCX_DEV_NTP_TIMESTAMP);
    deviates(patched(hidden, "0e08010020", "0ef1020020", the.gms), MCX_DEV_PRIVATE_UID_ROLE);
    fields->initiator.kms_uri = fields->responder.kms_uri = (span){0};
    deviates(forge(fields, the.gms), MCX_DEV_KMS_URI_MISMATCH);
    fields = fields_of(the.message);
    fields->key_parameters = (span){lasting(48), 48};
    deviates(forge(fields, the.gms), MCX_DEV_UNKNOWN_PARAMS);
    fields->key_parameters = (span){0};
    fields->sakke.data = encapsulated(the.alice, longer);
    deviates(forge(fields, the.gms), MCX_DEV_LONG_KEY);
}

/* Signed after the damage, so that it gets past the signature. */
TEST(the_verdict_is_that_of_a_receiver)
{
    for (size_t round = 0; round < 90; round++) {
        const span message = sample_with((uint32_t)(seeded_number() % 8));
        uint8_t *const bad = writable(message);
        bad[seeded_number() % (round % 3 ? 220 : message.size)] =
            (uint8_t)(seeded_number() % 2 ? seeded_number() : seeded_number() % 30);
        const span damaged = resign((span){bad, message.size}, the.gms, 0);
        const bool faulty = *inspect(the.alice, damaged) != '\0';
        if (faulty != (offer(restarted(the.alice), damaged, NOW) != MCX_OK))
            check_failed(faulty ? seen.text : failure.text, __FILE__, __LINE__);
        assert_int_equal(seen.covered, damaged.size);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        CASE(a_good_message_has_no_finding_and_changes_nothing),
        CASE(a_cut_is_named_by_its_offset),
        CASE(faults_of_form),
        CASE(what_a_signature_was_made_with),
        CASE(the_wrong_kms),
        CASE(whom_a_message_is_for),
        CASE(whom_a_key_was_encapsulated_to),
        CASE(who_may_send_it_and_when),
        CASE(what_the_ring_holds_already),
        CASE(deviations_are_named),
        CASE(the_verdict_is_that_of_a_receiver),
    };
    return cmocka_run_group_tests(tests, set_up, NULL);
}
