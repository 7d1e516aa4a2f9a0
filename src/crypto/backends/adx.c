/* The x86-64 back end with MULX and ADX. Its elements are those of the portable one. */
#include "crypto/field.h"

#ifdef FIELD_HAS_X86

#define INLINED static inline __attribute__((always_inline))
#define HALF (LIMBS / 2)

/* Eight words of a running sum, which stay in registers. */
typedef struct {
    uint64_t w0, w1, w2, w3, w4, w5, w6, w7;
} window;

/* clang-format off */

#define IN_REGISTERS(w) \
    [w0] "+&r"((w)->w0), [w1] "+&r"((w)->w1), [w2] "+&r"((w)->w2), [w3] "+&r"((w)->w3), \
    [w4] "+&r"((w)->w4), [w5] "+&r"((w)->w5), [w6] "+&r"((w)->w6), [w7] "+&r"((w)->w7)

/* The high half of a product takes the place of a word that has moved down. The overflow flag runs
 * along the additions of the old words, and the carry flag along those of the low halves. */
#define COLUMN(offset, below, here, above)                     \
    "mulx " #offset "(%[block]), %[low], %[" #here "]\n"       \
    "adox %[" #above "], %[" #here "]\n"                       \
    "adcx %[low], %[" #below "]\n"

/* Adds `addend`, and `factor` times the eight words of `block`, to the window. Then shifts its
 * lowest word out, and returns that. The sum is at most 2^576 - 1, so no carry is lost. */
INLINED uint64_t slide(window *w, const uint64_t *block, uint64_t factor, uint64_t addend)
{
    uint64_t low;
    __asm__("xor %k[low], %k[low]\n"
            "adox %[w0], %[out]\n"
            COLUMN(0, out, w0, w1) COLUMN(8, w0, w1, w2) COLUMN(16, w1, w2, w3)
            COLUMN(24, w2, w3, w4) COLUMN(32, w3, w4, w5) COLUMN(40, w4, w5, w6)
            COLUMN(48, w5, w6, w7)
            "mulx 56(%[block]), %[low], %[w7]\n"
            "adcx %[low], %[w6]\n"
            "mov $0, %k[low]\n"
            "adox %[low], %[w7]\n"
            "adcx %[low], %[w7]\n"
            : [out] "+&r"(addend), [low] "=&r"(low), IN_REGISTERS(w)
            : [block] "r"(block), "d"(factor)
            : "cc", "memory");
    return addend;
}

#define EACH_WORD(instruction)                                                   \
    instruction " 0(%[other]), %[w0]\n"  instruction " 8(%[other]), %[w1]\n"     \
    instruction " 16(%[other]), %[w2]\n" instruction " 24(%[other]), %[w3]\n"    \
    instruction " 32(%[other]), %[w4]\n" instruction " 40(%[other]), %[w5]\n"    \
    instruction " 48(%[other]), %[w6]\n" instruction " 56(%[other]), %[w7]\n"

/* Applies the instruction to the window and eight words of memory. `flag` is a mask, which goes in
 * as the carry flag and comes out as it. */
#define APPLY(instruction, w, words, flag)                                       \
    __asm__("neg %[carry]\n" EACH_WORD(instruction) "sbb %[carry], %[carry]\n"   \
            : [carry] "+&r"(flag), IN_REGISTERS(w) : [other] "r"(words) : "cc", "memory")

/* clang-format on */

INLINED window take(const uint64_t *t)
{
    return (window){t[0], t[1], t[2], t[3], t[4], t[5], t[6], t[7]};
}

/* Volatile, or the compiler gathers the words into vectors, which costs more than it saves. */
INLINED void leave(volatile uint64_t *t, window w)
{
    t[0] = w.w0, t[1] = w.w1, t[2] = w.w2, t[3] = w.w3;
    t[4] = w.w4, t[5] = w.w5, t[6] = w.w6, t[7] = w.w7;
}

/* r = a + b or a - b, over all limbs. Gives the carry or borrow as a mask. */
INLINED uint64_t chain(uint64_t *r, const uint64_t *a, const uint64_t *b, bool subtract)
{
    uint64_t carry = 0;
#pragma GCC unroll 2
    for (size_t half = 0; half < LIMBS; half += HALF) {
        window w = take(a + half);
        if (subtract)
            APPLY("sbb", &w, b + half, carry);
        else
            APPLY("adc", &w, b + half, carry);
        leave(r + half, w);
    }
    return carry;
}

/* A conditional move reads its source whatever the flag. */
INLINED void choose(fe *r, uint64_t mask, const uint64_t *if_set, const uint64_t *if_clear)
{
#pragma GCC unroll 2
    for (size_t half = 0; half < LIMBS; half += HALF) {
        window w = take(if_clear + half);
        APPLY("cmovc", &w, if_set + half, mask);
        leave(r->word + half, w);
    }
}

/* For a value below 2p, whose bit 1024 is given as a mask. */
INLINED void reduce_once(fe *r, const uint64_t *t, uint64_t top)
{
    uint64_t less[LIMBS];
    choose(r, chain(less, t, SAKKE_P.value, true) & ~top, t, less);
}

/* Adds the multiple of p that clears t[0..8), whose factors take those words' place. `carry`
 * belongs to t[16], and the one returned to t[24]. */
INLINED uint64_t clear_half(uint64_t *t, uint64_t carry)
{
    window w = take(t);
#pragma GCC unroll 8
    for (size_t i = 0; i < HALF; i++) {
        t[i] = w.w0 * SAKKE_P.n0;
        slide(&w, SAKKE_P.value, t[i], 0);
    }
#pragma GCC unroll 8
    for (size_t i = 0; i < HALF; i++)
        t[HALF + i] = slide(&w, SAKKE_P.value + HALF, t[i], t[HALF + i]);
    APPLY("adc", &w, t + LIMBS, carry);
    leave(t + LIMBS, w);
    return carry;
}

/* The product, then Montgomery's reduction, each eight columns at a time. The result before the
 * last step is below (p^2 + R p) / R < 2p. */
static void mul(fe *r, const fe *a, const fe *b)
{
    uint64_t t[2 * LIMBS];
#pragma GCC unroll 2
    for (size_t half = 0; half < LIMBS; half += HALF) {
        window w = {0};
#pragma GCC unroll 16
        for (size_t i = 0; i < LIMBS; i++)
            t[half + i] = slide(&w, b->word + half, a->word[i], half ? t[half + i] : 0);
        leave(t + half + LIMBS, w);
    }
    const uint64_t carry = clear_half(t, 0);
    reduce_once(r, t + LIMBS, clear_half(t + HALF, carry));
}

static void add(fe *r, const fe *a, const fe *b)
{
    uint64_t sum[LIMBS];
    reduce_once(r, sum, chain(sum, a->word, b->word, false));
}

static void sub(fe *r, const fe *a, const fe *b)
{
    uint64_t difference[LIMBS];
    uint64_t wrapped[LIMBS];
    const uint64_t borrow = chain(difference, a->word, b->word, true);
    chain(wrapped, difference, SAKKE_P.value, false);
    choose(r, borrow, wrapped, difference);
}

static void butterfly(fe *sum, fe *difference, const fe *a, const fe *b)
{
    add(sum, a, b);
    sub(difference, a, b);
}

const field FIELD_ADX = {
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

#endif
