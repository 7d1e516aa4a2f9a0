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

/* The early Release 13 layout: the group sip:g@x, active from NOW - 16, with the text "Old". */
span early_parameters(span secret, bool live);

#endif
