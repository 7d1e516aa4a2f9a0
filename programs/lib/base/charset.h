/* From text as it was saved to UTF-8, with no byte-order mark and LF at the end of each line. */
#ifndef MCXSEC_LIB_BASE_CHARSET_H
#define MCXSEC_LIB_BASE_CHARSET_H

#include "lib/base/failure.h"

/* A NUL follows `text`, before and after. It is changed in place, or else comes to lie in
 * `converted`, for the caller to release with bytes_release() whatever the outcome. */
MCX_CHECKED mcx_status charset_decode(const char *name, mcx_buffer *text, mcx_buffer *converted,
                                      mcx_error *error);

#endif
