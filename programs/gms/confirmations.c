/* Confirmations are gathered, and written ten times a second in one transaction. */
#include "gms/gms.h"

#include <stdlib.h>
#include <string.h>

/* One that memory has no room for is made good by the next NOTIFY. */
void confirmations_add(gms *g, const char *member, key_slot *slot)
{
    if (slot->state != SLOT_SEALED || slot->confirmed)
        return;
    if (g->confirmation_count == g->confirmation_room) {
        const size_t room = 2 * g->confirmation_room + 1;
        confirmation *const more = realloc(g->confirmations, room * sizeof *more);
        if (!more)
            return;
        g->confirmations = more;
        g->confirmation_room = room;
    }
    const confirmation made = {
        slot->key.source, strdup(member), {slot->key.key_id, slot->key.revoked}};
    slot->confirmed = made.member != NULL;
    if (made.member)
        g->confirmations[g->confirmation_count++] = made;
}

static mcx_status record_all(party *p, void *context)
{
    const gms *const g = context;
    for (size_t i = 0; i < g->confirmation_count; i++) {
        const confirmation *const each = &g->confirmations[i];
        receipt_list receipts;
        if (!each->group->group)
            continue;
        TRY(receipts_get(p, each->group->uri, each->member, &receipts));
        if (receipts_add(&receipts, each->what))
            TRY(receipts_put(p, each->group->uri, each->member, &receipts));
    }
    return MCX_OK;
}

void confirmations_record(gms *g)
{
    if (node_report(&g->base, "store_failed", party_run(&g->base.home, RECORDING, record_all, g)) !=
        MCX_OK)
        return;
    while (g->confirmation_count > 0)
        free(g->confirmations[--g->confirmation_count].member);
}
