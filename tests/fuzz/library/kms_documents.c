/* Annex D documents: imported, and as signed requests and responses whose MAC is made to match. */
#include "fuzz/rigging.h"

enum {
    IMPORT,
    REQUEST,
    PLAIN_REQUEST,
    RESPONSE,
    MODES
};

static const mcx_transport_keys keys = {sizeof keys, 1, 2, {3}, {4}, 16};
static const mcx_kms_exchange secured = {sizeof secured, ALICE, KMS_URI, "https://kms/init", &keys};
static const mcx_kms_exchange plain = {sizeof plain, ALICE, KMS_URI, "https://kms/init"};
static span trusting;

void fuzz_set_up(void)
{
    mcx_key_set set = MCX_INIT(mcx_key_set);
    mcx_certificate certificate = MCX_INIT(mcx_certificate);
    mcx_buffer document;
    mcx_keyring *const ring = empty_ring();
    trust_domain(ring, home_kms());
    trusting = saved(ring);
    mcx_kms_certificate(home_kms(), &certificate);
    OK(mcx_kms_issue(home_kms(), ALICE, NOW, &set, &failure));
    for (int secure = 0; secure < 2; secure++) {
        const mcx_kms_exchange *const terms = secure ? &secured : &plain;
        OK(mcx_kms_request_write(terms, NOW, &document, &failure));
        fuzz_seed_buffer(secure ? REQUEST : PLAIN_REQUEST, &document);
        for (mcx_kms_response_kind kind = MCX_KMS_RESPONSE_INIT; kind <= MCX_KMS_RESPONSE_ERROR;
             kind++) {
            const bool renews = secure && kind == MCX_KMS_RESPONSE_INIT;
            const mcx_kms_response response = {
                sizeof response, kind, &set, &certificate, 1, 7, renews ? &keys : NULL, 403, "no"};
            OK(mcx_kms_response_write(home_kms(), terms, &response, NOW, &document, &failure));
            fuzz_seed_buffer(secure ? RESPONSE : IMPORT, &document);
        }
    }
}

static void import(const uint8_t *data, size_t size, bool replace)
{
    mcx_keyring *const ring = fresh_ring(trusting);
    mcx_buffer after;
    if (PASSED(mcx_keyring_import(ring, data, size, OPTIONS(mcx_import_options, .replace = replace),
                                  &failure))) {
        use_keys(ring);
    } else {
        OK(mcx_keyring_save(ring, &after, &failure));
        INSIST(span_equal(span_of_buffer(after), trusting));
        mcx_buffer_free(&after);
    }
    mcx_keyring_free(ring);
}

void fuzz_one(uint8_t mode, const uint8_t *data, size_t size)
{
    mcx_transport_keys next = MCX_INIT(mcx_transport_keys);
    mcx_buffer opened = {0};
    const bool replace = mode / MODES % 2;
    forging = mode % MODES != IMPORT;
    if (mode % MODES == IMPORT)
        import(data, size, replace);
    else if (mode % MODES != RESPONSE)
        PASSED(mcx_kms_request_check(mode % MODES == REQUEST ? &secured : &plain, data, size, NOW,
                                     &failure));
    else
        PASSED(mcx_kms_response_open(&secured, data, size, NOW, &opened, &next, &failure));
    forging = false;
    if (opened.data)
        import(opened.data, opened.size, replace);
    mcx_buffer_free(&opened);
}
