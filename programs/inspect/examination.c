#include "inspect/examination.h"

#include "inspect/explain.h"
#include "inspect/records.h"

#include <inttypes.h>

#define DAY 86400

/* The timeline's columns. */
enum {
    FRAME_COLUMN = 13,
    KIND_COLUMN = 22,
    TEXT_COLUMN = 32
};

bool is_telling(const examination *x)
{
    return !x->only_frame || x->only_frame == x->frame.number;
}

mcx_status print_record(examination *x, json_t *record)
{
    if (!record)
        return FAIL_MEMORY(x->error);
    json_dumpf(record, x->out.out, JSON_COMPACT | JSON_ENSURE_ASCII);
    fputc('\n', x->out.out);
    json_decref(record);
    return MCX_OK;
}

static json_t *frame_fields(const examination *x)
{
    char time[MCX_TIME_SIZE];
    char source[ENDPOINT_TEXT_SIZE];
    char destination[ENDPOINT_TEXT_SIZE];
    if (x->frame.number == 0)
        return json_object();
    mcx_time_format(x->now, time);
    endpoint_text(&x->frame.source, source);
    endpoint_text(&x->frame.destination, destination);
    return json_pack("{sI ss ss ss}", "frame", (json_int_t)x->frame.number, "time",
                     PHRASE("%.19s.%06uZ", time, x->frame.nanoseconds / 1000), "source", source,
                     "destination", destination);
}

static mcx_status print_event(examination *x, const char *kind, mcx_grade grade, const char *text,
                              json_t *details)
{
    json_t *const head = json_pack("{ss ss ss}", "kind", kind, "grade", grade_name(grade),
                                   "summary", PHRASE("%s", text));
    return print_record(x, record_join(record_join(head, frame_fields(x)), details));
}

static void start_row(examination *x, const char *label, style look)
{
    char time[MCX_TIME_SIZE];
    mcx_time_format(x->now, time);
    if (x->frame_shown == 0 || x->now / DAY != x->day_shown) {
        page_gap(&x->out);
        page_put(&x->out, 0, FAINT, PHRASE("%.10s", time));
        page_put(&x->out, FRAME_COLUMN, FAINT, "  Frame");
        page_put(&x->out, KIND_COLUMN, FAINT, "Event");
        page_end_line(&x->out);
    }
    if (x->frame_shown != x->frame.number) {
        page_put(&x->out, 0, FAINT, PHRASE("%.8s.%03u", time + 11, x->frame.nanoseconds / 1000000));
        page_put(&x->out, FRAME_COLUMN, FAINT, PHRASE("%7" PRIu64, x->frame.number));
    }
    x->day_shown = x->now / DAY;
    x->frame_shown = x->frame.number;
    page_put(&x->out, KIND_COLUMN, look, label);
}

static void print_row(examination *x, const char *kind, mcx_grade grade, const char *text)
{
    if (x->frame.number == 0) {
        page_put(&x->out, 0, grade == MCX_GRADE_GOOD ? STRONG : style_of(grade), kind);
        page_flow(&x->out, TEXT_COLUMN - KIND_COLUMN, PLAIN, text);
        return;
    }
    start_row(x, kind, grade == MCX_GRADE_GOOD ? STRONG : style_of(grade));
    page_flow(&x->out, TEXT_COLUMN, PLAIN, text);
}

static mcx_status tell_event(examination *x, const char *kind, mcx_grade grade, const char *text,
                             json_t *details, bool with_route)
{
    char source[ENDPOINT_TEXT_SIZE];
    char destination[ENDPOINT_TEXT_SIZE];
    if (x->json && is_telling(x))
        return print_event(x, kind, grade, text, details);
    json_decref(details);
    if (!is_telling(x))
        return MCX_OK;
    if (with_route && x->frame.number == 0)
        page_gap(&x->out);
    print_row(x, kind, grade, text);
    if (with_route && x->frame.number > 0) {
        endpoint_text(&x->frame.source, source);
        endpoint_text(&x->frame.destination, destination);
        page_flow(&x->out, TEXT_COLUMN, FAINT, PHRASE("%s > %s", source, destination));
    }
    page_end_line(&x->out);
    return MCX_OK;
}

mcx_status tell(examination *x, const char *kind, mcx_grade grade, const char *text,
                json_t *details)
{
    return tell_event(x, kind, grade, text, details, false);
}

mcx_status tell_with_route(examination *x, const char *kind, mcx_grade grade, const char *text,
                           json_t *details)
{
    return tell_event(x, kind, grade, text, details, true);
}

