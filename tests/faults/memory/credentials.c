/* The KMS, its exchanges, and what a ring does with their results. */
#include "faults/memory/exhaust.h"

static const mcx_transport_keys transport = {sizeof transport, 1, 2, {3}, {4}, 32};
static const mcx_transport_keys renewed = {sizeof renewed, 5, 6, {7}, {8}, 16};
static const mcx_kms_exchange with_keys = {sizeof with_keys, ALICE, KMS_URI,
                                           "https://" KMS_URI MCX_KMS_PATH "/keyprov", &transport};

TEST(a_kms_is_made_and_issues)
{
    const mcx_kms *const kms = home_kms();
    given = (starting_state){0};
    EXHAUST(mcx_kms_create(OPTIONS(mcx_kms_options, .uri = KMS_URI), &the.kms, &failure));
    EXHAUST(mcx_kms_save(kms, the.out, &failure));
    const span stored = got.out[0];
    EXHAUST(mcx_kms_restore(BYTES(stored), &the.kms, &failure));
    EXHAUST(mcx_kms_issue(kms, ALICE, NOW, the.keys, &failure));
    EXHAUST(mcx_kms_issue_batch(kms, (const char *[]){ALICE, BOB}, 2, NOW, the.keys, &failure));
    EXHAUST(mcx_kms_write_certificate(kms, NOW, the.out, &failure));
    EXHAUST(mcx_kms_write_key_sets(kms, ALICE, 1, NOW, the.out, &failure));
    given = (starting_state){.kms = kms, .costly = true};
    EXHAUST(mcx_kms_set_backend(the.kms, MCX_BACKEND_PORTABLE, &failure));
    EXHAUST(mcx_kms_prepare(the.kms, &failure));
}

TEST(a_ring_takes_credentials)
{
    const mcx_trust *const gms = OPTIONS(mcx_trust, MCX_ROLE_GMS, GMS, KMS_URI);
    mcx_certificate certificate = MCX_INIT(mcx_certificate);
    mcx_key_set keys = MCX_INIT(mcx_key_set);
    mcx_kms_certificate(home_kms(), &certificate);
    OK(mcx_kms_issue(home_kms(), ALICE, NOW, &keys, &failure));
    given = (starting_state){0};
    EXHAUST(mcx_keyring_new(&the.ring, &failure));
    EXHAUST(mcx_keyring_add_certificate(the.ring, &certificate, &failure));
    EXHAUST(mcx_keyring_add_key_set(the.ring, &keys, &failure));
    EXHAUST(mcx_keyring_configure(the.ring, OPTIONS(mcx_settings, .identity = ALICE), &failure));
    EXHAUST(mcx_keyring_certificate(the.ring, KMS_URI, &certificate, &failure));
    mcx_kms_certificate(home_kms(), &certificate);
    EXHAUST(mcx_certificate_period(&certificate, NOW, &(uint64_t){0}, NULL, &failure));
    EXHAUST(mcx_keyring_trust(the.ring, gms, &failure));
    EXHAUST(mcx_keyring_distrust(the.ring, gms, &failure));
}

static void ignore_refusal(void *context, const mcx_error *why)
{
    (void)context, (void)why;
}

TEST(a_ring_imports_documents)
{
    mcx_buffer document;
    OK(mcx_kms_write_key_sets(home_kms(), ALICE, 1, NOW + PERIOD, &document, &failure));
    const span key_set_document = keep(&document);
    OK(mcx_kms_write_certificate(new_kms(OPTIONS(mcx_kms_options, .uri = "kms.partner.example")),
                                 NOW, &document, &failure));
    const span partner = keep(&document);
    given = (starting_state){party(ALICE)};
    EXHAUST(mcx_keyring_import(the.ring, BYTES(key_set_document), NULL, &failure));
    /* A partner must not be passed over because the machine failed. */
    EXHAUST(mcx_keyring_import(the.ring, BYTES(partner),
                               OPTIONS(mcx_import_options, .partner_refused = ignore_refusal),
                               &failure));
}

TEST(a_client_and_its_kms_exchange_documents)
{
    mcx_key_set keys = MCX_INIT(mcx_key_set);
    OK(mcx_kms_issue(home_kms(), ALICE, NOW, &keys, &failure));
    const mcx_kms_response answer = {sizeof answer, MCX_KMS_RESPONSE_KEY_SETS, &keys, .count = 1,
                                     .new_keys = &renewed};
    given = (starting_state){0};
    EXHAUST(mcx_kms_request_write(&with_keys, NOW, the.out, &failure));
    const span request = got.out[0];
    EXHAUST(mcx_kms_request_check(&with_keys, BYTES(request), NOW, &failure));
    EXHAUST(mcx_kms_response_write(home_kms(), &with_keys, &answer, NOW, the.out, &failure));
    const span response = got.out[0];
    EXHAUST(mcx_kms_response_open(&with_keys, BYTES(response), NOW, the.out, &the.transport_keys,
                                  &failure));
}

int exhaust_credentials(void)
{
    const struct CMUnitTest tests[] = {
        CASE(a_kms_is_made_and_issues),
        CASE(a_ring_takes_credentials),
        CASE(a_ring_imports_documents),
        CASE(a_client_and_its_kms_exchange_documents),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
