/* What a KMS hands out (TS 33.180 annex D): the certificate of a security domain, and the key
 * set of one identity for one key period. */
#ifndef MCXSEC_CREDENTIALS_H
#define MCXSEC_CREDENTIALS_H

#include <mcxsec/keyring.h>

MCX_BEGIN_DECLARATIONS

#define MCX_SAKKE_POINT_SIZE 257
#define MCX_ECCSI_POINT_SIZE 65
#define MCX_ECCSI_SCALAR_SIZE 32
#define MCX_KMS_DOMAINS_MAX 1024           /* in one certificate */
#define MCX_DOCUMENT_MAX ((size_t)8 << 20) /* octets in a KMS document */

typedef enum {
    MCX_ID_MONTHLY = 1, /* "YYYY-MM", NUL, URI, NUL (RFC 6509 3.2) */
    MCX_ID_HASHED = 2   /* the UID of TS 33.180 F.2.1 */
} mcx_id_format;

/* Which octets of a hashed UID a KMS takes for the ECCSI and SAKKE identifier. */
typedef enum {
    MCX_FORM_DETECT = 0, /* raw, until a key set of the domain shows otherwise */
    MCX_FORM_RAW,
    MCX_FORM_HEX,
    MCX_FORM_BASE64
} mcx_id_form;

typedef struct {
    size_t size;
    const char *kms_uri;
    mcx_id_format id_format;
    mcx_id_form id_form;
    uint8_t encryption_key[MCX_SAKKE_POINT_SIZE];     /* PubEncKey, Z */
    uint8_t authentication_key[MCX_ECCSI_POINT_SIZE]; /* PubAuthKey, KPAK */
    bool revoked;
    uint64_t key_period; /* seconds */
    uint64_t key_offset;
    mcx_time valid_from; /* 0 means no bound */
    mcx_time valid_to;
    /* KmsDomainList. A partner's KMS speaks only for URIs whose host is one of these, or lies below
     * one. With none, it speaks for any URI but those of our own domain. */
    const char *const *domains;
    size_t domain_count;
} mcx_certificate;

/* Holds secrets: wipe it after use. */
typedef struct {
    size_t size;
    const char *kms_uri;
    const char *uri;
    uint8_t decryption_key[MCX_SAKKE_POINT_SIZE];   /* RSK */
    uint8_t signing_key[MCX_ECCSI_SCALAR_SIZE];     /* SSK */
    uint8_t validation_token[MCX_ECCSI_POINT_SIZE]; /* PVT */
    bool receive_only;                              /* there is no SSK or PVT */
    bool revoked;
    uint64_t period_number; /* with MCX_ID_MONTHLY, months since January 1900 */
} mcx_key_set;

/* A certificate or key set that a ring holds, without its keys. */
typedef struct {
    size_t size;
    const char *kms_uri;
    const char *uri; /* NULL for a certificate */
    bool revoked;
    bool receive_only;
    uint64_t period_number;
    mcx_time valid_from; /* 0 means no bound */
    mcx_time valid_to;   /* the last second */
    mcx_deviations deviations;
    const char *const *domains; /* of a certificate: its KmsDomainList */
    size_t domain_count;
} mcx_credential;

typedef struct {
    size_t size;
    bool replace; /* let a certificate with other keys displace the one held, and its key sets */
    bool skip_certificates;
    bool skip_key_sets;
    mcx_id_form id_form; /* for a partner domain, of which no key set is at hand */
    /* Called for each item, once the whole document is in. May be NULL. */
    void (*report)(void *context, const mcx_credential *credential);
    void *context;
    /* If set, the document is the home KMS's word on its partners. Then a certificate replaces the
     * one held, unless there are key sets under that; and one that fails comes here, and does not
     * hold up the others. */
    void (*partner_refused)(void *context, const mcx_error *why);
} mcx_import_options;

/* Trusts a domain, after checking that its public keys lie in the right groups. A revoked
 * certificate is accepted only to revoke the same one, for good. */
MCX_API MCX_CHECKED mcx_status mcx_keyring_add_certificate(mcx_keyring *ring,
                                                           const mcx_certificate *certificate,
                                                           mcx_error *error);

/* Validates a key set against its domain's certificate (RFC 6507 5.1.2, RFC 6508 6.1.2) under
 * each identifier form, and keeps it beside those of other periods. */
MCX_API MCX_CHECKED mcx_status mcx_keyring_add_key_set(mcx_keyring *ring, const mcx_key_set *keys,
                                                       mcx_error *error);

/* Adds all that a KmsResponse holds, or nothing. It checks no signature: the caller vouches for
 * where the document came from, or uses mcx_kms_response_open(). `options` may be NULL. Absent from
 * a build without XML. */
MCX_API MCX_CHECKED mcx_status mcx_keyring_import(mcx_keyring *ring, const uint8_t *document,
                                                  size_t size, const mcx_import_options *options,
                                                  mcx_error *error);

/* A certificate that the ring holds, with its keys, even if it is revoked. */
MCX_API MCX_CHECKED mcx_status mcx_keyring_certificate(const mcx_keyring *ring, const char *kms_uri,
                                                       mcx_certificate *certificate,
                                                       mcx_error *error);

/* The number of the key period that contains `time`. `next_start` may be NULL. */
MCX_API MCX_CHECKED mcx_status mcx_certificate_period(const mcx_certificate *certificate,
                                                      mcx_time time, uint64_t *number,
                                                      mcx_time *next_start, mcx_error *error);

/* Lists the certificates, then the key sets. False past the last. */
MCX_API bool mcx_keyring_credential_at(const mcx_keyring *ring, size_t index,
                                       mcx_credential *credential);

MCX_END_DECLARATIONS

#endif
