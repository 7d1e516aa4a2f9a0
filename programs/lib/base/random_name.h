/* Names that a stranger must not guess: tags, branches, Call-IDs, entity tags and nodes' names. */
#ifndef MCXSEC_LIB_BASE_RANDOM_NAME_H
#define MCXSEC_LIB_BASE_RANDOM_NAME_H

#include "lib/base/failure.h"

/* Fills the text with random hexadecimal digits. `size` is MCX_HEX_SIZE() of at most 16 octets. */
MCX_CHECKED mcx_status draw_name(char *name, size_t size, mcx_error *error);

#endif
