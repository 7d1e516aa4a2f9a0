/* Values that must never repeat, drawn so that they do not even if the random generator does, as it
 * may in a cloned or resumed virtual machine. Fresh random octets are hashed together with a secret
 * and with all that the value will be used for. A repeated draw then gives the same value only for
 * the same job, which is harmless. */
#ifndef MCXSEC_CRYPTO_HEDGE_H
#define MCXSEC_CRYPTO_HEDGE_H

#include "crypto/hash.h"

typedef struct {
    const char *purpose;
    span secret;
    span job[2]; /* either may be absent */
} hedge;

/* The result is as secret as a key. */
MCX_CHECKED mcx_status hedged_draw(const hedge *terms, uint8_t value[HASH_SIZE], mcx_error *error);

/* The same for a public value of at most HASH_SIZE octets, such as an IV. */
MCX_CHECKED mcx_status hedged_draw_public(const hedge *terms, uint8_t *value, size_t size,
                                          mcx_error *error);

#endif
