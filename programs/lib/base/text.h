/* Lines of text that people wrote. */
#ifndef MCXSEC_LIB_BASE_TEXT_H
#define MCXSEC_LIB_BASE_TEXT_H

#include <stdbool.h>

#define UTF8_BOM "\xef\xbb\xbf"

/* Cuts the next line off the text, in place, and trims it. NULL at the end. */
char *input_next_line(char **rest);

/* Removes white space from both ends, in place, with no-break and zero-width spaces. */
char *trim(char *text);

/* Puts the name of a setting in lower case, with hyphens for underscores, in place. */
char *plain_name(char *name);

/* A # or ; starts a comment at the start of a line, or after a space outside quotes. Cuts it off,
 * in place, and trims the rest. */
char *cut_comment(char *line);

/* Removes one pair of quotes, straight or curled, from around a value, in place. */
char *unquote(char *value);
bool starts_with_quote(const char *text);

#endif
