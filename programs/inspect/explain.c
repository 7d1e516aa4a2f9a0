#include "inspect/explain.h"

#include <string.h>

#define WHOLE_VALUE_MAX 64 /* a UID in hex */
#define SHORTENED_VALUE 29
#define VALUE_WIDTH 34
#define NARROW_VALUE_WIDTH 13
#define MEANING_WIDTH 24
#define WRAPPED_VALUE 64
#define INDENT 2

enum {
    PART_COLUMN = 8,
    NAME_COLUMN = 15,
    VALUE_COLUMN = 34,
    XML_VALUE_COLUMN = 42,
    CHECK_COLUMN = 13,
    CHECK_TEXT_COLUMN = 26,
    FINDING_COLUMN = 13,
    SUMMARY_COLUMN = 34 /* of a finding that takes one line */
};

const char *grade_label(mcx_grade grade)
{
    static const char *const labels[] = {"ok", "note", "deviates", "FAULT"};
    return labels[grade];
}

static bool is_encoded(const char *value)
{
    return value[strspn(
               value, "0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz+/=")] == '\0';
}

static void put_value(page *p, size_t column, const mcx_inspection_item *item, bool verbose)
{
    const style look = item->grade >= MCX_GRADE_DEVIATION ? style_of(item->grade) : PLAIN;
    const bool is_tight =
        item->kind == MCX_ITEM_FIELD && !verbose && column + WHOLE_VALUE_MAX > p->width;
    const size_t whole_max = is_tight ? p->width - column : WHOLE_VALUE_MAX;
    const char *value = item->value;
    if (!value) {
        page_put(p, column, FAINT, item->secret ? "(secret)" : NULL);
    } else if (strlen(value) <= whole_max || !is_encoded(value)) {
        page_put(p, column, look, value);
    } else if (!verbose) {
        page_put(p, column, look, PHRASE("%.*s...", SHORTENED_VALUE - 1, value));
    } else {
        for (size_t left = strlen(value); left > WRAPPED_VALUE;
             left -= WRAPPED_VALUE, value += WRAPPED_VALUE) {
            page_put(p, column, look, PHRASE("%.*s", WRAPPED_VALUE, value));
            page_end_line(p);
        }
        page_put(p, column, look, value);
    }
}

static size_t meaning_column(const page *p, size_t value_column)
{
    return value_column + (value_column + VALUE_WIDTH + MEANING_WIDTH <= p->width
                               ? VALUE_WIDTH
                               : NARROW_VALUE_WIDTH);
}

static void put_value_and_meaning(page *p, size_t column, const mcx_inspection_item *item,
                                  bool verbose)
{
    const size_t aligned = meaning_column(p, column);
    const char *const mark = item->grade >= MCX_GRADE_DEVIATION ? grade_label(item->grade) : NULL;
    put_value(p, column, item, verbose);
    page_flow(p, aligned, FAINT, item->text);
    page_flow(p, aligned, style_of(item->grade), mark ? PHRASE("<- %s", mark) : NULL);
    page_end_line(p);
}

static void put_heading(page *p, const char *title)
{
    page_gap(p);
    page_put(p, 0, STRONG, title);
    page_end_line(p);
}

static void put_field_heading(page *p, bool is_message)
{
    const size_t values = is_message ? VALUE_COLUMN : XML_VALUE_COLUMN;
    page_gap(p);
    page_put(p, 0, STRONG, is_message ? "Offset" : "  Line");
    page_put(p, PART_COLUMN, STRONG, is_message ? "Part" : "Element");
    page_put(p, NAME_COLUMN, STRONG, is_message ? "Field" : NULL);
    page_put(p, values, STRONG, "Value");
    page_put(p, meaning_column(p, values), STRONG, "Meaning");
    page_end_line(p);
}

static void put_field(page *p, const mcx_inspection_item *item, const mcx_inspection_item *before,
                      bool verbose)
{
    const bool starts_payload =
        item->part && (!before->part || strcmp(item->part, before->part) != 0 ||
                       (item->depth == 0 && strcmp(item->name, "next payload") == 0 &&
                        strcmp(item->part, "HDR") != 0));
    page_put(p, 0, FAINT, PHRASE("%6zu", item->offset));
    page_put(p, PART_COLUMN, ACCENT, starts_payload ? item->part : NULL);
    page_put(p, (item->part ? NAME_COLUMN : PART_COLUMN) + INDENT * item->depth,
             item->part || *item->name == '@' ? PLAIN : ACCENT, item->name);
    put_value_and_meaning(p, item->part ? VALUE_COLUMN : XML_VALUE_COLUMN, item, verbose);
}

static void put_step(page *p, const mcx_inspection_item *item, const mcx_inspection_item *before,
                     bool verbose)
{
    page_put(p, INDENT, ACCENT,
             !before->part || strcmp(item->part, before->part) != 0 ? item->part : NULL);
    page_put(p, NAME_COLUMN, PLAIN, item->name);
    put_value_and_meaning(p, VALUE_COLUMN, item, verbose);
}

static void put_check(page *p, const mcx_inspection_item *item)
{
    page_put(p, INDENT, item->grade == MCX_GRADE_NOTE ? FAINT : style_of(item->grade),
             item->grade == MCX_GRADE_NOTE ? "-" : grade_label(item->grade));
    page_put(p, CHECK_COLUMN, PLAIN, item->name);
    page_flow(p, CHECK_TEXT_COLUMN, PLAIN, item->text);
    page_end_line(p);
}

