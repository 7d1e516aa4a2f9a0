/* KMS exchanges under the security extension: known answers, other vendors' key wraps, and forgery.
 */
#include "kms/exchange.h"
#include "kms/kms.h"
#include "support/world.h"

#include <openssl/evp.h>

#define URL "https://kms.example.org" MCX_KMS_PATH "/keyprov"
#define COUNTING "000102030405060708090a0b0c0d0e0f101112131415161718191a1b1c1d1e1f"

static const mcx_kms_exchange *exchange_of(const char *user)
{
    mcx_transport_keys *const keys = lasting(sizeof *keys);
    mcx_kms_exchange *const exchange = lasting(sizeof *exchange);
    *keys = (mcx_transport_keys){sizeof *keys, 0x101};
    memcpy(keys->transport_key, hex(COUNTING).data, sizeof keys->transport_key);
    *exchange = (mcx_kms_exchange){sizeof *exchange, user, KMS_URI, URL, keys};
    return exchange;
}

static exchange_state state_of(const char *user)
{
    exchange_state x;
    OK(exchange_begin(&x, exchange_of(user), NULL, &failure));
    return x;
}

static const mcx_key_set *alices_keys(void)
{
    static mcx_key_set keys;
    if (!keys.size) {
        keys.size = sizeof keys;
        OK(mcx_kms_issue(home_kms(), ALICE, NOW, &keys, &failure));
    }
    return &keys;
}

static const char *response(const mcx_kms_exchange *exchange, const mcx_transport_keys *new_keys)
{
    mcx_buffer document;
    OK(mcx_kms_response_write(home_kms(), exchange,
                              OPTIONS(mcx_kms_response, .kind = MCX_KMS_RESPONSE_KEY_SETS,
                                      .key_sets = alices_keys(), .count = 1, .new_keys = new_keys),
                              NOW, &document, &failure));
    return text_of(keep(&document));
}

static span last_opened;
static mcx_transport_keys last_keys = MCX_INIT(mcx_transport_keys);

static mcx_status open_at(const char *document, mcx_time now)
{
    mcx_buffer opened;
    TRY(mcx_kms_response_open(exchange_of(ALICE), (const uint8_t *)document, strlen(document), now,
                              &opened, &last_keys, &failure));
    last_opened = keep(&opened);
    return MCX_OK;
}

/* From the first `from` up to the first `to` after it. */
static const char *part(const char *text, const char *from, const char *to)
{
    const char *const start = strstr(text, from);
    REQUIRE(start && strstr(start, to));
    return text_of((span){(const uint8_t *)start, (size_t)(strstr(start, to) - start)});
}

/* As a KMS that has the keys, and writes something else. */
static const char *signed_again(const char *document)
{
    const exchange_state x = state_of(ALICE);
    const char *const message = part(document, "<KmsResponse", "\n<Signature");
    writer out = {0};
    mcx_buffer signature;
    OK(put_signature(&out, exchange_signing_key(&x), 0x101, span_of_text("#xmldoc"),
                     span_of_text(message), &failure));
    OK(writer_finish(&out, &signature, &failure));
    return replaced_text(document, part(document, "<Signature", "</SignedKmsResponse"),
                         text_of(keep(&signature)));
}

static const char *with_wrapped(const char *document, const char *name, const EVP_CIPHER *cipher,
                                span plain, size_t (*encode)(const uint8_t *, size_t, char *))
{
    const exchange_state x = state_of(ALICE);
    uint8_t wrapped[512];
    char *const text = lasting(MCX_HEX_SIZE(sizeof wrapped));
    int size = 0;
    EVP_CIPHER_CTX *const context = EVP_CIPHER_CTX_new();
    REQUIRE(EVP_EncryptInit_ex(context, cipher, NULL, x.wrapping_key, NULL) &&
            EVP_EncryptUpdate(context, wrapped, &size, plain.data, (int)plain.size) > 0);
    EVP_CIPHER_CTX_free(context);
    encode(wrapped, (size_t)size, text);
    const char *const old = part(strstr(document, name), "<CipherValue>", "</CipherValue>");
    return replaced_text(document, old + strlen("<CipherValue>"), text);
}

