/* EVP chooses the provider, so the application's configuration holds; but the provider's functions
 * (provider-cipher(7)) are then called directly. For each new IV, EVP would ask the provider for
 * the IV's length by name, which takes a third of a voice packet's time. */
#include "crypto/gcm.h"

#include "base/secret.h"

#include <openssl/core_names.h>
#include <openssl/evp.h>
#include <openssl/provider.h>
#include <stdlib.h>

#define TAG_PARAMETERS(tag)                                                                 \
    ((OSSL_PARAM[]){OSSL_PARAM_octet_string(OSSL_CIPHER_PARAM_AEAD_TAG, tag, GCM_TAG_SIZE), \
                    OSSL_PARAM_END})

struct gcm_cipher {
    EVP_CIPHER *fetched; /* keeps the provider loaded */
    void *state;
    size_t iv_size;
    OSSL_FUNC_cipher_newctx_fn *make;
    OSSL_FUNC_cipher_freectx_fn *release;
    OSSL_FUNC_cipher_encrypt_init_fn *start_sealing;
    OSSL_FUNC_cipher_decrypt_init_fn *start_opening;
    OSSL_FUNC_cipher_update_fn *update;
    OSSL_FUNC_cipher_final_fn *finish;
    OSSL_FUNC_cipher_get_ctx_params_fn *get;
};

static void take_function(gcm_cipher *context, const OSSL_DISPATCH *entry)
{
    if (entry->function_id == OSSL_FUNC_CIPHER_NEWCTX)
        context->make = OSSL_FUNC_cipher_newctx(entry);
    else if (entry->function_id == OSSL_FUNC_CIPHER_FREECTX)
        context->release = OSSL_FUNC_cipher_freectx(entry);
    else if (entry->function_id == OSSL_FUNC_CIPHER_ENCRYPT_INIT)
        context->start_sealing = OSSL_FUNC_cipher_encrypt_init(entry);
    else if (entry->function_id == OSSL_FUNC_CIPHER_DECRYPT_INIT)
        context->start_opening = OSSL_FUNC_cipher_decrypt_init(entry);
    else if (entry->function_id == OSSL_FUNC_CIPHER_UPDATE)
        context->update = OSSL_FUNC_cipher_update(entry);
    else if (entry->function_id == OSSL_FUNC_CIPHER_FINAL)
        context->finish = OSSL_FUNC_cipher_final(entry);
    else if (entry->function_id == OSSL_FUNC_CIPHER_GET_CTX_PARAMS)
        context->get = OSSL_FUNC_cipher_get_ctx_params(entry);
}

/* A provider lists an algorithm's names with colons between them, and EVP reports the first. */
static bool is_listed_as(const OSSL_ALGORITHM *algorithm, const char *name)
{
    const size_t length = strlen(name);
    const char *const names = algorithm->algorithm_names;
    return strncmp(names, name, length) == 0 && (names[length] == ':' || names[length] == '\0');
}

static bool bind_provider(gcm_cipher *context)
{
    const OSSL_PROVIDER *const provider = EVP_CIPHER_get0_provider(context->fetched);
    const char *const name = EVP_CIPHER_get0_name(context->fetched);
    int no_cache;
    const OSSL_ALGORITHM *const list =
        OSSL_PROVIDER_query_operation(provider, OSSL_OP_CIPHER, &no_cache);
    if (!list)
        return false;
    const OSSL_ALGORITHM *algorithm = list;
    while (algorithm->algorithm_names && !is_listed_as(algorithm, name))
        algorithm++;
    for (const OSSL_DISPATCH *each = algorithm->implementation; each && each->function_id; each++)
        take_function(context, each);
    OSSL_PROVIDER_unquery_operation(provider, OSSL_OP_CIPHER, list);
    if (context->make && context->release && context->start_sealing && context->start_opening &&
        context->update && context->finish && context->get)
        context->state = context->make(OSSL_PROVIDER_get0_provider_ctx(provider));
    return context->state != NULL;
}

void gcm_free(gcm_cipher *context)
{
    if (!context)
        return;
    if (context->state)
        context->release(context->state);
    EVP_CIPHER_free(context->fetched);
    free(context);
}

mcx_status gcm_new(span key, size_t iv_size, gcm_cipher **made, mcx_error *error)
{
    gcm_cipher *const context = calloc(1, sizeof *context);
    if (!context)
        return FAIL_MEMORY(error);
    DECLASSIFY(key.data, key.size); /* from here on, constant time is libcrypto's to keep */
    context->iv_size = iv_size;
    context->fetched = EVP_CIPHER_fetch(NULL, key.size == 16 ? "AES-128-GCM" : "AES-256-GCM", NULL);
    if (!context->fetched || !bind_provider(context) ||
        !context->start_sealing(context->state, key.data, key.size, NULL, 0, NULL)) {
        gcm_free(context);
        return FAIL_CRYPTO(error, "AES-GCM");
    }
    *made = context;
    return MCX_OK;
}

static inline bool update(const gcm_cipher *context, uint8_t *output, span input)
{
    size_t written;
    return input.size == 0 ||
           context->update(context->state, output, &written, input.size, input.data, input.size);
}

static inline bool run(const gcm_cipher *context, OSSL_FUNC_cipher_encrypt_init_fn *start,
                       const gcm_message *message, const OSSL_PARAM *parameters)
{
    return start(context->state, NULL, 0, message->iv, context->iv_size, parameters) &&
           update(context, NULL, message->associated[0]) &&
           update(context, NULL, message->associated[1]) &&
           update(context, message->text, (span){message->text, message->size});
}

static inline bool conclude(const gcm_cipher *context)
{
    uint8_t nothing[1];
    size_t written;
    return context->finish(context->state, nothing, &written, 0) > 0;
}

mcx_status gcm_seal(gcm_cipher *context, const gcm_message *message, mcx_error *error)
{
    if (!run(context, context->start_sealing, message, NULL) || !conclude(context) ||
        !context->get(context->state, TAG_PARAMETERS(message->tag)))
        return FAIL_CRYPTO(error, "AES-GCM");
    return MCX_OK;
}

mcx_status gcm_open(gcm_cipher *context, const gcm_message *message, mcx_error *error)
{
    if (!run(context, context->start_opening, message, TAG_PARAMETERS(message->tag)))
        return FAIL_CRYPTO(error, "AES-GCM");
    if (conclude(context))
        return MCX_OK;
    /* The same key stream again takes the unverified plaintext back to the ciphertext. */
    return run(context, context->start_sealing, message, NULL) ? MCX_E_AUTHENTICATION
                                                               : FAIL_CRYPTO(error, "AES-GCM");
}

mcx_status gcm_once(gcm_operation *operation, span key, size_t iv_size, const gcm_message *message,
                    mcx_error *error)
{
    gcm_cipher *context;
    TRY(gcm_new(key, iv_size, &context, error));
    const mcx_status status = operation(context, message, error);
    gcm_free(context);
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
