/* Reading files as people save them. All that comes back belongs to the invocation. */
#ifndef MCXSEC_CLI_INPUT_H
#define MCXSEC_CLI_INPUT_H

#include "cli/invocation.h"
#include "lib/base/text.h"

#define INPUT_MAX ((size_t)256 << 20)

/* A NUL follows the content. */
typedef struct {
    const char *name; /* for messages */
    char *data;
    size_t size;
} input;

/* Opens a file, or standard input for "-". */
MCX_CHECKED mcx_status input_open(invocation *cli, const char *path, int *descriptor,
                                  const char **name);
void input_close(int descriptor);

/* Reads once, and gives 0 at the end. */
MCX_CHECKED mcx_status input_read_some(invocation *cli, int descriptor, const char *name,
                                       char *data, size_t capacity, size_t *size);

/* The octets as they are. */
MCX_CHECKED mcx_status input_read(invocation *cli, const char *path, size_t limit, input *file);

/* Turns UTF-16 and UTF-32 into UTF-8, drops a byte-order mark, and ends every line with LF. */
MCX_CHECKED mcx_status input_as_text(invocation *cli, input *file);

#endif
