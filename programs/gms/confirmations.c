/* Confirmations are gathered, and written ten times a second in one transaction. */
#include "gms/gms.h"

#include <stdlib.h>
#include <string.h>

/* One that memory has no room for is made good by the next NOTIFY. */
void confirmations_add(gms *g, const subscription *s, key_slot *slot)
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
    const confirmation made = {slot->key.source,
                               strdup(s->owner->uri),
                               s->device,
                               {slot->key.key_id, slot->key.revoked},
                               slot->key.position};
    slot->confirmed = made.member != NULL;
    if (made.member)
        g->confirmations[g->confirmation_count++] = made;
}

static mcx_status record_run(const party *p, const confirmation *run, size_t count,
                             member_receipts *receipts)
{
    bool changed = false;
    TRY(receipts_get(p, run->group->uri, run->member, receipts));
    /* A key that is gone went with its group, and its position may by now be another key's. */
    for (const confirmation *each = run; each < run + count; each++)
        if (mcx_key_describe(p->ring, each->what.key_id, p->now, NULL, NULL) == MCX_OK &&
            !receipts_add(receipts, each->device, each->what, each->position, &changed))
            return FAIL_MEMORY(p->error);
    return changed ? receipts_put(p, run->group->uri, run->member, receipts) : MCX_OK;
}

/* One NOTIFY's confirmations for a group lie together, and are written together. */
static mcx_status record_all(party *p, void *context)
{
    const gms *const g = context;
    for (size_t first = 0, count; first < g->confirmation_count; first += count) {
        const confirmation *const run = &g->confirmations[first];
        member_receipts receipts;
        for (count = 1; first + count < g->confirmation_count && run[count].group == run->group &&
                        strcmp(run[count].member, run->member) == 0;)
            count++;
        const mcx_status status = record_run(p, run, count, &receipts);
        receipts_free(&receipts);
        TRY(status);
    }
    return MCX_OK;
}

void confirmations_record(gms *g)
{
    if (node_report(&g->base, "store_failed", party_run(&g->base.home, WRITING, record_all, g)) !=
        MCX_OK)
        return;
    while (g->confirmation_count > 0)
        free(g->confirmations[--g->confirmation_count].member);
}
