/* Finding one's way in a parsed document. */
#include "xml/document.h"

#include "base/text.h"

#include <mcxsec/encoding.h>

const char *xml_namespace(const xmlNode *node)
{
    return node->ns && node->ns->href ? (const char *)node->ns->href : "";
}

bool xml_is(const xmlNode *node, const char *space, const char *name)
{
    return node && node->type == XML_ELEMENT_NODE && text_equal(xml_name(node), name) &&
           text_equal(xml_namespace(node), space);
}

xmlNode *xml_next(xmlNode *node, bool descend)
{
    xmlNode *next = descend ? xmlFirstElementChild(node) : NULL;
    for (; !next && node && node->type == XML_ELEMENT_NODE; node = node->parent)
        next = xmlNextElementSibling(node);
    return next;
}

mcx_status xml_child(xmlNode *parent, const char *space, const char *name, bool required,
                     xmlNode **child, mcx_error *error)
{
    *child = NULL;
    for (xmlNode *each = parent->children; each; each = each->next) {
        if (!xml_is(each, space, name))
            continue;
        if (*child)
            return FAIL(error, MCX_E_MALFORMED, "%s has more than one %s", xml_name(parent), name);
        *child = each;
    }
    if (required && !*child)
        return FAIL(error, MCX_E_MALFORMED, "%s has no %s", xml_name(parent), name);
    return MCX_OK;
}

static bool is_blank(uint8_t c)
{
    return c <= ' ';
}

mcx_status xml_text(const xmlNode *node, mcx_buffer *text, mcx_error *error)
{
    writer out = {0};
    for (const xmlNode *child = node->children; child; child = child->next) {
        if (child->type == XML_ELEMENT_NODE) {
            writer_free(&out);
            return FAIL(error, MCX_E_MALFORMED, "%s holds the element %s where text belongs",
                        xml_name(node), xml_name(child));
        }
        if (child->content &&
            (child->type == XML_TEXT_NODE || child->type == XML_CDATA_SECTION_NODE))
            write_text(&out, (const char *)child->content);
    }
    TRY(writer_finish(&out, text, error));
    size_t start = 0;
    size_t end = text->size;
    while (start < end && is_blank(text->data[start]))
        start++;
    while (start < end && is_blank(text->data[end - 1]))
        end--;
    memmove(text->data, text->data + start, end - start);
    buffer_truncate(text, end - start);
    return MCX_OK;
}

/* Decoding in place is safe: the output never overtakes the input. */
mcx_status xml_binary(const xmlNode *node, text_decoder *decode, mcx_buffer *octets,
                      mcx_error *error)
{
    size_t size;
    TRY(xml_text(node, octets, error));
    if (!decode((const char *)octets->data, octets->size, octets->data, octets->size, &size)) {
        mcx_buffer_free(octets);
        return FAIL(error, MCX_E_MALFORMED, "%s is not %s", xml_name(node),
                    decode == mcx_hex_decode ? "hex" : "base64");
    }
    buffer_truncate(octets, size);
    return MCX_OK;
}

/* With no DOCTYPE there are no entities, so a value is at most one text node. */
const char *xml_value(const xmlAttr *attribute)
{
    return attribute->children && attribute->children->content
               ? (const char *)attribute->children->content
               : "";
}

const char *xml_attribute(const xmlNode *node, const char *name)
{
    for (const xmlAttr *each = node->properties; each; each = each->next)
        if (!each->ns && text_equal((const char *)each->name, name))
            return xml_value(each);
    return NULL;
}

void xml_clear(xmlNode *parent)
{
    xmlFreeNodeList(parent->children);
    parent->children = NULL;
    parent->last = NULL;
}
