/* The SAKKE field F_p behind one interface, so that the curve, the tables and the pairing are
 * written once for all back ends. An element holds one value for each lane of its back end, in
 * that back end's own Montgomery form. All is constant time, and outputs may alias inputs. */
#ifndef MCXSEC_CRYPTO_FIELD_H
#define MCXSEC_CRYPTO_FIELD_H

#include "crypto/parameters.h"

#if defined(__x86_64__) && defined(__LP64__)
#define FIELD_HAS_X86 1
#define LANES_MAX 8
#define FE_WORDS 160
#else
#define LANES_MAX 1
#define FE_WORDS LIMBS
#endif

/* A row holds ROW_ENTRIES values, which all lanes pick from. */
#define ROW_ENTRIES 32

typedef struct {
    _Alignas(64) uint64_t word[FE_WORDS];
} fe;

/* One bit for each lane. */
typedef uint8_t lane_mask;
#define ALL_LANES UINT8_MAX

typedef struct {
    size_t lanes;
    size_t words; /* how much of an fe is in use */
    void (*mul)(fe *r, const fe *a, const fe *b);
    void (*add)(fe *r, const fe *a, const fe *b);
    void (*sub)(fe *r, const fe *a, const fe *b);
    /* a + b and a - b, for less than either alone: they may be left unreduced, and so are fit only
     * for mul() and swap_if(). Here the outputs must not alias the inputs. */
    void (*butterfly)(fe *sum, fe *difference, const fe *a, const fe *b);
    void (*swap_if)(fe *a, fe *b, lane_mask lanes);
    /* Gives each lane the value of the lane that it names. */
    void (*shuffle)(fe *r, const fe *a, const uint8_t *source);
    /* From and to ordinary integers below p, one for each lane. */
    void (*load)(fe *r, const bignum *values);
    void (*store)(bignum *values, const fe *a);
    /* Puts the lanes of `a` into the entries from `first` on. */
    void (*row_put)(uint64_t *row, size_t first, const fe *a);
    /* Gives each lane the entry that it asks for, with no address that depends on which. */
    void (*row_get)(fe *r, const uint64_t *row, const uint8_t *index);
} field;

extern const field FIELD_PORTABLE;
#ifdef FIELD_HAS_X86
extern const field FIELD_ADX;
extern const field FIELD_IFMA;
#endif

/* The fields of a back end: one with a single lane, and the fastest for batches. */
typedef struct {
    const field *single;
    const field *batch;
} field_choice;

MCX_CHECKED mcx_status field_choose(mcx_backend backend, field_choice *choice, mcx_error *error);

/* Shared by the two single-lane back ends. */
void scalar_swap_if(fe *a, fe *b, lane_mask lanes);
void scalar_shuffle(fe *r, const fe *a, const uint8_t *source);
void scalar_load(fe *r, const bignum *values);
void scalar_store(bignum *values, const fe *a);
void scalar_row_put(uint64_t *row, size_t first, const fe *a);
void scalar_row_get(fe *r, const uint64_t *row, const uint8_t *index);

static inline size_t row_words(const field *f)
{
    return ROW_ENTRIES / f->lanes * f->words;
}

static inline void fe_copy(const field *f, fe *r, const fe *a)
{
    memmove(r->word, a->word, f->words * sizeof(uint64_t));
}

/* Arrays of elements are packed, `words` to each, since an fe has room for the widest back end. */
static inline void fe_pack(const field *f, uint64_t *array, size_t index, const fe *a)
{
    memcpy(array + index * f->words, a->word, f->words * sizeof(uint64_t));
}

static inline void fe_unpack(const field *f, fe *r, const uint64_t *array, size_t index)
{
    memcpy(r->word, array + index * f->words, f->words * sizeof(uint64_t));
}

/* The same value in every lane. */
void fe_set(const field *f, fe *r, const bignum *value);
void fe_set_small(const field *f, fe *r, uint64_t value);

/* A point for each lane. */
void fe_load_points(const field *f, fe *x, fe *y, const affine_point *points);

/* One lane's value in every lane. */
void fe_broadcast(const field *f, fe *r, const fe *a, size_t lane);

void fe_negate_if(const field *f, fe *a, lane_mask lanes);

/* The lanes in which the element is zero. The result is as secret as the element. */
lane_mask fe_zero_lanes(const field *f, const fe *a);

/* The lanes in which the two are equal. */
lane_mask fe_equal(const field *f, const fe *a, const fe *b);

/* The inverse of 0 is 0. */
void fe_invert(const field *f, fe *r, const fe *a);

/* Inverts a packed array for the price of one inversion. `scratch` is as large as the array.
 * False, in public, if any value is zero. */
MCX_CHECKED bool fe_invert_all(const field *f, uint64_t *array, size_t count, uint64_t *scratch);

#endif
