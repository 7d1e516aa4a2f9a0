/* JSON to and from octets that may be secret, and optional members. Each call takes NULL for a
 * value, as jansson's own calls do. */
#ifndef MCXSEC_LIB_BASE_JSON_BYTES_H
#define MCXSEC_LIB_BASE_JSON_BYTES_H

#include "lib/base/files.h"
#include <jansson.h>

/* NULL unless the member is a string. */
const char *json_member_text(const json_t *object, const char *name);
bool json_member_is(const json_t *object, const char *name, const char *text);

json_t *json_base64(const mcx_buffer *octets);

/* Release each result with bytes_release(). A line is compact, and ends with LF. */
MCX_CHECKED bool json_read_base64(const json_t *string, mcx_buffer *octets);
MCX_CHECKED bool json_line(const json_t *value, mcx_buffer *line);

#endif
