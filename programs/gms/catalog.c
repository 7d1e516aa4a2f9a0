#include "gms/catalog.h"

#include "lib/base/json.h"
#include "lib/home/partners.h"
#include "lib/store/sealed_values.h"

#include <stdlib.h>
#include <string.h>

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

/* A group only ever adds to its keys. Where pruning has dropped the last that it had, this is false
 * too, which merely costs a second look at the store. */
static bool continues(const mcx_group *after, const mcx_group *before)
{
    const size_t last = before ? group_info(before).key_count - 1 : 0;
    uint32_t was;
    uint32_t is;
    return before && after && mcx_group_key_at(before, last, &was) &&
           mcx_group_key_at(after, last, &is) && is == was;
}

static mcx_status reload(listing *entry, const party *p, bool *changed)
{
    mcx_buffer stored;
    mcx_group *group;
    TRY(schedule_get(p, entry->uri, &entry->schedule));
    TRY(sealed_get(p->db, SQL("SELECT value FROM {groups} WHERE uri = $1", sql_text(entry->uri)), (value_label){KIND_GROUP, entry->uri}, &stored, p->error));
    entry->seen = true;
    if (entry->group && stored.size == entry->stored.size &&
        memcmp(stored.data, entry->stored.data, stored.size) == 0) {
        bytes_release(&stored);
        return MCX_OK;
    }
    *changed = true;
    const mcx_status status = mcx_group_restore(stored.data, stored.size, &group, p->error);
    entry->generation += !continues(group, entry->group);
    empty(entry);
    entry->stored = stored;
    entry->group = group;
    entry->overlap = (overlap_state){.is_on = true}; /* until a look at its keys shows otherwise */
    return status;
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
    more[part->temporary_count++] = temporary;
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
        TRY(group_next_uri(p->db, uri, p->error));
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

static void add_keys(key_offer *offer, const listing *source, const party *p)
{
    uint32_t gmk = 0;
    uint32_t mkfc = 0;
    size_t replaced = 0;
    mcx_group_current_key(source->group, p->ring, MCX_GMK, p->now, &gmk);
    mcx_group_current_key(source->group, p->ring, MCX_MKFC, p->now, &mkfc);
    for (size_t i = group_info(source->group).key_count; i-- > 0;) {
        mcx_key_info key = MCX_INIT(mcx_key_info);
        if (!mcx_group_key_at(source->group, i, &key.id) ||
            mcx_key_describe(p->ring, key.id, p->now, &key, NULL) != MCX_OK)
            continue;
        const bool is_active = key.status == MCX_KEY_ACTIVE;
        const bool in_use = is_active && key.id == (key.type == MCX_GMK ? gmk : mkfc);
        if (key.status == MCX_KEY_EXPIRED || (is_active && !in_use && replaced++ >= REPLACED_MAX))
            continue;
        offer->keys[offer->count++] = (offered_key){.source = source,
                                                    .position = i,
                                                    .key_id = key.id,
                                                    .type = key.type,
                                                    .activates = key.activates,
                                                    .revoked = key.status == MCX_KEY_REVOKED,
                                                    .in_use = in_use,
                                                    .replaced = is_active && !in_use};
    }
}

const key_offer *listing_offer(listing *entry, const party *p)
{
    const size_t size =
        sizeof *entry->offer + group_info(entry->group).key_count * sizeof *entry->offer->keys;
    if (entry->offer && entry->offered_at == p->now)
        return entry->offer;
    if (!entry->offer && !(entry->offer = malloc(size)))
        return NULL;
    entry->offered_at = p->now;
    entry->offer->count = 0;
    add_keys(entry->offer, entry, p);
    return entry->offer;
}
