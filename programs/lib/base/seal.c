#include "lib/base/seal.h"

#include <limits.h>
#include <openssl/evp.h>
#include <openssl/rand.h>
#include <string.h>

#define MARK "mcxV"
#define VERSION 1
#define TAG_SIZE 16

#define SCRYPT_N 65536
#define SCRYPT_R 8
#define SCRYPT_P 2
#define SCRYPT_MEMORY_MAX ((uint64_t)128 << 20)

typedef struct {
    uint8_t mark[sizeof MARK - 1];
    uint8_t version;
    uint8_t salt[16];
    uint8_t iv[12];
} header;

bool is_sealed(const mcx_buffer *value)
{
    return value->size >= sizeof(header) + TAG_SIZE && memcmp(value->data, MARK, strlen(MARK)) == 0;
}

bool seal_has_present_version(const mcx_buffer *value)
{
    return is_sealed(value) && value->data[strlen(MARK)] == VERSION;
}

static mcx_status read_header(const mcx_buffer *sealed, header *head, mcx_error *error)
{
    if (!is_sealed(sealed) || sealed->size > INT_MAX)
        return FAIL(error, MCX_E_MALFORMED, "a value that should be sealed is not");
    memcpy(head, sealed->data, sizeof *head);
    if (head->version != VERSION)
        return FAIL(error, MCX_E_STORAGE,
                    "the seal has format version %d, and this release reads %d: upgrade mcxsec",
                    head->version, VERSION);
    return MCX_OK;
}

mcx_status seal_key_derive(const mcx_buffer *secret, const mcx_buffer *sealed, seal_key *key,
                           mcx_error *error)
{
    header head;
    if (sealed)
        TRY(read_header(sealed, &head, error));
    else if (RAND_bytes(head.salt, sizeof head.salt) != 1)
        return FAIL(error, MCX_E_CRYPTO, "libcrypto gives no random numbers");
    memcpy(key->salt, head.salt, sizeof key->salt);
    if (EVP_PBE_scrypt((const char *)secret->data, secret->size, key->salt, sizeof key->salt,
                       SCRYPT_N, SCRYPT_R, SCRYPT_P, SCRYPT_MEMORY_MAX, key->key,
                       sizeof key->key) != 1)
        return FAIL(error, MCX_E_CRYPTO, "libcrypto failed in scrypt, which needs 64 MB");
    return MCX_OK;
}

/* In place. The tag follows the text. */
static bool run_gcm(const seal_key *key, const header *head, const char *label, bool sealing,
                    uint8_t *text, size_t size)
{
    int written;
    uint8_t *const tag = text + size;
    EVP_CIPHER_CTX *const gcm = EVP_CIPHER_CTX_new();
    const bool done =
        gcm && EVP_CipherInit_ex(gcm, EVP_aes_256_gcm(), NULL, key->key, head->iv, sealing) &&
        EVP_CipherUpdate(gcm, NULL, &written, (const uint8_t *)head, sizeof *head) &&
        EVP_CipherUpdate(gcm, NULL, &written, (const uint8_t *)label, (int)strlen(label)) &&
        EVP_CipherUpdate(gcm, text, &written, text, (int)size) &&
        (sealing || EVP_CIPHER_CTX_ctrl(gcm, EVP_CTRL_GCM_SET_TAG, TAG_SIZE, tag) > 0) &&
        EVP_CipherFinal_ex(gcm, tag, &written) > 0 &&
        (!sealing || EVP_CIPHER_CTX_ctrl(gcm, EVP_CTRL_GCM_GET_TAG, TAG_SIZE, tag) > 0);
    EVP_CIPHER_CTX_free(gcm);
    return done;
}

mcx_status seal(const seal_key *key, const char *label, const mcx_buffer *plain, mcx_buffer *sealed,
                mcx_error *error)
{
    static const uint8_t room_for_tag[TAG_SIZE];
    header head = {.version = VERSION};
    memcpy(head.mark, MARK, sizeof head.mark);
    memcpy(head.salt, key->salt, sizeof head.salt);
    *sealed = (mcx_buffer){0};
    if (plain->size <= INT_MAX / 2 && RAND_bytes(head.iv, sizeof head.iv) == 1 &&
        bytes_append(sealed, &head, sizeof head) &&
        bytes_append(sealed, plain->data, plain->size) &&
        bytes_append(sealed, room_for_tag, TAG_SIZE) &&
        run_gcm(key, &head, label, true, sealed->data + sizeof head, plain->size))
        return MCX_OK;
    bytes_release(sealed);
    return FAIL(error, MCX_E_CRYPTO, "a value could not be sealed");
}

mcx_status unseal(const seal_key *key, const char *label, const mcx_buffer *sealed,
                  mcx_buffer *plain, mcx_error *error)
{
    header head;
    *plain = (mcx_buffer){0};
    TRY(read_header(sealed, &head, error));
    if (!bytes_append(plain, sealed->data + sizeof head, sealed->size - sizeof head))
        return FAIL_MEMORY(error);
    plain->size -= TAG_SIZE;
    if (run_gcm(key, &head, label, false, plain->data, plain->size)) {
        plain->data[plain->size] = '\0';
        return MCX_OK;
    }
    bytes_release(plain);
    return FAIL(error, MCX_E_AUTHENTICATION,
                "the seal does not open: the key or passphrase is wrong, or the data is damaged");
}
