/* XML encryption and signatures. tests/cli/xmlsec1.sh checks both against another implementation.
 */
#include "crypto/kdf.h"
#include "support/world.h"

#define CSK 0x2a0b0c0dU
#define SPK 0x3a0b0c0dU
#define INFO(inner)                                                       \
    "<mcpttinfo xmlns=\"urn:3gpp:ns:mcpttInfo:1.0\"><mcptt-Params>" inner \
    "</mcptt-Params></mcpttinfo>\n"
#define REQUEST_URI                                              \
    "<mcptt-request-uri type=\"Normal\"><mcpttURI>sip:b\xc3\xb6" \
    "b&amp;@example.org</mcpttURI></mcptt-request-uri>"
#define LIST(uri) "<list><entry uri=\"" uri "\"/></list>\n"

static mcx_keyring *ring(void)
{
    static mcx_keyring *keys;
    const span secret = hex("000102030405060708090a0b0c0d0e0f");
    if (!keys) {
        keys = empty_ring();
        plant_key(keys, CSK, secret, secret, ALICE);
        plant_key(keys, SPK, secret, secret, NULL);
        plant_key(keys, 0x1a0b0c0d, secret, secret, ALICE);
    }
    return keys;
}

static const char *result;

static mcx_status finish(mcx_status status, mcx_buffer *output)
{
    result = status == MCX_OK ? text_of(keep(output)) : NULL;
    return status;
}

static mcx_status try_protect(uint32_t key_id, const mcx_xml_options *options, const char *body)
{
    mcx_buffer output;
    return finish(mcx_xml_protect(ring(), key_id, options, (const uint8_t *)body, strlen(body), NOW,
                                  &output, &failure),
                  &output);
}

static mcx_status try_unprotect(const mcx_xml_options *options, const char *body)
{
    mcx_buffer output;
    uint32_t key_id;
    return finish(mcx_xml_unprotect(ring(), options, (const uint8_t *)body, strlen(body), NOW,
                                    &output, &key_id, &failure),
                  &output);
}

static const char *protect(const char *body)
{
    OK(try_protect(CSK, NULL, body));
    return result;
}

static const char *unprotect(const char *body)
{
    OK(try_unprotect(NULL, body));
    return result;
}

static const char *repeated(const char *text, size_t count)
{
    writer out = {0};
    mcx_buffer buffer;
    for (size_t i = 0; i < count; i++)
        write_text(&out, text);
    OK(writer_finish(&out, &buffer, &failure));
    return text_of(keep(&buffer));
}

/* The expected values are the last 16 octets of HMAC-SHA-256 as the openssl program computes it. */
TEST(keys_are_derived_as_f_1_4_says)
{
    uint8_t derived[16];
    OK(kdf_xml_key(secret_of(ring(), CSK), CSK, span_of_text(ALICE), XML_CONFIDENTIALITY, derived,
                   &failure));
    SAME(SPAN_OF(derived), hex("43b49017e5d2e1ec5a2516059318b9ec"));
    OK(kdf_xml_key(secret_of(ring(), CSK), CSK, span_of_text(ALICE), XML_INTEGRITY, derived,
                   &failure));
    SAME(SPAN_OF(derived), hex("e12b5e4935e7340418ba8e4b15bdeb07"));
}

