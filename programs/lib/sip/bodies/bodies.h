/* A SIP message's bodies as a whole: making them, and their protection under a CSK (TS 33.180 9.3).
 */
#ifndef MCXSEC_LIB_SIP_BODIES_H
#define MCXSEC_LIB_SIP_BODIES_H

#include "lib/sip/bodies/parts.h"
#include "lib/sip/bodies/wire.h"

#define BODIES_MAX 4

/* Starts zeroed. Free it whatever the outcome. */
typedef struct {
    struct {
        const char *type;
        mcx_buffer octets;
    } items[BODIES_MAX];
    size_t count;
    bool is_signed;
} sip_bodies;

/* Takes over a buffer that the library made. */
void bodies_add(sip_bodies *bodies, const char *type, mcx_buffer *octets);
MCX_CHECKED mcx_status bodies_write(sip_bodies *bodies, const char *type,
                                    const mcx_body_contents *contents, mcx_error *error);

typedef struct {
    mcx_keyring *ring;
    uint32_t key_id; /* in opening, 0 accepts any key, and is replaced by the one that was used */
    mcx_time now;
} xml_key;

/* Encrypts the XML bodies, and adds their signatures. */
MCX_CHECKED mcx_status bodies_protect(sip_bodies *bodies, const xml_key *key, mcx_error *error);

/* As one body, which is a multipart if there are several. Release it with bytes_release(). */
MCX_CHECKED mcx_status bodies_join(const sip_bodies *bodies, char content_type[PART_TYPE_SIZE],
                                   mcx_buffer *body, mcx_error *error);
void bodies_free(sip_bodies *bodies);

/* Checks the signatures, if there are any. They must cover each XML body that has a Content-ID. */
MCX_CHECKED mcx_status bodies_verify(const sip_parts *parts, xml_key *key, mcx_error *error);

/* Reads one body, decrypting it if need be. Beside signatures it must be among those signed.
 * `*contents` is NULL, or the body as it was read without a key. */
MCX_CHECKED mcx_status bodies_read(const sip_parts *parts, const sip_part *part, xml_key *key,
                                   mcx_body_contents **contents, sip_refusal *refusal,
                                   mcx_error *error);

#endif
