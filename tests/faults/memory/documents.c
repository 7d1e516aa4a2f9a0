/* The XML bodies of SIP messages. */
#include "faults/memory/exhaust.h"

#define BODY                                                                                  \
    "<?xml version='1.0'?><list xmlns='urn:a' xmlns:b='urn:b'><!-- note -->"                  \
    "<entry uri='sip:a@b' b:c='&amp;'><latitude>1<b:more x='y'>2</b:more></latitude></entry>" \
    "<mcptt-client-id type='Normal'><![CDATA[<>]]></mcptt-client-id></list>"

TEST(a_body_is_protected_and_opened)
{
    const span body = span_of_text(BODY);
    mcx_keyring *const server = party(SERVER);
    mcx_keyring *const alice = party(ALICE);
    const uint32_t csk = share_key(server, MCX_CSK, ALICE, alice); /* the first use confirms it */
    given = (starting_state){alice};
    EXHAUST(mcx_xml_protect(the.ring, csk, NULL, BYTES(body), NOW, the.out, &failure));
    const mcx_body sealed = {"<1@example.org>", BYTES(got.out[0])};
    EXHAUST(mcx_xml_sign(the.ring, csk, NULL, &sealed, 1, NOW, the.out, &failure));
    const span signatures = got.out[0];
    given = (starting_state){server};
    EXHAUST(
        mcx_xml_verify(the.ring, NULL, &sealed, 1, BYTES(signatures), NOW, &the.key_id, &failure));
    given = (starting_state){server};
    EXHAUST(mcx_xml_unprotect(the.ring, NULL, BYTES(sealed), NOW, the.out, &the.key_id, &failure));
}

TEST(each_kind_of_body_is_written_and_read)
{
    static const char *const groups[] = {GROUP, "sip:police@example.org"};
    static const mcx_gktp keys[] = {
        {"1", MCX_GMK, NULL, NOW, (const uint8_t *)"one", 3},
        {"2", MCX_MKFC, "sip:incident@example.org", 0, (const uint8_t *)"two", 3},
    };
    static const mcx_xcap_entry entries[] = {{NULL, GROUP, MCX_XCAP_PRESENT, keys, COUNT_OF(keys)},
                                             {NULL, "sip:police@example.org", MCX_XCAP_ABSENT}};
    mcx_body_contents contents = {
        .size = sizeof contents,
        .access_token = "token",
        .client_id = "urn:uuid:1",
        .xcap_root = "https://example.org/",
        .entries = entries,
        .entry_count = COUNT_OF(entries),
        .groups = groups,
        .group_count = COUNT_OF(groups),
        .temporary_group = "sip:incident@example.org",
        .requestor = ALICE,
    };
    given = (starting_state){0};
    for (contents.kind = MCX_BODY_INFO; contents.kind <= MCX_BODY_REGROUP_NOTICE; contents.kind++) {
        EXHAUST(mcx_body_contents_write(&contents, the.out, &failure));
        const span body = got.out[0];
        EXHAUST(mcx_body_contents_read(BYTES(body), &the.contents, &failure));
    }
}

TEST(a_body_in_another_encoding_is_read)
{
    const span utf16 = hex("fffe 3c00 6100 2f00 3e00");
    const span latin = span_of_text("<?xml version='1.0' encoding='ISO-8859-1'?><a>\xe9</a>");
    mcx_keyring *const ring = empty_ring();
    given = (starting_state){ring};
    EXHAUST(mcx_xml_unprotect(the.ring, NULL, BYTES(utf16), NOW, the.out, &the.key_id, &failure));
    EXHAUST(mcx_xml_unprotect(the.ring, NULL, BYTES(latin), NOW, the.out, &the.key_id, &failure));
}

int exhaust_documents(void)
{
    const struct CMUnitTest tests[] = {
        CASE(a_body_is_protected_and_opened),
        CASE(each_kind_of_body_is_written_and_read),
        CASE(a_body_in_another_encoding_is_read),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
