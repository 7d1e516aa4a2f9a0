/* Certificates and key sets, as structs and as documents. */
#include "kms/kms.h"
#include "support/world.h"

static const char *certificate_of(const mcx_kms *kms)
{
    mcx_buffer document;
    OK(mcx_kms_write_certificate(kms, NOW, &document, &failure));
    return text_of(keep(&document));
}

static const char *key_sets_of(const mcx_kms *kms, const char *uri, size_t periods)
{
    mcx_buffer document;
    OK(mcx_kms_write_key_sets(kms, uri, periods, NOW, &document, &failure));
    return text_of(keep(&document));
}

static mcx_status import(mcx_keyring *ring, const char *document, bool replace)
{
    const span before = saved(ring);
    const mcx_status status =
        mcx_keyring_import(ring, (const uint8_t *)document, strlen(document),
                           OPTIONS(mcx_import_options, .replace = replace), &failure);
    const mcx_error outcome = failure;
    if (status != MCX_OK)
        SAME(saved(ring), before);
    failure = outcome;
    return status;
}

static const char *element(const char *document, const char *name)
{
    const char *const start = strchr(strstr(document, name), '>') + 1;
    return text_of((span){(const uint8_t *)start, strcspn(start, "<")});
}

TEST(markup_in_a_uri_stays_text)
{
    const char *const uri = "sip:</UserUri>&amp;\"@example.org";
    const mcx_kms *const kms = new_kms(OPTIONS(mcx_kms_options, .uri = "https://kms/?a=<1>&b",
                                               .key_period = 600, .key_offset = 7));
    mcx_keyring *const ring = empty_ring();
    mcx_credential held = MCX_INIT(mcx_credential);
    OK(import(ring, certificate_of(kms), false));
    OK(import(ring, key_sets_of(kms, uri, 2), false));
    assert_true(mcx_keyring_credential_at(ring, 2, &held));
    assert_string_equal(held.uri, uri);
    assert_int_equal(held.valid_from, NOW + 7);
    assert_false(mcx_keyring_credential_at(ring, 3, &held));
}

TEST(a_bad_key_set_names_its_fault_and_keeps_the_good_ones_out)
{
    const char *const good = key_sets_of(home_kms(), ALICE, 2);
    const char *const second = strstr(good, "</KmsKeySet>");
    const char *const bobs = key_sets_of(home_kms(), BOB, 1);
    mcx_keyring *const ring = empty_ring();
    OK(import(ring, certificate_of(home_kms()), false));
    static const struct {
        const char *name;
        const char *value; /* NULL for Bob's */
        mcx_status status;
        const char *words;
    } faults[] = {
        {"<UserDecryptKey", NULL, MCX_E_AUTHENTICATION, "(RSK)"},
        {"<UserSigningKeySSK", NULL, MCX_E_AUTHENTICATION, "(SSK and PVT)"},
        {"<UserPubTokenPVT", NULL, MCX_E_AUTHENTICATION, "(SSK and PVT)"},
        {"<UserID", NULL, MCX_E_AUTHENTICATION, "does not validate"},
        {"<UserID", "AAAA", MCX_E_MALFORMED, "UserID"},
        {"<UserSigningKeySSK", "00", MCX_E_MALFORMED, "outside 1..q-1"},
        {"<UserDecryptKey", "0400", MCX_E_MALFORMED, "2 octets, not 257"},
        {"<UserDecryptKey", "zz", MCX_E_MALFORMED, "not hex"},
        {"<UserDecryptKey", "<EncryptedKey xmlns='http://www.w3.org/2001/04/xmlenc#'/>",
         MCX_E_UNSUPPORTED, "TrK"},
        {"<KeyPeriodNo", "-1", MCX_E_MALFORMED, "whole number"},
        {"<KeyPeriodNo", "7", MCX_E_MALFORMED, "UserID is not the UID"},
        {"<KeyPeriodNo", "1</KeyPeriodNo><KeyPeriodNo>2", MCX_E_MALFORMED, "more than one"},
    };
    for (size_t i = 0; i < COUNT_OF(faults); i++) {
        const char *const wrong = faults[i].value ? faults[i].value : element(bobs, faults[i].name);
        const char *const tail = strstr(second, faults[i].name);
        const char *const bad =
            replaced_text(good, tail, replaced_text(tail, element(tail, "<"), wrong));
        REFUSED(import(ring, bad, false), faults[i].status, faults[i].words);
    }
    OK(import(ring,
              replaced_text(good, "<UserUri>sip:alice@example.org</UserUri>\n<UserID>",
                            "<UserUri>\n sip:ali<!-- x -->ce@example.org </UserUri><UserID>"),
              false));
    assert_string_equal(keys_of(ring)->uri, ALICE);
}