static void check_keys_arrive(const char *document)
{
    mcx_keyring *const ring = empty_ring();
    trust_domain(ring, home_kms());
    OK(open_at(document, NOW));
    OK(mcx_keyring_import(ring, last_opened.data, last_opened.size, NULL, &failure));
    SAME(SPAN_OF(keys_of(ring)->pair.ssk), SPAN_OF(alices_keys()->signing_key));
}

/* The values come from another implementation, and the wrap also from xmlsec1. */
TEST(derivation_and_wrap_give_the_known_answers)
{
    const exchange_state x = state_of(ALICE);
    key_block wrapped;
    char text[MCX_BASE64_SIZE(sizeof wrapped.octets)];
    SAME(SPAN_OF(x.wrapping_key),
         hex("5030357ba37722b6e7154d952091350765323a2ad7ce372aa080969cac210579"));
    SAME(exchange_signing_key(&x),
         hex("56514c12ee650d9cfcac7032d9a21cf1ae92ef9bb64f22ce6add0122e1084d78"));
    OK(exchange_wrap(&x, hex(COUNTING), &wrapped, &failure));
    mcx_base64_encode(wrapped.octets, wrapped.size, text);
    assert_string_equal(text, "WkZWFDg2lJAuM2+Ogt0yFKnW02lHLrydmGt229MBrQTV+35Qz4EV7/RtLNzz6ve0");
}

TEST(every_known_form_of_wrap_opens)
{
    const mcx_key_set *const keys = alices_keys();
    const char *const ours = response(exchange_of(ALICE), NULL);
    check_keys_arrive(ours);
    const char *padded = with_wrapped(ours, "UserDecryptKey", EVP_aes_256_wrap_pad(),
                                      SPAN_OF(keys->decryption_key), mcx_hex_encode);
    padded = with_wrapped(padded, "UserSigningKeySSK", EVP_aes_256_wrap_pad(),
                          SPAN_OF(keys->signing_key), mcx_hex_encode);
    check_keys_arrive(signed_again(padded));
    check_keys_arrive(signed_again(with_wrapped(ours, "UserSigningKeySSK", EVP_aes_256_wrap(),
                                                SPAN_OF(keys->signing_key), mcx_base64_encode)));
    REFUSED(open_at(signed_again(with_wrapped(ours, "UserSigningKeySSK", EVP_aes_256_wrap(),
                                              hex(COUNTING "0000000000000009"), mcx_base64_encode)),
                    NOW),
            MCX_E_MALFORMED, "padded in an unknown way");
}

TEST(removing_the_protection_fails_the_exchange)
{
    const char *const good = response(exchange_of(ALICE), NULL);
    const char *const clear =
        response(OPTIONS(mcx_kms_exchange, .user_uri = ALICE, .url = URL), NULL);
    REFUSED(open_at(clear, NOW), MCX_E_AUTHENTICATION, "must be signed");
    REFUSED(open_at(replaced_text(good, part(good, "<Signature", "</SignedKms"), ""), NOW),
            MCX_E_AUTHENTICATION, "must be signed");
    const char *const bare = replaced_text(good, part(good, "<UserSigningKeySSK", "\n"),
                                           part(clear, "<UserSigningKeySSK", "\n"));
    REFUSED(open_at(signed_again(bare), NOW), MCX_E_AUTHENTICATION, "came in clear");
    REFUSED(open_at(signed_again(replaced_text(good, "kw-aes256", "kw-aes128")), NOW),
            MCX_E_UNSUPPORTED, "kw-aes128");
    REFUSED(open_at(signed_again(replaced_text(good, "AAABAQ==", "AAABAg==")), NOW), MCX_E_NO_KEY,
            "00000102");
}

