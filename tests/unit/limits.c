/* The library's limits that no command can reach: each at its value, and just above. */
#include "support/forge.h"

#define ONE_MORE "sip:one-more@example.org"

TEST(a_reception_takes_its_limit_and_stays_usable)
{
    mcx_keyring *const alice = party(ALICE);
    const uint32_t sent = new_key(alice, MCX_PCK, BOB, NOW);
    const span message = key_message(alice, sent, BOB, 0, NOW);
    mcx_reception *reception;
    uint32_t received;
    OK(mcx_reception_new(party(BOB), NOW, &reception, &failure));
    for (size_t i = 1; i <= MCX_RECEPTION_MAX; i++)
        OK(mcx_reception_add(reception, message.data, i < MCX_RECEPTION_MAX ? 1 : message.size,
                             NULL, &failure));
    REFUSED(mcx_reception_add(reception, message.data, message.size, NULL, &failure), MCX_E_LIMIT,
            "at most 4096");
    REFUSED(mcx_reception_accept(reception, MCX_RECEPTION_MAX, NULL, &received, &failure),
            MCX_E_ARGUMENT, "only 4096");
    OK(mcx_reception_accept(reception, MCX_RECEPTION_MAX - 1, NULL, &received, &failure));
    assert_int_equal(received, sent);
    mcx_reception_free(reception);
}

TEST(a_key_serves_255_groups_however_it_comes_by_them)
{
    mcx_keyring *const gms = party(GMS);
    mcx_keyring *const partner = party(SERVER);
    const mcx_group *const group = new_group(gms, RECIPIENTS({SERVER}));
    const uint32_t key_id = newest_key(group, gms);
    mcx_group *relayed = NULL;
    receive(partner, group_message(group, gms, key_id, SERVER, NOW), NOW);
    for (unsigned i = 1; i < MCX_KEY_GROUPS_MAX; i++) {
        char uri[32];
        snprintf(uri, sizeof uri, "sip:%u@example.org", i);
        OK(mcx_group_relay(partner, uri, key_id, RECIPIENTS({ALICE}), NOW, &relayed, &failure));
        mcx_group_free(relayed);
        relayed = NULL;
    }
    assert_int_equal(describe(partner, key_id, NOW).group_count, MCX_KEY_GROUPS_MAX);
    REFUSED(
        mcx_group_relay(partner, ONE_MORE, key_id, RECIPIENTS({ALICE}), NOW, &relayed, &failure),
        MCX_E_LIMIT, "at most 255 groups");

    OK(text_set_add(&keyring_find(gms, key_id)->parameters.groups, span_of_text(ONE_MORE),
                    &failure));
    REFUSED(offer(partner, group_message(group, gms, key_id, SERVER, NOW), NOW), MCX_E_LIMIT,
            "at most 255 groups");
}

TEST(a_message_has_32_policies)
{
    mcx_keyring *const alice = party(ALICE);
    mikey_message *const fields =
        fields_of(key_message(alice, new_key(alice, MCX_PCK, BOB, NOW), BOB, 0, NOW));
    for (uint8_t i = 0; i < MIKEY_POLICIES_MAX; i++)
        fields->policies[fields->policy_count++] = (mikey_policy){i, 0, hex("000106")};
    const span full = forge(fields, alice);
    assert_int_equal(fields_of(full)->policy_count, MIKEY_POLICIES_MAX);

    /* An SP is the next payload's type, a number, a protocol, a length and the parameters. */
    const span over = replaced(full, hex("0a 00 00 0003 000106"),
                               hex("0a 00 00 0003 000106  0a 20 00 0003 000106"));
    REFUSED(offer(party(BOB), over, NOW), MCX_E_LIMIT, "more than 32 SP payloads");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        CASE(a_reception_takes_its_limit_and_stays_usable),
        CASE(a_key_serves_255_groups_however_it_comes_by_them),
        CASE(a_message_has_32_policies),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
