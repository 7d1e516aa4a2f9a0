#include "gms/catalog.h"

#include "common/json.h"
#include "party/partners.h"

#include <stdlib.h>
#include <string.h>

/* For each group. A member that was away for more revocations than this misses the oldest. */
#define REVOKED_MAX 16
#define REPLACED_MAX 4

static listing *enter(catalog *groups, const char *uri)
{
    listing *entry = index_find(&groups->by_uri, uri);
    if (entry || !(entry = calloc(1, sizeof *entry + strlen(uri) + 1)))
        return entry;
    entry->uri = memcpy(entry->text, uri, strlen(uri));
    if (!index_add(&groups->by_uri, entry)) {
        free(entry);
        return NULL;
    }
    entry->number = SLIST_EMPTY(&groups->all) ? 1 : SLIST_FIRST(&groups->all)->number + 1;
    SLIST_INSERT_HEAD(&groups->all, entry, link);
    return entry;
}

static void empty(listing *entry)
{
    mcx_group_free(entry->group);
    bytes_release(&entry->stored);
    entry->group = NULL;
}

static mcx_status reload(listing *entry, const party *p, bool *changed)
{
    mcx_buffer stored;
    TRY(rotation_get(p, entry->uri, &entry->rotation));
    TRY(store_get(p->db, KIND_GROUP, entry->uri, &stored, p->error));
    entry->seen = true;
    if (entry->group && stored.size == entry->stored.size &&
        memcmp(stored.data, entry->stored.data, stored.size) == 0) {
        bytes_release(&stored);
        return MCX_OK;
    }
    *changed = true;
    empty(entry);
    entry->stored = stored;
    return mcx_group_restore(stored.data, stored.size, &entry->group, p->error);
}

static mcx_status link_to(const catalog *groups, const char *constituent, listing *temporary,
                          mcx_error *error)
{
    listing *const part = constituent ? index_find(&groups->by_uri, constituent) : NULL;
    if (!part || !temporary || !temporary->group)
        return MCX_OK;
    listing **const more =
        realloc(part->temporaries, (part->temporary_count + 1) * sizeof(listing *));
    if (!more)
        return FAIL_MEMORY(error);
    part->temporaries = more;
    /* One that is in use goes first, so that those of the past cannot crowd it out of an offer. */
    const size_t at = group_info(temporary->group).dissolved ? part->temporary_count : 0;
    memmove(more + at + 1, more + at, (part->temporary_count++ - at) * sizeof(listing *));
    more[at] = temporary;
    return MCX_OK;
}

static mcx_status link_relayed(party *p, const char *uri, json_t *record, void *context)
{
    const catalog *const groups = context;
    const json_t *const parts = json_object_get(record, "groups");
    for (size_t i = 0; i < json_array_size(parts); i++)
        TRY(link_to(groups, json_string_value(json_array_get(parts, i)),
                    index_find(&groups->by_uri, uri), p->error));
    return MCX_OK;
}

mcx_status catalog_refresh(catalog *groups, party *p, bool *changed)
{
    listing *each;
    SLIST_FOREACH(each, &groups->all, link)
    {
        each->seen = false;
        each->temporary_count = 0;
        free(each->offer);
        each->offer = NULL;
    }
    groups->count = 0;
    for (char uri[MCX_URI_MAX + 1] = "";; groups->count++) {
        TRY(store_next_name(p->db, KIND_GROUP, uri, p->error));
        if (!*uri)
            break;
        each = enter(groups, uri);
        TRY(each ? reload(each, p, changed) : FAIL_MEMORY(p->error));
    }
    SLIST_FOREACH(each, &groups->all, link)
    {
        if (!each->seen && each->group) {
            *changed = true;
            empty(each);
        }
        const mcx_group_info info = each->group ? group_info(each->group) : (mcx_group_info){0};
        for (size_t i = 0; i < info.constituent_count; i++)
            TRY(link_to(groups, info.constituents[i], each, p->error));
    }
    return record_each(p, KIND_RELAY, link_relayed, groups);
}

void catalog_free(catalog *groups)
{
    while (!SLIST_EMPTY(&groups->all)) {
        listing *const first = SLIST_FIRST(&groups->all);
        SLIST_REMOVE_HEAD(&groups->all, link);
        index_remove(&groups->by_uri, first);
        empty(first);
        free(first->temporaries);
        free(first->offer);
        free(first);
    }
}

listing *catalog_find_for(const catalog *groups, const char *uri, const char *user)
{
    listing *const entry = index_find(&groups->by_uri, uri);
    return entry && entry->group && mcx_group_has_member(entry->group, user) ? entry : NULL;
}

/* Goes from the newest key back, then turns what it found round. */
static void add_keys(key_offer *offer, const listing *source, bool with_replaced, const party *p)
{
    const size_t first = offer->count;
    bool settled[MCX_MKFC + 1] = {false};
    size_t revoked = 0;
    size_t replaced = with_replaced ? 0 : REPLACED_MAX;
    for (size_t i = group_info(source->group).key_count; i-- > 0 && offer->count < OFFER_MAX;) {
        mcx_key_info key = MCX_INIT(mcx_key_info);
        if (!mcx_group_key_at(source->group, i, &key.id) ||
            mcx_key_describe(p->ring, key.id, p->now, &key, NULL) != MCX_OK)
            continue;
        const bool is_revoked = key.status == MCX_KEY_REVOKED;
        const bool is_replaced = key.status == MCX_KEY_ACTIVE && settled[key.type];
        settled[key.type] |= key.status == MCX_KEY_ACTIVE || key.status == MCX_KEY_EXPIRED;
        if (key.status == MCX_KEY_EXPIRED || (is_revoked && revoked++ >= REVOKED_MAX) ||
            (is_replaced && replaced++ >= REPLACED_MAX))
            continue;
        offer->keys[offer->count++] =
            (offered_key){source, i, key.id, key.type, key.activates, is_revoked, is_replaced};
    }
    for (size_t low = first, high = offer->count; low + 1 < high; low++, high--) {
        const offered_key held = offer->keys[low];
        offer->keys[low] = offer->keys[high - 1];
        offer->keys[high - 1] = held;
    }
}

const key_offer *listing_offer(listing *entry, const party *p)
{
    if (entry->offer && entry->offered_at == p->now)
        return entry->offer;
    if (!entry->offer && !(entry->offer = malloc(sizeof *entry->offer)))
        return NULL;
    entry->offered_at = p->now;
    entry->offer->count = 0;
    add_keys(entry->offer, entry, true, p);
    for (size_t i = 0; i < entry->temporary_count; i++)
        add_keys(entry->offer, entry->temporaries[i], false, p);
    return entry->offer;
}
