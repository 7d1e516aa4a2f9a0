/* The exchanges between a KMS and its clients (TS 33.180 annex D), less their transport.
 *
 * The client writes a request, the KMS checks it and writes a response, and the client opens that
 * and imports it. Checking and opening are absent from a build without XML. */
#ifndef MCXSEC_PROVISIONING_H
#define MCXSEC_PROVISIONING_H

#include <mcxsec/kms.h>

MCX_BEGIN_DECLARATIONS

#define MCX_KMS_PATH "/keymanagement/identity/v1" /* every request is a POST below it */
#define MCX_TRANSPORT_KEY_SIZE 32

/* What a user shares with its KMS under the security extension (D.1). The TrK wraps keys. The InK
 * signs, or the TrK if there is none. Holds secrets: wipe it after use. */
typedef struct {
    size_t size;
    uint32_t transport_key_id;
    uint32_t integrity_key_id;
    uint8_t transport_key[MCX_TRANSPORT_KEY_SIZE];
    uint8_t integrity_key[MCX_TRANSPORT_KEY_SIZE];
    size_t integrity_key_size; /* 0, 16 or 32 */
} mcx_transport_keys;

/* One request and its response, as either side sees them. */
typedef struct {
    size_t size;
    const char *user_uri;
    const char *kms_uri;
    const char *url;                /* that is posted to, absolute */
    const mcx_transport_keys *keys; /* NULL if the user has none */
    uint32_t freshness; /* seconds either way for a signed Time; 0 means 30 for a request, 300 for a
                           response */
} mcx_kms_exchange;

typedef enum {
    MCX_KMS_RESPONSE_INIT = 1, /* the KMS's own certificate */
    MCX_KMS_RESPONSE_KEY_SETS,
    MCX_KMS_RESPONSE_CERTIFICATES,
    MCX_KMS_RESPONSE_ERROR
} mcx_kms_response_kind;

/* Only the fields of its kind count. In an array, the first element's `size` is the stride. */
typedef struct {
    size_t size;
    mcx_kms_response_kind kind;
    const mcx_key_set *key_sets;
    const mcx_certificate *certificates;
    size_t count;
    uint64_t cache_number;              /* 0 leaves it out */
    const mcx_transport_keys *new_keys; /* may go with an init or with key sets */
    uint32_t error_code;
    const char *error_text;
} mcx_kms_response;

/* A KmsRequest, signed if the exchange has keys. Without them an empty body does as well. */
MCX_API MCX_CHECKED mcx_status mcx_kms_request_write(const mcx_kms_exchange *exchange, mcx_time now,
                                                     mcx_buffer *document, mcx_error *error);

/* With keys, the request must be signed with them, be fresh, and name this user, KMS and URL.
 * Without, it must be empty or an unsigned KmsRequest, whose content is ignored.
 * MCX_E_NOT_ADDRESSED means that it names another user, and MCX_E_NO_KEY another key. */
MCX_API MCX_CHECKED mcx_status mcx_kms_request_check(const mcx_kms_exchange *exchange,
                                                     const uint8_t *document, size_t size,
                                                     mcx_time now, mcx_error *error);

/* A KmsResponse from `kms`, whatever the exchange's `kms_uri`. If the exchange has keys, it is
 * signed, and every secret in it is wrapped. */
MCX_API MCX_CHECKED mcx_status mcx_kms_response_write(const mcx_kms *kms,
                                                      const mcx_kms_exchange *exchange,
                                                      const mcx_kms_response *response,
                                                      mcx_time now, mcx_buffer *document,
                                                      mcx_error *error);

/* For an exchange with keys. The response must pass the checks of a request, and have no secret in
 * clear. `opened` is the KmsResponse that was signed, unwrapped, for mcx_keyring_import().
 * `next_keys` are those to use from now on: the same, unless the KMS has renewed them. */
MCX_API MCX_CHECKED mcx_status mcx_kms_response_open(const mcx_kms_exchange *exchange,
                                                     const uint8_t *document, size_t size,
                                                     mcx_time now, mcx_buffer *opened,
                                                     mcx_transport_keys *next_keys,
                                                     mcx_error *error);

MCX_END_DECLARATIONS

#endif
