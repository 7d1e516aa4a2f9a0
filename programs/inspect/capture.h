/* A capture, a frame at a time. */
#ifndef MCXSEC_INSPECT_CAPTURE_H
#define MCXSEC_INSPECT_CAPTURE_H

#include "inspect/examination.h"

#define CAPTURE_MAGIC_SIZE 4

/* Whether a file that starts so is pcap or pcapng. */
bool is_capture(octets start);

typedef struct {
    FILE *in;        /* any stream, such as one from fmemopen() */
    octets magic;    /* how it starts */
    FILE *decrypted; /* gets the capture with its packets decrypted; may be NULL */
    bool live;       /* flush the output after each frame */
} capture_files;

/* Prints the timeline and the summary, and closes `in`. The examination's `now` follows the
 * capture's clock. */
MCX_CHECKED mcx_status examine_capture(examination *x, const capture_files *files);

#endif
