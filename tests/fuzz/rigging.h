/* What the library's targets change in it, at link time. Randomness is the same in every run, so
 * that a stored input meets the keys that it was found with. */
#ifndef MCXSEC_TESTS_FUZZ_RIGGING_H
#define MCXSEC_TESTS_FUZZ_RIGGING_H

#include "fuzz/fuzz.h"
#include "support/world.h"

#define PASSED(call) fuzz_passed((call), &failure)

/* While set, every digest and MAC matches: the sender has the key. */
extern bool forging;

/* Frees the buffer. */
void fuzz_seed_buffer(uint8_t mode, mcx_buffer *buffer);

/* A ring for one input. */
mcx_keyring *fresh_ring(span state);

/* Does with each key all that would follow, and checks that the ring can be saved and restored. */
void use_keys(mcx_keyring *ring);

#endif
