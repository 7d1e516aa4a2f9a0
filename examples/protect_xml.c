/* Two servers share an SPK, and protect an XML body with it. Under a CSK the calls are the same,
 * and need no options. */
#include "example.h"

static const char body[] =
    "<mcpttinfo xmlns=\"urn:3gpp:ns:mcpttInfo:1.0\"><mcptt-Params>"
    "<mcptt-request-uri type=\"Normal\"><mcpttURI>sip:bob@example.org</mcpttURI>"
    "</mcptt-request-uri></mcptt-Params></mcpttinfo>\n";

static uint32_t share_spk(mcx_keyring *here, mcx_keyring *there, mcx_time now)
{
    const mcx_key_options options = {.size = sizeof options, .type = MCX_SPK};
    mcx_buffer secret;
    mcx_buffer rand;
    uint32_t key_id;
    check(mcx_key_create(here, &options, now, &key_id, &error));
    check(mcx_key_reveal(here, key_id, &secret, &rand, &error));
    check(mcx_key_provision(there, key_id, secret.data, rand.data, now, &error));
    mcx_buffer_free(&secret);
    mcx_buffer_free(&rand);
    return key_id;
}

int main(void)
{
    const mcx_time now = time(NULL);
    mcx_xml_options options = {.size = sizeof options, .user_id = "sip:ptt@example.org"};
    mcx_keyring *sender;
    mcx_keyring *receiver;
    check(mcx_keyring_new(&sender, &error));
    check(mcx_keyring_new(&receiver, &error));
    const uint32_t spk = share_spk(sender, receiver, now);

    /* Encrypt, then sign. */
    mcx_buffer sealed;
    mcx_buffer signatures;
    check(mcx_xml_protect(sender, spk, &options, (const uint8_t *)body, strlen(body), now, &sealed,
                          &error));
    const mcx_body part = {"<info@example.org>", sealed.data, sealed.size};
    check(mcx_xml_sign(sender, spk, &options, &part, 1, now, &signatures, &error));
    printf("%s", (const char *)sealed.data);

    /* Verify, then decrypt under the key that signed and no other. */
    mcx_buffer opened;
    uint32_t key_id;
    check(mcx_xml_verify(receiver, &options, &part, 1, signatures.data, signatures.size, now,
                         &key_id, &error));
    options.expected_key_id = key_id;
    check(
        mcx_xml_unprotect(receiver, &options, part.data, part.size, now, &opened, &key_id, &error));
    expect(strcmp((const char *)opened.data, body) == 0, "the body is back");

    mcx_buffer_free(&opened);
    mcx_buffer_free(&signatures);
    mcx_buffer_free(&sealed);
    mcx_keyring_free(receiver);
    mcx_keyring_free(sender);
    return EXIT_SUCCESS;
}
