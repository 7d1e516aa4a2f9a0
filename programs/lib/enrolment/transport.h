/* A user's TrK and InK, as the file that is carried to the client and as either side stores them:
 * lines of "name = value", with IDs and keys in hex. */
#ifndef MCXSEC_LIB_ENROLMENT_TRANSPORT_H
#define MCXSEC_LIB_ENROLMENT_TRANSPORT_H

#include "lib/base/files.h"

/* Wipe it after use. */
typedef struct {
    char user[MCX_URI_MAX + 1]; /* either may be empty in a file from elsewhere */
    char kms[MCX_URI_MAX + 1];
    mcx_transport_keys keys;
    mcx_transport_keys next; /* at the KMS, on offer until the client uses them; else `size` is 0 */
    uint32_t first_id;       /* at the client, the TrK that was provisioned */
} transport_record;

/* With an InK of that size, which may be 0. */
MCX_CHECKED mcx_status transport_generate(size_t integrity_key_size, mcx_transport_keys *keys,
                                          mcx_error *error);

/* Release the text with bytes_release(). */
MCX_CHECKED mcx_status transport_write(const transport_record *record, mcx_buffer *text,
                                       mcx_error *error);

/* Cuts the text up. No error quotes it. */
MCX_CHECKED mcx_status transport_read(char *text, transport_record *record, mcx_error *error);

#endif
