/* wolfSSL as an independent ECCSI and SAKKE, behind plain octets. It is linked only into tests
 * and the benchmark. Every call gives false if wolfSSL refuses. */
#ifndef MCXSEC_TESTS_PEERS_WOLFSSL_H
#define MCXSEC_TESTS_PEERS_WOLFSSL_H

#include "base/bytes.h"

typedef struct wolf wolf;

/* With public keys, it acts for users of that domain. With NULLs, it is a new KMS of its own. */
wolf *wolf_open(const uint8_t *z, const uint8_t *kpak);
void wolf_close(wolf *peer);
bool wolf_public_keys(wolf *peer, uint8_t z[257], uint8_t kpak[65]);

bool wolf_issue_rsk(wolf *peer, span id, uint8_t rsk[257]);
bool wolf_issue_pair(wolf *peer, span id, uint8_t ssk[32], uint8_t pvt[65]);
bool wolf_validate(wolf *peer, span id, const uint8_t rsk[257], const uint8_t ssk[32],
                   const uint8_t pvt[65]);

bool wolf_encapsulate(wolf *peer, span id, span ssv, uint8_t *data);
bool wolf_decapsulate(wolf *peer, span id, const uint8_t rsk[257], span data, uint8_t *ssv);

bool wolf_set_signer(wolf *peer, span id, const uint8_t ssk[32], const uint8_t pvt[65]);
bool wolf_sign(wolf *peer, span message, uint8_t signature[129]);
bool wolf_verify(wolf *peer, span id, span message, const uint8_t signature[129]);

#endif
