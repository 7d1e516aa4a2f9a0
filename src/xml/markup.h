/* Writing XML without libxml2, which would leave copies of keys in memory.
 *
 * All comes out in its canonical form (C14N 1.0), so the octets sent are the octets signed. For
 * that, callers declare namespaces first, sort attributes, and spell every end tag out. */
#ifndef MCXSEC_XML_MARKUP_H
#define MCXSEC_XML_MARKUP_H

#include "base/bytes.h"

#define XML_DECLARATION "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n"
#define XMLENC_NAMESPACE "http://www.w3.org/2001/04/xmlenc#"
#define XMLDSIG_NAMESPACE "http://www.w3.org/2000/09/xmldsig#"
#define C14N_1_0 "http://www.w3.org/TR/2001/REC-xml-c14n-20010315"
#define HMAC_SHA256_URI "http://www.w3.org/2001/04/xmldsig-more#hmac-sha256"
#define SHA256_URI XMLENC_NAMESPACE "sha256"

/* `attributes` is empty, or starts with a space. A line ends after an end tag. */
void put_start(writer *out, const char *name, const char *attributes);
void put_end(writer *out, const char *name);

/* Whole elements. No value has white space around it: some clients would keep it. */
void put_text(writer *out, const char *name, const char *text);
void put_number(writer *out, const char *name, uint64_t value);
void put_encoded(writer *out, const char *name, const char *attributes,
                 void (*encode)(writer *, span), span value);

/* A key's name is the base64 of its ID. */
void write_key_name(writer *out, uint32_t key_id);

/* A ds:Signature with HMAC-SHA-256 and one reference, which must need no escaping. `covered` may
 * lie in `out`. No ancestor may declare a prefix. */
MCX_CHECKED mcx_status put_signature(writer *out, span key, uint32_t key_id, span reference,
                                     span covered, mcx_error *error);

#endif
