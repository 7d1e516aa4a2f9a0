/* Which key to protect with: a certain one, or whichever is current. */
#ifndef MCXSEC_LIB_HOME_KEY_CHOICE_H
#define MCXSEC_LIB_HOME_KEY_CHOICE_H

#include "lib/base/failure.h"

/* Its strings are borrowed. */
typedef struct {
    mcx_key_query query;
    bool by_id;
    uint32_t key_id;
} key_choice;

MCX_CHECKED static inline mcx_status key_chosen(const mcx_keyring *ring, const key_choice *choice,
                                                mcx_time now, uint32_t *key_id, mcx_error *error)
{
    *key_id = choice->key_id;
    return choice->by_id ? MCX_OK : mcx_key_current(ring, &choice->query, now, key_id, error);
}

#endif
