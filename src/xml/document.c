#include "xml/document.h"

#include "base/text.h"
#include "xml/charset.h"

#include <errno.h>
#include <libxml/SAX2.h>
#include <libxml/c14n.h>
#include <libxml/parser.h>
#include <libxml/xmlsave.h>
#include <mcxsec/encoding.h>
#include <mcxsec/xml.h>

#define OPTIONS (XML_PARSE_NONET | XML_PARSE_NOERROR | XML_PARSE_NOWARNING | XML_PARSE_NODICT)
#define ATTRIBUTES_MAX 256
#define NAMESPACES_MAX 64 /* in scope at once; libxml2 searches them all for each element */

/* Some of libxml2's errors bypass the parser's handlers and go to stderr. While we call it, its
 * handlers for this thread are ours, and keep the first one. Version 2.9 often blames
 * the document when it lacks memory, so errno has a say in what an error means. */
typedef struct {
    xmlStructuredErrorFunc handler;
    void *handler_context;
    xmlGenericErrorFunc printer;
    void *printer_context;
    mcx_status status;
    mcx_error *error;
} trap;

#if LIBXML_VERSION >= 21200
typedef const xmlError error_report;
#else
typedef xmlError error_report;
#endif

static void on_error(void *context, error_report *report)
{
    trap *const caught = context;
    const char *const message = report->message ? report->message : "";
    if (caught->status != MCX_OK || report->level < XML_ERR_ERROR)
        return;
    caught->status =
        report->code == XML_ERR_NO_MEMORY || errno == ENOMEM
            ? FAIL_MEMORY(caught->error)
            : FAIL(caught->error, MCX_E_MALFORMED, "not well-formed XML: line %d: %.*s",
                   report->line, (int)strcspn(message, "\n"), message);
}

/* Version 2.9 reports some lack of memory only by printing. */
static void on_print(void *context, const char *format, ...)
{
    trap *const caught = context;
    (void)format;
    if (caught->status == MCX_OK && errno == ENOMEM)
        caught->status = FAIL_MEMORY(caught->error);
}

static void trap_set(trap *caught, mcx_error *error)
{
    xmlInitParser();
    *caught = (trap){xmlStructuredError,
                     xmlStructuredErrorContext,
                     xmlGenericError,
                     xmlGenericErrorContext,
                     MCX_OK,
                     error};
    xmlSetStructuredErrorFunc(caught, on_error);
    xmlSetGenericErrorFunc(caught, on_print);
    errno = 0;
}

static mcx_status trap_release(trap *caught, bool succeeded)
{
    xmlSetStructuredErrorFunc(caught->handler_context, caught->handler);
    xmlSetGenericErrorFunc(caught->printer_context, caught->printer);
    if (!succeeded && caught->status == MCX_OK)
        return errno == ENOMEM
                   ? FAIL_MEMORY(caught->error)
                   : FAIL(caught->error, MCX_E_MALFORMED, "the XML cannot be processed");
    return caught->status;
}

/* We keep our own count for the limits. The parser's counters are private to libxml2, and their
 * meaning differs between its versions. */
typedef struct {
    trap *caught;
    size_t depth;
    size_t namespaces[MCX_XML_DEPTH_MAX + 1]; /* the declarations in scope, at each depth */
} parse_state;

static void on_doctype(void *context, const xmlChar *name, const xmlChar *public_id,
                       const xmlChar *system_id)
{
    (void)name, (void)public_id, (void)system_id;
    const parse_state *const state = ((xmlParserCtxt *)context)->_private;
    trap *const caught = state->caught;
    caught->status =
        FAIL(caught->error, MCX_E_UNSUPPORTED, "the XML has a DOCTYPE, which is never accepted");
    xmlStopParser(context);
}

/* libxml2 compares each attribute with all before it, so a huge tag must be caught first. No
 * attribute value holds a '<', and each attribute has a '=' and two quotes. */
static mcx_status check_attributes(span text, mcx_error *error)
{
    size_t signs = 0;
    size_t quotes = 0;
    for (size_t i = 0; i < text.size; i++) {
        const uint8_t c = text.data[i];
        signs = c == '<' ? 0 : signs + (c == '=');
        quotes = c == '<' ? 0 : quotes + (c == '"' || c == '\'');
        if (signs > ATTRIBUTES_MAX && quotes / 2 > ATTRIBUTES_MAX)
            return FAIL(error, MCX_E_LIMIT, "an XML element has more than %d attributes",
                        ATTRIBUTES_MAX);
    }
    return MCX_OK;
}

static mcx_status check_scope(size_t depth, size_t namespaces, mcx_error *error)
{
    if (depth > MCX_XML_DEPTH_MAX)
        return FAIL(error, MCX_E_LIMIT, "the XML is nested more than %d deep", MCX_XML_DEPTH_MAX);
    if (namespaces > NAMESPACES_MAX)
        return FAIL(error, MCX_E_LIMIT, "the XML has more than %d namespace declarations in scope",
                    NAMESPACES_MAX);
    return MCX_OK;
}

