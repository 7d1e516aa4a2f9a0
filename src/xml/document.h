/* libxml2, held to a safe subset: no DOCTYPE, nothing fetched, nothing printed, and bounds on
 * size, depth, attributes and namespaces. */
#ifndef MCXSEC_XML_DOCUMENT_H
#define MCXSEC_XML_DOCUMENT_H

#include "base/bytes.h"
#include <libxml/tree.h>

#define XMLENC_NAMESPACE "http://www.w3.org/2001/04/xmlenc#"
#define XMLDSIG_NAMESPACE "http://www.w3.org/2000/09/xmldsig#"

/* The document comes back as UTF-8, whatever it was saved as. */
MCX_CHECKED mcx_status xml_parse(span text, size_t limit, xmlDoc **document, mcx_error *error);

/* Parses UTF-8 content in the namespace context of `parent`, and appends it there. */
MCX_CHECKED mcx_status xml_parse_into(xmlNode *parent, span text, mcx_error *error);

/* Each replaces what was there. `space` may be NULL. */
MCX_CHECKED mcx_status xml_set_text(xmlNode *node, const char *text, mcx_error *error);
MCX_CHECKED mcx_status xml_set_attribute(xmlNode *node, xmlNs *space, const char *name,
                                         const char *value, mcx_error *error);

/* Wipes the text of the elements, then frees. Takes NULL. */
void xml_free(xmlDoc *document);

MCX_CHECKED mcx_status xml_write_document(xmlDoc *document, size_t limit, mcx_buffer *text,
                                          mcx_error *error);
MCX_CHECKED mcx_status xml_write_children(xmlNode *parent, mcx_buffer *text, mcx_error *error);

/* The canonical form, without comments, of an element where it stands. `mode` is an xmlC14NMode. */
MCX_CHECKED mcx_status xml_canonicalise(xmlNode *node, int mode, mcx_buffer *text,
                                        mcx_error *error);

static inline const char *xml_name(const xmlNode *node)
{
    return (const char *)node->name;
}

/* "" if it has none. */
const char *xml_namespace(const xmlNode *node);

/* `node` may be NULL. */
bool xml_is(const xmlNode *node, const char *space, const char *name);

/* The next element in document order, with or without those inside this one. NULL at the end. */
xmlNode *xml_next(xmlNode *node, bool descend);

/* Fails on a repeat. A missing child is an error if `required`, and otherwise NULL. */
MCX_CHECKED mcx_status xml_child(xmlNode *parent, const char *space, const char *name,
                                 bool required, xmlNode **child, mcx_error *error);

/* All the text of an element that has no elements in it, joined across comments, and trimmed. */
MCX_CHECKED mcx_status xml_text(const xmlNode *node, mcx_buffer *text, mcx_error *error);

/* That text decoded from base64 or hex, by mcx_base64_decode() or mcx_hex_decode(). */
typedef bool text_decoder(const char *text, size_t length, uint8_t *data, size_t capacity,
                          size_t *size);
MCX_CHECKED mcx_status xml_binary(const xmlNode *node, text_decoder *decode, mcx_buffer *octets,
                                  mcx_error *error);

/* An attribute's value. xml_attribute() gives NULL if there is no such attribute. */
const char *xml_value(const xmlAttr *attribute);
const char *xml_attribute(const xmlNode *node, const char *name);

void xml_clear(xmlNode *parent);

#endif