/* The advice in the command line's terms, which the library does not know. */
static phrase command_for(const mcx_inspection_item *finding)
{
    static const struct {
        const char *cause;
        const char *command;
        bool takes_subject;
    } commands[] = {
        {"untrusted-gms", "mcxsec trust gms", true},
        {"untrusted-server", "mcxsec trust server", true},
        {"unknown-kms", "mcxsec import FILE"},
        {"no-key-set", "mcxsec import FILE, or mcxsec enroll URL"},
        {"hidden-party", "--from URI for a sender, --name URI for anyone else"},
        {"stale", "--at TIME, or --freshness S"},
    };
    /* A message chose the subject, and someone will paste it into a shell. */
    const char *const subject =
        finding->value && *finding->value != '-' && !strchr(finding->value, '\'') ? finding->value
                                                                                  : "URI";
    for (size_t i = 0; i < COUNT_OF(commands); i++)
        if (strcmp(finding->name, commands[i].cause) == 0)
            return commands[i].takes_subject ? phrase_of("%s '%s'", commands[i].command, subject)
                                             : phrase_of("%s", commands[i].command);
    return finding->value && strcmp(finding->value, finding->name) == 0
               ? phrase_of("--allow %s", finding->name)
               : phrase_of("%s", "");
}

void explain_finding(page *p, const mcx_inspection_item *finding, const char *remark)
{
    page_put(p, INDENT, style_of(finding->grade), grade_label(finding->grade));
    page_put(p, FINDING_COLUMN, STRONG, finding->name);
    page_put(p, FINDING_COLUMN, FAINT, remark);
    const bool is_brief = !finding->advice && !remark;
    if (!is_brief)
        page_end_line(p);
    page_flow(p, is_brief ? SUMMARY_COLUMN : FINDING_COLUMN, PLAIN, finding->text);
    page_end_line(p);
    page_put(p, INDENT + 3, FAINT, finding->advice ? "to do" : NULL);
    page_flow(p, FINDING_COLUMN, PLAIN, finding->advice);
    page_end_line(p);
    page_flow(p, FINDING_COLUMN, ACCENT, command_for(finding).text);
    page_end_line(p);
}

static void put_item(page *p, const mcx_inspection_item *item, const mcx_inspection_item *before,
                     bool verbose)
{
    static const char *const headings[] = {[MCX_ITEM_CHECK] = "Checks",
                                           [MCX_ITEM_DERIVATION] = "Derivation",
                                           [MCX_ITEM_FINDING] = "Diagnosis"};
    if (!before->name && item->kind == MCX_ITEM_FIELD)
        put_field_heading(p, item->part != NULL);
    else if (!before->name)
        put_heading(p, headings[item->kind]);
    if (item->kind == MCX_ITEM_FIELD)
        put_field(p, item, before, verbose);
    else if (item->kind == MCX_ITEM_DERIVATION)
        put_step(p, item, before, verbose);
    else if (item->kind == MCX_ITEM_CHECK)
        put_check(p, item);
    else
        explain_finding(p, item, NULL);
}

/* Of the findings, the faults come last. */
static void put_items(page *p, const mcx_inspection *inspection, mcx_item_kind kind, bool verbose)
{
    mcx_inspection_item before = {0};
    mcx_inspection_item item = MCX_INIT(mcx_inspection_item);
    bool hides_secrets = false;
    for (int faults = 0; faults < 2; faults++) {
        for (size_t i = 0; mcx_inspection_item_at(inspection, i, &item); i++) {
            if (item.kind != kind ||
                faults != (kind == MCX_ITEM_FINDING && item.grade == MCX_GRADE_FAULT))
                continue;
            put_item(p, &item, &before, verbose);
            hides_secrets |= item.secret && !item.value;
            before = item;
        }
    }
    page_put(p, INDENT, FAINT, hides_secrets ? "--show-secrets prints the secret values" : NULL);
    page_end_line(p);
}

static void put_verdict(page *p, const mcx_inspection_summary *summary)
{
    const bool failed = summary->grade == MCX_GRADE_FAULT;
    page_gap(p);
    page_put(p, 0,
             failed         ? BAD
             : summary->key ? GOOD
                            : ACCENT,
             failed         ? "FAILED"
             : summary->key ? "Opened"
                            : "Not opened");
    page_flow(p, p->column + INDENT, PLAIN, summary->title);
    page_end_line(p);
}

void explain_inspection(page *p, const mcx_inspection *inspection, bool is_message,
                        const char *place, bool verbose)
{
    mcx_inspection_summary summary = MCX_INIT(mcx_inspection_summary);
    mcx_inspection_describe(inspection, &summary);
    page_gap(p);
    page_put(p, 0, STRONG, is_message ? "I_MESSAGE" : "XML");
    page_put(p, 0, PLAIN, is_message ? NULL : summary.title);
    page_flow(p, 0, FAINT, place);
    page_end_line(p);
    put_items(p, inspection, MCX_ITEM_FIELD, verbose);
    put_items(p, inspection, MCX_ITEM_DERIVATION, verbose);
    put_items(p, inspection, MCX_ITEM_CHECK, verbose);
    put_items(p, inspection, MCX_ITEM_FINDING, verbose);
    if (is_message)
        put_verdict(p, &summary);
}
