/* Writing the bodies. A GMS writes one for each subscriber at a rekey, so no tree is built. */
#include "documents/bodies.h"

#include "base/calendar.h"
#include "xmlsec/uri.h"

typedef struct {
    writer out;
    bool unfit; /* some text cannot stand in XML */
} sheet;

static void put(sheet *s, const char *markup)
{
    write_text(&s->out, markup);
}

/* Fit for content and for an attribute in double quotes. NULL is empty. */
static void put_text(sheet *s, const char *text)
{
    static const char special[] = "&<>\"\t\n\r";
    static const char *const entities[] = {"&amp;", "&lt;",  "&gt;", "&quot;",
                                           "&#9;",  "&#10;", "&#13;"};
    s->unfit |= text && !text_fits_xml(span_of_text(text));
    while (text && *text) {
        const size_t plain = strcspn(text, special);
        write_span(&s->out, (span){(const uint8_t *)text, plain});
        text += plain;
        if (*text)
            put(s, entities[strchr(special, *text++) - special]);
    }
}

static void put_between(sheet *s, const char *before, const char *text, const char *after)
{
    put(s, before);
    put_text(s, text);
    put(s, after);
}

/* A group ID goes bare, but for the characters that would end it or be decoded. */
static void put_selector(sheet *s, const mcx_xcap_entry *entry)
{
    if (entry->selector) {
        put_text(s, entry->selector);
        return;
    }
    s->unfit |= mcx_uri_check(entry->group ? entry->group : "", "", NULL) != MCX_OK;
    put(s, GKTP_DOCUMENT);
    for (const char *next = entry->group; next && *next; next++)
        (strchr("%/?#&<>\"", *next) ? write_percent_encoded
                                    : write_span)(&s->out, (span){(const uint8_t *)next, 1});
    put(s, GKTP_NODE);
}

static void put_info(sheet *s, const mcx_body_contents *contents)
{
    put(s, "<mcpttinfo xmlns=\"" INFO_NAMESPACE "\"><mcptt-Params>");
    if (contents->access_token)
        put_between(s, "<mcptt-access-token type=\"Normal\"><mcpttString>", contents->access_token,
                    "</mcpttString></mcptt-access-token>");
    if (contents->client_id)
        put_between(s, "<mcptt-client-id type=\"Normal\"><mcpttString>", contents->client_id,
                    "</mcpttString></mcptt-client-id>");
    if (contents->multiple_devices)
        put(s, "<anyExt><multiple-devices-ind type=\"Normal\"><mcpttBoolean>true</mcpttBoolean>"
               "</multiple-devices-ind></anyExt>");
    put(s, "</mcptt-Params></mcpttinfo>");
}

static void put_settings(sheet *s, const mcx_body_contents *contents)
{
    put_between(s, "<poc-settings xmlns=\"" SETTINGS_NAMESPACE "\"><entity id=\"",
                contents->client_id,
                "\"><am-settings><answer-mode>automatic</answer-mode></am-settings></entity>"
                "</poc-settings>");
}

static void put_resource_list(sheet *s, const mcx_body_contents *contents)
{
    put(s, "<resource-lists xmlns=\"" LISTS_NAMESPACE "\"><list>");
    for (size_t i = 0; i < contents->entry_count; i++) {
        put(s, "<entry uri=\"");
        put_selector(s, &contents->entries[i]);
        put(s, "\"/>");
    }
    put(s, "</list></resource-lists>");
}

static void put_gktp(sheet *s, const mcx_gktp *gktp)
{
    put_between(s, "<mgktp:GKTP id=\"", gktp->id, "\"");
    if (gktp->activates)
        put_between(s, " activationtime=\"", time_text(gktp->activates).text, "\"");
    put(s, ">");
    write_hex(&s->out, (span){gktp->message, gktp->message_size});
    put(s, "</mgktp:GKTP>");
}

/* The schema has the group's own keys first, then those of each temporary group. */
static void put_keys(sheet *s, const mcx_xcap_entry *entry, mcx_key_type type, const char *list)
{
    const char *open = NULL;
    size_t count = 0;
    for (size_t i = 0; i < 2 * entry->key_count; i++) {
        const bool second_pass = i >= entry->key_count;
        const mcx_gktp *const gktp = &entry->keys[second_pass ? i - entry->key_count : i];
        if (gktp->type != type || (gktp->temporary_group != NULL) != second_pass)
            continue;
        if (count++ == 0)
            put_between(s, "<mgktp:", list, ">");
        if (!text_equal(open, gktp->temporary_group)) {
            put(s, open ? "</mgktp:" REGROUPED_KEYS ">" : "");
            open = gktp->temporary_group;
            put_between(s, "<mgktp:" REGROUPED_KEYS " " TEMPORARY_ID "=\"", open, "\">");
        }
        put_gktp(s, gktp);
    }
    put(s, open ? "</mgktp:" REGROUPED_KEYS ">" : "");
    if (count > 0)
        put_between(s, "</mgktp:", list, ">");
}

