/* From a document as it was saved to what the parser is given. Editors change the encoding and
 * leave the declaration, so a byte-order mark or wide characters outrank that (XML 1.0 F.2). */
#ifndef MCXSEC_XML_CHARSET_H
#define MCXSEC_XML_CHARSET_H

#include "base/bytes.h"

#define XML_CHARSET_NAME_MAX 40

typedef struct {
    /* Starts with '<'. Whatever the encoding, an octet of markup stands only for itself. */
    span text;
    char code_page[XML_CHARSET_NAME_MAX + 1]; /* "" for UTF-8 */
    mcx_buffer converted;                     /* the caller frees it, also after a failure */
} xml_source;

MCX_CHECKED mcx_status xml_decode(span saved, xml_source *source, mcx_error *error);

#endif
