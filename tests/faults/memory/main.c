/* Usage: faults_memory FILE. The file gets the address of each allocation that was made to fail. */
#include "faults/memory/exhaust.h"

static size_t requests_for_a_packet(resource which, mcx_keyring *talker, uint32_t key_id,
                                    mcx_keyring *listener, uint16_t sequence)
{
    const mcx_media_options *const options =
        OPTIONS(mcx_media_options, .rtcp = sequence & 1, .short_mki = sequence & 2, .talker = GMS);
    uint8_t packet[200] = {0x80, 0x60};
    size_t size = 172;
    store_be(packet + 2, 2, sequence);
    resources_doom(which, 0, 0);
    OK(mcx_media_protect(talker, key_id, options, packet, &size, sizeof packet, NOW, &failure));
    packet[50] ^= 1;
    REFUSED(mcx_media_unprotect(listener, options, packet, &size, NOW, NULL, &failure),
            MCX_E_AUTHENTICATION, "");
    packet[50] ^= 1;
    OK(mcx_media_unprotect(listener, options, packet, &size, NOW, NULL, &failure));
    return resources_restore();
}

TEST(a_known_stream_allocates_nothing)
{
    mcx_keyring *const talker = party(GMS);
    const uint32_t key_id = newest_key(new_group(talker, RECIPIENTS({ALICE})), talker);
    mcx_keyring *const listener = restarted(talker);
    for (uint16_t i = 0; i < 800; i++) {
        const resource which = i < 400 ? OUR_MEMORY : LIBCRYPTO_MEMORY;
        assert_int_equal(requests_for_a_packet(which, talker, key_id, listener, i) > 0, i < 3);
    }
}

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {CASE(a_known_stream_allocates_nothing)};
    FILE *const sites = argc == 2 ? fopen(argv[1], "w") : NULL;
    if (!sites)
        return EXIT_FAILURE;
    resources_install(sites);
    const int failed = cmocka_run_group_tests(tests, NULL, NULL) + exhaust_credentials() +
                       exhaust_keys() + exhaust_records() + exhaust_sessions() +
                       exhaust_documents() + exhaust_inspection();
    return fclose(sites) != 0 || failed > 0;
}
