#include "lib/tokens/lab_issuer.h"

#include "lib/base/libraries.h"

#include <string.h>

/* Takes the value over. A string is given as it is, and anything else as JSON. */
static mcx_status finish(json_t *value, bool succeeded, mcx_buffer *text, mcx_error *error)
{
    char *const made = !succeeded || !value    ? NULL
                       : json_is_string(value) ? strdup(json_string_value(value))
                                               : json_dumps(value, JSON_COMPACT);
    json_decref(value);
    *text = (mcx_buffer){(uint8_t *)made, made ? strlen(made) : 0};
    return made ? MCX_OK : FAIL(error, MCX_E_CRYPTO, "libjose cannot use the lab's token key");
}

static json_t *read_key(const mcx_buffer *key)
{
    return json_loadb((const char *)key->data, key->size, 0, NULL);
}

mcx_status lab_key_new(mcx_buffer *key, mcx_error *error)
{
    TRY(load_jose(error));
    json_t *const jwk = json_pack("{ss ss}", "alg", "ES256", "use", "sig");
    const bool made = jwk && jose.jwk_gen(NULL, jwk) &&
                      json_object_set_new(jwk, "kid", jose.jwk_thp(NULL, jwk, "S256")) == 0;
    return finish(jwk, made, key, error);
}

mcx_status lab_jwks(const mcx_buffer *key, mcx_buffer *text, mcx_error *error)
{
    TRY(load_jose(error));
    json_t *const jwk = read_key(key);
    const bool stripped = jwk && jose.jwk_pub(NULL, jwk);
    return finish(json_pack("{s[o]}", "keys", jwk), stripped, text, error);
}

mcx_status lab_token(const mcx_buffer *key, const lab_claims *claims, mcx_buffer *token,
                     mcx_error *error)
{
    TRY(mcx_uri_check(claims->uri, "the token's URI", error));
    TRY(load_jose(error));
    json_auto_t *jwk = read_key(key);
    json_auto_t *payload =
        json_pack("{ss* ss* ss sI sI}", "iss", claims->issuer_name, "aud", claims->audience,
                  "client_id", "mcxsec", "iat", (json_int_t)claims->now, "exp",
                  (json_int_t)claims->now + claims->lifetime);
    json_auto_t *jws = payload && token_claim(payload, claims->uri, claims->purposes)
                           ? json_pack("{so}", "payload", jose.b64_enc_dump(payload))
                           : NULL;
    json_auto_t *signer = json_pack("{s{ss ss sO}}", "protected", "alg", "ES256", "typ", "JWT",
                                    "kid", json_object_get(jwk, "kid"));
    const char *parts[3] = {"", "", ""};
    const bool made = jws && signer && jose.jws_sig(NULL, jws, signer, jwk) &&
                      json_unpack(jws, "{ss ss ss}", "protected", &parts[0], "payload", &parts[1],
                                  "signature", &parts[2]) == 0;
    return finish(json_sprintf("%s.%s.%s", parts[0], parts[1], parts[2]), made, token, error);
}
