#include "crypto/aes.h"

enum {
    DECRYPT,
    ENCRYPT
};

static mcx_status run_blocks(const EVP_CIPHER *cipher, int direction, const uint8_t *key,
                             const uint8_t *iv, uint8_t *text, size_t size, mcx_error *error)
{
    EVP_CIPHER_CTX *const context = EVP_CIPHER_CTX_new();
    int written;
    const bool done = context && EVP_CipherInit_ex(context, cipher, NULL, key, iv, direction) &&
                      EVP_CIPHER_CTX_set_padding(context, 0) &&
                      EVP_CipherUpdate(context, text, &written, text, (int)size);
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