TEST(a_response_counts_only_for_its_own_exchange)
{
    const char *const good = response(exchange_of(ALICE), NULL);
    OK(open_at(good, NOW + 300));
    REFUSED(open_at(good, NOW + 301), MCX_E_STALE, "clocks");
    REFUSED(open_at(response(exchange_of(BOB), NULL), NOW), MCX_E_NOT_ADDRESSED, BOB);
    REFUSED(open_at(signed_again(replaced_text(good, "/keyprov", "/init")), NOW), MCX_E_UNTRUSTED,
            "was signed for");
    mcx_buffer request;
    OK(mcx_kms_request_write(exchange_of(ALICE), NOW, &request, &failure));
    OK(mcx_kms_request_check(exchange_of(ALICE), request.data, request.size, NOW, &failure));
    REFUSED(open_at(text_of(keep(&request)), NOW), MCX_E_AUTHENTICATION, "KmsResponse");
}

TEST(only_what_was_signed_is_handed_over)
{
    const char *const good = response(exchange_of(ALICE), NULL);
    const char *const message = part(good, "<KmsResponse", "<Signature");
    const char *const forged = replaced_text(message, "<Revoked>false", "<Revoked>true");
    const size_t size = 3 * strlen(good);
    char *const text = lasting(size);
    (void)snprintf(text, size, "%s%s", forged, message);
    REFUSED(open_at(replaced_text(good, message, text), NOW), MCX_E_MALFORMED, "one KmsResponse");
    (void)snprintf(text, size, "%s</KmsMessage>", message);
    const char *const nested =
        replaced_text(good, message, replaced_text(forged, "</KmsMessage>", text));
    REFUSED(open_at(nested, NOW), MCX_E_MALFORMED, "two elements have the Id");
    REFUSED(open_at(replaced_text(nested, "Id=\"xmldoc\"", ""), NOW), MCX_E_AUTHENTICATION,
            "does not cover");

    OK(open_at(good, NOW));
    const span expected = last_opened;
    OK(open_at(replaced_text(good, "sip:alice@", "sip:alice<!-- -->@"), NOW));
    SAME(last_opened, expected);
    for (size_t i = 0; good[i]; i++) {
        memcpy(text, good, strlen(good) + 1);
        text[i] = (char)(text[i] ^ 1 << seeded_number() % 7);
        if (open_at(text, NOW) == MCX_OK)
            SAME(last_opened, expected);
    }
}

TEST(new_keys_travel_under_the_present_ones)
{
    mcx_transport_keys next = {sizeof next, 7, 8, .integrity_key_size = 16};
    mcx_buffer document;
    seeded_fill(next.transport_key, sizeof next.transport_key);
    seeded_fill(next.integrity_key, next.integrity_key_size);
    OK(open_at(response(exchange_of(ALICE), &next), NOW));
    assert_memory_equal(&last_keys, &next, sizeof next);
    OK(open_at(response(exchange_of(ALICE), NULL), NOW));
    assert_memory_equal(&last_keys, exchange_of(ALICE)->keys, sizeof next);
    REFUSED(mcx_kms_response_write(
                home_kms(), OPTIONS(mcx_kms_exchange, .user_uri = ALICE, .url = URL),
                OPTIONS(mcx_kms_response, .kind = MCX_KMS_RESPONSE_INIT, .new_keys = &next), NOW,
                &document, &failure),
            MCX_E_ARGUMENT, "only under");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        CASE(derivation_and_wrap_give_the_known_answers),
        CASE(every_known_form_of_wrap_opens),
        CASE(removing_the_protection_fails_the_exchange),
        CASE(a_response_counts_only_for_its_own_exchange),
        CASE(only_what_was_signed_is_handed_over),
        CASE(new_keys_travel_under_the_present_ones),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
