/* URIs inside XML: encrypted attribute values (TS 33.180 9.3.4.3), and percent-encoding. */
#ifndef MCXSEC_XMLSEC_URI_H
#define MCXSEC_XMLSEC_URI_H

#include "xmlsec/xpk.h"

bool uri_is_encrypted(const char *value);
MCX_CHECKED mcx_status uri_encrypt(const xpk *x, const char *value, mcx_buffer *result,
                                   mcx_error *error);
MCX_CHECKED mcx_status uri_decrypt(xpk *x, const char *value, mcx_buffer *result, mcx_error *error);

/* Encoding leaves only what needs no escaping in a URI or in XML. A stray '%' decodes as itself. */
void write_percent_encoded(writer *out, span text);
void write_percent_decoded(writer *out, span text);

#endif
