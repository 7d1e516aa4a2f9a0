/* The AVX-512 IFMA back end: eight lanes of twenty 52-bit digits, one vector to a digit, with
 * R = 2^1040. Between operations every digit is below 2^52 and every value below 2p;
 * after a butterfly, below 4p. */
#include "crypto/field.h"

#ifdef FIELD_HAS_X86

#include <immintrin.h>

#define IFMA __attribute__((target("avx512f,avx512ifma")))
#define LANES 8
#define DIGITS 20
#define DIGIT_BITS 52
#define DIGIT_MASK ((UINT64_C(1) << DIGIT_BITS) - 1)

typedef __m512i vector;

/* p, 2p and 2^2080 mod p. */
static const uint64_t PRIME[DIGITS] = {
    0xd807afea85feb, 0x10ac7ace87666, 0x9857db080c5df, 0x1f1ffce3e8238, 0xa9f94d6af5697,
    0xcf3c521c3c09a, 0x4a831852a82a7, 0x65681ce1b6aff, 0xb4cd4512ac5cd, 0xd0e26c6487326,
    0x56d27f4a666a6, 0xb39ff7c88a193, 0x531a59cb0e791, 0xfc0f1b228730d, 0xa2ef40aab27e2,
    0xbe9ae358b3e01, 0xc0ce19cb48261, 0x98dad0657a416, 0xa563fda65c611, 0x0000997abb1f0};
static const uint64_t TWICE_PRIME[DIGITS] = {
    0xb00f5fd50bfd6, 0x2158f59d0eccd, 0x30afb61018bbe, 0x3e3ff9c7d0471, 0x53f29ad5ead2e,
    0x9e78a43878135, 0x950630a55054f, 0xcad039c36d5fe, 0x699a8a2558b9a, 0xa1c4d8c90e64d,
    0xada4fe94ccd4d, 0x673fef9114326, 0xa634b3961cf23, 0xf81e36450e61a, 0x45de815564fc5,
    0x7d35c6b167c03, 0x819c3396904c3, 0x31b5a0caf482d, 0x4ac7fb4cb8c23, 0x000132f5763e1};
static const uint64_t R_SQUARED[DIGITS] = {
    0xa2918db1012bd, 0xebb9c05946419, 0x220d349042348, 0x2548785b7ab27, 0x6e7a961ee919d,
    0x9faede0f0827b, 0x8eac0d34b3ddf, 0xc350909942157, 0x9f5a01f865308, 0xaa6737f3746f2,
    0xeef0b6e3257d7, 0x5ebcf480a956c, 0x416e990f27cfc, 0x4e9db00581776, 0xcf49762d99eed,
    0x5fda2d53abd3d, 0xb5917f75793c6, 0xb847f26d31e9f, 0x036fc9d4ef6d9, 0x000006aebca15};

IFMA static inline vector get(const fe *a, size_t digit)
{
    return _mm512_load_si512(a->word + LANES * digit);
}

IFMA static inline void put(fe *r, size_t digit, vector value)
{
    _mm512_store_si512(r->word + LANES * digit, value);
}

IFMA static inline vector spread(uint64_t value)
{
    return _mm512_set1_epi64((long long)value);
}

/* Adds the signed carry in, and splits the sum into a digit and the next carry. */
IFMA static inline vector settle(vector value, vector *carry)
{
    const vector sum = _mm512_add_epi64(value, *carry);
    *carry = _mm512_srai_epi64(sum, DIGIT_BITS);
    return _mm512_and_si512(sum, spread(DIGIT_MASK));
}

/* Carries wait until the end: each of the 20 rounds adds four 52-bit terms to a digit, which so
 * stays below 2^59. The result is below (16p^2 + R p) / R < 2p, with no final subtraction. */
