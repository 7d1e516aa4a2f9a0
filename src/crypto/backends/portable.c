/* The portable back end: one lane of sixteen 64-bit limbs, always below p, with R = 2^1024. */
#include "crypto/field.h"

#include "base/secret.h"

static void mul(fe *r, const fe *a, const fe *b)
{
    montgomery_mul(&SAKKE_P, r->word, a->word, b->word);
}

static void add(fe *r, const fe *a, const fe *b)
{
    limbs_add_mod(&SAKKE_P, r->word, a->word, b->word);
}

static void sub(fe *r, const fe *a, const fe *b)
{
    limbs_sub_mod(&SAKKE_P, r->word, a->word, b->word);
}

static void butterfly(fe *sum, fe *difference, const fe *a, const fe *b)
{
    add(sum, a, b);
    sub(difference, a, b);
}

void scalar_shuffle(fe *r, const fe *a, const uint8_t *source)
{
    (void)source;
    memmove(r->word, a->word, LIMBS * sizeof *r->word);
}

void scalar_swap_if(fe *a, fe *b, lane_mask lanes)
{
    const uint64_t mask = ct_mask(lanes & 1U);
    for (size_t i = 0; i < LIMBS; i++) {
        const uint64_t difference = (a->word[i] ^ b->word[i]) & mask;
        a->word[i] ^= difference;
        b->word[i] ^= difference;
    }
}

void scalar_load(fe *r, const bignum *values)
{
    montgomery_mul(&SAKKE_P, r->word, values->limb, SAKKE_P.r_squared);
}

void scalar_store(bignum *values, const fe *a)
{
    montgomery_mul(&SAKKE_P, values->limb, a->word, (const uint64_t[LIMBS]){1});
}

void scalar_row_put(uint64_t *row, size_t first, const fe *a)
{
    memcpy(row + first * LIMBS, a->word, LIMBS * sizeof *row);
}

void scalar_row_get(fe *r, const uint64_t *row, const uint8_t *index)
{
    uint64_t picked[LIMBS] = {0};
    for (size_t entry = 0; entry < ROW_ENTRIES; entry++) {
        const uint64_t mask = ct_mask(ct_is_zero(entry ^ index[0]));
#pragma GCC unroll 16
        for (size_t i = 0; i < LIMBS; i++)
            picked[i] |= row[entry * LIMBS + i] & mask;
    }
    memcpy(r->word, picked, sizeof picked);
}

const field FIELD_PORTABLE = {
    .lanes = 1,
    .words = LIMBS,
    .mul = mul,
    .add = add,
    .sub = sub,
    .butterfly = butterfly,
    .swap_if = scalar_swap_if,
    .shuffle = scalar_shuffle,
    .load = scalar_load,
    .store = scalar_store,
    .row_put = scalar_row_put,
    .row_get = scalar_row_get,
};
