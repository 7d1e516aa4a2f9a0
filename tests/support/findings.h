/* What the last inspection found. */
#ifndef MCXSEC_TESTS_SUPPORT_FINDINGS_H
#define MCXSEC_TESTS_SUPPORT_FINDINGS_H

#include "support/check.h"

typedef struct {
    char faults[256]; /* their causes, with spaces between */
    char others[256];
    char text[4096]; /* of them all */
    bool opened;
    size_t covered; /* by outermost fields, each of which starts where the last one ends */
} findings;

extern findings seen;

void note_text(const char *text);
void note_finding(const mcx_inspection_item *item);

/* The faults must be just these, and the words must be in the text. */
#define FINDS(found, causes, words) check_diagnosis((found), (causes), (words), __FILE__, __LINE__)
void check_diagnosis(const char *found, const char *causes, const char *words, const char *file,
                     int line);

#endif