IFMA static void mul(fe *r, const fe *a, const fe *b)
{
    const vector zero = _mm512_setzero_si512();
    const vector n0 = spread(SAKKE_P.n0 & DIGIT_MASK);
    vector t[DIGITS + 1];
#pragma GCC unroll 21
    for (size_t j = 0; j <= DIGITS; j++)
        t[j] = zero;

    for (size_t i = 0; i < DIGITS; i++) {
        /* Hiding the pointers stops the compiler from hoisting 40 vectors out of the loop, which
         * would spill the accumulators. */
        const fe *left = a;
        const uint64_t *prime = PRIME;
        __asm__ volatile("" : "+r"(left), "+r"(prime));

        const vector right = get(b, i);
        vector low = _mm512_madd52lo_epu64(t[0], get(left, 0), right);
        const vector factor = _mm512_madd52lo_epu64(zero, low, n0);
        low = _mm512_madd52lo_epu64(low, spread(prime[0]), factor);
#pragma GCC unroll 20
        for (size_t j = 0; j < DIGITS; j++) {
            vector sum = _mm512_madd52hi_epu64(t[j + 1], right, get(left, j));
            if (j + 1 < DIGITS) {
                sum = _mm512_madd52lo_epu64(sum, right, get(left, j + 1));
                sum = _mm512_madd52lo_epu64(sum, factor, spread(prime[j + 1]));
            }
            t[j] = _mm512_madd52hi_epu64(sum, factor, spread(prime[j]));
        }
        t[0] = _mm512_add_epi64(t[0], _mm512_srli_epi64(low, DIGIT_BITS));
    }

    vector carry = zero;
#pragma GCC unroll 20
    for (size_t j = 0; j < DIGITS; j++)
        put(r, j, settle(t[j], &carry));
}

/* r = value - bound if that is not negative, else value. The digits of `value` may be signed. */
IFMA static inline void reduce(fe *r, const vector value[DIGITS], const uint64_t bound[DIGITS])
{
    vector kept[DIGITS];
    vector less[DIGITS];
    vector carry = _mm512_setzero_si512();
    vector borrow = carry;
#pragma GCC unroll 20
    for (size_t j = 0; j < DIGITS; j++) {
        kept[j] = settle(value[j], &carry);
        less[j] = settle(_mm512_sub_epi64(value[j], spread(bound[j])), &borrow);
    }
    const __mmask8 negative = _mm512_test_epi64_mask(borrow, borrow);
#pragma GCC unroll 20
    for (size_t j = 0; j < DIGITS; j++)
        put(r, j, _mm512_mask_blend_epi64(negative, less[j], kept[j]));
}

IFMA static void add(fe *r, const fe *a, const fe *b)
{
    vector sum[DIGITS];
#pragma GCC unroll 20
    for (size_t j = 0; j < DIGITS; j++)
        sum[j] = _mm512_add_epi64(get(a, j), get(b, j));
    reduce(r, sum, TWICE_PRIME);
}

IFMA static void sub(fe *r, const fe *a, const fe *b)
{
    vector sum[DIGITS];
#pragma GCC unroll 20
    for (size_t j = 0; j < DIGITS; j++)
        sum[j] = _mm512_add_epi64(_mm512_sub_epi64(get(a, j), get(b, j)), spread(TWICE_PRIME[j]));
    reduce(r, sum, TWICE_PRIME);
}

IFMA static void butterfly(fe *sum, fe *difference, const fe *a, const fe *b)
{
    vector carry = _mm512_setzero_si512();
    vector borrow = carry;
#pragma GCC unroll 20
    for (size_t j = 0; j < DIGITS; j++) {
        const vector left = get(a, j);
        const vector right = get(b, j);
        const vector raised = _mm512_add_epi64(left, spread(TWICE_PRIME[j]));
        put(sum, j, settle(_mm512_add_epi64(left, right), &carry));
        put(difference, j, settle(_mm512_sub_epi64(raised, right), &borrow));
    }
}

IFMA static inline vector widen(const uint8_t *octets)
{
    return _mm512_cvtepu8_epi64(_mm_loadl_epi64((const void *)octets));
}

