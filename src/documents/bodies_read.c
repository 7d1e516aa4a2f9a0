/* Reading the bodies. Few of them could be checked against the standard's own text, so elements are
 * matched by their local names, wherever they stand. */
#include "documents/bodies.h"

#include "base/secret.h"
#include "xmlsec/uri.h"

#include <mcxsec/encoding.h>
#include <stdlib.h>

typedef struct block block;
struct block {
    block *next;
    size_t size;
    max_align_t memory[];
};

typedef struct {
    mcx_body_contents contents; /* first, so that the caller's pointer is ours */
    block *blocks;
} reading;

void mcx_body_contents_free(mcx_body_contents *contents)
{
    reading *const r = (reading *)contents;
    while (r && r->blocks) {
        block *const first = r->blocks;
        r->blocks = first->next;
        secret_free(first, sizeof *first + first->size);
    }
    free(r);
}

/* Zeroed memory that lasts as long as the contents. */
static void *allocate(reading *r, size_t size)
{
    block *const made = calloc(1, sizeof *made + size);
    if (!made)
        return NULL;
    made->next = r->blocks;
    made->size = size;
    r->blocks = made;
    return made->memory;
}

static mcx_status keep(reading *r, span text, const char **copy, mcx_error *error)
{
    char *const memory = allocate(r, text.size + 1);
    if (!memory)
        return FAIL_MEMORY(error);
    *copy = memcpy(memory, text.data, text.size);
    return MCX_OK;
}

/* Takes the buffer over. */
static mcx_status keep_buffer(reading *r, mcx_buffer *text, const char **copy, mcx_error *error)
{
    const mcx_status status = keep(r, span_of_buffer(*text), copy, error);
    mcx_buffer_free(text);
    return status;
}

static mcx_status keep_attribute(reading *r, const xmlNode *node, const char *name,
                                 const char **copy, mcx_error *error)
{
    const char *const value = xml_attribute(node, name);
    if (value && uri_is_encrypted(value))
        r->contents.encrypted = true;
    else if (value)
        TRY(keep(r, span_of_text(value), copy, error));
    return MCX_OK;
}

/* The text stands in the element itself, or in a wrapper such as mcpttString. */
static mcx_status keep_value(reading *r, xmlNode *node, const char **copy, mcx_error *error)
{
    mcx_buffer text;
    const xmlNode *const wrapper = xmlFirstElementChild(node);
    if (xml_is(wrapper, XMLENC_NAMESPACE, "EncryptedData")) {
        r->contents.encrypted = true;
        return MCX_OK;
    }
    TRY(xml_text(wrapper ? wrapper : node, &text, error));
    return keep_buffer(r, &text, copy, error);
}

/* A name that starts with "-" matches the end of the element's, whatever the service. */
static bool is_named(const xmlNode *node, const char *name)
{
    const size_t length = strlen(xml_name(node));
    const size_t skipped = *name == '-' && length > strlen(name) ? length - strlen(name) : 0;
    return text_equal(xml_name(node) + skipped, name);
}

/* The next element of that name at or inside `top`, after `last` unless that is NULL. It does not
 * look inside those that it finds. */
static xmlNode *find(xmlNode *top, xmlNode *last, const char *name)
{
    for (xmlNode *node = last ? last : top; node;) {
        if (node != last && is_named(node, name))
            return node;
        xmlNode *next = node == last ? NULL : xmlFirstElementChild(node);
        for (; !next && node != top; node = node->parent)
            next = xmlNextElementSibling(node);
        node = next;
    }
    return NULL;
}

static size_t count_of(xmlNode *top, const char *name)
{
    size_t count = 0;
    for (xmlNode *node = NULL; (node = find(top, node, name));)
        count++;
    return count;
}

static mcx_status read_single(reading *r, xmlNode *root, const char *name, const char **value,
                              mcx_error *error)
{
    xmlNode *const node = find(root, NULL, name);
    if (node && find(root, node, name))
        return FAIL(error, MCX_E_MALFORMED, "the body has more than one %s", xml_name(node));
    return node ? keep_value(r, node, value, error) : MCX_OK;
}

static mcx_status read_info(reading *r, xmlNode *root, mcx_error *error)
{
    const char *several = NULL;
    TRY(read_single(r, root, "-access-token", &r->contents.access_token, error));
    TRY(read_single(r, root, "-client-id", &r->contents.client_id, error));
    TRY(read_single(r, root, "multiple-devices-ind", &several, error));
    r->contents.multiple_devices = text_equal(several, "true") || text_equal(several, "1");
    return MCX_OK;
}

