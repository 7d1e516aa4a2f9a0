/* Authentic messages that our own sender would never make. */
#ifndef MCXSEC_TESTS_SUPPORT_FORGE_H
#define MCXSEC_TESTS_SUPPORT_FORGE_H

#include "support/world.h"

/* The fields of a message, to change and then pass to forge(). */
mikey_message *fields_of(span message);

/* Writes and signs. */
span forge(const mikey_message *fields, const mcx_keyring *signer);

/* Signs again, leaving out the last `uncovered` octets before the signature. */
span resign(span message, const mcx_keyring *signer, size_t uncovered);

/* Replaces octets given in hex, and signs again. */
span patched(span message, const char *from, const char *to, const mcx_keyring *signer);

span encapsulated(const mcx_keyring *receiver, span ssv);
span sealed_parameters(span secret, uint32_t csb_id, span content);

/* The fields of a message between the two that has no stamp, and no key yet. */
mikey_message *frame_of(mcx_keyring *from, const mcx_keyring *to, mcx_time date);

/* A key as another vendor would send it. With `terms` NULL it has no key parameters. */
span forged_key(mcx_keyring *from, const mcx_keyring *to, uint32_t key_id, span secret,
                const key_parameters *terms, mcx_time date);

#define NAMING(...) ((text_set){(char *[]){__VA_ARGS__}, COUNT_OF(((char *[]){__VA_ARGS__}))})

/* The early Release 13 layout: the group sip:g@x, active from NOW - 16, with the text "Old". */
span early_parameters(span secret, bool live);

#endif