IFMA static void shuffle(fe *r, const fe *a, const uint8_t *source)
{
    const vector wanted = widen(source);
    for (size_t j = 0; j < DIGITS; j++)
        put(r, j, _mm512_permutexvar_epi64(wanted, get(a, j)));
}

IFMA static void swap_if(fe *a, fe *b, lane_mask lanes)
{
    for (size_t j = 0; j < DIGITS; j++) {
        const vector left = get(a, j);
        const vector right = get(b, j);
        put(a, j, _mm512_mask_blend_epi64(lanes, left, right));
        put(b, j, _mm512_mask_blend_epi64(lanes, right, left));
    }
}

/* Whether a digit runs on into the limb after the one it starts in. */
static bool straddles(size_t digit)
{
    const size_t bit = digit * DIGIT_BITS;
    return bit % 64 + DIGIT_BITS > 64 && bit / 64 + 1 < LIMBS;
}

IFMA static void load(fe *r, const bignum *values)
{
    fe r_squared;
    for (size_t j = 0; j < DIGITS; j++) {
        const size_t limb = j * DIGIT_BITS / 64;
        const size_t shift = j * DIGIT_BITS % 64;
        for (size_t lane = 0; lane < LANES; lane++) {
            uint64_t digit = values[lane].limb[limb] >> shift;
            if (straddles(j))
                digit |= values[lane].limb[limb + 1] << (64 - shift);
            r->word[LANES * j + lane] = digit & DIGIT_MASK;
        }
        put(&r_squared, j, spread(R_SQUARED[j]));
    }
    mul(r, r, &r_squared);
}

IFMA static void store(bignum *values, const fe *a)
{
    fe plain = {{1, 1, 1, 1, 1, 1, 1, 1}};
    vector digits[DIGITS];
    mul(&plain, a, &plain);
    for (size_t j = 0; j < DIGITS; j++)
        digits[j] = get(&plain, j);
    reduce(&plain, digits, PRIME);

    memset(values, 0, LANES * sizeof *values);
    for (size_t j = 0; j < DIGITS; j++) {
        const size_t limb = j * DIGIT_BITS / 64;
        const size_t shift = j * DIGIT_BITS % 64;
        for (size_t lane = 0; lane < LANES; lane++) {
            const uint64_t digit = plain.word[LANES * j + lane];
            values[lane].limb[limb] |= digit << shift;
            if (straddles(j))
                values[lane].limb[limb + 1] |= digit >> (64 - shift);
        }
    }
}

/* A row holds digit 0 of all 32 entries, then digit 1, and so on. */
IFMA static void row_put(uint64_t *row, size_t first, const fe *a)
{
    for (size_t j = 0; j < DIGITS; j++)
        _mm512_storeu_si512(row + ROW_ENTRIES * j + first, get(a, j));
}

/* Every entry is loaded, and the choice is made among registers. */
IFMA static void row_get(fe *r, const uint64_t *row, const uint8_t *index)
{
    const vector wanted = widen(index);
    const __mmask8 upper = _mm512_test_epi64_mask(wanted, spread(ROW_ENTRIES / 2));
    for (size_t j = 0; j < DIGITS; j++, row += ROW_ENTRIES) {
        const vector low =
            _mm512_permutex2var_epi64(_mm512_loadu_si512(row), wanted, _mm512_loadu_si512(row + 8));
        const vector high = _mm512_permutex2var_epi64(_mm512_loadu_si512(row + 16), wanted,
                                                      _mm512_loadu_si512(row + 24));
        put(r, j, _mm512_mask_blend_epi64(upper, low, high));
    }
}

const field FIELD_IFMA = {
    .lanes = LANES,
    .words = FE_WORDS,
    .mul = mul,
    .add = add,
    .sub = sub,
    .butterfly = butterfly,
    .swap_if = swap_if,
    .shuffle = shuffle,
    .load = load,
    .store = store,
    .row_put = row_put,
    .row_get = row_get,
};

#endif
