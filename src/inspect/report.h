/* An inspection while it is being written. Like a writer, it remembers running out of memory, so
 * that adding to it needs no check. */
#ifndef MCXSEC_INSPECT_REPORT_H
#define MCXSEC_INSPECT_REPORT_H

#include "base/bytes.h"
#include "inspect/causes.h"

#define SENTENCE_SIZE 1024
#define PRINTF_LIKE(position) __attribute__((format(printf, position, (position) + 1)))

/* Printable text, for use in an argument list. What does not fit is dropped. */
typedef struct {
    char text[SENTENCE_SIZE];
} sentence;

sentence sentence_of(const char *format, ...) PRINTF_LIKE(1);
#define SAY(...) (sentence_of(__VA_ARGS__).text)

struct mcx_inspection {
    mcx_status status;
    bool show_secrets;
    mcx_inspection_item **items;
    size_t count;
    size_t capacity;
    mcx_grade grade;
    sentence title;
    char from[MCX_URI_MAX + 1];
    char to[MCX_URI_MAX + 1];
    mcx_time sent;
    mcx_deviations deviations;
    mcx_key_info key; /* its size is 0 if there is none */
    mcx_buffer document;
};

MCX_CHECKED mcx_status report_new(bool show_secrets, mcx_inspection **report, mcx_error *error);

/* Hands the report over, or frees it if `status` or the report itself has failed. */
MCX_CHECKED mcx_status report_finish(mcx_inspection *report, mcx_status status,
                                     mcx_inspection **result, mcx_error *error);

/* False for a failure of the machine, which then fails the report. */
bool report_can_tell(mcx_inspection *report, mcx_status status);

/* These copy the strings and make them printable. The second gives the value in hex. */
void report_add(mcx_inspection *report, mcx_inspection_item item);
void report_add_octets(mcx_inspection *report, mcx_inspection_item item, span value);

void report_check(mcx_inspection *report, const char *name, mcx_grade grade, const char *text);

/* `subject` may be NULL. */
void report_finding(mcx_inspection *report, mcx_grade grade, cause_id cause, const char *subject,
                    const char *text);
void report_fault(mcx_inspection *report, cause_id cause, const char *text);

/* A finding for each: a fault if it is among `refused`. */
void report_deviations(mcx_inspection *report, mcx_deviations seen, mcx_deviations refused);

#endif
