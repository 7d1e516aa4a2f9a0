/* The steps of opening one I_MESSAGE (TS 33.180 5.2, RFC 6509 2.2.2). None changes the ring. */
#ifndef MCXSEC_KEYRING_ARRIVAL_H
#define MCXSEC_KEYRING_ARRIVAL_H

#include "keyring/parties.h"

#define ARRIVALS_TOGETHER_MAX 32

/* Starts with `ring`, `options` and `limits`, and otherwise zeroed. */
typedef struct {
    const mcx_keyring *ring;
    mcx_receive_options options;
    tolerance limits;

    mikey_message message;
    mcx_time sent;
    parties who;
    mcx_deviations seen; /* so far, also after a failure */

    key *k; /* the caller frees it, also after a failure */
    uint8_t encapsulated[SAKKE_DATA_MAX];
    sakke_opening opening;
} arrival;

/* Parses the octets, which must last, and works out the parties. */
MCX_CHECKED mcx_status arrival_read(arrival *r, span octets, mcx_error *error);

/* The signature alone. */
MCX_CHECKED mcx_status arrival_verify(arrival *r, mcx_error *error);

/* The signature, the sender's authority and freshness: all that can refuse before a pairing. */
MCX_CHECKED mcx_status arrival_authenticate(arrival *r, mcx_time now, mcx_error *error);
MCX_CHECKED mcx_status arrival_check_fresh(const arrival *r, mcx_time now, mcx_error *error);

/* Whether the message need not be fresh, since the ring holds its key. */
bool message_repeats_held_key(const mcx_keyring *ring, const mikey_message *message);

/* These three make the key. The arrivals given together are for one key set. */
MCX_CHECKED mcx_status arrival_begin_key(arrival *r, mcx_error *error);
void arrivals_decapsulate(arrival *const *arrivals, size_t count);
MCX_CHECKED mcx_status arrival_finish_key(arrival *r, mcx_error *error);

#endif
