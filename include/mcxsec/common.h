/* Results, buffers and the other types that all parts share. */
#ifndef MCXSEC_COMMON_H
#define MCXSEC_COMMON_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __GNUC__
#define MCX_API __attribute__((visibility("default")))
#define MCX_CHECKED __attribute__((warn_unused_result))
#else
#define MCX_API
#define MCX_CHECKED
#endif

/* clang-format off */
#ifdef __cplusplus
#define MCX_BEGIN_DECLARATIONS extern "C" {
#define MCX_END_DECLARATIONS }
#else
#define MCX_BEGIN_DECLARATIONS
#define MCX_END_DECLARATIONS
#endif

#define MCX_INIT(type) {.size = sizeof(type)}
/* clang-format on */

MCX_BEGIN_DECLARATIONS

/* Of these headers. mcx_version() gives that of the library, as "major.minor.patch". */
#define MCX_VERSION_MAJOR 0
#define MCX_VERSION_MINOR 2
#define MCX_VERSION_PATCH 0

#define MCX_URI_MAX 1024 /* octets */

/* Seconds since 1970-01-01 00:00 UTC. */
typedef int64_t mcx_time;

/* Later releases may add values. mcx_status_class() sorts those too. */
typedef enum {
    MCX_OK = 0,

    MCX_E_MALFORMED = 100,
    MCX_E_UNSUPPORTED,    /* well formed, but not implemented here */
    MCX_E_LIMIT,          /* past a limit of size, depth or count */
    MCX_E_AUTHENTICATION, /* a signature, tag or key check failed */
    MCX_E_UNTRUSTED,      /* no certificate, or the sender lacks the authority */
    MCX_E_NOT_ADDRESSED,  /* meant for someone else */
    MCX_E_DEVIATION,      /* see mcx_error.deviations */
    MCX_E_STALE,          /* a message outside the freshness window, or overtaken */
    MCX_E_REPLAY,
    MCX_E_TOO_OLD,   /* a packet behind the replay window */
    MCX_E_COLLISION, /* two senders use one SSRC under one master key */
    MCX_E_CONFLICT,  /* contradicts what is already held */
    MCX_E_NOT_FOUND,

    MCX_E_NO_KEY = 200,
    MCX_E_NO_IDENTITY, /* no key set for the key period: fetch one from the KMS */
    MCX_E_REVOKED,
    MCX_E_EXPIRED,
    MCX_E_PENDING,
    MCX_E_SPENT,      /* the packet index has run out */
    MCX_E_WRONG_USE,  /* this type of key does not protect that */
    MCX_E_UNRESERVED, /* a session's packet must wait for mcx_keyring_store() */

    MCX_E_ARGUMENT = 300,
    MCX_E_BUFFER, /* too small */

    MCX_E_MEMORY = 400,
    MCX_E_CRYPTO, /* libcrypto failed */
    MCX_E_STORAGE /* saved state is damaged or too new, or could not be saved */
} mcx_status;

typedef enum {
    MCX_CLASS_OK = 0,
    MCX_CLASS_INPUT,  /* refuse the input, or blame the peer */
    MCX_CLASS_KEY,    /* get another key */
    MCX_CLASS_CALLER, /* fix the call */
    MCX_CLASS_SYSTEM  /* the machine failed */
} mcx_class;

/* Filled in on failure only. */
typedef struct {
    mcx_status status;
    uint64_t deviations; /* with MCX_E_DEVIATION: those that were refused */
    char text[512];      /* one line of UTF-8, with no secret and no control character */
} mcx_error;

/* Octets that the library allocated. A NUL follows them, so text can be used as a string. */
typedef struct {
    uint8_t *data;
    size_t size;
} mcx_buffer;

/* Implementations of the SAKKE field. All give the same results. */
typedef enum {
    MCX_BACKEND_AUTO = 0, /* the fastest that the processor has */
    MCX_BACKEND_PORTABLE,
    MCX_BACKEND_ADX, /* x86-64 MULX and ADX */
    MCX_BACKEND_IFMA /* AVX-512 IFMA for batches, ADX for the rest */
} mcx_backend;

MCX_API const char *mcx_version(void);
MCX_API mcx_class mcx_status_class(mcx_status status);

/* Wipes and releases the octets, and leaves the buffer empty. */
MCX_API void mcx_buffer_free(mcx_buffer *buffer);

/* Zeroes memory in a way that the compiler cannot drop. */
MCX_API void mcx_wipe(void *data, size_t size);

/* "auto", "portable", "adx" or "ifma"; NULL past the last. */
MCX_API const char *mcx_backend_name(mcx_backend backend);
MCX_API bool mcx_backend_available(mcx_backend backend);

/* Accepts 1 to MCX_URI_MAX octets of UTF-8 without spaces or invisible characters. A URI goes
 * into key derivations exactly as written, so none is ever normalised. `what` names it in the
 * error. */
MCX_API MCX_CHECKED mcx_status mcx_uri_check(const char *uri, const char *what, mcx_error *error);

MCX_END_DECLARATIONS

#endif
