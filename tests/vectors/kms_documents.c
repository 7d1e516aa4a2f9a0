/* Other vendors' KMS documents. */
#include "support/vectors.h"
#include "support/world.h"

static mcx_status import(mcx_keyring *ring, const char *name)
{
    const span document = vector_file(name);
    return mcx_keyring_import(ring, document.data, document.size, NULL, &failure);
}

static void check_pair(const char *certificate, const char *keys, uint64_t period,
                       mcx_deviations expected)
{
    mcx_keyring *const ring = empty_ring();
    mcx_credential held = MCX_INIT(mcx_credential);
    REFUSED(import(ring, keys), MCX_E_UNTRUSTED, "no certificate");
    OK(import(ring, certificate));
    OK(mcx_keyring_configure(ring, OPTIONS(mcx_settings, .strict = true), &failure));
    REFUSED(import(ring, keys), expected ? MCX_E_DEVIATION : MCX_OK, "identifier");
    allow(ring, 0);
    OK(import(ring, keys));
    assert_true(mcx_keyring_credential_at(ring, 1, &held));
    assert_int_equal(held.period_number, period);
    assert_int_equal(held.deviations, expected);

    /* The domain's form is then used for sending too. */
    const uint32_t key_id =
        new_key(ring, MCX_PCK, held.uri, held.valid_from > 0 ? held.valid_from : NOW);
    if (held.valid_from > 0)
        assert_int_equal(
            receive(ring, key_message(ring, key_id, held.uri, 0, held.valid_from), held.valid_from),
            key_id);
}

TEST(each_identifier_form_is_detected)
{
    check_pair("kms/vectorcore-certcache.xml", "kms/vectorcore-keyprov.xml", 1545, 0);
    check_pair("kms/openmcx-init.xml", "kms/openmcx-keyprov.xml", 1543, MCX_DEV_BASE64_IDENTIFIER);
    check_pair("kms/streamwide-init.xml", "kms/streamwide-keyprov.xml", 625,
               MCX_DEV_HEX_IDENTIFIER | MCX_DEV_PERIOD_FROM_1970);
}

TEST(keys_that_do_not_fit_their_certificate_are_refused)
{
    mcx_keyring *const ring = empty_ring();
    OK(import(ring, "kms/kapsch-init.xml"));
    const span before = saved(ring);
    REFUSED(import(ring, "kms/kapsch-keyprov.xml"), MCX_E_AUTHENTICATION, "does not validate");
    REFUSED(import(ring, "kms/vectorcore-certcache.xml"), MCX_E_CONFLICT, "other keys");
    SAME(saved(ring), before);
}

TEST(errors_and_requests_are_refused)
{
    mcx_keyring *const ring = empty_ring();
    REFUSED(import(ring, "kms/vectorcore-error.xml"), MCX_E_NOT_FOUND,
            "404: no certificate is held");
    REFUSED(import(ring, "kms/streamwide-request-keyprov.http"), MCX_E_MALFORMED,
            "not well-formed");
    REFUSED(import(ring, "kms/streamwide-request-keyprov-body.http"), MCX_E_MALFORMED,
            "not well-formed");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        CASE(each_identifier_form_is_detected),
        CASE(keys_that_do_not_fit_their_certificate_are_refused),
        CASE(errors_and_requests_are_refused),
    };
    return vectors_present() ? cmocka_run_group_tests(tests, NULL, NULL) : EXIT_SKIPPED;
}
