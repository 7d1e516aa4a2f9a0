#include "agent/call.h"

#include <stdlib.h>

/* The types of key that can name a group. */
static const mcx_key_type GROUP_KEY_TYPES[] = {MCX_GMK, MCX_MKFC, MCX_MUSIK};

static mcx_status listen_to_groups(packet_path *path, const char *const *groups, size_t count,
                                   mcx_key_query *queries, mcx_session_options *calls)
{
    for (size_t i = 0; i < count * COUNT_OF(GROUP_KEY_TYPES); i++) {
        queries[i] = (mcx_key_query){.size = sizeof *queries,
                                     .type = GROUP_KEY_TYPES[i / count],
                                     .group = groups[i % count]};
        calls[i] = (mcx_session_options){.size = sizeof *calls, .keys = &queries[i]};
    }
    return packets_start_sessions(path, calls, count * COUNT_OF(GROUP_KEY_TYPES));
}

mcx_status call_listen(packet_path *path, const char *const *groups, size_t count)
{
    const mcx_session_options all_keys = {.size = sizeof all_keys, .all_keys = true};
    if (count == 0)
        return packets_start_sessions(path, &all_keys, 1);
    mcx_key_query *const queries = calloc(count * COUNT_OF(GROUP_KEY_TYPES), sizeof *queries);
    mcx_session_options *const calls = calloc(count * COUNT_OF(GROUP_KEY_TYPES), sizeof *calls);
    const mcx_status status = queries && calls
                                  ? listen_to_groups(path, groups, count, queries, calls)
                                  : FAIL_MEMORY(&path->base->error);
    free(queries);
    free(calls);
    return status;
}

/* Whether one session can serve the choice through every change of key. */
static bool session_follows(const key_choice *key)
{
    switch (key->query.type) {
    case MCX_GMK:
    case MCX_MKFC:
        return key->query.group != NULL;
    case MCX_PCK:
        return false;
    case MCX_CSK:
        return key->query.peer != NULL;
    default:
        return true;
    }
}

typedef struct {
    const key_choice *key;
    uint32_t key_id;
} key_search;

static mcx_status find_key(party *p, void *context)
{
    key_search *const search = context;
    return key_chosen(p->ring, search->key, p->now, &search->key_id, p->error);
}

/* The sender of a group call may be answered with floor control under the group's MKFC. */
static mcx_status start_sessions(const key_choice *key, packet_path *path, uint32_t key_id)
{
    mcx_key_query floor_control = key->query;
    mcx_session_options calls[] = {{.size = sizeof *calls, .key_id = key_id},
                                   {.size = sizeof *calls, .keys = &floor_control}};
    const bool follows = !key->by_id && session_follows(key);
    floor_control.type = MCX_MKFC;
    if (follows)
        calls[0] = (mcx_session_options){.size = sizeof *calls, .keys = &key->query};
    return packets_start_sessions(path, calls, follows && key->query.type == MCX_GMK ? 2 : 1);
}

/* The time counts too, since a key may become active. A store that fails ends no session. */
void call_tend(sending_call *call, packet_path *path)
{
    node *const base = path->base;
    const bool has_session = path->session_count > 0;
    key_search search = {&call->key};
    if ((has_session && (call->key.by_id || session_follows(&call->key))) ||
        (call->checked_at == base->home.now && call->ring_changes == base->home.changes))
        return;
    mcx_status status = node_transact(base, READING, BOOKKEEPING, find_key, &search);
    call->checked_at = base->home.now;
    call->ring_changes = base->home.changes;
    if (status == MCX_OK && (!has_session || search.key_id != call->session_key_id))
        status = start_sessions(&call->key, path, search.key_id);
    if (status == MCX_OK) {
        call->session_key_id = search.key_id;
        return;
    }
    call->problem = base->error;
    if (mcx_status_class(status) == MCX_CLASS_SYSTEM)
        (void)node_report(base, "store_failed", status);
    else
        packets_end_sessions(path);
}
