/* The vocabulary for secrets: branch-free choices, wiping and randomness. */
#ifndef MCXSEC_BASE_SECRET_H
#define MCXSEC_BASE_SECRET_H

#include "base/error.h"
#include <string.h>

/* DECLASSIFY marks each place where a value derived from a secret becomes public. The taint test
 * reports any other branch or address that depends on one. */
#if defined(MCXSEC_TAINT_MSAN)
#include <sanitizer/msan_interface.h>
#define CLASSIFY(data, size) __msan_poison((data), (size))
#define DECLASSIFY(data, size) __msan_unpoison((data), (size))
#elif defined(MCXSEC_TAINT_VALGRIND)
#include <valgrind/memcheck.h>
#define CLASSIFY(data, size) (void)VALGRIND_MAKE_MEM_UNDEFINED((data), (size))
#define DECLASSIFY(data, size) (void)VALGRIND_MAKE_MEM_DEFINED((data), (size))
#else
#define CLASSIFY(data, size) ((void)(data), (void)(size))
#define DECLASSIFY(data, size) ((void)(data), (void)(size))
#endif

/* The empty assembly claims to read the zeros, so the compiler cannot drop them. */
static inline void wipe_memory(void *data, size_t size)
{
    memset(data, 0, size);
    __asm__ volatile("" : : "r"(data) : "memory");
}

#define WIPE(object) wipe_memory(&(object), sizeof(object))

/* All ones if `bit` is 1, zero if it is 0. The empty assembly hides from the optimiser that there
 * are only two cases, which it might turn into a branch. */
static inline uint64_t ct_mask(uint64_t bit)
{
    uint64_t mask = 0 - bit;
#ifndef MCXSEC_TAINT_MSAN /* which takes any input to assembly for a use */
    __asm__("" : "+r"(mask));
#endif
    return mask;
}

/* 1 or 0. */
static inline uint64_t ct_is_zero(uint64_t value)
{
    return (~value & (value - 1)) >> 63;
}

static inline uint64_t ct_select(uint64_t mask, uint64_t if_set, uint64_t if_clear)
{
    return if_clear ^ (mask & (if_set ^ if_clear));
}

/* Turns a secret 1 or 0 into a public verdict. */
static inline bool ct_reveal(uint64_t bit)
{
    DECLASSIFY(&bit, sizeof bit);
    return bit != 0;
}

/* Only the verdict is public. */
bool secret_equal(const uint8_t *a, const uint8_t *b, size_t size);

/* Wipes, then frees. Takes NULL. */
void secret_free(void *data, size_t size);

/* Wipes the stack below the caller, where arithmetic leaves its temporaries. Wiping each of those
 * by itself would cost as much as the arithmetic. */
void secret_burn_stack(void);

/* For a function that leaves secrets in its own frame: inlined, it would escape the burning. */
#define SECRET_FRAME static __attribute__((noinline))

MCX_CHECKED mcx_status random_secret(void *data, size_t size, mcx_error *error);
MCX_CHECKED mcx_status random_public(void *data, size_t size, mcx_error *error);

#endif
