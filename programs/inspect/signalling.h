/* Finding the keys in what carries them. `place` says where that stands in the input. */
#ifndef MCXSEC_INSPECT_SIGNALLING_H
#define MCXSEC_INSPECT_SIGNALLING_H

#include "inspect/examination.h"

/* An I_MESSAGE: binary, or in any of its text forms. */
MCX_CHECKED mcx_status examine_message(examination *x, octets message, const char *place);
MCX_CHECKED mcx_status examine_message_text(examination *x, octets text, const char *place);

MCX_CHECKED mcx_status examine_xml(examination *x, octets document, const char *place);
MCX_CHECKED mcx_status examine_sdp(examination *x, octets text, const char *place);

/* One SIP or HTTP message, whose body is all that follows its headers. */
MCX_CHECKED mcx_status examine_exchange(examination *x, octets message);

/* The same, for one that has lost its end. */
MCX_CHECKED mcx_status examine_remnant(examination *x, octets message);

/* SIP or HTTP messages as they were saved to a file, or sent in a datagram. */
MCX_CHECKED mcx_status examine_exchanges(examination *x, octets text);

#endif