TEST(sensitive_items_are_hidden_and_come_back_exactly)
{
    static const char *const bodies[] = {
        INFO("<session-type>private</session-type>" REQUEST_URI "<alert-ind type=\"Normal\"/>"),
        INFO("<associated-group-id>sip:g@example.org</associated-group-id>"),
        "<m:info xmlns:m=\"urn:x\"><m:mcvideo-client-id type=\"Normal\">\n <m:s "
        "a=\"example.org\"><![CDATA[<]]></m:s><!--c--></m:mcvideo-client-id></m:info>\n",
        "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n" LIST("sip:&lt;&amp;amp;&quot;@example.org"),
    };
    for (size_t i = 0; i < COUNT_OF(bodies); i++) {
        const char *const sealed = protect(bodies[i]);
        assert_null(strstr(sealed, "example.org"));
        assert_string_not_equal(protect(bodies[i]), sealed);
        assert_string_equal(unprotect(sealed), bodies[i]);
        REFUSED(try_protect(CSK, NULL, sealed), MCX_E_CONFLICT, "already encrypted");
    }
    assert_non_null(strstr(protect(bodies[0]),
                           "<session-type>private</session-type><mcptt-request-uri "
                           "type=\"Encrypted\"><EncryptedData"));
    assert_non_null(strstr(
        unprotect(protect("<?xml version='1.0' encoding='ISO-8859-1'?><latitude>\xf6</latitude>")),
        ">\xc3\xb6<"));
}

TEST(the_list_can_be_extended)
{
    const char *const items[] = {"note", "a/@b", "x:y"};
    OK(try_protect(CSK, OPTIONS(mcx_xml_options, .items = items, .item_count = 2),
                   "<a b='top secret'><note>top secret</note><notes>open</notes></a>"));
    assert_true(!strstr(result, "top secret") && strstr(result, ">open<"));
    assert_non_null(
        strstr(unprotect(result), "<a b=\"top secret\"><note type=\"Normal\">top secret<"));
    REFUSED(try_protect(CSK, OPTIONS(mcx_xml_options, .items = items, .item_count = 3), "<a/>"),
            MCX_E_ARGUMENT, "x:y");
}

TEST(encrypted_uris_are_read_in_every_spelling)
{
    const char *const sealed = LIST("sip:M200U3jcdNuksL9N7/"
                                    "7RAWCOFHZ4sPle4flX95Jc0jllNqE=;iv=sLGys7S1tre4ubq7;key-id="
                                    "KgsMDQ==;alg=128-aes-gcm@mc1-encryption.3gppnetwork.org");
    static const char *const changes[][2] = {
        {"sip", "sip"},
        {"7/7", "7_7"},
        {"7/7", "7%2F7"},
        {"qE=;", "qE;"},
        {"DQ==", "DQ%3d%3D"},
        {"aes-gcm@mc1", "AES-GCM@MC1"},
        {"iv=sLGys7S1tre4ubq7;key-id=KgsMDQ==", "key-id=KgsMDQ;iv=sLGys7S1tre4ubq7"},
    };
    for (size_t i = 0; i < COUNT_OF(changes); i++)
        assert_string_equal(unprotect(replaced_text(sealed, changes[i][0], changes[i][1])),
                            LIST("sip:bob@example.org"));
    REFUSED(try_unprotect(NULL, replaced_text(sealed, "M200", "M201")), MCX_E_AUTHENTICATION,
            "unable to decrypt");
    REFUSED(try_unprotect(NULL, replaced_text(sealed, "iv=sLGy", "iv=")), MCX_E_MALFORMED, "IV");
    REFUSED(try_unprotect(NULL, replaced_text(sealed, "128-", "256-")), MCX_E_UNSUPPORTED, "alg=");
    REFUSED(try_unprotect(NULL, replaced_text(sealed, ";alg", ";iv=AAAA;alg")), MCX_E_MALFORMED,
            "repeated");
    REFUSED(try_unprotect(NULL, replaced_text(sealed, "KgsM", "KgsN")), MCX_E_NO_KEY, "2a0b0d0d");
}

typedef struct {
    const char *from;
    const char *to;
    mcx_status status;
    const char *words;
} tampering;