static void on_element(void *context, const xmlChar *name, const xmlChar *prefix,
                       const xmlChar *space, int namespace_count, const xmlChar **namespaces,
                       int attribute_count, int defaulted_count, const xmlChar **attributes)
{
    xmlParserCtxt *const parser = context;
    parse_state *const state = parser->_private;
    const size_t in_scope = state->namespaces[state->depth] + (size_t)namespace_count;
    const mcx_status status = check_scope(state->depth + 1, in_scope, state->caught->error);
    if (status == MCX_OK) {
        state->namespaces[++state->depth] = in_scope;
        xmlSAX2StartElementNs(context, name, prefix, space, namespace_count, namespaces,
                              attribute_count, defaulted_count, attributes);
    } else {
        state->caught->status = status;
        xmlStopParser(parser);
    }
}

static void on_element_end(void *context, const xmlChar *name, const xmlChar *prefix,
                           const xmlChar *space)
{
    parse_state *const state = ((xmlParserCtxt *)context)->_private;
    if (state->depth > 0)
        state->depth--;
    xmlSAX2EndElementNs(context, name, prefix, space);
}

/* The document owns this text, although older versions of libxml2 declare it const. */
static xmlChar *encoding_of(const xmlDoc *document)
{
    return (xmlChar *)(uintptr_t)document->encoding; /* NOLINT(performance-no-int-to-ptr) */
}

static xmlDoc *run_parser(const xml_source *source, trap *caught)
{
    parse_state state = {caught};
    xmlParserCtxt *const parser = xmlNewParserCtxt();
    if (!parser)
        return NULL;
    parser->_private = &state;
    parser->sax->internalSubset = on_doctype;
    parser->sax->startElementNs = on_element;
    parser->sax->endElementNs = on_element_end;
    xmlDoc *const document = xmlCtxtReadMemory(
        parser, (const char *)source->text.data, (int)source->text.size, NULL,
        *source->code_page ? source->code_page : NULL, OPTIONS | XML_PARSE_IGNORE_ENC);
    xmlFreeParserCtxt(parser);
    if (document) {
        xmlFree(encoding_of(document));
        document->encoding = xmlCharStrdup("UTF-8");
    }
    return document;
}

static mcx_status parse_source(const xml_source *source, xmlDoc **document, mcx_error *error)
{
    trap caught;
    TRY(check_attributes(source->text, error));
    trap_set(&caught, error);
    xmlDoc *const parsed = run_parser(source, &caught);
    const mcx_status status = trap_release(&caught, parsed && parsed->encoding);
    if (status == MCX_OK)
        *document = parsed;
    else
        xml_free(parsed);
    if (status == MCX_E_MALFORMED && !*source->code_page && !text_is_utf8(source->text))
        return FAIL(error, status,
                    "not well-formed XML: it is not UTF-8. Save it as that, or "
                    "declare its code page, as in encoding=\"windows-1252\"");
    return status;
}

mcx_status xml_parse(span text, size_t limit, xmlDoc **document, mcx_error *error)
{
    xml_source source;
    *document = NULL;
    if (text.size > limit)
        return FAIL(error, MCX_E_LIMIT, "the XML has %zu octets; the limit is %zu", text.size,
                    limit);
    mcx_status status = xml_decode(text, &source, error);
    if (status == MCX_OK)
        status = parse_source(&source, document, error);
    mcx_buffer_free(&source.converted);
    return status;
}

static mcx_status check_scopes(xmlNode *parent, mcx_error *error)
{
    const xmlNode *const end = xml_next(parent, false);
    for (xmlNode *node = parent; node != end; node = xml_next(node, true)) {
        size_t depth = 0;
        size_t namespaces = 0;
        for (const xmlNode *above = node; above->type == XML_ELEMENT_NODE; above = above->parent) {
            depth++;
            for (const xmlNs *declared = above->nsDef; declared; declared = declared->next)
                namespaces++;
        }
        TRY(check_scope(depth, namespaces, error));
    }
    return MCX_OK;
}

/* Content is parsed without our handlers, so its declarations are counted first, in scope or not.
 */
static mcx_status check_declarations(span text, mcx_error *error)
{
    const size_t size = strlen("xmlns");
    size_t count = 0;
    for (size_t i = 0; i + size <= text.size; i++)
        count += memcmp(text.data + i, "xmlns", size) == 0;
    return check_scope(0, count, error);
}

