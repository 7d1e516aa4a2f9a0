/* Receiving in steps: for many I_MESSAGEs at once, which costs far less for each, or for one that
 * must pass checks of the caller's before its key is kept. mcx_keyring_receive() takes all the
 * steps for one message.
 *
 * Add the messages, open them, then accept each. A bad message fails alone, when it is accepted.
 * The ring must outlive the reception, and its credentials must not change meanwhile. */
#ifndef MCXSEC_RECEPTION_H
#define MCXSEC_RECEPTION_H

#include <mcxsec/keyring.h>

MCX_BEGIN_DECLARATIONS

#define MCX_RECEPTION_MAX 4096 /* messages in one reception */

typedef struct mcx_reception mcx_reception;

MCX_API MCX_CHECKED mcx_status mcx_reception_new(mcx_keyring *ring, mcx_time now,
                                                 mcx_reception **reception, mcx_error *error);
MCX_API void mcx_reception_free(mcx_reception *reception);

/* Messages are numbered from 0. Once a key set has had eight, the ring builds its tables, unless
 * they are declined. `options` may be NULL. Its `sent` must last until the message is accepted. */
MCX_API MCX_CHECKED mcx_status mcx_reception_add(mcx_reception *reception, const uint8_t *message,
                                                 size_t size, const mcx_receive_options *options,
                                                 mcx_error *error);

/* Does the costly work for `count` messages from `first` on; multiples of 8 cost least. It only
 * reads the ring, so threads may open ranges that do not overlap. A message that is not opened
 * here is opened when it is needed. */
MCX_API void mcx_reception_open(const mcx_reception *reception, size_t first, size_t count);

/* Gives the message's error, or a new ring that holds its key and nothing else. A server decrypts
 * the access token with that before it keeps a CSK (TS 33.180 9.2.1.3). Protect no media with it:
 * the two rings would not know of each other's nonces. */
MCX_API MCX_CHECKED mcx_status mcx_reception_preview(const mcx_reception *reception, size_t index,
                                                     mcx_keyring **preview, uint32_t *key_id,
                                                     mcx_error *error);

/* Gives the message's error, or stores its key. It can be called once for each message.
 * `sip_identity`, if not NULL, stands in for that of the message's options. */
MCX_API MCX_CHECKED mcx_status mcx_reception_accept(mcx_reception *reception, size_t index,
                                                    const char *sip_identity, uint32_t *key_id,
                                                    mcx_error *error);

MCX_END_DECLARATIONS

#endif
