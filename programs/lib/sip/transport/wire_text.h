/* Writing a SIP message. */
#ifndef MCXSEC_LIB_SIP_WIRE_TEXT_H
#define MCXSEC_LIB_SIP_WIRE_TEXT_H

#include "lib/sip/bodies/bodies.h"

/* Starts zeroed. Release `octets` with
 * bytes_release(). */
typedef struct {
    mcx_buffer octets;
    bool has_failed; /* memory has run out */
} wire_text;

void wire_add(wire_text *text, const char *format, ...) __attribute__((format(printf, 2, 3)));

/* Adds the value of one parsed header. */
void wire_add_value(wire_text *text, const void *header);

/* Adds one line for each of a list of parsed headers, which may be NULL. */
void wire_add_headers(wire_text *text, const char *name, const void *first);

/* Ends the head, and adds the bodies, which may be NULL. It also reports an earlier failure. */
MCX_CHECKED mcx_status wire_finish(wire_text *text, const sip_bodies *bodies, mcx_error *error);

/* For tags, branches and Call-IDs, which a stranger must not guess. */
#define UNIQUE_NAME_SIZE MCX_HEX_SIZE(12)

#endif
