/* An ordered set of recipients: the members of a group, or those who were sent a key. */
#ifndef MCXSEC_KEYRING_ROSTER_H
#define MCXSEC_KEYRING_ROSTER_H

#include "base/state.h"
#include "base/table.h"
#include <mcxsec/delivery.h>

typedef struct {
    const char *uri;
    const char *kms_uri;
    uint64_t joined; /* in a group: its epoch at the time */
    bool inherited;  /* in a temporary group: came with a constituent */
} member;

/* Members by URI. Starts zeroed. */
typedef struct {
    table members;
} roster;

static inline size_t roster_count(const roster *list)
{
    return list->members.count;
}

static inline const member *roster_at(const roster *list, size_t index)
{
    return table_at(&list->members, index);
}

static inline member *roster_find(const roster *list, const char *uri)
{
    return table_find(&list->members, span_of_text(uri));
}

/* Copies the entry, strings too. One that is already there stays as it is, provided that its KMS
 * is the same. */
MCX_CHECKED mcx_status roster_add(roster *list, const member *entry, mcx_error *error);

/* Drops all but the first `count`. */
void roster_truncate(roster *list, size_t count);

void roster_save(const roster *list, writer *out);
void roster_restore(roster *list, state_reader *from);
void roster_free(roster *list);

#endif
