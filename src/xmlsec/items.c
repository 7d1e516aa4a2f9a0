#include "xmlsec/items.h"

#include <string.h>

#define SEPARATOR "/@"
#define UNTYPED_ITEM "associated-group-id"

/* clang-format off */
static const char *const items[] = {
    /* mcptt-info */
    "mcptt-access-token", "mcptt-request-uri", "mcptt-calling-user-id", "mcptt-called-party-id",
    "mcptt-calling-group-id", "mcptt-client-id",
    /* mcvideo-info */
    "mcvideo-access-token", "mcvideo-request-uri", "mcvideo-calling-user-id",
    "mcvideo-called-party-id", "mcvideo-calling-group-id", "mcvideo-client-id",
    /* mcdata-info */
    "mcdata-access-token", "mcdata-request-uri", "mcdata-calling-user-id",
    "mcdata-called-party-id", "mcdata-calling-group-id", "mcdata-client-id",
    /* all three */
    "emergency-ind", "alert-ind", "imminentperil-ind", "originated-by",
    "location-of-functional-alias-URI", UNTYPED_ITEM,
    /* location-info */
    "CurrentServingEcgi", "NeighbouringEcgi", "MbmsSaId", "MbsfnArea", "CurrentServingNcgi",
    "CL_NeighbouringNcgi", "CL_5GMbsfsaArea", "CL_BearingAndSpeed", "longitude", "latitude",
    "altitude", "horizontalaccuracy", "verticalaccuracy",
    /* resource-lists, PIDF, conference-info */
    "entry/@uri", "presence/@entity", "affiliation/@group", "functionalAlias/@functionalAliasID",
    "user/@entity", "conference-info/@entity",
    /* xcap-diff */
    "document/@sel", "element/@sel", "attribute/@sel",
    "on-network-regrouped-GKTPs/@temporary-MCPTT-group-ID",
};
/* clang-format on */

const char *mcx_xml_item_at(size_t index)
{
    return index < COUNT_OF(items) ? items[index] : NULL;
}

static bool is_name(const char *text, size_t length)
{
    return length > 0 && strcspn(text, "/@:<> ") == length;
}

/* A misspelt item would match nothing, and leave its text in clear. */
mcx_status items_check(const mcx_xml_options *options, mcx_error *error)
{
    for (size_t i = 0; i < options->item_count; i++) {
        const char *const item = options->items[i];
        const char *const separator = strstr(item, SEPARATOR);
        const char *const last = separator ? separator + strlen(SEPARATOR) : item;
        if (!is_name(last, strlen(last)) ||
            (separator && !is_name(item, (size_t)(separator - item))))
            return FAIL(error, MCX_E_ARGUMENT,
                        "\"%.100s\" is not \"element\" or \"element/@attribute\", without prefixes",
                        item);
    }
    return MCX_OK;
}

static bool matches(const char *item, const char *element, const char *attribute)
{
    const size_t length = strlen(element);
    if (strncmp(item, element, length) != 0)
        return false;
    item += length;
    if (!attribute)
        return *item == '\0';
    return strncmp(item, SEPARATOR, strlen(SEPARATOR)) == 0 &&
           strcmp(item + strlen(SEPARATOR), attribute) == 0;
}

bool items_contain(const mcx_xml_options *options, const char *element, const char *attribute)
{
    for (size_t i = 0; i < COUNT_OF(items) + options->item_count; i++)
        if (matches(i < COUNT_OF(items) ? items[i] : options->items[i - COUNT_OF(items)], element,
                    attribute))
            return true;
    return false;
}

bool item_is_typed(const char *element)
{
    return strcmp(element, UNTYPED_ITEM) != 0;
}
