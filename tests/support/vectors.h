/* What the known-answer tests share. Third-party data comes from the folder that MCXSEC_VECTORS
 * names, whose text files have "[section]" headings and "name = hex" lines. */
#ifndef MCXSEC_TESTS_SUPPORT_VECTORS_H
#define MCXSEC_TESTS_SUPPORT_VECTORS_H

#include "srtp/transform.h"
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

typedef struct {
    span plain;
    span sealed;
    bool rtcp;
    bool unencrypted; /* SRTCP with the E flag clear */
    uint64_t counter; /* the SRTCP index, or the rollover counter of SRTP */
} packet_example;

srtp_keys srtp_keys_from(span secret, span salt);

/* Seals the packet and opens it again. The comparison ends after the tag, or after SRTCP's index;
 * the other trailers are tested against libsrtp itself. */
void check_packet_example(const srtp_keys *session, const packet_example *example);

#endif
