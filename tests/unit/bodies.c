/* Bodies as other equipment writes them. The tests of the servers read those that we write. */
#include "support/world.h"

static mcx_body_contents *contents;

static mcx_status read_body(const char *text)
{
    mcx_body_contents_free(contents);
    contents = NULL;
    return mcx_body_contents_read((const uint8_t *)text, strlen(text), &contents, &failure);
}

TEST(a_bare_gktp_document_gives_its_group_and_keys)
{
    OK(read_body("<group xmlns='urn:oma:xml:poc:list-service' xmlns:k='urn:3gpp:ns:mcpttGKTP:1.0'>"
                 "<list-service uri='" GROUP "'><k:GKTPs>"
                 "<k:GMK-GKTPs><k:GKTP id='7' activationtime='2027-01-15T08:00:00Z'>01 "
                 "02</k:GKTP></k:GMK-GKTPs>"
                 "<k:MKFC-GKTPs><k:GKTP id='8' activationtime='soon'>ff</k:GKTP></k:MKFC-GKTPs>"
                 "</k:GKTPs></list-service></group>"));
    REQUIRE(contents->kind == MCX_BODY_GROUP_KEYS && contents->entry_count == 1);
    const mcx_xcap_entry *const entry = contents->entries;
    REQUIRE(!entry->selector && entry->state == MCX_XCAP_PRESENT && entry->key_count == 2);
    assert_string_equal(entry->group, GROUP);
    assert_string_equal(entry->keys[0].id, "7");
    assert_true(entry->keys[0].type == MCX_GMK && entry->keys[0].activates == NOW);
    SAME(((span){entry->keys[0].message, entry->keys[0].message_size}), hex("0102"));
    assert_true(entry->keys[1].type == MCX_MKFC && entry->keys[1].activates == 0);
}

TEST(an_ambiguous_or_unwritable_body_is_refused)
{
    mcx_buffer body;
    REFUSED(read_body("<mcpttinfo xmlns='urn:3gpp:ns:mcpttInfo:1.0'><mcptt-Params>"
                      "<mcptt-access-token><mcpttString>a</mcpttString></mcptt-access-token>"
                      "<mcptt-access-token><mcpttString>b</mcpttString></mcptt-access-token>"
                      "</mcptt-Params></mcpttinfo>"),
            MCX_E_MALFORMED, "more than one mcptt-access-token");
    REFUSED(mcx_body_contents_write(OPTIONS(mcx_body_contents, MCX_BODY_INFO, .access_token = "\1"),
                                    &body, &failure),
            MCX_E_MALFORMED, "XML cannot hold");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        CASE(a_bare_gktp_document_gives_its_group_and_keys),
        CASE(an_ambiguous_or_unwritable_body_is_refused),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