TEST(public_keys_outside_their_groups_are_refused)
{
    mcx_certificate certificate = MCX_INIT(mcx_certificate);
    mcx_keyring *const ring = empty_ring();
    mcx_kms_certificate(home_kms(), &certificate);
    memset(certificate.encryption_key + 1, 0, MCX_SAKKE_POINT_SIZE - 1);
    REFUSED(mcx_keyring_add_certificate(ring, &certificate, &failure), MCX_E_MALFORMED,
            "PubEncKey is outside the subgroup");
    certificate.authentication_key[40] ^= 1;
    REFUSED(mcx_keyring_add_certificate(ring, &certificate, &failure), MCX_E_MALFORMED,
            "PubAuthKey");
    certificate.key_period = 0;
    REFUSED(mcx_keyring_add_certificate(ring, &certificate, &failure), MCX_E_MALFORMED,
            "period is zero");
}

TEST(another_certificate_for_a_known_kms_needs_replace)
{
    const char *const impostor = certificate_of(new_kms(OPTIONS(mcx_kms_options, .uri = KMS_URI)));
    mcx_keyring *const alice = party(ALICE);
    REFUSED(import(alice, impostor, false), MCX_E_CONFLICT, "already held");
    OK(import(alice, impostor, true));
    assert_int_equal(alice->known.key_sets.count, 0);
}

TEST(revoked_and_lapsed_credentials_stop_messages)
{
    const char *const certificate = certificate_of(home_kms());
    const char *const revoked = replaced_text(certificate, "false", "true");
    const char *const keys = key_sets_of(home_kms(), BOB, 1);
    mcx_keyring *const alice = party(ALICE);
    mcx_keyring *bob = party(BOB);
    const span message = key_message(alice, new_key(alice, MCX_PCK, BOB, NOW), BOB, 0, NOW);
    REFUSED(import(empty_ring(), revoked, false), MCX_E_REVOKED, "revoked");
    OK(import(bob,
              replaced_text(certificate, "<UserIdFormat>",
                            "<ValidTo>2027-01-01T00:00:00</ValidTo><UserIdFormat>"),
              false));
    REFUSED(offer(bob, message, NOW), MCX_E_UNTRUSTED, "expired at 2027-01-01");
    OK(import(bob, revoked, false));
    REFUSED(import(bob, certificate, false), MCX_E_REVOKED, "revoked");
    REFUSED(offer(restarted(bob), message, NOW), MCX_E_UNTRUSTED, "revoked");

    bob = party(BOB);
    OK(import(bob, replaced_text(keys, "false", "TRUE"), false));
    REFUSED(import(bob, keys, false), MCX_E_REVOKED, "revoked");
    REFUSED(offer(bob, message, NOW), MCX_E_REVOKED, "key set");
}

/* As some KMSs do: decryption keys for one form of the UID, and signing keys for another. */
static mcx_keyring *party_in_forms(const char *uri, mcx_id_form sakke_form, mcx_id_form eccsi_form)
{
    const mcx_kms *const kms = home_kms();
    const identifier for_sakke = uid_in_form(&keys_of(party(uri))->uid, sakke_form);
    const identifier for_eccsi = uid_in_form(&keys_of(party(uri))->uid, eccsi_form);
    mcx_key_set keys = {sizeof keys, KMS_URI, uri, .period_number = keys_of(party(uri))->period};
    mcx_keyring *const ring = empty_ring();
    affine_point rsk;
    eccsi_pair pair;
    OK(sakke_issue(kms->fields.single, &kms->z, identifier_span(&for_sakke), &rsk, &failure));
    OK(eccsi_issue(&kms->ksak, &kms->kpak, identifier_span(&for_eccsi), eccsi_draw, &pair,
                   &failure));
    sakke_point_write(&rsk, keys.decryption_key);
    memcpy(keys.signing_key, pair.ssk, sizeof pair.ssk);
    memcpy(keys.validation_token, pair.pvt.octets, sizeof pair.pvt.octets);
    trust_domain(ring, kms);
    OK(mcx_keyring_add_key_set(ring, &keys, &failure));
    return ring;
}

