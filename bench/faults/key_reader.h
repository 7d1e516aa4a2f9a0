/* Finding what an I_MESSAGE carries without a pairing, which would be too slow for every message of
 * a run. A message's key parameters are sealed under the key that it carries (TS 33.180 E.6), and
 * the run knows all of the group's keys. */
#ifndef MCXSEC_BENCH_FAULTS_KEY_READER_H
#define MCXSEC_BENCH_FAULTS_KEY_READER_H

#include <mcxsec/bodies.h>
#include <mcxsec/key.h>

/* Whether the message is addressed to `uri` and carries that key. */
bool carries_key(const mcx_gktp *payload, const char *uri, const uint8_t secret[MCX_KEY_SIZE],
                 bool *is_revocation);

#endif
