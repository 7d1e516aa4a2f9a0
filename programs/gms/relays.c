/* A partner's subscriptions to the primaries' temporary groups. */
#include "gms/partners.h"

#include "lib/base/json.h"
#include "lib/home/partners.h"

#include <stdlib.h>
#include <string.h>

struct relay {
    relay_list *list;
    node *base;
    const partner *primary;
    const char *uri;
    subscriber follower;
    bool started;
    bool wanted;
    char identity[MCX_URI_MAX + 1];
    SLIST_ENTRY(relay) link;
    char text[];
};

typedef struct {
    const relay *of;
    const mcx_xcap_entry *entry;
    size_t ended_count; /* of the keys, those that were not passed on since they have ended here */
    size_t live_count;  /* those that were passed on, and are not revocations */
    mcx_error ending;   /* why the last that has ended was not taken */
} news;

/* No operator has looked at this key, so it may not come under another group's name. */
static mcx_status check_names_group(const party *p, uint32_t key_id, const char *group)
{
    mcx_key_info key = MCX_INIT(mcx_key_info);
    TRY(mcx_key_describe(p->ring, key_id, p->now, &key, p->error));
    for (size_t i = 0; i < key.group_count; i++)
        if (strcmp(key.groups[i], group) == 0)
            return MCX_OK;
    return FAIL(p->error, MCX_E_UNTRUSTED, "key %08x does not name %s, the group that is relayed",
                key_id, group);
}

/* The key has ended here for good, as by `group unmark`, though the primary still lists it. */
static bool has_ended_here(mcx_status reception)
{
    return reception == MCX_E_REVOKED || reception == MCX_E_REPLAY || reception == MCX_E_STALE;
}

/* The primary may revoke a key that we have erased, and then there is nothing to pass on. */
static mcx_status pass_on_key(const party *p, news *n, uint32_t key_id, mcx_group **group)
{
    const char *const uri = n->of->uri;
    mcx_key_info key = MCX_INIT(mcx_key_info);
    const mcx_status status = check_names_group(p, key_id, uri);
    if (status == MCX_E_NO_KEY)
        return MCX_OK;
    TRY(status);
    TRY(mcx_key_describe(p->ring, key_id, p->now, &key, p->error));
    n->live_count += key.status != MCX_KEY_REVOKED;
    return relay_key(p, uri, key_id, group);
}

/* A key that has ended here holds up no other. */
static mcx_status pass_on(const party *p, news *n, mcx_group **group)
{
    const mcx_receive_options options = {.size = sizeof options,
                                         .from = n->of->primary->uri,
                                         .from_kms_uri = n->of->primary->kms_uri};
    n->ended_count = n->live_count = 0;
    for (const mcx_gktp *each = n->entry->keys; each < n->entry->keys + n->entry->key_count;
         each++) {
        uint32_t key_id;
        const mcx_status status = mcx_keyring_receive(p->ring, each->message, each->message_size,
                                                      &options, p->now, &key_id, p->error);
        if (has_ended_here(status)) {
            n->ending = *p->error;
            n->ended_count++;
            continue;
        }
        TRY(status);
        TRY(pass_on_key(p, n, key_id, group));
    }
    TRY(journal_add(p->db, (journal_subject){n->of->uri}, p->error));
    return *group ? group_save(p, *group) : MCX_OK;
}

/* The last revocations may come after the mark has gone, which has revoked those keys already. */
static mcx_status take_news(party *p, void *context)
{
    news *const n = context;
    mcx_group *group;
    bool under_way;
    TRY(relay_is_under_way(p, n->of->uri, &under_way));
    if (!under_way || n->entry->state == MCX_XCAP_ABSENT)
        return relay_end(p, n->of->uri);
    TRY(group_find(p, n->of->uri, &group));
    const mcx_status status = pass_on(p, n, &group);
    mcx_group_free(group);
    return status;
}

/* An entry that leaves our members with no key is refused, once its revocations are stored. So the
 * primary's operator sees that we are behind. */
static mcx_status deliver(void *context, const mcx_xcap_entry *entry, mcx_error *error)
{
    const relay *const r = context;
    news taken = {r, entry};
    const mcx_status status = node_transact(
        r->base, WRITING, (journal_author){r->primary->uri, "group relay"}, take_news, &taken);
    r->list->has_relayed = true;
    if (status != MCX_OK)
        *error = r->base->error;
    else if (taken.ended_count > 0 && taken.live_count == 0)
        return FAIL(error, taken.ending.status, "%s, so the primary must rekey %s",
                    taken.ending.text, r->uri);
    else
        LOG(r->base->options.host->log, "relayed", {"group", r->uri}, {"primary", r->primary->uri},
            {"keys", .number = (int64_t)(entry->key_count - taken.ended_count)},
            {"ended_keys", .number = (int64_t)taken.ended_count});
    return status;
}

static mcx_status want(party *p, const char *uri, json_t *record, void *context)
{
    relay_list *const relays = context;
    const partner *const primary = partner_find(relays->partners, json_text_at(record, "primary"));
    relay *r;
    if (!primary || json_is_true(json_object_get(record, "ended")))
        return MCX_OK;
    SLIST_FOREACH(r, &relays->all, link)
    {
        if (r->primary == primary && strcmp(r->uri, uri) == 0) {
            r->wanted = true;
            return MCX_OK;
        }
    }
    r = calloc(1, sizeof *r + strlen(uri) + 1);
    if (!r)
        return FAIL_MEMORY(p->error);
    r->list = relays;
    r->base = relays->base;
    r->primary = primary;
    r->uri = memcpy(r->text, uri, strlen(uri));
    r->wanted = true;
    SLIST_INSERT_HEAD(&relays->all, r, link);
    return MCX_OK;
}

/* A relay that has ended first answers the NOTIFYs that it has taken, unless the server is closing.
 */
static void drop_unwanted(relay_list *relays, bool at_once)
{
    for (relay **place = &SLIST_FIRST(&relays->all); *place;) {
        relay *const r = *place;
        if (r->wanted || (!at_once && r->started && r->follower.link.waiting_count > 0)) {
            place = &SLIST_NEXT(r, link);
            continue;
        }
        *place = SLIST_NEXT(r, link);
        if (r->started)
            subscriber_leave(&r->follower);
        free(r);
    }
}

static void want_none(relay_list *relays)
{
    relay *r;
    SLIST_FOREACH(r, &relays->all, link)
    r->wanted = false;
}

mcx_status relays_reconcile(relay_list *relays, party *p)
{
    if (relays->is_current)
        return MCX_OK;
    want_none(relays);
    TRY(record_each(p, KIND_RELAY, want, relays));
    relays->is_current = true;
    return MCX_OK;
}

/* It cannot start before we know who we are. */
static void start(relay *r)
{
    mcx_credential ours;
    if (!node_identity(r->base, &ours))
        return;
    (void)snprintf(r->identity, sizeof r->identity, "%s", ours.uri);
    const link_options link = {&r->base->loop, r->primary->sip, r->primary->token, r->identity,
                               r->primary->uri};
    subscriber_init(&r->follower, &link, &(subscriber_options){&r->uri, 1, deliver, NULL, r});
    r->started = true;
}

void relays_tend(relay_list *relays)
{
    relay *r;
    SLIST_FOREACH(r, &relays->all, link)
    {
        if (!r->started && r->wanted)
            start(r);
        if (r->started)
            subscriber_tend(&r->follower);
    }
    if (relays->is_current)
        drop_unwanted(relays, false);
}

void relays_close(relay_list *relays)
{
    want_none(relays);
    drop_unwanted(relays, true);
}
