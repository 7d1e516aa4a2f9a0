/* Third-party test data, from the folder that MCXSEC_VECTORS names. Its text files have
 * "[section]" headings and "name = hex" lines. */
#ifndef MCXSEC_TESTS_SUPPORT_VECTORS_H
#define MCXSEC_TESTS_SUPPORT_VECTORS_H

#include "support/check.h"

#define EXIT_SKIPPED 77

/* Says so if the folder is absent. */
bool vectors_present(void);

span vector_file(const char *name);

typedef struct {
    const char *name;
    const char *lines;
} section;

/* Start from a section that has only `lines`, the whole file. False past the last. */
bool next_section(section *each);
section sections_of(const char *file);
section find_section(const char *file, const char *name);

bool has_value(section from, const char *name);
span value(section from, const char *name);
uint64_t number(section from, const char *name);

#endif
