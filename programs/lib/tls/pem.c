#include "lib/tls/pem.h"

#include "lib/base/files.h"

#include <openssl/err.h>
#include <openssl/pem.h>
#include <time.h>

#define PEM_MAX ((size_t)1 << 20)

/* Without this callback OpenSSL would ask at the terminal. */
static int give_no_passphrase(char *passphrase, int size, int writing, void *context)
{
    (void)writing, (void)context;
    if (size > 0)
        *passphrase = '\0';
    return -1;
}

static mcx_status parse_certificates(const char *file, BIO *text, STACK_OF(X509) * found,
                                     mcx_error *error)
{
    ERR_clear_error();
    for (X509 *next; (next = PEM_read_bio_X509_AUX(text, NULL, give_no_passphrase, NULL));) {
        if (sk_X509_push(found, next) <= 0) {
            X509_free(next);
            return FAIL_MEMORY(error);
        }
    }
    const unsigned long cause = ERR_peek_last_error();
    if (sk_X509_num(found) == 0)
        return FAIL(error, MCX_E_MALFORMED, "%s holds no certificate in PEM", file);
    if (ERR_GET_LIB(cause) != ERR_LIB_PEM || ERR_GET_REASON(cause) != PEM_R_NO_START_LINE)
        return FAIL(error, MCX_E_MALFORMED, "certificate %d in %s is damaged or cut short",
                    sk_X509_num(found) + 1, file);
    return MCX_OK;
}

/* The caller frees `found` and `content`, also after a failure. */
static mcx_status read_certificates(const char *file, STACK_OF(X509) * *found, mcx_buffer *content,
                                    mcx_error *error)
{
    TRY(file_read(file, PEM_MAX, content, error));
    BIO *const text =
        BIO_new_mem_buf(content->size ? (const void *)content->data : "", (int)content->size);
    *found = sk_X509_new_null();
    const mcx_status status =
        text && *found ? parse_certificates(file, text, *found, error) : FAIL_MEMORY(error);
    BIO_free(text);
    return status;
}

static mcx_status read_key(const char *file, EVP_PKEY **key, mcx_error *error)
{
    mcx_buffer content;
    TRY(file_read(file, PEM_MAX, &content, error));
    BIO *const text = BIO_new_mem_buf(content.data, (int)content.size);
    *key = text ? PEM_read_bio_PrivateKey(text, NULL, give_no_passphrase, NULL) : NULL;
    BIO_free(text);
    bytes_release(&content);
    return *key ? MCX_OK
                : FAIL(error, MCX_E_MALFORMED, "%s holds no unencrypted private key in PEM", file);
}

static mcx_status read_identity(const char *certificate_file, const char *key_file,
                                tls_identity *identity, mcx_error *error)
{
    struct tm end;
    TRY(read_certificates(certificate_file, &identity->issuers, &identity->text, error));
    identity->certificate = sk_X509_shift(identity->issuers);
    TRY(read_key(key_file, &identity->key, error));
    if (X509_check_private_key(identity->certificate, identity->key) != 1)
        return FAIL(error, MCX_E_CONFLICT, "%s is not the key of the first certificate in %s",
                    key_file, certificate_file);
    if (ASN1_TIME_to_tm(X509_get0_notAfter(identity->certificate), &end) != 1)
        return FAIL(error, MCX_E_MALFORMED, "the certificate in %s has no readable expiry",
                    certificate_file);
    identity->expiry = timegm(&end);
    return MCX_OK;
}

mcx_status pem_read_identity(const char *certificate_file, const char *key_file,
                             tls_identity *identity, mcx_error *error)
{
    *identity = (tls_identity){0};
    const mcx_status status = read_identity(certificate_file, key_file, identity, error);
    if (status != MCX_OK)
        tls_identity_release(identity);
    ERR_clear_error();
    return status;
}

void tls_identity_release(tls_identity *identity)
{
    X509_free(identity->certificate);
    sk_X509_pop_free(identity->issuers, X509_free);
    EVP_PKEY_free(identity->key);
    bytes_release(&identity->text);
    *identity = (tls_identity){0};
}

static bool take_text(BIO *written, mcx_buffer *text)
{
    char *data;
    const long size = BIO_get_mem_data(written, &data);
    return size > 0 && bytes_append(text, data, (size_t)size) && BIO_reset(written) == 1;
}

mcx_status pem_write_identity(const tls_identity *identity, mcx_buffer *chain, mcx_buffer *key,
                              mcx_error *error)
{
    BIO *const out = BIO_new(BIO_s_secmem()); /* which wipes what it frees */
    bool done = out && PEM_write_bio_X509(out, identity->certificate) == 1;
    *chain = *key = (mcx_buffer){0};
    for (int i = 0; done && i < sk_X509_num(identity->issuers); i++)
        done = PEM_write_bio_X509(out, sk_X509_value(identity->issuers, i)) == 1;
    done = done && take_text(out, chain) &&
           PEM_write_bio_PrivateKey(out, identity->key, NULL, NULL, 0, NULL, NULL) == 1 &&
           take_text(out, key);
    BIO_free(out);
    ERR_clear_error();
    if (done)
        return MCX_OK;
    bytes_release(chain);
    bytes_release(key);
    return FAIL_MEMORY(error);
}

static mcx_status fill_store(const char *file, X509_STORE *store, mcx_buffer *text,
                             mcx_error *error)
{
    STACK_OF(X509) *found = NULL;
    if (X509_STORE_set_flags(store, X509_V_FLAG_PARTIAL_CHAIN) != 1)
        return FAIL_MEMORY(error);
    if (!file)
        return X509_STORE_set_default_paths(store) == 1 ? MCX_OK : FAIL_MEMORY(error);
    mcx_status status = read_certificates(file, &found, text, error);
    for (int i = 0; status == MCX_OK && i < sk_X509_num(found); i++)
        if (X509_STORE_add_cert(store, sk_X509_value(found, i)) != 1)
            status = FAIL_MEMORY(error);
    sk_X509_pop_free(found, X509_free);
    return status;
}

mcx_status pem_read_trust(const char *file, tls_trust *trust, mcx_error *error)
{
    *trust = (tls_trust){X509_STORE_new()};
    const mcx_status status =
        trust->store ? fill_store(file, trust->store, &trust->text, error) : FAIL_MEMORY(error);
    if (status != MCX_OK)
        tls_trust_release(trust);
    ERR_clear_error();
    return status;
}

void tls_trust_release(tls_trust *trust)
{
    X509_STORE_free(trust->store);
    bytes_release(&trust->text);
    *trust = (tls_trust){0};
}
