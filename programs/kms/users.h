/* What a KMS knows of a user: whether it is barred, and its transport keys. It needs no record of
 * anyone else. Every call needs a transaction. */
#ifndef MCXSEC_KMS_USERS_H
#define MCXSEC_KMS_USERS_H

#include "lib/enrolment/transport.h"
#include "lib/home/kms_vault.h"

#define REASON_MAX 200

typedef struct {
    bool blocked;
    mcx_time since;
    char reason[REASON_MAX + 1];
} user_block;

MCX_CHECKED mcx_status user_find_block(const vault *safe, const char *uri, user_block *block,
                                       mcx_error *error);
MCX_CHECKED mcx_status user_save_block(const vault *safe, const char *uri, const user_block *block,
                                       mcx_error *error);

/* `record->keys.size` is 0 if the user has none. */
MCX_CHECKED mcx_status user_find_transport(const vault *safe, const char *uri,
                                           transport_record *record, mcx_error *error);
MCX_CHECKED mcx_status user_save_transport(const vault *safe, const transport_record *record,
                                           mcx_error *error);

#endif