TEST(the_sender_does_not_choose_how_content_is_decrypted)
{
    static const tampering cases[] = {
        {"aes128-gcm", "aes128-cbc", MCX_E_UNSUPPORTED, "only aes128-gcm"},
        {"#Content", "#Element", MCX_E_UNSUPPORTED, "Type"},
        {"<KeyName>", "<KeyValue/><KeyName>", MCX_E_UNSUPPORTED, "KeyName"},
        {"KgsMDQ==", "GgsMDQ==", MCX_E_WRONG_USE, "CSK or an SPK"},
        {"KgsMDQ==", "Kgs=", MCX_E_MALFORMED, "2 octets"},
        {"<CipherValue>", "<CipherValue>AAAA", MCX_E_AUTHENTICATION, "unable to decrypt"},
        {"<CipherData>", "<CipherData><CipherValue/>", MCX_E_MALFORMED, "more than one"},
        {"</EncryptedData>", "</EncryptedData><mcpttURI>sip:eve@example.org</mcpttURI>",
         MCX_E_MALFORMED, "something other"},
        {"<mcptt-Params>", "<mcptt-Params><alert-ind type='Encrypted'/>", MCX_E_MALFORMED,
         "no EncryptedData"},
    };
    const char *const sealed = protect(INFO(REQUEST_URI));
    for (size_t i = 0; i < COUNT_OF(cases); i++)
        REFUSED(try_unprotect(NULL, replaced_text(sealed, cases[i].from, cases[i].to)),
                cases[i].status, cases[i].words);
    const char *const nameless = replaced_text(
        sealed,
        "<KeyInfo "
        "xmlns=\"http://www.w3.org/2000/09/xmldsig#\"><KeyName>KgsMDQ==</KeyName></KeyInfo>",
        "");
    REFUSED(try_unprotect(NULL, nameless), MCX_E_NO_KEY, "does not name");
    OK(try_unprotect(OPTIONS(mcx_xml_options, .expected_key_id = CSK), nameless));
    REFUSED(try_unprotect(OPTIONS(mcx_xml_options, .expected_key_id = SPK), sealed),
            MCX_E_UNTRUSTED, "must be under");
    assert_string_equal(unprotect(replaced_text(sealed, "KgsM", "\n Kg<!-- x -->sM<?y z?>")),
                        INFO(REQUEST_URI));
}

TEST(an_spk_needs_the_sending_servers_id)
{
    const mcx_xml_options *const as_server = OPTIONS(mcx_xml_options, .user_id = SERVER);
    REFUSED(try_protect(SPK, NULL, INFO(REQUEST_URI)), MCX_E_ARGUMENT, "sending server");
    OK(try_protect(SPK, as_server, INFO(REQUEST_URI)));
    const char *const sealed = result;
    REFUSED(try_unprotect(OPTIONS(mcx_xml_options, .user_id = GMS), sealed), MCX_E_AUTHENTICATION,
            "");
    OK(try_unprotect(as_server, sealed));
    OK(try_protect(CSK, as_server, LIST("sip:a@b")));
    REFUSED(try_unprotect(as_server, replaced_text(sealed, "</mcptt-Params>",
                                                   replaced_text(result, "</list>",
                                                                 "</list></mcptt-Params>"))),
            MCX_E_UNTRUSTED, "all of it");
}

