/* Failing: every error is made here, so every text is bounded and printable. */
#ifndef MCXSEC_BASE_ERROR_H
#define MCXSEC_BASE_ERROR_H

#include <mcxsec/common.h>

#define COUNT_OF(array) (sizeof(array) / sizeof((array)[0]))

/* Leaves the function on failure. A function that owns something does its work in a helper, and
 * releases after that returns; so no TRY ever skips a release. */
#define TRY(call)                             \
    do {                                      \
        const mcx_status try_status = (call); \
        if (try_status != MCX_OK)             \
            return try_status;                \
    } while (0)

void error_set(mcx_error *error, mcx_status status, const char *format, ...)
    __attribute__((format(printf, 3, 4)));

/* A macro, so that analysers see the status that comes back. */
#define FAIL(error, status, ...) (error_set((error), (status), __VA_ARGS__), (mcx_status)(status))
#define FAIL_MEMORY(error) FAIL(error, MCX_E_MEMORY, "out of memory")
#define FAIL_CRYPTO(error, what) FAIL(error, MCX_E_CRYPTO, "libcrypto failed in %s", what)

#endif
