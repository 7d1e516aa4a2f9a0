/* The text forms in which keys, messages and times travel. */
#ifndef MCXSEC_ENCODING_H
#define MCXSEC_ENCODING_H

#include <mcxsec/common.h>

MCX_BEGIN_DECLARATIONS

/* Room for the text, with its NUL. */
#define MCX_HEX_SIZE(size) (2 * (size_t)(size) + 1)
#define MCX_BASE64_SIZE(size) (((size_t)(size) + 2) / 3 * 4 + 1)
#define MCX_TIME_SIZE 21

/* The timing of these four depends on the layout of the text, never on the octets encoded.
 * Encoders return the length written. Decoders skip white space, and return false for bad text
 * or too little room. Hex may be in either case. Base64 may use either alphabet of RFC 4648, and
 * may lack its padding. */
MCX_API size_t mcx_hex_encode(const uint8_t *data, size_t size, char *text);
MCX_API size_t mcx_base64_encode(const uint8_t *data, size_t size, char *text);
MCX_API MCX_CHECKED bool mcx_hex_decode(const char *text, size_t length, uint8_t *data,
                                        size_t capacity, size_t *size);
MCX_API MCX_CHECKED bool mcx_base64_decode(const char *text, size_t length, uint8_t *data,
                                           size_t capacity, size_t *size);

/* Copies `length` octets, with '?' for each control character and each octet that is not UTF-8,
 * and adds a NUL. The result is safe in a log or on a terminal. `printable` may be `text`. */
MCX_API void mcx_text_printable(const char *text, size_t length, char *printable);

/* RFC 3339, years 1900 to 9999. A time without a zone is UTC, and a date alone is its midnight. */
MCX_API MCX_CHECKED mcx_status mcx_time_parse(const char *text, mcx_time *time, mcx_error *error);
MCX_API void mcx_time_format(mcx_time time, char text[MCX_TIME_SIZE]);

/* Writes "a=key-mgmt:mikey <base64>" (RFC 4567 3.1), without a line end. */
MCX_API MCX_CHECKED mcx_status mcx_message_to_sdp(const uint8_t *message, size_t size,
                                                  mcx_buffer *attribute, mcx_error *error);

/* Reads one I_MESSAGE given as hex, as base64 or as an "a=key-mgmt:mikey" attribute. */
MCX_API MCX_CHECKED mcx_status mcx_message_from_text(const char *text, size_t length,
                                                     mcx_buffer *message, mcx_error *error);

MCX_END_DECLARATIONS

#endif
