/* Access tokens: as they come, with claims that the issuer has signed, and the issuer's keys. */
#include "fuzz/fuzz.h"
#include "lib/base/files.h"
#include "lib/tokens/lab_issuer.h"

#define NOW 1800000000

enum {
    TOKEN,
    CLAIMS,
    KEYS,
    MODES
};

static mcx_error error;
static token_policy policy = {.issuer_name = "lab", .audience = "mcx"};
static bool forging;

/* NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp): the linker's names */
mcx_status __real_jwks_verify(const jwks *keys, const jws_signature *signature, mcx_error *why);
mcx_status __wrap_jwks_verify(const jwks *keys, const jws_signature *signature, mcx_error *why);

mcx_status __wrap_jwks_verify(const jwks *keys, const jws_signature *signature, mcx_error *why)
{
    return forging ? MCX_OK : __real_jwks_verify(keys, signature, why);
}
/* NOLINTEND(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp) */

void fuzz_set_up(void)
{
    static issuer_options options;
    mcx_buffer key;
    mcx_buffer token;
    INSIST(lab_key_new(&key, &error) == MCX_OK &&
           lab_jwks(&key, &options.fixed, &error) == MCX_OK &&
           lab_token(&key, &(lab_claims){"sip:a@b", TOKEN_FOR_USER, NOW, 60, "lab", "mcx"}, &token,
                     &error) == MCX_OK &&
           issuer_open(&options, NULL, &policy.issuer, &error) == MCX_OK);
    fuzz_seed(TOKEN, token.data, token.size);
    fuzz_seed(KEYS, options.fixed.data, options.fixed.size);
    fuzz_seed_text(
        KEYS, "{\"kty\":\"RSA\",\"use\":\"sig\",\"alg\":\"RS256\",\"e\":\"AQAB\",\"n\":\"wQ\"}");
    fuzz_seed_text(CLAIMS,
                   "{\"iss\":\"lab\",\"aud\":[\"mcx\"],\"exp\":1900000000,\"nbf\":1,\"sub\":\"s\","
                   "\"client_id\":\"c\","
                   "\"scope\":\"3gpp:mc:ptt_service mcxsec:admin\",\"mcptt_id\":\"sip:a@b\"}");
    bytes_release(&token);
    bytes_release(&key);
}

/* Between a header for ES256 and a signature of nothing. */
static void wrap_claims(const uint8_t *data, size_t size, mcx_buffer *token)
{
    static const char header[] = "eyJhbGciOiJFUzI1NiJ9.";
    char *const text = malloc(MCX_BASE64_SIZE(size));
    INSIST(text);
    mcx_base64_encode(data, size, text);
    for (char *each = text; *each; each++)
        *each = (char)(*each == '+' ? '-' : *each == '/' ? '_' : *each);
    INSIST(bytes_append(token, header, strlen(header)) &&
           bytes_append(token, text, strcspn(text, "=")) && bytes_append(token, ".AAAA", 5));
    free(text);
}

void fuzz_one(uint8_t mode, const uint8_t *data, size_t size)
{
    mcx_buffer text = {0};
    token_grant grant;
    jwks *keys = NULL;
    forging = mode % MODES == CLAIMS;
    if (forging)
        wrap_claims(data, size, &text);
    else
        INSIST(bytes_append(&text, data, size));
    if (mode % MODES == KEYS)
        fuzz_passed(jwks_parse(&text, &keys, &error), &error);
    else if (fuzz_passed(token_check(&policy, (const char *)text.data, text.size,
                                     mode & 0x80 ? TOKEN_FOR_ADMIN : TOKEN_FOR_SERVICE, NOW, &grant,
                                     &error),
                         &error))
        INSIST(grant.count > 0 && grant.expires >= NOW - 60);
    jwks_free(keys);
    bytes_release(&text);
}
