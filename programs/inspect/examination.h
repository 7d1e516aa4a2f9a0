/* One run over one input: where in it we are, and the one way by which results come out, as text or
 * as JSON. The input's parsers work on memory, and all report through this. */
#ifndef MCXSEC_INSPECT_EXAMINATION_H
#define MCXSEC_INSPECT_EXAMINATION_H

#include "inspect/layers.h"
#include "inspect/page.h"
#include "lib/base/json.h"

#define CAUSES_MAX 96
#define CAUSE_SIZE 32

/* A frame of a capture. */
typedef struct {
    uint64_t number; /* 0 outside a capture */
    uint32_t nanoseconds;
    endpoint source;
    endpoint destination;
} frame_place;

/* How often a cause has come up in a capture, and its first finding. */
typedef struct {
    char name[CAUSE_SIZE];
    mcx_grade grade;
    uint64_t count;
    uint64_t first_frame;
    phrase text;
    phrase advice;
    phrase subject;
} tally;

/* Set the fields up to `now`, and leave the rest zero. */
typedef struct {
    mcx_inspector *inspector;
    mcx_receive_options options;
    page out;
    mcx_error *error;
    bool json;
    bool verbose;
    bool expects_plaintext; /* it is a fault if no protected packet opens */
    uint64_t only_frame;    /* in a capture, explain this one in full and no other; 0 for none */
    mcx_time now;

    frame_place frame;
    uint64_t frame_shown; /* whose time was printed last */
    mcx_time day_shown;
    uint64_t messages;
    uint64_t messages_opened;
    uint64_t faults;
    size_t cause_count;
    tally causes[CAUSES_MAX];
} examination;

/* Takes `details` over, an object with the JSON record's further fields. */
MCX_CHECKED mcx_status tell(examination *x, const char *kind, mcx_grade grade, const char *text,
                            json_t *details);

/* The same, and in a capture's text with the frame's addresses. */
MCX_CHECKED mcx_status tell_with_route(examination *x, const char *kind, mcx_grade grade,
                                       const char *text, json_t *details);

/* Counts a finding. tell_finding() prints it too. */
void count_finding(examination *x, const mcx_inspection_item *finding, uint64_t times);
MCX_CHECKED mcx_status tell_finding(examination *x, const mcx_inspection_item *finding,
                                    json_t *details);

/* A finding of the program's own. */
MCX_CHECKED mcx_status tell_problem(examination *x, mcx_grade grade, const char *cause,
                                    const char *text, const char *advice);

/* `kind` is "message" or "document", and `place` says where in the input it stands. */
MCX_CHECKED mcx_status tell_inspection(examination *x, const char *kind, const char *place,
                                       const mcx_inspection *inspection);

/* Prints a record as it is, and frees it. NULL stands for running out of memory. */
MCX_CHECKED mcx_status print_record(examination *x, json_t *record);

/* Whether the timeline is to show what happens now. */
bool is_telling(const examination *x);

#endif
