/* The x86-64 back end with MULX and ADX. Its elements are those of the portable one. */
#include "crypto/field.h"

#ifdef FIELD_HAS_X86

#include "base/secret.h"

/* Tell the compiler which memory the assembly touches. */
#define READS(limbs) "m"(*(const bignum *)(limbs))
#define WRITES(limbs) "=m"(*(bignum *)(limbs))
#define UPDATES(limbs) "+m"(*(bignum *)(limbs))

/* clang-format off */

/* t += a word, and returns the word that carries out. The carry flag runs along the additions of
 * t, and the overflow flag along those of the high halves. The total is below 2^1088, so both
 * flags fit into the last high half. */
static inline uint64_t add_multiple(uint64_t *t, const uint64_t *a, uint64_t word)
{
    uint64_t low;
    uint64_t even;
    uint64_t odd;
    __asm__("xor %k[odd], %k[odd]\n"
            ".irp at, 0, 16, 32, 48, 64, 80, 96, 112\n"
            "  mulx \\at(%[a]), %[low], %[even]\n"
            "  adcx \\at(%[t]), %[low]\n"
            "  adox %[odd], %[low]\n"
            "  mov %[low], \\at(%[t])\n"
            "  mulx \\at+8(%[a]), %[low], %[odd]\n"
            "  adcx \\at+8(%[t]), %[low]\n"
            "  adox %[even], %[low]\n"
            "  mov %[low], \\at+8(%[t])\n"
            ".endr\n"
            "mov $0, %k[low]\n"
            "adcx %[low], %[odd]\n"
            "adox %[low], %[odd]\n"
            : [low] "=&r"(low), [even] "=&r"(even), [odd] "=&r"(odd), UPDATES(t)
            : [t] "r"(t), [a] "r"(a), "d"(word), READS(a)
            : "cc");
    return odd;
}

/* r = a + b or a - b. `flag` becomes all ones if that carried or borrowed, else zero. */
#define CARRY_CHAIN(instruction, flag, r, a, b)                                        \
    __asm__("xor %k[word], %k[word]\n"                                                 \
            ".irp at, 0, 8, 16, 24, 32, 40, 48, 56, 64, 72, 80, 88, 96, 104, 112, 120\n" \
            "  mov \\at(%[left]), %[word]\n"                                           \
            "  " instruction " \\at(%[right]), %[word]\n"                              \
            "  mov %[word], \\at(%[result])\n"                                         \
            ".endr\n"                                                                  \
            "mov $0, %k[word]\n"                                                       \
            "sbb $0, %[word]\n"                                                        \
            : [word] "=&r"(flag), WRITES(r)                                            \
            : [result] "r"(r), [left] "r"(a), [right] "r"(b), READS(a), READS(b)       \
            : "cc")

/* clang-format on */

static inline void choose(fe *r, uint64_t mask, const uint64_t *if_set, const uint64_t *if_clear)
{
    for (size_t i = 0; i < LIMBS; i++)
        r->word[i] = ct_select(mask, if_set[i], if_clear[i]);
}

/* For a value below 2p, whose bit 1024 is given as a mask. */
static inline void reduce_once(fe *r, const uint64_t *t, uint64_t top)
{
    uint64_t less[LIMBS];
    uint64_t borrow;
    CARRY_CHAIN("sbb", borrow, less, t, SAKKE_P.value);
    choose(r, borrow & ~top, t, less);
}

/* As in bignum.c, but t slides up a word each round instead of moving down. */
static void mul(fe *r, const fe *a, const fe *b)
{
    uint64_t t[2 * LIMBS];
    uint64_t top = 0;
    memset(t, 0, LIMBS * sizeof *t);
    for (size_t i = 0; i < LIMBS; i++) {
        const uint64_t product = add_multiple(t + i, a->word, b->word[i]);
        const uint64_t reduction = add_multiple(t + i, SAKKE_P.value, t[i] * SAKKE_P.n0);
        __extension__ const unsigned __int128 sum = (unsigned __int128)product + reduction + top;
        t[i + LIMBS] = (uint64_t)sum;
        top = (uint64_t)(sum >> 64);
    }
    reduce_once(r, t + LIMBS, ct_mask(top));
}

static void add(fe *r, const fe *a, const fe *b)
{
    uint64_t sum[LIMBS];
    uint64_t carry;
    CARRY_CHAIN("adc", carry, sum, a->word, b->word);
    reduce_once(r, sum, carry);
}

static void sub(fe *r, const fe *a, const fe *b)
{
    uint64_t difference[LIMBS];
    uint64_t wrapped[LIMBS];
    uint64_t borrow;
    uint64_t carry;
    CARRY_CHAIN("sbb", borrow, difference, a->word, b->word);
    CARRY_CHAIN("adc", carry, wrapped, difference, SAKKE_P.value);
    choose(r, borrow, wrapped, difference);
}

const field FIELD_ADX = {
    .lanes = 1,
    .words = LIMBS,
    .mul = mul,
    .add = add,
    .sub = sub,
    .swap_if = scalar_swap_if,
    .load = scalar_load,
    .store = scalar_store,
    .row_put = scalar_row_put,
    .row_get = scalar_row_get,
};

#endif
