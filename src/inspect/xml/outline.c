#include "inspect/xml/outline.h"

#include "xmlsec/uri.h"

#define FIELDS_MAX 5000

static const struct {
    const char *ending; /* of the element's name, so that one entry serves every service */
    const char *meaning;
    bool secret; /* with all that lies inside it */
} elements[] = {
    {"-access-token", NULL, true},
    {"UserDecryptKey", "the SAKKE RSK", true},
    {"UserSigningKeySSK", "the ECCSI SSK", true},
    {"NewTransportKey", "the next TrK", true},
    {"NewIntegrityKey", "the next InK", true},
    {"UserPubTokenPVT", "the ECCSI PVT"},
    {"PubEncKey", "the SAKKE Z"},
    {"PubAuthKey", "the ECCSI KPAK"},
    {"UserIdFormat", "2 is the UID of TS 33.180 F.2.1"},
    {"UserKeyPeriod", "seconds"},
    {"UserKeyOffset", "seconds after 1900"},
    {"UserID", "the UID"},
    {"KeyName", "a key ID in base64"},
    {"GKTP", "an I_MESSAGE"},
};

/* The index in `elements`, or their count. */
static size_t look_up(const xmlNode *node)
{
    const size_t length = strlen(xml_name(node));
    size_t i = 0;
    while (i < COUNT_OF(elements) &&
           (strlen(elements[i].ending) > length ||
            !text_equal(xml_name(node) + length - strlen(elements[i].ending), elements[i].ending)))
        i++;
    return i;
}

static mcx_inspection_item field_for(const xmlNode *node)
{
    const size_t own = look_up(node);
    mcx_inspection_item item = {.kind = MCX_ITEM_FIELD,
                                .name = xml_name(node),
                                .text = own < COUNT_OF(elements) ? elements[own].meaning : NULL,
                                .offset = node->line};
    for (const xmlNode *each = node; each && each->type == XML_ELEMENT_NODE; each = each->parent) {
        const size_t index = look_up(each);
        item.secret |= index < COUNT_OF(elements) && elements[index].secret;
        item.depth += each != node;
    }
    return item;
}

static void add(mcx_inspector *inspector, mcx_inspection_item item, mcx_inspection *report)
{
    if (item.value && !item.secret && strchr(item.value, '@') && !strchr(item.value, '/') &&
        !uri_is_encrypted(item.value))
        report_can_tell(report,
                        mcx_inspector_suggest(inspector, item.value, strlen(item.value), NULL));
    item.secret &= item.value != NULL;
    if (report->count < FIELDS_MAX)
        report_add(report, item);
    else if (report->count == FIELDS_MAX)
        report_add(report, (mcx_inspection_item){.kind = MCX_ITEM_FIELD,
                                                 .grade = MCX_GRADE_NOTE,
                                                 .name = "...",
                                                 .text = "the rest is not listed",
                                                 .offset = item.offset});
}

/* Long values come in several lines. */
static void join_lines(mcx_buffer *text)
{
    size_t size = 0;
    for (size_t i = 0; i < text->size; i++)
        if (text->data[i] >= ' ')
            text->data[size++] = text->data[i];
    buffer_truncate(text, size);
}

void outline_document(mcx_inspector *inspector, xmlNode *root, mcx_inspection *report)
{
    for (xmlNode *node = root; node && report->status == MCX_OK; node = xml_next(node, true)) {
        mcx_inspection_item item = field_for(node);
        mcx_buffer text = {0};
        if (!xmlFirstElementChild(node) && report_can_tell(report, xml_text(node, &text, NULL)))
            join_lines(&text);
        item.value = text.size > 0 ? (const char *)text.data : NULL;
        item.text = node == root && *xml_namespace(root) ? xml_namespace(root) : item.text;
        add(inspector, item, report);
        mcx_buffer_free(&text);
        for (const xmlAttr *each = node->properties; each; each = each->next)
            add(inspector,
                (mcx_inspection_item){.kind = MCX_ITEM_FIELD,
                                      .name = SAY("@%s", (const char *)each->name),
                                      .value = xml_value(each),
                                      .offset = item.offset,
                                      .depth = item.depth + 1},
                report);
    }
}
