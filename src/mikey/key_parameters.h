/* The parameters that travel with a key (TS 33.180 E.6), in each layout known. */
#ifndef MCXSEC_MIKEY_KEY_PARAMETERS_H
#define MCXSEC_MIKEY_KEY_PARAMETERS_H

#include "base/text.h"
#include "mikey/key_type.h"

#define STATUS_ZERO_EXPIRY INT64_C(0xffffffff) /* the mark of MCX_DEV_STATUS_ZERO_LIVE */

/* Starts zeroed, which describes a live key with no bounds. */
typedef struct {
    bool revoked;
    bool shared_with_gateway;
    bool sealed; /* on opening: they came with a tag that only a holder of the key can make */
    mcx_time activates; /* 0 means from the message on */
    mcx_time expires;   /* 0 means never */
    mcx_time created;   /* on opening: the Protected Payload's date, or 0 if it gives none */
    char *text;         /* may be NULL */
    text_set groups;
} key_parameters;

void key_parameters_free(key_parameters *parameters);

/* The content of table E.6.1-1, without the IEI and length that vendors leave out. */
MCX_CHECKED mcx_status key_parameters_write(const key_parameters *parameters, mcx_key_type type,
                                            mcx_buffer *content, mcx_error *error);

/* Opens the extension's data with the key that its message carried. Layouts other than the
 * current one go into `*seen`; one that is unknown leaves the parameters zeroed. The caller frees
 * them even after a failure. */
MCX_CHECKED mcx_status key_parameters_open(span extension, span key, uint32_t csb_id,
                                           key_parameters *parameters, mcx_deviations *seen,
                                           mcx_error *error);

#endif