TEST(identifier_forms_are_kept_apart_for_signing_and_sakke)
{
    mcx_keyring *const mixed = party_in_forms(ALICE, MCX_FORM_RAW, MCX_FORM_HEX);
    mcx_keyring *const bob = party(BOB);
    assert_int_equal(describe(bob, share_key(mixed, MCX_PCK, BOB, bob), NOW).deviations,
                     MCX_DEV_HEX_IDENTIFIER);

    mcx_keyring *const carol = party_in_forms(CAROL, MCX_FORM_BASE64, MCX_FORM_BASE64);
    REFUSED(offer(carol, key_message(bob, new_key(bob, MCX_PCK, CAROL, NOW), CAROL, 0, NOW), NOW),
            MCX_E_AUTHENTICATION, "another identifier");
    const span certificate = span_of_text(certificate_of(home_kms()));
    OK(mcx_keyring_import(bob, certificate.data, certificate.size,
                          OPTIONS(mcx_import_options, .id_form = MCX_FORM_BASE64), &failure));
    assert_int_equal(describe(carol, share_key(bob, MCX_PCK, CAROL, carol), NOW).deviations,
                     MCX_DEV_BASE64_IDENTIFIER);
}

TEST(monthly_identifiers_work_end_to_end)
{
    const mcx_kms *const kms =
        new_kms(OPTIONS(mcx_kms_options, .uri = "monthly.example", .id_format = MCX_ID_MONTHLY));
    mcx_keyring *const caller = party_of(kms, "tel:+15550100");
    mcx_keyring *const callee = empty_ring();
    mcx_delivery *delivery;
    OK(import(callee, certificate_of(kms), false));
    OK(import(callee, key_sets_of(kms, "tel:+15550101", 1), false));
    const uint32_t key_id = share_key(caller, MCX_PCK, "tel:+15550101", callee);
    SAME(secret_of(callee, key_id), secret_of(caller, key_id));
    REFUSED(mcx_key_deliver(caller, key_id, NULL, 0, MCX_SEND_HIDDEN, NOW, &delivery, &failure),
            MCX_E_UNSUPPORTED, "cannot hide");
}

TEST(a_key_set_without_its_ssk_only_receives_and_takes_none_away)
{
    mcx_key_set keys = MCX_INIT(mcx_key_set);
    mcx_keyring *const listener = empty_ring();
    mcx_keyring *const alice = party(ALICE);
    mcx_delivery *delivery;
    OK(mcx_kms_issue(home_kms(), ALICE, NOW, &keys, &failure));
    keys.receive_only = true;
    trust_domain(listener, home_kms());
    OK(mcx_keyring_add_key_set(listener, &keys, &failure));
    share_key(party(BOB), MCX_PCK, ALICE, listener);
    REFUSED(mcx_key_deliver(listener, new_key(listener, MCX_PCK, BOB, NOW), NULL, 0, 0, NOW,
                            &delivery, &failure),
            MCX_E_NO_IDENTITY, "no signing key");
    OK(mcx_keyring_add_key_set(alice, &keys, &failure));
    share_key(alice, MCX_PCK, BOB, party(BOB));
}

TEST(a_revoked_key_set_opens_nothing_for_good)
{
    mcx_key_set keys = MCX_INIT(mcx_key_set);
    mcx_keyring *const alice = party(ALICE);
    mcx_keyring *const bob = party(BOB);
    const span message = key_message(bob, new_key(bob, MCX_PCK, ALICE, NOW), ALICE, 0, NOW);
    OK(mcx_kms_issue(home_kms(), ALICE, NOW, &keys, &failure));
    keys.revoked = true;
    OK(mcx_keyring_add_key_set(alice, &keys, &failure));
    keys.revoked = false;
    REFUSED(mcx_keyring_add_key_set(alice, &keys, &failure), MCX_E_REVOKED, "is revoked");
    REFUSED(offer(restarted(alice), message, NOW), MCX_E_REVOKED, "is revoked");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        CASE(a_key_set_without_its_ssk_only_receives_and_takes_none_away),
        CASE(a_revoked_key_set_opens_nothing_for_good),
        CASE(markup_in_a_uri_stays_text),
        CASE(a_bad_key_set_names_its_fault_and_keeps_the_good_ones_out),
        CASE(public_keys_outside_their_groups_are_refused),
        CASE(another_certificate_for_a_known_kms_needs_replace),
        CASE(revoked_and_lapsed_credentials_stop_messages),
        CASE(identifier_forms_are_kept_apart_for_signing_and_sakke),
        CASE(monthly_identifiers_work_end_to_end),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