TEST(the_parser_is_bounded_and_fetches_nothing)
{
    const char *const deepest =
        replaced_text(replaced_text("{}", "{", repeated("<a>", 64)), "}", repeated("</a>", 64));
    unprotect(deepest);
    REFUSED(try_unprotect(NULL, replaced_text(deepest, "</a>", "<a/></a>")), MCX_E_LIMIT,
            "64 deep");
    REFUSED(try_protect(CSK, NULL, replaced_text(deepest, "<a></a>", "<latitude/>")), MCX_E_LIMIT,
            "64 deep");
    REFUSED(try_protect(CSK, NULL,
                        replaced_text("<a>{}</a>", "{}", repeated("<entry uri=''/>", 50000))),
            MCX_E_LIMIT, "many items");
    const char *const crowded =
        replaced_text(replaced_text("{}", "{", repeated("<a xmlns:p='u:p' xmlns:q='u:q'>", 32)),
                      "}", repeated("</a>", 32));
    unprotect(crowded);
    unprotect(
        replaced_text("<a>{}</a>", "{}", repeated("<b xmlns='u:b'><c xmlns='u:c'/></b>", 99)));
    REFUSED(try_unprotect(NULL, replaced_text(crowded, "</a>", "<b xmlns='u:b'/></a>")),
            MCX_E_LIMIT, "namespace");
    REFUSED(try_protect(CSK, NULL, replaced_text(crowded, "</a>", "<latitude/></a>")), MCX_E_LIMIT,
            "namespace");
    REFUSED(try_unprotect(NULL, "<!DOCTYPE a><a/>"), MCX_E_UNSUPPORTED, "DOCTYPE");
    REFUSED(try_unprotect(NULL, "<!DOCTYPE a [<!ENTITY x SYSTEM 'missing.xml'>]><a>&x;</a>"),
            MCX_E_UNSUPPORTED, "DOCTYPE");
    REFUSED(try_unprotect(NULL, "<a>&x;</a>"), MCX_E_MALFORMED, "not well-formed");
    REFUSED(try_unprotect(NULL, "<x:a/>"), MCX_E_MALFORMED, "not well-formed");
    REFUSED(try_unprotect(NULL, ""), MCX_E_MALFORMED, "empty");
    REFUSED(try_unprotect(NULL, replaced_text("<a />", " ", repeated(" b=''", 300))), MCX_E_LIMIT,
            "attributes");
    REFUSED(try_unprotect(NULL, repeated("<a>x", (MCX_XML_MAX + 4) / 4)), MCX_E_LIMIT, "limit");
    const char *const sealed = protect(INFO(REQUEST_URI "<entry uri='sip:a@b'/>"));
    for (size_t round = 0; round < 3000; round++) {
        char *const damaged = (char *)writable((span){(const uint8_t *)sealed, strlen(sealed) + 1});
        damaged[seeded_number() % strlen(sealed)] = (char)seeded_number();
        if (try_unprotect(NULL, damaged) == MCX_OK && strstr(result, "mcpttURI"))
            assert_non_null(strstr(result, ">sip:b\xc3\xb6"
                                           "b&amp;@example.org<"));
    }
}

static const mcx_body bodies[] = {{"<b1@example.org>", (const uint8_t *)"<a/>", 4},
                                  {"b 2\"&%41@example.org", (const uint8_t *)"<b/>", 4},
                                  {"b3", (const uint8_t *)"<c/>", 4}};

static const char *sign(size_t count)
{
    mcx_buffer output;
    OK(finish(mcx_xml_sign(ring(), CSK, NULL, bodies, count, NOW, &output, &failure), &output));
    return result;
}

static mcx_status verify(const char *signatures, const mcx_body *given, size_t count)
{
    uint32_t key_id = 0;
    const mcx_status status =
        mcx_xml_verify(ring(), NULL, given, count, (const uint8_t *)signatures, strlen(signatures),
                       NOW, &key_id, &failure);
    assert_int_equal(key_id, status == MCX_OK ? CSK : 0);
    return status;
}

TEST(signatures_and_bodies_pair_off_exactly)
{
    const char *const signatures = sign(2);
    const char *const start = strstr(signatures, "<Signature ");
    const char *const first = text_of((span){(const uint8_t *)start, strcspn(start, "\n")});
    const mcx_body swapped[] = {{bodies[0].content_id, bodies[1].data, 4},
                                {bodies[1].content_id, bodies[0].data, 4}};
    const mcx_body with_line_end[] = {{"b1@example.org", (const uint8_t *)"<a/>\r\n", 6},
                                      bodies[1]};
    OK(verify(signatures, bodies, 2));
    OK(verify(signatures, (const mcx_body[]){bodies[1], {"b1@example.org", bodies[0].data, 4}}, 2));
    REFUSED(verify(signatures, bodies, 1), MCX_E_AUTHENTICATION, "no body given");
    REFUSED(verify(signatures, bodies, 3), MCX_E_AUTHENTICATION, "b3 has no signature");
    REFUSED(verify(signatures, swapped, 2), MCX_E_AUTHENTICATION, "not the one that was signed");
    REFUSED(verify(signatures, with_line_end, 2), MCX_E_AUTHENTICATION,
            "not the one that was signed");
    REFUSED(verify(signatures, (const mcx_body[]){bodies[0], bodies[0]}, 2), MCX_E_CONFLICT,
            "two bodies");
    REFUSED(verify(signatures, bodies, 0), MCX_E_LIMIT, "1 to 64");
    REFUSED(verify(replaced_text(signatures, first, repeated(first, 2)), bodies, 2),
            MCX_E_MALFORMED, "two signatures");
    REFUSED(verify(replaced_text(sign(1), text_of(span_of_text(first)), ""), bodies, 1),
            MCX_E_AUTHENTICATION, "has no signature");
    REFUSED(verify(replaced_text(replaced_text(signatures, "<Signature x", "<Signature Id='s' x"),
                                 "<Signature x", "<Signature Id='s' x"),
                   bodies, 2),
            MCX_E_MALFORMED, "the Id");
}

