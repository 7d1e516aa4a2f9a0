#include "inspect/summary.h"

#include "inspect/explain.h"
#include "inspect/records.h"

#include <inttypes.h>

#define TOTALS_COLUMN 13

static void count_gaps(examination *x, const stream_store *streams, const capture_gaps *gaps)
{
    const struct {
        uint64_t count;
        mcx_grade grade;
        const char *cause;
        const char *text;
        const char *advice;
    } all[] = {
        {gaps->cut_short, MCX_GRADE_FAULT, "snapshot-length",
         "the capture has only the start of media packets, and their tag and MKI are at the end",
         "Capture whole packets, as tcpdump does with -s 0."},
        {x->expects_plaintext && !x->faults && streams->total.decrypted == 0
             ? streams->total.packets
             : 0,
         MCX_GRADE_FAULT, "nothing-decrypted",
         "none of the protected packets is under a key that this home has or can open",
         "Use the home of a party to the calls, or that of their KMS."},
        {gaps->unassembled, MCX_GRADE_NOTE, "missing-fragments",
         "the capture lacks fragments of IP datagrams",
         "A capture filter by port drops every fragment but the first: filter by host."},
        {gaps->tcp_gaps, MCX_GRADE_NOTE, "missing-segments",
         "the capture lacks TCP segments of SIP or HTTP, and any keys in them",
         "Capture with a larger buffer, or a narrower filter."},
        {gaps->tls + gaps->ipsec, MCX_GRADE_NOTE, "encrypted-transport",
         "TLS or IPsec hides some traffic, and any keys in it",
         "Capture with it turned off, or use a home that holds the keys already."},
        {streams->unlisted, MCX_GRADE_NOTE, "many-streams",
         "the oldest streams made room for others, and count only in the totals",
         "To list them all, split the capture by address."},
    };
    const uint64_t frames = x->frame.number;
    x->frame.number = 0;
    for (size_t i = 0; i < COUNT_OF(all); i++)
        if (all[i].count > 0)
            count_finding(x,
                          &(mcx_inspection_item){.grade = all[i].grade,
                                                 .name = all[i].cause,
                                                 .text = all[i].text,
                                                 .advice = all[i].advice},
                          all[i].count);
    x->frame.number = frames;
}

static mcx_inspection_item finding_of(const tally *cause)
{
    return (mcx_inspection_item){.kind = MCX_ITEM_FINDING,
                                 .grade = cause->grade,
                                 .name = cause->name,
                                 .text = cause->text.text,
                                 .value = *cause->subject.text ? cause->subject.text : NULL,
                                 .advice = *cause->advice.text ? cause->advice.text : NULL};
}

static mcx_status print_summary_record(examination *x, const packet_counts *total)
{
    json_t *const findings = json_array();
    bool failed = false;
    for (const tally *each = x->causes; each < x->causes + x->cause_count; each++) {
        const mcx_inspection_item finding = finding_of(each);
        failed |= json_array_append_new(
                      findings,
                      record_join(item_record(&finding),
                                  json_pack("{sI so}", "count", (json_int_t)each->count, "frame",
                                            each->first_frame
                                                ? json_integer((json_int_t)each->first_frame)
                                                : json_null()))) != 0;
    }
    json_t *const head =
        json_pack("{ss ss sI sI sI}", "kind", "summary", "grade",
                  grade_name(x->faults ? MCX_GRADE_FAULT : MCX_GRADE_GOOD), "frames",
                  (json_int_t)x->frame.number, "messages", (json_int_t)x->messages, "opened",
                  (json_int_t)x->messages_opened);
    TRY(print_record(x, record_join(record_join(head, counts_record(total)),
                                    json_pack("{so}", "findings", findings))));
    return failed ? FAIL_MEMORY(x->error) : MCX_OK;
}

static void print_totals(examination *x, const packet_counts *total)
{
    page *const p = &x->out;
    page_gap(p);
    page_put(p, 0, x->faults ? BAD : GOOD, x->faults ? "FAILED" : "No fault");
    page_put(p, TOTALS_COLUMN, PLAIN,
             PHRASE("%" PRIu64 " frame%s; %" PRIu64 " of %" PRIu64 " I_MESSAGE%s opened",
                    x->frame.number, plural(x->frame.number), x->messages_opened, x->messages,
                    plural(x->messages)));
    page_end_line(p);
    page_flow(p, TOTALS_COLUMN, PLAIN,
              PHRASE("%" PRIu64 " of %" PRIu64 " protected packet%s decrypted; %" PRIu64
                     " lost, %" PRIu64 " replayed, %" PRIu64 " failed",
                     total->decrypted, total->packets, plural(total->packets), total->lost,
                     total->replayed, total->failed));
    page_end_line(p);
}

mcx_status summarise_capture(examination *x, stream_store *streams, const capture_gaps *gaps)
{
    const packet_counts *const total = &streams->total;
    page *const p = &x->out;
    count_gaps(x, streams, gaps);
    TRY(streams_list(streams));
    if (x->json)
        return print_summary_record(x, total);
    for (const tally *each = x->causes; each < x->causes + x->cause_count; each++) {
        const mcx_inspection_item finding = finding_of(each);
        if (each == x->causes) {
            page_gap(p);
            page_put(p, 0, STRONG, "Diagnosis");
            page_end_line(p);
        }
        const phrase times =
            each->count == 1 ? phrase_of("once") : phrase_of("%" PRIu64 " times", each->count);
        explain_finding(p, &finding,
                        each->first_frame
                            ? PHRASE("%s, %sin frame %" PRIu64, times.text,
                                     each->count > 1 ? "first " : "", each->first_frame)
                            : times.text);
    }
    print_totals(x, total);
    return MCX_OK;
}
