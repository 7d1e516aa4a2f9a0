/* Sending a key: one signed I_MESSAGE (TS 33.180 annex E) for each recipient.
 *
 * Starting a delivery makes every check, and builds the tables that a large batch needs. Sealing
 * then only reads, so any number of threads can share the work. The ring and group must outlive
 * the delivery, and their keys, members and credentials must not change meanwhile. */
#ifndef MCXSEC_DELIVERY_H
#define MCXSEC_DELIVERY_H

#include <mcxsec/key.h>

MCX_BEGIN_DECLARATIONS

#define MCX_RECIPIENTS_MAX 1000000 /* of one key, and members of one group */

#define MCX_SEND_HIDDEN 0x1U          /* UIDs in place of URIs (E.7) */
#define MCX_SEND_TO_SELF 0x2U         /* add SAKKE-to-self (E.5) even within our own domain */
#define MCX_SEND_EXPLICIT_POLICY 0x4U /* spell the profile out, in a GENERIC-ID map and an SP */

typedef struct mcx_delivery mcx_delivery;

typedef struct {
    const char *uri;
    const char *kms_uri; /* NULL means our own domain */
} mcx_recipient;

/* Starts the delivery of a key from mcx_key_create(). With `count` 0 it goes to all who had it
 * before, or to the peer of a PCK or CSK. A MuSiK or MSCCK may go to new recipients until it is
 * revoked; the ring remembers them. */
MCX_API MCX_CHECKED mcx_status mcx_key_deliver(mcx_keyring *ring, uint32_t key_id,
                                               const mcx_recipient *recipients, size_t count,
                                               uint32_t flags, mcx_time now,
                                               mcx_delivery **delivery, mcx_error *error);

MCX_API void mcx_delivery_free(mcx_delivery *delivery);
MCX_API size_t mcx_delivery_count(const mcx_delivery *delivery);

/* NULL past the last. */
MCX_API const char *mcx_delivery_recipient(const mcx_delivery *delivery, size_t index);

/* Fills `messages` for `count` recipients from `first` on. The cost of each is lowest when
 * `count` is a multiple of 64. */
MCX_API MCX_CHECKED mcx_status mcx_delivery_seal(const mcx_delivery *delivery, size_t first,
                                                 size_t count, mcx_buffer *messages,
                                                 mcx_error *error);

MCX_END_DECLARATIONS

#endif
