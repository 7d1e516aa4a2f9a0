#include "signalling/roster.h"

#include "lib/base/json.h"
#include "lib/base/random_name.h"
#include "signalling/bindings.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define HEARTBEAT_INTERVAL SECOND
#define MISSED_HEARTBEATS_MAX 4

mcx_status roster_open(node_roster *roster, node *base, const sip_endpoint *endpoint)
{
    char machine[256] = "";
    char url[ROUTE_SIZE];
    roster->base = base;
    (void)gethostname(machine, sizeof machine - 1);
    endpoint_url(endpoint, url);
    (void)snprintf(roster->place, sizeof roster->place, "%s %s", machine, url);
    return draw_name(roster->name, sizeof roster->name, &base->error);
}

static const other_node *find_other(const node_roster *roster, const char *name)
{
    for (size_t i = 0; i < roster->other_count; i++)
        if (strcmp(roster->others[i].name, name) == 0)
            return &roster->others[i];
    return NULL;
}

bool roster_has_other(const node_roster *roster, const char *name)
{
    return find_other(roster, name) != NULL;
}

bool roster_is_ours(const node_roster *roster, const char *name)
{
    if (strcmp(name, roster->name) == 0)
        return true;
    for (size_t i = 0; i < roster->other_count; i++)
        if (strcmp(roster->others[i].name, name) == 0 ||
            strcmp(roster->others[i].name, roster->name) < 0)
            return false;
    return true;
}

typedef struct {
    const node_roster *before;
    other_node *others;
    size_t count;
    bool is_listed;
    bool has_newcomer;
} roll_call;

static mcx_status note_record(party *p, const char *name, json_t *record, void *context)
{
    roll_call *const call = context;
    const node_roster *const before = call->before;
    const bool is_our_own = strcmp(name, before->name) == 0;
    call->is_listed |= is_our_own;
    if (is_our_own || strlen(name) >= NODE_NAME_SIZE)
        return MCX_OK;
    other_node *const more = reallocarray(call->others, call->count + 1, sizeof *more);
    if (!more)
        return FAIL_MEMORY(p->error);
    call->others = more;
    const other_node *const known = find_other(before, name);
    other_node *const found = &more[call->count++];
    (void)snprintf(found->name, sizeof found->name, "%s", name);
    found->heartbeats = json_number_at(record, "heartbeats");
    found->heard_at =
        known && known->heartbeats == found->heartbeats ? known->heard_at : before->heartbeats;
    found->has_our_place = strcmp(json_text_at(record, "place"), before->place) == 0;
    call->has_newcomer |= !known;
    return MCX_OK;
}

mcx_status roster_refresh(node_roster *roster, party *p)
{
    roll_call call = {roster};
    if (roster->is_current)
        return MCX_OK;
    const mcx_status status = record_each(p, KIND_SIGNALLING_NODE, note_record, &call);
    if (status != MCX_OK) {
        free(call.others);
        return status;
    }
    roster->has_changed |= call.has_newcomer || call.count != roster->other_count;
    free(roster->others);
    roster->others = call.others;
    roster->other_count = call.count;
    roster->is_listed = call.is_listed;
    roster->is_current = true;
    return MCX_OK;
}

/* A node that has just started has the address of any earlier run in the same place, which is
 * therefore over. */
static bool seems_dead(const node_roster *roster, const other_node *other)
{
    return (other->has_our_place && roster->heartbeats == 0) ||
           roster->heartbeats - other->heard_at >= MISSED_HEARTBEATS_MAX;
}

static mcx_status write_heartbeat(party *p, void *context)
{
    node_roster *const roster = context;
    TRY(roster_refresh(roster, p));
    for (size_t i = 0; i < roster->other_count; i++)
        if (seems_dead(roster, &roster->others[i]))
            TRY(record_delete(p, KIND_SIGNALLING_NODE, roster->others[i].name));
    roster->is_current = false; /* the feed tells only of others' changes */
    return record_put(p, KIND_SIGNALLING_NODE, roster->name,
                      json_pack("{so sI}", "place", json_printable(roster->place), "heartbeats",
                                (json_int_t)roster->heartbeats + 1));
}

static mcx_status read_records(party *p, void *context)
{
    return roster_refresh(context, p);
}

static mcx_status keep_up(node_roster *roster)
{
    if (!roster->is_current)
        TRY(node_transact(roster->base, READING, BOOKKEEPING, read_records, roster));
    if (roster->is_listed && roster->other_count == 0)
        return MCX_OK;
    TRY(node_transact(roster->base, WRITING, BOOKKEEPING, write_heartbeat, roster));
    for (size_t i = 0; roster->heartbeats > 0 && i < roster->other_count; i++)
        if (seems_dead(roster, &roster->others[i]))
            LOG(roster->base->options.host->log, "node_lost", {"node", roster->others[i].name});
    roster->heartbeats++;
    return node_transact(roster->base, READING, BOOKKEEPING, read_records, roster);
}

void roster_run(node_roster *roster)
{
    if (clock_microseconds() < roster->next_heartbeat)
        return;
    (void)node_report(roster->base, "store_failed", keep_up(roster));
    roster->next_heartbeat = clock_microseconds() + HEARTBEAT_INTERVAL;
}

static mcx_status delete_our_record(party *p, void *context)
{
    const node_roster *const roster = context;
    return record_delete(p, KIND_SIGNALLING_NODE, roster->name);
}

/* A node that is alone has nobody to tell, and so does not make its end wait for the store. */
void roster_close(node_roster *roster)
{
    if (roster->is_listed && roster->other_count > 0 && !roster->base->store_fails)
        (void)node_report(
            roster->base, "store_failed",
            node_transact(roster->base, WRITING, BOOKKEEPING, delete_our_record, roster));
    free(roster->others);
}