mcx_status xml_parse_into(xmlNode *parent, span text, mcx_error *error)
{
    trap caught;
    xmlNode *list = NULL;
    if (text.size == 0)
        return MCX_OK;
    if (!text_is_utf8(text))
        return FAIL(error, MCX_E_MALFORMED, "the decrypted content is not UTF-8 text");
    TRY(check_attributes(text, error));
    TRY(check_declarations(text, error));
    /* Otherwise libxml2 converts UTF-8 to itself, and crashes if it lacks the memory for that. */
    xmlChar *const encoding = encoding_of(parent->doc);
    parent->doc->encoding = NULL;
    trap_set(&caught, error);
    const xmlParserErrors result =
        xmlParseInNodeContext(parent, (const char *)text.data, (int)text.size, OPTIONS, &list);
    parent->doc->encoding = encoding;
    const mcx_status status = trap_release(&caught, result == XML_ERR_OK);
    if (list)
        xmlAddChildList(parent, list);
    if (status == MCX_E_MALFORMED) /* libxml2's text might quote the plaintext */
        return FAIL(error, status, "the decrypted content of %s is not well-formed XML",
                    xml_name(parent));
    TRY(status);
    return check_scopes(parent, error);
}

mcx_status xml_set_text(xmlNode *node, const char *text, mcx_error *error)
{
    trap caught;
    xml_clear(node);
    trap_set(&caught, error);
    return trap_release(&caught,
                        xmlAddChild(node, xmlNewDocText(node->doc, (const xmlChar *)text)));
}

mcx_status xml_set_attribute(xmlNode *node, xmlNs *space, const char *name, const char *value,
                             mcx_error *error)
{
    trap caught;
    trap_set(&caught, error);
    return trap_release(&caught,
                        xmlSetNsProp(node, space, (const xmlChar *)name, (const xmlChar *)value));
}

void xml_free(xmlDoc *document)
{
    if (!document)
        return;
    for (xmlNode *node = xmlDocGetRootElement(document); node; node = xml_next(node, true))
        for (xmlNode *child = node->children; child; child = child->next)
            if (child->content &&
                (child->type == XML_TEXT_NODE || child->type == XML_CDATA_SECTION_NODE))
                mcx_wipe(child->content, strlen((const char *)child->content));
    xmlFreeDoc(document);
}

static int on_output(void *out, const char *data, int size)
{
    write_span(out, (span){(const uint8_t *)data, (size_t)size});
    return size;
}

static mcx_status finish_output(trap *caught, bool succeeded, writer *out, mcx_buffer *text)
{
    const mcx_status status = trap_release(caught, succeeded);
    if (status == MCX_OK)
        return writer_finish(out, text, caught->error);
    writer_free(out);
    return status;
}

/* Writes the document, or else the list of nodes. */
static mcx_status serialise(xmlDoc *document, xmlNode *list, mcx_buffer *text, mcx_error *error)
{
    const int had_no_declaration = -1;
    writer out = {0};
    trap caught;
    trap_set(&caught, error);
    xmlSaveCtxt *const saver =
        xmlSaveToIO(on_output, NULL, &out, "UTF-8",
                    document && document->standalone == had_no_declaration ? XML_SAVE_NO_DECL : 0);
    bool done = saver && (!document || xmlSaveDoc(saver, document) >= 0);
    for (; done && list; list = list->next)
        done = xmlSaveTree(saver, list) >= 0;
    done = saver && xmlSaveClose(saver) >= 0 && done;
    return finish_output(&caught, done, &out, text);
}

mcx_status xml_write_document(xmlDoc *document, size_t limit, mcx_buffer *text, mcx_error *error)
{
    TRY(serialise(document, NULL, text, error));
    if (text->size <= limit)
        return MCX_OK;
    mcx_buffer_free(text);
    return FAIL(error, MCX_E_LIMIT, "the resulting XML would exceed the limit of %zu octets",
                limit);
}

mcx_status xml_write_children(xmlNode *parent, mcx_buffer *text, mcx_error *error)
{
    return serialise(NULL, parent->children, text, error);
}

/* A namespace declaration is no xmlNode, and comes with its element as `parent`. */
static int is_within(void *top, xmlNode *node, xmlNode *parent)
{
    const xmlNode *above = node && node->type != XML_NAMESPACE_DECL ? node : parent;
    while (above && above != top)
        above = above->parent;
    return above != NULL;
}

mcx_status xml_canonicalise(xmlNode *node, int mode, mcx_buffer *text, mcx_error *error)
{
    writer out = {0};
    trap caught;
    trap_set(&caught, error);
    xmlOutputBuffer *const sink = xmlOutputBufferCreateIO(on_output, NULL, &out, NULL);
    bool done = sink && xmlC14NExecute(node->doc, is_within, node, mode, NULL, 0, sink) >= 0;
    /* For lack of memory, version 2.15 leaves out attributes and namespaces and reports nothing. A
     * signature would then not cover them. */
    done = done && errno != ENOMEM;
    done = sink && xmlOutputBufferClose(sink) >= 0 && done;
    return finish_output(&caught, done, &out, text);
}