static void put_group_keys(sheet *s, const mcx_body_contents *contents)
{
    put_between(s, "<xcap-diff xmlns=\"" DIFF_NAMESPACE "\" xcap-root=\"", contents->xcap_root,
                "\">");
    for (size_t i = 0; i < contents->entry_count; i++) {
        const mcx_xcap_entry *const entry = &contents->entries[i];
        put(s, "<element sel=\"");
        put_selector(s, entry);
        if (entry->state != MCX_XCAP_PRESENT) {
            put(s, entry->state == MCX_XCAP_ABSENT ? "\" exists=\"false\"/>" : "\"/>");
            continue;
        }
        put(s, "\"><mgktp:GKTPs xmlns:mgktp=\"" GKTP_NAMESPACE "\">");
        put_keys(s, entry, MCX_GMK, "GMK-GKTPs");
        put_keys(s, entry, MCX_MKFC, "MKFC-GKTPs");
        put(s, "</mgktp:GKTPs></element>");
    }
    put(s, "</xcap-diff>");
}

static void put_usage(sheet *s, const mcx_body_contents *contents)
{
    const char *const download = contents->group_count > 0 ? EXPLICIT_MUSIK : DEFAULT_MUSIK;
    put(s, "<mcptt-mbms-usage-info xmlns=\"" USAGE_NAMESPACE "\"><version>1</version><anyExt>");
    put_between(s, "<", download, ">");
    for (size_t i = 0; i < contents->group_count; i++)
        put_between(s, "<group>", contents->groups[i], "</group>");
    put_between(s, "</", download, "></anyExt></mcptt-mbms-usage-info>");
}

static void put_regroup(sheet *s, const mcx_body_contents *contents)
{
    const char *const request =
        contents->kind == MCX_BODY_REGROUP_CHECK ? REGROUP_CHECK : REGROUP_NOTICE;
    put(s, "<document xmlns=\"" GMOP_NAMESPACE "\" xmlns:gi=\"" GROUP_INFO_NAMESPACE "\">");
    put_between(s, "<request><", request, ">");
    put_between(s, "<gi:on-network-regrouped " TEMPORARY_ID "=\"", contents->temporary_group, "\"");
    put_between(s, " " REQUESTOR "=\"", contents->requestor, "\"><gi:" CONSTITUENT "s>");
    for (size_t i = 0; i < contents->group_count; i++)
        put_between(s, "<gi:" CONSTITUENT ">", contents->groups[i], "</gi:" CONSTITUENT ">");
    put_between(s, "</gi:" CONSTITUENT "s></gi:on-network-regrouped></", request,
                "></request></document>");
}

mcx_status mcx_body_contents_write(const mcx_body_contents *contents, mcx_buffer *body,
                                   mcx_error *error)
{
    static void (*const writers[])(sheet *, const mcx_body_contents *) = {
        [MCX_BODY_INFO] = put_info,
        [MCX_BODY_SETTINGS] = put_settings,
        [MCX_BODY_RESOURCE_LIST] = put_resource_list,
        [MCX_BODY_GROUP_KEYS] = put_group_keys,
        [MCX_BODY_MUSIK_USAGE] = put_usage,
        [MCX_BODY_REGROUP_CHECK] = put_regroup,
        [MCX_BODY_REGROUP_NOTICE] = put_regroup,
    };
    mcx_body_contents given;
    sheet s = {0};
    TRY(sized_read(&given, sizeof given, contents, error));
    if ((size_t)given.kind >= COUNT_OF(writers) || !writers[given.kind])
        return FAIL(error, MCX_E_ARGUMENT, "a body of kind %d cannot be written", (int)given.kind);
    put(&s, "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n");
    writers[given.kind](&s, &given);
    if (!s.unfit && s.out.size <= MCX_XML_MAX)
        return writer_finish(&s.out, body, error);
    writer_free(&s.out);
    return s.unfit ? FAIL(error, MCX_E_MALFORMED, "the body has text that XML cannot hold")
                   : FAIL(error, MCX_E_LIMIT, "the body would exceed the limit of %zu octets",
                          MCX_XML_MAX);
}
