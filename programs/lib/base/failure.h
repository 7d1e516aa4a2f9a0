/* Failing in a program, in the same terms as the library. */
#ifndef MCXSEC_LIB_BASE_FAILURE_H
#define MCXSEC_LIB_BASE_FAILURE_H

#include <mcxsec/mcxsec.h>

#define COUNT_OF(array) (sizeof(array) / sizeof((array)[0]))

/* A file, the network or a peer failed. The library has one status of that class to offer. */
#define E_ENVIRONMENT MCX_E_STORAGE

#define TRY(call)                             \
    do {                                      \
        const mcx_status try_status = (call); \
        if (try_status != MCX_OK)             \
            return try_status;                \
    } while (0)

/* The arguments may include `error->text` itself, to add to what it says. */
void failure_set(mcx_error *error, mcx_status status, const char *format, ...)
    __attribute__((format(printf, 3, 4)));

#define FAIL(error, status, ...) (failure_set((error), (status), __VA_ARGS__), (mcx_status)(status))
#define FAIL_MEMORY(error) FAIL(error, MCX_E_MEMORY, "out of memory")

/* Puts "place: " before the text of a failure, and returns the status. */
static inline mcx_status failure_in(const char *place, mcx_status status, mcx_error *error)
{
    if (status != MCX_OK)
        failure_set(error, status, "%.160s: %s", place, error->text);
    return status;
}

#endif
