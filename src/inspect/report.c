#include "inspect/report.h"

#include "base/secret.h"

#include <mcxsec/encoding.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

#define FIRST_CAPACITY 64

/* An item, with its strings behind it. */
typedef struct {
    mcx_inspection_item item;
    size_t size;
    char strings[];
} stored_item;

sentence sentence_of(const char *format, ...)
{
    sentence result;
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(result.text, sizeof result.text, format, arguments);
    va_end(arguments);
    mcx_text_printable(result.text, strlen(result.text), result.text);
    return result;
}

mcx_status report_new(bool show_secrets, mcx_inspection **report, mcx_error *error)
{
    *report = calloc(1, sizeof **report);
    if (!*report)
        return FAIL_MEMORY(error);
    (*report)->show_secrets = show_secrets;
    return MCX_OK;
}

void mcx_inspection_free(mcx_inspection *inspection)
{
    if (!inspection)
        return;
    for (size_t i = 0; i < inspection->count; i++)
        secret_free(inspection->items[i], ((stored_item *)inspection->items[i])->size);
    free(inspection->items);
    mcx_buffer_free(&inspection->document);
    free(inspection);
}

mcx_status report_finish(mcx_inspection *report, mcx_status status, mcx_inspection **result,
                         mcx_error *error)
{
    if (status == MCX_OK && report->status != MCX_OK)
        status = report->status == MCX_E_MEMORY ? FAIL_MEMORY(error)
                                                : FAIL_CRYPTO(error, "an inspection");
    *result = status == MCX_OK ? report : NULL;
    if (status != MCX_OK)
        mcx_inspection_free(report);
    return status;
}

bool report_can_tell(mcx_inspection *report, mcx_status status)
{
    if (mcx_status_class(status) == MCX_CLASS_SYSTEM)
        report->status = status;
    return report->status == MCX_OK;
}

static bool make_room(mcx_inspection *report)
{
    if (report->count < report->capacity)
        return true;
    const size_t capacity = report->capacity ? 2 * report->capacity : FIRST_CAPACITY;
    mcx_inspection_item **const items = realloc(report->items, capacity * sizeof(void *));
    if (items) {
        report->items = items;
        report->capacity = capacity;
    }
    return items != NULL;
}

void report_add(mcx_inspection *report, mcx_inspection_item item)
{
    if (item.secret && !report->show_secrets)
        item.value = NULL;
    const char **const strings[] = {&item.part, &item.name, &item.value, &item.text, &item.advice};
    size_t size = sizeof(stored_item);
    for (size_t i = 0; i < COUNT_OF(strings); i++)
        size += *strings[i] ? strlen(*strings[i]) + 1 : 0;
    stored_item *const stored = make_room(report) ? malloc(size) : NULL;
    if (!stored) {
        report->status = MCX_E_MEMORY;
        return;
    }
    char *next = stored->strings;
    for (size_t i = 0; i < COUNT_OF(strings); i++) {
        if (!*strings[i])
            continue;
        const size_t length = strlen(*strings[i]);
        mcx_text_printable(*strings[i], length, next);
        *strings[i] = next;
        next += length + 1;
    }
    stored->item = item;
    stored->size = size;
    report->items[report->count++] = &stored->item;
    if (item.kind == MCX_ITEM_FINDING && item.grade > report->grade)
        report->grade = item.grade;
}

void report_add_octets(mcx_inspection *report, mcx_inspection_item item, span value)
{
    writer digits = {0};
    write_hex(&digits, value);
    item.value = (const char *)digits.data;
    if (report_can_tell(report, digits.status))
        report_add(report, item);
    writer_free(&digits);
}

void report_check(mcx_inspection *report, const char *name, mcx_grade grade, const char *text)
{
    report_add(report, (mcx_inspection_item){
                           .kind = MCX_ITEM_CHECK, .grade = grade, .name = name, .text = text});
}

void report_finding(mcx_inspection *report, mcx_grade grade, cause_id cause, const char *subject,
                    const char *text)
{
    mcx_inspection_item finding = cause_finding(cause, grade, text);
    finding.value = subject;
    report_add(report, finding);
}

void report_fault(mcx_inspection *report, cause_id cause, const char *text)
{
    report_finding(report, MCX_GRADE_FAULT, cause, NULL, text);
}

void report_deviations(mcx_inspection *report, mcx_deviations seen, mcx_deviations refused)
{
    report->deviations |= seen;
    for (mcx_deviations bit = 1; bit != 0; bit <<= 1)
        if (seen & bit)
            report_add(report, deviation_finding(bit, (refused & bit) != 0));
}

void mcx_inspection_describe(const mcx_inspection *inspection, mcx_inspection_summary *summary)
{
    const mcx_inspection_summary found = {
        .grade = inspection->grade,
        .title = inspection->title.text,
        .from = inspection->from[0] ? inspection->from : NULL,
        .to = inspection->to[0] ? inspection->to : NULL,
        .sent = inspection->sent,
        .deviations = inspection->deviations,
        .key = inspection->key.size ? &inspection->key : NULL,
        .document = {NULL, inspection->document.data, inspection->document.size},
    };
    sized_write(summary, &found, sizeof found);
}

bool mcx_inspection_item_at(const mcx_inspection *inspection, size_t index,
                            mcx_inspection_item *item)
{
    if (index < inspection->count)
        sized_write(item, inspection->items[index], sizeof *item);
    return index < inspection->count;
}
