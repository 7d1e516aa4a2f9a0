/* ECCSI signatures (RFC 6507) on P-256 with SHA-256. libcrypto does the curve arithmetic. */
#ifndef MCXSEC_CRYPTO_ECCSI_H
#define MCXSEC_CRYPTO_ECCSI_H

#include "crypto/bignum.h"
#include "crypto/hedge.h"

#define ECCSI_SCALAR_SIZE 32
#define ECCSI_POINT_SIZE 65
#define ECCSI_SIGNATURE_SIZE 129

typedef struct {
    uint8_t octets[ECCSI_POINT_SIZE];
} eccsi_point;

typedef struct {
    uint8_t ssk[ECCSI_SCALAR_SIZE];
    eccsi_point pvt;
} eccsi_pair;

typedef struct {
    span message;
    uint8_t *signature;
} eccsi_job;

/* Where ephemeral scalars come from. Outside known-answer tests it is eccsi_draw(). One scalar in
 * two signatures gives away the SSK, and in two key sets the KSAK. */
typedef mcx_status scalar_source(const hedge *terms, bignum *r, mcx_error *error);
MCX_CHECKED mcx_status eccsi_draw(const hedge *terms, bignum *r, mcx_error *error);

/* Checks the prefix, the range and the curve equation. `what` names the point. */
MCX_CHECKED mcx_status eccsi_point_check(const eccsi_point *point, const char *what,
                                         mcx_error *error);

/* The KMS's side (4.2, 5.1.1). */
MCX_CHECKED mcx_status eccsi_public_key(const bignum *ksak, eccsi_point *kpak, mcx_error *error);
MCX_CHECKED mcx_status eccsi_issue_batch(const bignum *ksak, const eccsi_point *kpak,
                                         const span *ids, size_t count, scalar_source *draw,
                                         eccsi_pair *pairs, mcx_error *error);

MCX_CHECKED static inline mcx_status eccsi_issue(const bignum *ksak, const eccsi_point *kpak,
                                                 span id, scalar_source *draw, eccsi_pair *pair,
                                                 mcx_error *error)
{
    return eccsi_issue_batch(ksak, kpak, &id, 1, draw, pair, error);
}

/* 5.1.2. A pair that does not fit gives MCX_E_AUTHENTICATION. */
MCX_CHECKED mcx_status eccsi_validate(const eccsi_point *kpak, span id, const eccsi_pair *pair,
                                      mcx_error *error);

/* 5.2.1, of many messages. */
MCX_CHECKED mcx_status eccsi_sign(const eccsi_point *kpak, span id, const eccsi_pair *pair,
                                  scalar_source *draw, const eccsi_job *jobs, size_t count,
                                  mcx_error *error);

/* 5.2.2. Any fault in the signature gives MCX_E_AUTHENTICATION. */
MCX_CHECKED mcx_status eccsi_verify(const eccsi_point *kpak, span id, span message,
                                    const uint8_t signature[ECCSI_SIGNATURE_SIZE],
                                    mcx_error *error);

#endif
