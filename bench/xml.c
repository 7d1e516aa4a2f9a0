/* An mcptt-info body with a token and two identities, under an SPK. */
#include "bench.h"

#define REPEATS 500

static const char body[] =
    "<mcpttinfo xmlns=\"urn:3gpp:ns:mcpttInfo:1.0\"><mcptt-Params>"
    "<mcptt-access-token "
    "type=\"Normal\"><mcpttString>eyJhbGciOiJFUzI1NiJ9.e30.c2lnbmF0dXJl</mcpttString></"
    "mcptt-access-token>"
    "<mcptt-request-uri "
    "type=\"Normal\"><mcpttURI>sip:bob@example.org</mcpttURI></mcptt-request-uri>"
    "<mcptt-calling-user-id "
    "type=\"Normal\"><mcpttURI>sip:alice@example.org</mcpttURI></mcptt-calling-user-id>"
    "</mcptt-Params></mcpttinfo>\n";

static const mcx_xml_options options = {sizeof options, BENCH_SERVER};

typedef struct {
    mcx_keyring *ring;
    uint32_t key_id;
    mcx_buffer sealed;
    mcx_buffer signatures;
} exchange;

static mcx_body part_of(const exchange *work)
{
    return (mcx_body){"info@example.org", work->sealed.data, work->sealed.size};
}

static size_t run_sending(void *context)
{
    exchange *const work = context;
    for (size_t i = 0; i < REPEATS; i++) {
        mcx_buffer_free(&work->sealed);
        mcx_buffer_free(&work->signatures);
        NEED_OK(mcx_xml_protect(work->ring, work->key_id, &options, (const uint8_t *)body,
                                strlen(body), BENCH_NOW, &work->sealed, NULL));
        const mcx_body part = part_of(work);
        NEED_OK(mcx_xml_sign(work->ring, work->key_id, &options, &part, 1, BENCH_NOW,
                             &work->signatures, NULL));
    }
    return REPEATS;
}

static size_t run_receiving(void *context)
{
    const exchange *const work = context;
    const mcx_body part = part_of(work);
    for (size_t i = 0; i < REPEATS; i++) {
        mcx_buffer plain;
        uint32_t key_id;
        NEED_OK(mcx_xml_verify(work->ring, &options, &part, 1, work->signatures.data,
                               work->signatures.size, BENCH_NOW, &key_id, NULL));
        NEED_OK(mcx_xml_unprotect(work->ring, &options, part.data, part.size, BENCH_NOW, &plain,
                                  &key_id, NULL));
        mcx_buffer_free(&plain);
    }
    return REPEATS;
}

void bench_xml(const world *all)
{
    exchange work = {bench_party(all->kms, BENCH_SERVER)};
    NEED_OK(mcx_key_create(work.ring, &(mcx_key_options){sizeof(mcx_key_options), MCX_SPK},
                           BENCH_NOW, &work.key_id, NULL));
    measure_row(
        (row){"XML: encrypt three items, and sign", .ours = {run_sending, &work}, .rounds = 15});
    measure_row((row){"XML: verify, and decrypt three items", .ours = {run_receiving, &work},
                      .rounds = 15});
    mcx_buffer_free(&work.sealed);
    mcx_buffer_free(&work.signatures);
    mcx_keyring_free(work.ring);
}
