/* Which key to protect with: a certain one, or whichever is current. */
#ifndef MCXSEC_LIB_HOME_KEY_CHOICE_H
#define MCXSEC_LIB_HOME_KEY_CHOICE_H

#include "lib/home/party.h"

/* Its strings are borrowed. */
typedef struct {
    mcx_key_query query;
    bool by_id;
    uint32_t key_id;
    mcx_time found_at; /* with `found_in`, when the query last gave `key_id`; or 0 */
    uint64_t found_in;
} key_choice;

/* Quick enough for every packet: it searches again only once the time or the ring has changed. */
static inline mcx_status key_chosen(const party *p, key_choice *choice, uint32_t *key_id)
{
    if (!choice->by_id &&
        (!choice->found_at || choice->found_at != p->now || choice->found_in != p->changes)) {
        choice->found_at = 0;
        TRY(mcx_key_current(p->ring, &choice->query, p->now, &choice->key_id, p->error));
        choice->found_at = p->now;
        choice->found_in = p->changes;
    }
    *key_id = choice->key_id;
    return MCX_OK;
}

#endif