TEST(the_sender_does_not_choose_the_check)
{
    static const tampering cases[] = {
        {"#hmac-sha256", "#hmac-sha1", MCX_E_UNSUPPORTED, "SignatureMethod"},
        {"</SignatureMethod>", "<HMACOutputLength>128</HMACOutputLength></SignatureMethod>",
         MCX_E_UNSUPPORTED, "truncated"},
        {"20010315", "20010315#WithComments", MCX_E_UNSUPPORTED, "CanonicalizationMethod"},
        {"<SignatureValue>", "<SignatureValue>AAAA", MCX_E_AUTHENTICATION, "35 octets"},
        {"<SignatureValue>", "<SignatureValue/><SignatureValue>", MCX_E_MALFORMED,
         "unexpected SignatureValue"},
        {"<SignatureValue>", "<SignedInfo/><SignatureValue>", MCX_E_MALFORMED,
         "where its SignatureValue belongs"},
        {"</Reference>", "</Reference><Reference/>", MCX_E_MALFORMED, "unexpected Reference"},
        {"</KeyInfo>", "</KeyInfo><Object/>", MCX_E_MALFORMED, "unexpected Object"},
        {"<KeyName>", "<KeyValue/><KeyName>", MCX_E_UNSUPPORTED, "no key is taken"},
        {"<DigestMethod", "<Transforms/><DigestMethod", MCX_E_AUTHENTICATION, "does not verify"},
        {"cid:b1", "cid:b3", MCX_E_AUTHENTICATION, "does not verify"},
        {"</signatures>", "<wrapper/></signatures>", MCX_E_MALFORMED, "unexpected wrapper"},
        {"SignedDoc:1.0", "SignedDoc:2.0", MCX_E_MALFORMED, "the root"},
    };
    const char *const signatures = sign(1);
    for (size_t i = 0; i < COUNT_OF(cases); i++)
        REFUSED(verify(replaced_text(signatures, cases[i].from, cases[i].to), bodies, 1),
                cases[i].status, cases[i].words);
    /* Canonicalisation drops a comment, so the reader must not take its text for the value either.
     */
    OK(verify(replaced_text(signatures, "<DigestValue>", "<DigestValue><!--AAAA-->"), bodies, 1));
    REFUSED(
        verify(replaced_text(signatures, "<DigestValue>", "<DigestValue><?x AAAA?>"), bodies, 1),
        MCX_E_AUTHENTICATION, "does not verify");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        CASE(keys_are_derived_as_f_1_4_says),
        CASE(sensitive_items_are_hidden_and_come_back_exactly),
        CASE(the_list_can_be_extended),
        CASE(encrypted_uris_are_read_in_every_spelling),
        CASE(the_sender_does_not_choose_how_content_is_decrypted),
        CASE(an_spk_needs_the_sending_servers_id),
        CASE(the_parser_is_bounded_and_fetches_nothing),
        CASE(signatures_and_bodies_pair_off_exactly),
        CASE(the_sender_does_not_choose_the_check),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
