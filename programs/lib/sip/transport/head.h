/* Where a SIP message's head and body end. One connection from a SIP core carries the requests of
 * all radios, so a radio that made us misjudge an end could speak as the core. This is therefore
 * settled here, on the octets, and not by the parser. */
#ifndef MCXSEC_LIB_SIP_HEAD_H
#define MCXSEC_LIB_SIP_HEAD_H

#include "lib/base/failure.h"

#define SIP_HEAD_MAX ((size_t)64 << 10) /* octets in the first line and the headers */

/* With the empty line, whose ends may be bare LFs. 0 if the head has not ended within SIP_HEAD_MAX.
 * The first `searched` octets are known from an earlier call that gave 0. */
size_t head_size(const uint8_t *data, size_t size, size_t searched);

typedef struct {
    enum {
        LENGTH_ABSENT,
        LENGTH_GIVEN,
        LENGTH_UNREADABLE /* it is no number, or there are two that differ */
    } state;
    uint32_t octets; /* UINT32_MAX stands for any more */
} content_length;

content_length head_content_length(const uint8_t *head, size_t size);

/* Replaces each NUL, and each CR that no LF follows, since the parser would take either for an end.
 * False if there was none. */
bool head_replace_stray_ends(uint8_t *head, size_t size);

#endif
