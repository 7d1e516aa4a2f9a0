/* Which of a group's keys each member has confirmed. There is a value for each member, so that two
 * servers on one store never overwrite each other's news. */
#ifndef MCXSEC_PARTY_RECEIPTS_H
#define MCXSEC_PARTY_RECEIPTS_H

#include "party/party.h"

#define RECEIPTS_MAX 64 /* for one member of one group; the oldest give way */

typedef struct {
    uint32_t key_id;
    bool revoked; /* what was confirmed is the key's revocation */
} receipt;

typedef struct {
    receipt items[RECEIPTS_MAX];
    size_t count;
} receipt_list;

/* NULL if the key has not been confirmed in any form. */
const receipt *receipts_find(const receipt_list *list, uint32_t key_id);

/* False if it was no news. A revocation, once confirmed, stays so. */
bool receipts_add(receipt_list *list, receipt news);

MCX_CHECKED mcx_status receipts_any(const party *p, const char *group, bool *any);
MCX_CHECKED mcx_status receipts_get(const party *p, const char *group, const char *member,
                                    receipt_list *list);
MCX_CHECKED mcx_status receipts_put(const party *p, const char *group, const char *member,
                                    const receipt_list *list);

/* Those of all members, past and present. */
MCX_CHECKED mcx_status receipts_delete(const party *p, const char *group);

#endif
