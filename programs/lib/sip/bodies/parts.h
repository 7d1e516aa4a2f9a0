/* The bodies of a SIP message (RFC 5621, RFC 2046 5.1). This needs no SIP stack, copies nothing,
 * and never trims a body: an I_MESSAGE may end in any octet. */
#ifndef MCXSEC_LIB_SIP_PARTS_H
#define MCXSEC_LIB_SIP_PARTS_H

#include "lib/base/failure.h"

#define PARTS_MAX 16
#define PART_TYPE_SIZE 256
#define PART_ID_SIZE 256

#define TYPE_MIKEY "application/mikey"
#define TYPE_SIP "message/sip"
#define TYPE_SDP "application/sdp"

typedef struct {
    char type[PART_TYPE_SIZE]; /* in lower case, without parameters */
    char id[PART_ID_SIZE];     /* the Content-ID as written; empty if there is none */
    const uint8_t *data;
    size_t size;
} sip_part;

typedef struct {
    sip_part items[PARTS_MAX];
    size_t count;
} sip_parts;

/* Lists the bodies, with those of nested multiparts. `content_type` is the header's whole value.
 * It and `content_id` may be NULL. */
MCX_CHECKED mcx_status parts_split(const char *content_type, const char *content_id,
                                   const uint8_t *body, size_t size, sip_parts *parts,
                                   mcx_error *error);

/* The same for a whole message, such as a message/sip body. */
MCX_CHECKED mcx_status parts_of_message(const uint8_t *message, size_t size, sip_parts *parts,
                                        mcx_error *error);

/* The first of that type, or NULL. */
const sip_part *parts_find(const sip_parts *parts, const char *type);

bool part_is_xml(const sip_part *part);

/* The I_MESSAGE of an application/mikey body, which may be binary or base64, labelled or not.
 * Release it with bytes_release(). */
MCX_CHECKED mcx_status part_message(const sip_part *part, mcx_buffer *message, mcx_error *error);

/* Makes the multipart/mixed body of the parts. Release it with bytes_release(). */
MCX_CHECKED mcx_status parts_join(const sip_parts *parts, char content_type[PART_TYPE_SIZE],
                                  mcx_buffer *body, mcx_error *error);

#endif
