/* The steps of RFC 6508 that issuing, encapsulating and decapsulating share. */
#ifndef MCXSEC_CRYPTO_SAKKE_STEPS_H
#define MCXSEC_CRYPTO_SAKKE_STEPS_H

#include "base/secret.h"
#include "crypto/edwards.h"
#include "crypto/pairing.h"
#include "crypto/sakke.h"

/* Which of `count` jobs a lane works on. Spare lanes repeat the last. */
static inline size_t job_in_lane(size_t lane, size_t count)
{
    return lane < count ? lane : count - 1;
}

MCX_CHECKED mcx_status sakke_check_id(span id, mcx_error *error);
MCX_CHECKED mcx_status sakke_check_ssv_size(size_t size, mcx_error *error);

void sakke_derive_r(span ssv, span id, bignum *r);

/* Turns an SSV into its hint, or back. With `strip`, up to two leading zeros of the value are left
 * out of the hash. */
void sakke_apply_mask(const bignum *value, bool strip, span input, uint8_t *output);

/* [b]P + Z, and g^r without a table, in a field with a single lane. */
void sakke_receiver_point(const field *f, const sakke_public *kms, span id, element *point);
void sakke_power(const field *f, const recoded *r, element *power);

#endif
