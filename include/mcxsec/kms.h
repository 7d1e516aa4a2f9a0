/* The Key Management Server: the master secrets of one security domain. */
#ifndef MCXSEC_KMS_H
#define MCXSEC_KMS_H

#include <mcxsec/credentials.h>

MCX_BEGIN_DECLARATIONS

#define MCX_PERIODS_MAX 120 /* key sets in one document */

typedef struct mcx_kms mcx_kms;

typedef struct {
    size_t size;
    const char *uri;
    mcx_id_format id_format; /* 0 means MCX_ID_HASHED */
    uint64_t key_period;     /* seconds; 0 means 30 days */
    uint64_t key_offset;     /* seconds, less than the period */
} mcx_kms_options;

MCX_API MCX_CHECKED mcx_status mcx_kms_create(const mcx_kms_options *options, mcx_kms **kms,
                                              mcx_error *error);
MCX_API void mcx_kms_free(mcx_kms *kms);
MCX_API MCX_CHECKED mcx_status mcx_kms_set_backend(mcx_kms *kms, mcx_backend backend,
                                                   mcx_error *error);

/* The state opens every message of the domain, past and future. Every later release reads it. */
MCX_API MCX_CHECKED mcx_status mcx_kms_save(const mcx_kms *kms, mcx_buffer *state,
                                            mcx_error *error);
MCX_API MCX_CHECKED mcx_status mcx_kms_restore(const uint8_t *state, size_t size, mcx_kms **kms,
                                               mcx_error *error);

MCX_API void mcx_kms_certificate(const mcx_kms *kms, mcx_certificate *certificate);

/* Issues the key set for the period that contains `time`. It points to `uri`. The caller decides
 * who may have it. */
MCX_API MCX_CHECKED mcx_status mcx_kms_issue(const mcx_kms *kms, const char *uri, mcx_time time,
                                             mcx_key_set *keys, mcx_error *error);

/* The same for `count` users, for less than the cost of each alone. The first of `keys` gives the
 * size of all. */
MCX_API MCX_CHECKED mcx_status mcx_kms_issue_batch(const mcx_kms *kms, const char *const *uris,
                                                   size_t count, mcx_time time, mcx_key_set *keys,
                                                   mcx_error *error);

/* Spends up to 3 MB on a table that makes issuing at least five times faster. It pays from about
 * ten key sets on. */
MCX_API MCX_CHECKED mcx_status mcx_kms_prepare(mcx_kms *kms, mcx_error *error);

/* The same as KmsResponse documents (TS 33.180 D.3), with key sets for `periods` periods from
 * `now` on. Keys are in clear. */
MCX_API MCX_CHECKED mcx_status mcx_kms_write_certificate(const mcx_kms *kms, mcx_time now,
                                                         mcx_buffer *document, mcx_error *error);
MCX_API MCX_CHECKED mcx_status mcx_kms_write_key_sets(const mcx_kms *kms, const char *uri,
                                                      size_t periods, mcx_time now,
                                                      mcx_buffer *document, mcx_error *error);

MCX_END_DECLARATIONS

#endif
