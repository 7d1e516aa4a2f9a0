/* Where a SIP or HTTP message starts and ends (RFC 3261 7, 18.3; RFC 9112 6). It reads what a SIP
 * stack would refuse, and lib/sip/bodies/parts.h then finds the bodies. */
#ifndef MCXSEC_INSPECT_FRAMING_H
#define MCXSEC_INSPECT_FRAMING_H

#include "inspect/octets.h"

#define HEAD_MAX 32768

typedef enum {
    NOT_A_MESSAGE,
    MAYBE_A_MESSAGE, /* its first line has not ended yet */
    SIP_MESSAGE,
    HTTP_MESSAGE
} message_kind;

message_kind message_kind_of(octets text);

typedef struct {
    size_t head_size; /* with the empty line; 0 if that has not come */
    bool has_length;
    bool chunked;
    /* As the headers have it, so it may exceed what is there. A chunked body that has not ended
     * gives one more than is there. */
    size_t size;
} framing;

framing framing_of(octets text);

/* The first line of the first such header, or no octets. `compact` is its one-letter name, or 0. */
octets header_of(octets message, const char *name, char compact);

/* Joins the chunks of a whole message in place, and gives its new size. */
size_t join_chunks(uint8_t *message, framing frame);

#endif
