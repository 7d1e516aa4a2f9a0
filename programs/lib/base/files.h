/* Whole files, for the parts that have no invocation to own what they read. */
#ifndef MCXSEC_LIB_BASE_FILES_H
#define MCXSEC_LIB_BASE_FILES_H

#include "lib/base/failure.h"

/* A NUL follows the content. Release it with bytes_release(). */
MCX_CHECKED mcx_status file_read(const char *path, size_t limit, mcx_buffer *content,
                                 mcx_error *error);

/* The same, as UTF-8 with LF, however it was saved. */
MCX_CHECKED mcx_status file_read_text(const char *path, size_t limit, mcx_buffer *text,
                                      mcx_error *error);

/* False, with errno set, unless all was written. */
bool file_write_all(int descriptor, const void *data, size_t size);

/* Puts the folder that has this path in it on the disk, so that a new name outlasts a power cut.
 * False, with errno set, if that fails. */
bool file_sync_name(const char *path);

/* Adds to a buffer from malloc(), keeps a NUL after it, and leaves no copy behind as it grows. */
MCX_CHECKED bool bytes_append(mcx_buffer *bytes, const void *data, size_t size);

/* Wipes and frees such a buffer. */
void bytes_release(mcx_buffer *bytes);

#endif
