#include "crypto/aes.h"

#include "base/secret.h"

#include <openssl/core_names.h>

enum {
    DECRYPT,
    ENCRYPT
};

/* EVP_CIPHER_CTX_ctrl() builds the same list, at a cost that shows in the packet path. */
#define TAG_PARAMETERS(tag)                                                                 \
    ((OSSL_PARAM[]){OSSL_PARAM_octet_string(OSSL_CIPHER_PARAM_AEAD_TAG, tag, GCM_TAG_SIZE), \
                    OSSL_PARAM_END})

mcx_status gcm_set_key(EVP_CIPHER_CTX **context, span key, size_t iv_size, mcx_error *error)
{
    const EVP_CIPHER *const cipher =
        key.size == AES_KEY_SIZE ? EVP_aes_128_gcm() : EVP_aes_256_gcm();
    DECLASSIFY(key.data, key.size); /* from here on, constant time is libcrypto's to keep */
    if (!*context)
        *context = EVP_CIPHER_CTX_new();
    if (!*context || !EVP_CipherInit_ex(*context, cipher, NULL, key.data, NULL, ENCRYPT) ||
        EVP_CIPHER_CTX_ctrl(*context, EVP_CTRL_GCM_SET_IVLEN, (int)iv_size, NULL) <= 0)
        return FAIL_CRYPTO(error, "AES-GCM");
    return MCX_OK;
}

static bool update(EVP_CIPHER_CTX *context, uint8_t *output, span input)
{
    int written;
    return input.size == 0 ||
           EVP_CipherUpdate(context, output, &written, input.data, (int)input.size);
}

static bool run(EVP_CIPHER_CTX *context, const gcm_message *message, int direction,
                const OSSL_PARAM *parameters)
{
    return EVP_CipherInit_ex2(context, NULL, NULL, message->iv, direction, parameters) &&
           update(context, NULL, message->associated[0]) &&
           update(context, NULL, message->associated[1]) &&
           update(context, message->text, (span){message->text, message->size});
}

static bool conclude(EVP_CIPHER_CTX *context)
{
    uint8_t nothing[AES_BLOCK];
    int written;
    return EVP_CipherFinal_ex(context, nothing, &written) > 0;
}

mcx_status gcm_seal(EVP_CIPHER_CTX *context, const gcm_message *message, mcx_error *error)
{
    if (!run(context, message, ENCRYPT, NULL) || !conclude(context) ||
        !EVP_CIPHER_CTX_get_params(context, TAG_PARAMETERS(message->tag)))
        return FAIL_CRYPTO(error, "AES-GCM");
    return MCX_OK;
}

mcx_status gcm_open(EVP_CIPHER_CTX *context, const gcm_message *message, mcx_error *error)
{
    if (!run(context, message, DECRYPT, TAG_PARAMETERS(message->tag)))
        return FAIL_CRYPTO(error, "AES-GCM");
    if (conclude(context))
        return MCX_OK;
    /* The same key stream again takes the unverified plaintext back to the ciphertext. */
    return run(context, message, ENCRYPT, NULL) ? MCX_E_AUTHENTICATION
                                                : FAIL_CRYPTO(error, "AES-GCM");
}

mcx_status gcm_once(gcm_operation *operation, span key, size_t iv_size, const gcm_message *message,
                    mcx_error *error)
{
    EVP_CIPHER_CTX *context = NULL;
    mcx_status status = gcm_set_key(&context, key, iv_size, error);
    if (status == MCX_OK)
        status = operation(context, message, error);
    EVP_CIPHER_CTX_free(context);
    return status;
}

mcx_status gcm_open_copy(span key, span iv, span associated, span sealed, mcx_buffer *plain,
                         mcx_error *error)
{
    TRY(buffer_copy(sealed, plain, error));
    const size_t size = sealed.size - GCM_TAG_SIZE;
    const gcm_message message = {iv.data, {associated}, plain->data, size, plain->data + size};
    const mcx_status status = gcm_once(gcm_open, key, iv.size, &message, error);
    if (status == MCX_OK)
        buffer_truncate(plain, size);
    else
        mcx_buffer_free(plain);
    return status;
}

static mcx_status run_blocks(const EVP_CIPHER *cipher, int direction, const uint8_t *key,
                             const uint8_t *iv, uint8_t *text, size_t size, mcx_error *error)
{
    EVP_CIPHER_CTX *const context = EVP_CIPHER_CTX_new();
    const bool done = context && EVP_CipherInit_ex(context, cipher, NULL, key, iv, direction) &&
                      EVP_CIPHER_CTX_set_padding(context, 0) &&
                      update(context, text, (span){text, size});
    EVP_CIPHER_CTX_free(context);
    return done ? MCX_OK : FAIL_CRYPTO(error, "AES");
}

mcx_status aes_ecb_encrypt(const uint8_t key[AES_KEY_SIZE], uint8_t *text, size_t size,
                           mcx_error *error)
{
    return run_blocks(EVP_aes_128_ecb(), ENCRYPT, key, NULL, text, size, error);
}

mcx_status aes_cbc_decrypt(const uint8_t key[AES_KEY_SIZE], const uint8_t iv[AES_BLOCK],
                           uint8_t *text, size_t size, mcx_error *error)
{
    return run_blocks(EVP_aes_128_cbc(), DECRYPT, key, iv, text, size, error);
}
