/* What must stay safe when the random generator gives the same octets again and again. */
#include "support/forge.h"

static bool is_stuck;

/* NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp): the linker's names */
int __wrap_RAND_bytes(unsigned char *data, int size);
int __wrap_RAND_priv_bytes(unsigned char *data, int size);

/* Key IDs still differ, since a ring draws again until it has a free one. */
int __wrap_RAND_bytes(unsigned char *data, int size)
{
    if (is_stuck && size != sizeof(uint32_t))
        memset(data, 0x5a, (size_t)size);
    else
        seeded_fill(data, (size_t)size);
    return 1;
}

int __wrap_RAND_priv_bytes(unsigned char *data, int size)
{
    return __wrap_RAND_bytes(data, size);
}
/* NOLINTEND(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp) */

#define DIFFER(a, b) assert_false(span_equal((a), (b)))

TEST(two_key_sets_never_share_an_ephemeral_value)
{
    DIFFER(SPAN_OF(keys_of(party(ALICE))->pair.pvt.octets),
           SPAN_OF(keys_of(party(BOB))->pair.pvt.octets));
}

static span r_of(span message)
{
    return (span){fields_of(message)->signature.data, ECCSI_SCALAR_SIZE};
}

TEST(two_signatures_never_share_an_ephemeral_value)
{
    mcx_keyring *const server = party(SERVER);
    const uint32_t key_id = new_key(server, MCX_MUSIK, NULL, NOW);
    const span to_alice = key_message(server, key_id, ALICE, 0, NOW);
    DIFFER(r_of(to_alice), r_of(key_message(server, key_id, BOB, 0, NOW)));
    SAME(key_message(server, key_id, ALICE, 0, NOW), to_alice); /* so the generator is stuck */
}

TEST(a_rekey_makes_another_key)
{
    mcx_keyring *const gms = party(GMS);
    mcx_group *const group = new_group(gms, RECIPIENTS({ALICE}));
    const span first = secret_of(gms, newest_key(group, gms));
    DIFFER(first, secret_of(gms, rekey(group, gms, NOW)));
}

static span payload_iv(const mcx_keyring *ring, uint32_t key_id, const char *text)
{
    mcx_buffer payload;
    OK(mcx_payload_protect(ring, key_id, NULL, (const uint8_t *)text, strlen(text), NOW, &payload,
                           &failure));
    return (span){keep(&payload).data + 12, 16};
}

static span xml_iv(mcx_keyring *ring, uint32_t key_id, const char *xml)
{
    mcx_buffer body;
    OK(mcx_xml_protect(ring, key_id, NULL, (const uint8_t *)xml, strlen(xml), NOW, &body,
                       &failure));
    const char *const value = strstr(text_of(keep(&body)), "<CipherValue>");
    REQUIRE(value);
    return (span){(const uint8_t *)value + strlen("<CipherValue>"), 16};
}

TEST(two_contents_never_share_an_iv)
{
    mcx_keyring *const alice = party(ALICE);
    const uint32_t pck = new_key(alice, MCX_PCK, BOB, NOW);
    const uint32_t csk = new_key(alice, MCX_CSK, SERVER, NOW);
    DIFFER(payload_iv(alice, pck, "gate 4"), payload_iv(alice, pck, "gate 5"));
    DIFFER(xml_iv(alice, csk, "<a><mcptt-access-token>1</mcptt-access-token></a>"),
           xml_iv(alice, csk, "<a><mcptt-access-token>2</mcptt-access-token></a>"));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        CASE(two_key_sets_never_share_an_ephemeral_value),
        CASE(two_signatures_never_share_an_ephemeral_value),
        CASE(a_rekey_makes_another_key),
        CASE(two_contents_never_share_an_iv),
    };
    home_kms();
    is_stuck = true;
    return cmocka_run_group_tests(tests, NULL, NULL);
}