static mcx_status read_settings(reading *r, xmlNode *root, mcx_error *error)
{
    const xmlNode *const entity = find(root, NULL, "entity");
    return entity ? keep_attribute(r, entity, "id", &r->contents.client_id, error) : MCX_OK;
}

/* The selector may be relative to the XCAP root or not, and may stop at the document. */
static mcx_status read_selector(reading *r, const xmlNode *node, const char *attribute,
                                mcx_xcap_entry *entry, mcx_error *error)
{
    static const char *const ends[] = {"/~~", "/%7E%7E", "/%7e%7e", "?"};
    TRY(keep_attribute(r, node, attribute, &entry->selector, error));
    const char *const document = entry->selector ? strstr(entry->selector, GKTP_DOCUMENT) : NULL;
    if (!document)
        return MCX_OK;
    const char *const name = document + strlen(GKTP_DOCUMENT);
    span encoded = span_of_text(name);
    for (size_t i = 0; i < COUNT_OF(ends); i++) {
        const char *const end = strstr(name, ends[i]);
        if (end && (size_t)(end - name) < encoded.size)
            encoded.size = (size_t)(end - name);
    }
    writer out = {0};
    mcx_buffer group;
    write_percent_decoded(&out, encoded);
    TRY(writer_finish(&out, &group, error));
    const mcx_status status = uri_check(span_of_buffer(group), "the selector's group ID", error);
    if (status == MCX_OK)
        return keep_buffer(r, &group, &entry->group, error);
    mcx_buffer_free(&group);
    return status;
}

static mcx_status read_gktp(reading *r, const xmlNode *node, mcx_gktp *gktp, mcx_error *error)
{
    mcx_buffer message;
    const char *octets;
    const char *const activates = xml_attribute(node, "activationtime");
    const xmlNode *list = node->parent;
    if (is_named(list, REGROUPED_KEYS)) {
        TRY(keep_attribute(r, list, TEMPORARY_ID, &gktp->temporary_group, error));
        list = list->parent;
    }
    gktp->type = is_named(list, "MKFC-GKTPs") ? MCX_MKFC : MCX_GMK;
    if (activates && mcx_time_parse(activates, &gktp->activates, NULL) != MCX_OK)
        gktp->activates = 0;
    TRY(keep_attribute(r, node, "id", &gktp->id, error));
    TRY(xml_binary(node, mcx_hex_decode, &message, error));
    gktp->message_size = message.size;
    TRY(keep_buffer(r, &message, &octets, error));
    gktp->message = (const uint8_t *)octets;
    return MCX_OK;
}

static mcx_status read_keys(reading *r, xmlNode *top, mcx_xcap_entry *entry, mcx_error *error)
{
    xmlNode *const all = find(top, NULL, "GKTPs");
    mcx_gktp *const keys = allocate(r, (all ? count_of(all, "GKTP") : 0) * sizeof *keys);
    if (!keys)
        return FAIL_MEMORY(error);
    entry->keys = keys;
    entry->state = all ? MCX_XCAP_PRESENT : MCX_XCAP_WITHHELD;
    for (xmlNode *node = NULL; all && (node = find(all, node, "GKTP"));)
        TRY(read_gktp(r, node, &keys[entry->key_count++], error));
    return MCX_OK;
}

static mcx_status read_listed(reading *r, xmlNode *node, mcx_xcap_entry *entry, mcx_error *error)
{
    return read_selector(r, node, "uri", entry, error);
}

static mcx_status read_changed(reading *r, xmlNode *node, mcx_xcap_entry *entry, mcx_error *error)
{
    const char *const exists = xml_attribute(node, "exists");
    TRY(read_selector(r, node, "sel", entry, error));
    entry->state = MCX_XCAP_ABSENT;
    return text_equal(exists, "false") || text_equal(exists, "0")
               ? MCX_OK
               : read_keys(r, node, entry, error);
}

static mcx_status read_whole(reading *r, xmlNode *root, mcx_xcap_entry *entry, mcx_error *error)
{
    const xmlNode *const service = find(root, NULL, "list-service");
    if (service)
        TRY(keep_attribute(r, service, "uri", &entry->group, error));
    return read_keys(r, root, entry, error);
}

typedef mcx_status entry_reader(reading *r, xmlNode *node, mcx_xcap_entry *entry, mcx_error *error);

static mcx_status read_entries(reading *r, xmlNode *root, const char *name, entry_reader *read,
                               mcx_error *error)
{
    mcx_xcap_entry *const entries = allocate(r, count_of(root, name) * sizeof *entries);
    if (!entries)
        return FAIL_MEMORY(error);
    r->contents.entries = entries;
    for (xmlNode *node = NULL; (node = find(root, node, name));)
        TRY(read(r, node, &entries[r->contents.entry_count++], error));
    return MCX_OK;
}

