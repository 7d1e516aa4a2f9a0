/* SAKKE (RFC 6508), parameter set 1. No branch or address depends on z, an RSK, an SSV or r. */
#ifndef MCXSEC_CRYPTO_SAKKE_H
#define MCXSEC_CRYPTO_SAKKE_H

#include "crypto/field.h"

#define SAKKE_FIELD_SIZE 128
#define SAKKE_POINT_SIZE 257
#define SAKKE_SSV_SIZE 16
#define SAKKE_SSV_MAX 32 /* what one vendor sends */
#define SAKKE_DATA_MAX (SAKKE_POINT_SIZE + SAKKE_SSV_MAX)
#define SAKKE_ID_MAX 127 /* any identifier this long is below q */

#define SAKKE_ISSUE_MAX 32

typedef struct cyclic_table cyclic_table;
typedef struct sakke_tables sakke_tables;
typedef struct sakke_rsk_tables sakke_rsk_tables;

/* A KMS's public key, of order q. */
typedef struct {
    affine_point z;
    sakke_tables *tables; /* NULL until sakke_prepare() */
} sakke_public;

/* The RSK has passed sakke_rsk_is_valid() for this identifier. */
typedef struct {
    span id;
    const affine_point *rsk;
    const sakke_rsk_tables *tables; /* may be NULL */
} sakke_receiver;

/* One receiver of a batch. */
typedef struct {
    span id;
    uint8_t *data; /* gets R and the hint */
} sakke_job;

/* One message of a batch. */
typedef struct {
    span data;    /* R and the hint */
    uint8_t *ssv; /* gets as many octets as the hint has, if it opens */
    bool opened;
    bool unpadded; /* the sender hashed g^r without its leading zeros */
} sakke_opening;

void sakke_point_write(const affine_point *point, uint8_t octets[SAKKE_POINT_SIZE]);

/* Reads without checking: for points that were checked before they were saved. */
void sakke_point_restore(const uint8_t octets[SAKKE_POINT_SIZE], affine_point *point);

/* Checks the prefix, the range, the curve equation and the order. `what` names the point. */
MCX_CHECKED mcx_status sakke_point_read(const field *f, const uint8_t octets[SAKKE_POINT_SIZE],
                                        const char *what, affine_point *point, mcx_error *error);

/* The KMS's side (6.1). `master` is z, in 2..q-1. */
MCX_CHECKED mcx_status sakke_public_key(const field *f, const bignum *master, affine_point *z,
                                        mcx_error *error);

/* The table of P, which goes to free(). */
MCX_CHECKED mcx_status sakke_tabulate_base(const field *f, cyclic_table **base, mcx_error *error);

/* For up to SAKKE_ISSUE_MAX identifiers. Without a table it runs in `f`, which has one lane. */
MCX_CHECKED mcx_status sakke_issue_batch(const field *f, const cyclic_table *base,
                                         const bignum *master, const span *ids, size_t count,
                                         affine_point *rsks, mcx_error *error);

MCX_CHECKED static inline mcx_status sakke_issue(const field *f, const bignum *master, span id,
                                                 affine_point *rsk, mcx_error *error)
{
    return sakke_issue_batch(f, NULL, master, &id, 1, rsk, error);
}

/* 6.1.2. */
bool sakke_rsk_is_valid(const field *f, const sakke_public *kms, span id, const affine_point *rsk);

/* Builds the tables for P, Z and g in the field given, which batches then run in. */
MCX_CHECKED mcx_status sakke_prepare(const field *f, sakke_public *kms, mcx_error *error);
void sakke_release(sakke_public *kms);

/* 6.2.1, of one SSV for many receivers. Without tables it runs in `f`, which has a single lane. */
MCX_CHECKED mcx_status sakke_encapsulate(const field *f, const sakke_public *kms, span ssv,
                                         const sakke_job *jobs, size_t count, mcx_error *error);

/* Whether g^r would start with a zero octet, which some receivers hash wrongly. The answer is
 * public, so the caller must throw such an SSV away. */
bool sakke_has_leading_zero(const field *f, span ssv, span id);

/* The tables are as secret as the RSK. */
MCX_CHECKED mcx_status sakke_tabulate_rsk(field_choice fields, const sakke_public *kms, span id,
                                          const affine_point *rsk, sakke_rsk_tables **tables,
                                          mcx_error *error);
void sakke_rsk_tables_free(sakke_rsk_tables *tables);

/* 6.2.2, of many messages, of which each fails alone. `f` has a single lane. */
void sakke_decapsulate(const field *f, const sakke_receiver *receiver, sakke_opening *openings,
                       size_t count);

/* Every failure of well-sized data gives the same error. */
MCX_CHECKED mcx_status sakke_opening_check(const sakke_opening *opening, mcx_error *error);

#endif