void count_finding(examination *x, const mcx_inspection_item *finding, uint64_t times)
{
    tally *each = x->causes;
    if (!is_telling(x))
        return;
    x->faults += finding->grade == MCX_GRADE_FAULT ? times : 0;
    while (each < x->causes + x->cause_count &&
           (each->grade != finding->grade || strcmp(each->name, finding->name) != 0))
        each++;
    if (each == x->causes + CAUSES_MAX)
        return;
    if (each->count == 0) {
        x->cause_count++;
        (void)snprintf(each->name, sizeof each->name, "%s", finding->name);
        each->grade = finding->grade;
        each->first_frame = x->frame.number;
        each->text = phrase_of("%s", finding->text);
        each->advice = phrase_of("%s", finding->advice ? finding->advice : "");
        each->subject = phrase_of("%s", finding->value ? finding->value : "");
    }
    each->count += times;
}

/* A timeline leaves the advice for its end. */
static void print_finding(examination *x, const mcx_inspection_item *finding)
{
    if (x->frame.number == 0 || x->only_frame) {
        page_gap(&x->out);
        explain_finding(&x->out, finding, NULL);
        return;
    }
    print_row(x, grade_label(finding->grade), finding->grade,
              PHRASE("%s: %s", finding->name, finding->text));
    page_end_line(&x->out);
}

mcx_status tell_finding(examination *x, const mcx_inspection_item *finding, json_t *details)
{
    count_finding(x, finding, 1);
    if (x->json && is_telling(x))
        return print_event(x, "finding", finding->grade, finding->text,
                           record_join(item_record(finding), details));
    json_decref(details);
    if (is_telling(x))
        print_finding(x, finding);
    return MCX_OK;
}

mcx_status tell_problem(examination *x, mcx_grade grade, const char *cause, const char *text,
                        const char *advice)
{
    const phrase printable = phrase_of("%s", text);
    const mcx_inspection_item finding = {sizeof finding, MCX_ITEM_FINDING,       grade,
                                         .name = cause,  .text = printable.text, .advice = advice};
    return tell_finding(x, &finding, json_object());
}

/* A document takes a row only for what was checked in it. */
static void print_briefly(examination *x, bool is_message, const mcx_inspection *inspection,
                          const mcx_inspection_summary *summary)
{
    mcx_inspection_item item = MCX_INIT(mcx_inspection_item);
    const mcx_key_info *const key = summary->key;
    if (is_message) {
        print_row(x, "key",
                  key || summary->grade == MCX_GRADE_FAULT ? MCX_GRADE_GOOD : MCX_GRADE_NOTE,
                  PHRASE("%s%s%s%s", summary->title, key && key->group_count > 0 ? " for " : "",
                         key && key->group_count > 0 ? key->groups[0] : "",
                         !key                             ? ", not opened"
                         : key->status == MCX_KEY_PENDING ? ", not yet active"
                         : key->status == MCX_KEY_EXPIRED ? ", expired"
                                                          : ""));
        page_end_line(&x->out);
    }
    for (size_t i = 0; !is_message && mcx_inspection_item_at(inspection, i, &item); i++) {
        if (item.kind == MCX_ITEM_CHECK && item.grade != MCX_GRADE_FAULT) {
            print_row(x, "xml", item.grade, PHRASE("%s: %s", summary->title, item.text));
            page_end_line(&x->out);
        }
    }
    for (size_t i = 0; mcx_inspection_item_at(inspection, i, &item); i++)
        if (item.kind == MCX_ITEM_FINDING)
            print_finding(x, &item);
}

mcx_status tell_inspection(examination *x, const char *kind, const char *place,
                           const mcx_inspection *inspection)
{
    const bool in_full = x->frame.number == 0 || x->verbose || x->only_frame;
    const bool is_message = strcmp(kind, "message") == 0;
    mcx_inspection_summary summary = MCX_INIT(mcx_inspection_summary);
    mcx_inspection_item item = MCX_INIT(mcx_inspection_item);
    mcx_inspection_describe(inspection, &summary);
    x->messages += is_message;
    x->messages_opened += is_message && summary.key;
    for (size_t i = 0; mcx_inspection_item_at(inspection, i, &item); i++)
        if (item.kind == MCX_ITEM_FINDING)
            count_finding(x, &item, 1);
    if (!is_telling(x))
        return MCX_OK;
    if (x->json)
        return print_event(x, kind, summary.grade, summary.title,
                           inspection_record(inspection, PHRASE("%s", place), in_full));
    if (in_full) {
        explain_inspection(&x->out, inspection, is_message, place, x->verbose);
        x->frame_shown = 0;
    } else {
        print_briefly(x, is_message, inspection, &summary);
    }
    return MCX_OK;
}