static mcx_status read_groups(reading *r, xmlNode *top, const char *name, mcx_error *error)
{
    const char **const groups = allocate(r, count_of(top, name) * sizeof *groups);
    if (!groups)
        return FAIL_MEMORY(error);
    r->contents.groups = groups;
    for (xmlNode *node = NULL; (node = find(top, node, name));) {
        const char **const group = &groups[r->contents.group_count];
        TRY(keep_value(r, node, group, error));
        r->contents.group_count += *group != NULL;
    }
    return MCX_OK;
}

static mcx_status read_usage(reading *r, xmlNode *root, mcx_error *error)
{
    xmlNode *const download = find(root, NULL, EXPLICIT_MUSIK);
    return download ? read_groups(r, download, "group", error) : MCX_OK;
}

static mcx_status read_regroup(reading *r, xmlNode *root, mcx_error *error)
{
    xmlNode *const mark = find(root, NULL, "on-network-regrouped");
    if (!mark)
        return FAIL(error, MCX_E_MALFORMED, "the GMOP request has no on-network-regrouped");
    TRY(keep_attribute(r, mark, TEMPORARY_ID, &r->contents.temporary_group, error));
    TRY(keep_attribute(r, mark, REQUESTOR, &r->contents.requestor, error));
    return read_groups(r, mark, CONSTITUENT, error);
}

static mcx_body_kind kind_of(xmlNode *root)
{
    static const struct {
        const char *root;
        const char *inside;
        mcx_body_kind kind;
    } kinds[] = {
        {"mcpttinfo", NULL, MCX_BODY_INFO},
        {"mcvideoinfo", NULL, MCX_BODY_INFO},
        {"mcdatainfo", NULL, MCX_BODY_INFO},
        {"poc-settings", NULL, MCX_BODY_SETTINGS},
        {"resource-lists", NULL, MCX_BODY_RESOURCE_LIST},
        {"xcap-diff", NULL, MCX_BODY_GROUP_KEYS},
        {"-mbms-usage-info", NULL, MCX_BODY_MUSIK_USAGE},
        {"document", REGROUP_CHECK, MCX_BODY_REGROUP_CHECK},
        {"document", REGROUP_NOTICE, MCX_BODY_REGROUP_NOTICE},
        {NULL, "GKTPs", MCX_BODY_GROUP_KEYS},
    };
    for (size_t i = 0; i < COUNT_OF(kinds); i++)
        if ((!kinds[i].root || is_named(root, kinds[i].root)) &&
            (!kinds[i].inside || find(root, NULL, kinds[i].inside)))
            return kinds[i].kind;
    return MCX_BODY_OTHER;
}

static mcx_status read_root(reading *r, xmlNode *root, mcx_error *error)
{
    r->contents = (mcx_body_contents){.size = sizeof r->contents, .kind = kind_of(root)};
    switch (r->contents.kind) {
    case MCX_BODY_INFO:
        return read_info(r, root, error);
    case MCX_BODY_SETTINGS:
        return read_settings(r, root, error);
    case MCX_BODY_RESOURCE_LIST:
        return read_entries(r, root, "entry", read_listed, error);
    case MCX_BODY_GROUP_KEYS:
        if (!is_named(root, "xcap-diff"))
            return read_entries(r, root, xml_name(root), read_whole, error);
        TRY(keep_attribute(r, root, "xcap-root", &r->contents.xcap_root, error));
        return read_entries(r, root, "element", read_changed, error);
    case MCX_BODY_MUSIK_USAGE:
        return read_usage(r, root, error);
    case MCX_BODY_REGROUP_CHECK:
    case MCX_BODY_REGROUP_NOTICE:
        return read_regroup(r, root, error);
    default:
        return MCX_OK;
    }
}

mcx_status mcx_body_contents_read(const uint8_t *body, size_t size, mcx_body_contents **contents,
                                  mcx_error *error)
{
    xmlDoc *document;
    *contents = NULL;
    TRY(xml_parse((span){body, size}, MCX_XML_MAX, &document, error));
    reading *const r = calloc(1, sizeof *r);
    const mcx_status status =
        r ? read_root(r, xmlDocGetRootElement(document), error) : FAIL_MEMORY(error);
    xml_free(document);
    if (status == MCX_OK)
        *contents = &r->contents;
    else
        mcx_body_contents_free((mcx_body_contents *)r);
    return status;
}
