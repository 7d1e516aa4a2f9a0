#include "kms/exchange.h"

#include "base/secret.h"
#include "base/text.h"
#include "crypto/kdf.h"

#include <openssl/err.h>
#include <openssl/evp.h>

#define WRAP_BLOCK 8

enum {
    UNWRAP,
    WRAP
};

static bool is_key_size(size_t size)
{
    return size == MCX_TRANSPORT_KEY_SIZE || size == MCX_TRANSPORT_KEY_SIZE / 2;
}

mcx_status transport_keys_read(mcx_transport_keys *keys, const mcx_transport_keys *given,
                               mcx_error *error)
{
    TRY(sized_read(keys, sizeof *keys, given, error));
    if (keys->integrity_key_size != 0 && !is_key_size(keys->integrity_key_size))
        return FAIL(error, MCX_E_ARGUMENT, "an InK has 16 or 32 octets, not %zu",
                    keys->integrity_key_size);
    return MCX_OK;
}

static mcx_status derive_keys(exchange_state *x, mcx_error *error)
{
    const mcx_transport_keys *const keys = &x->keys;
    const span user = span_of_text(x->terms.user_uri);
    const bool has_ink = keys->integrity_key_size > 0;
    const span signer = has_ink ? (span){keys->integrity_key, keys->integrity_key_size}
                                : SPAN_OF(keys->transport_key);
    x->signing_key_size = signer.size;
    x->signing_key_id = has_ink ? keys->integrity_key_id : keys->transport_key_id;
    TRY(kdf_xml_key(SPAN_OF(keys->transport_key), keys->transport_key_id, user, XML_CONFIDENTIALITY,
                    x->wrapping_key, error));
    return kdf_xml_key(signer, x->signing_key_id, user, XML_INTEGRITY, x->signing_key, error);
}

mcx_status exchange_begin(exchange_state *x, const mcx_kms_exchange *given, const char *kms_uri,
                          mcx_error *error)
{
    mcx_kms_exchange *const terms = &x->terms;
    *x = (exchange_state){0};
    TRY(sized_read(terms, sizeof *terms, given, error));
    terms->kms_uri = kms_uri ? kms_uri : terms->kms_uri;
    if (!terms->user_uri || !terms->kms_uri || !terms->url || !*terms->url ||
        !text_fits_xml(span_of_text(terms->url)))
        return FAIL(error, MCX_E_ARGUMENT, "an exchange needs its user, its KMS and a URL as text");
    TRY(mcx_uri_check(terms->user_uri, "the user's URI", error));
    TRY(mcx_uri_check(terms->kms_uri, "the KMS URI", error));
    x->secure = terms->keys != NULL;
    if (!x->secure)
        return MCX_OK;
    TRY(transport_keys_read(&x->keys, terms->keys, error));
    return derive_keys(x, error);
}

/* The output is empty if the cipher refuses the input. */
static mcx_status run_wrap(const exchange_state *x, const EVP_CIPHER *cipher, int direction,
                           span input, key_block *output, mcx_error *error)
{
    int size = 0;
    ERR_set_mark();
    EVP_CIPHER_CTX *const context = EVP_CIPHER_CTX_new();
    const bool ready =
        context && EVP_CipherInit_ex(context, cipher, NULL, x->wrapping_key, NULL, direction);
    const bool done =
        ready &&
        EVP_CipherUpdate(context, output->octets, &size, input.data, (int)input.size) > 0 &&
        size > 0;
    EVP_CIPHER_CTX_free(context);
    ERR_pop_to_mark();
    output->size = done ? (size_t)size : 0;
    return done || (ready && direction == UNWRAP) ? MCX_OK : FAIL_CRYPTO(error, "AES key wrap");
}

mcx_status exchange_wrap(const exchange_state *x, span secret, key_block *wrapped, mcx_error *error)
{
    const size_t padding = WRAP_BLOCK - secret.size % WRAP_BLOCK;
    key_block padded = {.size = secret.size + padding};
    memcpy(padded.octets, secret.data, secret.size);
    padded.octets[padded.size - 1] = (uint8_t)padding;
    const mcx_status status =
        run_wrap(x, EVP_aes_256_wrap(), WRAP, (span){padded.octets, padded.size}, wrapped, error);
    WIPE(padded);
    return status;
}

mcx_status exchange_unwrap(const exchange_state *x, span wrapped, const char *what,
                           key_block *secret, mcx_error *error)
{
    if (wrapped.size > WRAPPED_MAX || wrapped.size < (size_t)3 * WRAP_BLOCK ||
        wrapped.size % WRAP_BLOCK)
        return FAIL(error, MCX_E_MALFORMED, "%s has %zu octets, which is no wrapped key", what,
                    wrapped.size);
    TRY(run_wrap(x, EVP_aes_256_wrap(), UNWRAP, wrapped, secret, error));
    if (secret->size == 0) {
        TRY(run_wrap(x, EVP_aes_256_wrap_pad(), UNWRAP, wrapped, secret, error));
        return secret->size > 0
                   ? MCX_OK
                   : FAIL(error, MCX_E_AUTHENTICATION, "%s does not unwrap under TrK %08x", what,
                          x->keys.transport_key_id);
    }
    if (is_key_size(secret->size))
        return MCX_OK;
    const uint8_t padding = secret->octets[secret->size - 1];
    if (padding < 1 || padding > WRAP_BLOCK)
        return FAIL(error, MCX_E_MALFORMED, "%s is padded in an unknown way", what);
    secret->size -= padding;
    return MCX_OK;
}
