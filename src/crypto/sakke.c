#include "crypto/sakke_steps.h"

#include "crypto/hash.h"

void sakke_point_write(const affine_point *point, uint8_t octets[SAKKE_POINT_SIZE])
{
    octets[0] = 4;
    bignum_write(&point->x, octets + 1, SAKKE_FIELD_SIZE);
    bignum_write(&point->y, octets + 1 + SAKKE_FIELD_SIZE, SAKKE_FIELD_SIZE);
}

void sakke_point_restore(const uint8_t octets[SAKKE_POINT_SIZE], affine_point *point)
{
    bignum_read(&point->x, (span){octets + 1, SAKKE_FIELD_SIZE});
    bignum_read(&point->y, (span){octets + 1 + SAKKE_FIELD_SIZE, SAKKE_FIELD_SIZE});
}

mcx_status sakke_point_read(const field *f, const uint8_t octets[SAKKE_POINT_SIZE],
                            const char *what, affine_point *point, mcx_error *error)
{
    sakke_point_restore(octets, point);
    const char *const problem = octets[0] != 4              ? "does not start with 04"
                                : !curve_contains(f, point) ? "is not on the SAKKE curve"
                                : !curve_has_order_q(f, point)
                                    ? "is outside the subgroup of order q"
                                    : NULL;
    secret_burn_stack();
    if (!problem)
        return MCX_OK;
    WIPE(*point);
    return FAIL(error, MCX_E_MALFORMED, "%s %s", what, problem);
}

/* The v blocks of HashToIntegerRange (5.1), given A. */
static void expand_hash(const uint8_t a[HASH_SIZE], size_t blocks, uint8_t *v)
{
    uint8_t h[HASH_SIZE] = {0};
    for (size_t i = 0; i < blocks; i++) {
        HASH(h, SPAN_OF(h));
        HASH(v + i * HASH_SIZE, SPAN_OF(h), {a, HASH_SIZE});
    }
}

void sakke_derive_r(span ssv, span id, bignum *r)
{
    uint8_t a[HASH_SIZE];
    uint8_t v[SAKKE_FIELD_SIZE];
    HASH(a, ssv, id);
    expand_hash(a, sizeof v / HASH_SIZE, v);
    bignum_read(r, SPAN_OF(v));
    mod_reduce(&SAKKE_Q, r, r);
}

/* All three hashes are made, so the time does not tell which applied. */
void sakke_apply_mask(const bignum *value, bool strip, span input, uint8_t *output)
{
    uint8_t octets[SAKKE_FIELD_SIZE];
    uint8_t a[HASH_SIZE];
    uint8_t other[HASH_SIZE];
    uint64_t leading = 0;
    bignum_write(value, octets, sizeof octets);
    HASH(a, SPAN_OF(octets));
    for (size_t skip = 1; strip && skip <= 2; skip++) {
        leading |= octets[skip - 1];
        HASH(other, {octets + skip, sizeof octets - skip});
        const uint64_t applies = ct_mask(ct_is_zero(leading));
        for (size_t i = 0; i < HASH_SIZE; i++)
            a[i] = (uint8_t)ct_select(applies, other[i], a[i]);
    }
    expand_hash(a, 1, other);
    for (size_t i = 0; i < input.size; i++)
        output[i] = input.data[i] ^ other[HASH_SIZE - input.size + i];
}

/* An identifier lies in 2..q-1 (2.2). */
mcx_status sakke_check_id(span id, mcx_error *error)
{
    size_t first = 0;
    while (first + 1 < id.size && id.data[first] == 0)
        first++;
    if (id.size == 0 || id.size > SAKKE_ID_MAX || (first + 1 == id.size && id.data[first] < 2))
        return FAIL(error, MCX_E_MALFORMED, "a SAKKE identifier must lie between 2 and 2^1016");
    return MCX_OK;
}

mcx_status sakke_check_ssv_size(size_t size, mcx_error *error)
{
    if (size != SAKKE_SSV_SIZE && size != SAKKE_SSV_MAX)
        return FAIL(error, MCX_E_UNSUPPORTED, "a SAKKE secret must have 16 or 32 octets");
    return MCX_OK;
}

void sakke_receiver_point(const field *f, const sakke_public *kms, span id, element *point)
{
    bignum b;
    element z;
    bignum_read(&b, id);
    edwards_from_affine(f, point, &SAKKE_BASE);
    cyclic_multiply_var(&EDWARDS, f, point, point, b.limb);
    edwards_from_affine(f, &z, &kms->z);
    EDWARDS.add(f, point, point, &z);
}

void sakke_power(const field *f, const recoded *r, element *power)
{
    pf_from_value(f, power, &SAKKE_G);
    cyclic_multiply(&PF, f, power, power, r);
}
