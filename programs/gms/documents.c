/* The text of a NOTIFY: its xcap-diff document (RFC 5874), and its headers. */
#include "gms/gms.h"

#include <stdlib.h>

#define KEY_TYPE_SHIFT 28 /* the purpose tag of TS 33.180 annex G */
#define ID_SIZE sizeof "18446744073709551615.18446744073709551615"

/* Room to describe all that is in flight. */
typedef struct {
    mcx_xcap_entry *entries;
    mcx_gktp *keys;
    char (*ids)[ID_SIZE];
} document;

static mcx_xcap_entry describe(const subscribed_group *entry, mcx_gktp *keys, char (*ids)[ID_SIZE])
{
    mcx_xcap_entry listed = {.selector = entry->asked->selector, .keys = keys};
    bool lacking = false;
    for (const key_slot *slot = entry->slots; slot < entry->slots + entry->slot_count; slot++) {
        const offered_key *const key = &slot->key;
        const bool own = key->source == entry->source;
        lacking |= slot->state != SLOT_BARRED && !slot->in_flight;
        if (!slot->in_flight)
            continue;
        char *const id = ids[listed.key_count];
        if (own)
            (void)snprintf(id, ID_SIZE, "%zu", key->position + 1);
        else
            (void)snprintf(id, ID_SIZE, "%zu.%zu", key->source->number, key->position + 1);
        keys[listed.key_count++] = (mcx_gktp){id,
                                              (mcx_key_type)(key->key_id >> KEY_TYPE_SHIFT),
                                              own ? NULL : key->source->uri,
                                              key->activates,
                                              slot->message.data,
                                              slot->message.size};
    }
    listed.state = entry->is_in_doubt                 ? MCX_XCAP_WITHHELD
                   : !entry->present                  ? MCX_XCAP_ABSENT
                   : lacking && listed.key_count == 0 ? MCX_XCAP_WITHHELD
                                                      : MCX_XCAP_PRESENT;
    return listed;
}

static bool has_key_of(const subscribed_group *entry, const cached_group *source, bool in_flight)
{
    for (const key_slot *slot = entry->slots; slot < entry->slots + entry->slot_count; slot++)
        if (slot->key.source == source &&
            (in_flight ? slot->in_flight : slot->state == SLOT_SEALED))
            return true;
    return false;
}

/* The subscriber wipes a temporary group of which no key is listed. So one that may well be in use,
 * but whose key cannot be listed, gets an entry of its own. With NULL this only counts. */
static size_t list_withheld(const subscribed_group *entry, bool in_flight, mcx_xcap_entry *entries)
{
    const regrouping *link;
    size_t count = 0;
    LIST_FOREACH(link, &entry->source->temporaries, of_constituent)
    {
        const cached_group *const temporary = link->temporary;
        const bool may_be_in_use =
            temporary->is_unreadable || (cached_group_has(temporary, entry->of->owner->uri) &&
                                         !group_info(temporary->group).dissolved);
        if (!entry->present || !may_be_in_use || has_key_of(entry, temporary, in_flight))
            continue;
        if (entries)
            entries[count] = (mcx_xcap_entry){.group = temporary->uri, .state = MCX_XCAP_WITHHELD};
        count++;
    }
    return count;
}

size_t document_count_withheld(const subscribed_group *entry)
{
    return list_withheld(entry, false, NULL);
}

static mcx_status write_diff(subscription *s, const document *room, sip_bodies *bodies,
                             mcx_error *error)
{
    mcx_body_contents diff = {.size = sizeof diff,
                              .kind = MCX_BODY_GROUP_KEYS,
                              .xcap_root = s->server->xcap_root,
                              .entries = room->entries};
    size_t used = 0;
    bool withholds = false;
    for (const subscribed_group *entry = s->groups; entry < s->groups + s->group_count; entry++) {
        if (!entry->in_flight)
            continue;
        const mcx_xcap_entry listed = describe(entry, room->keys + used, room->ids + used);
        room->entries[diff.entry_count++] = listed;
        used += listed.key_count;
        withholds |= listed.state == MCX_XCAP_WITHHELD;
        diff.entry_count += list_withheld(entry, true, room->entries + diff.entry_count);
    }
    s->has_sent_keyless = withholds && used == 0;
    return bodies_write(bodies, TYPE_DIFF, &diff, error);
}

static mcx_status protect(subscription *s, sip_bodies *bodies, size_t *size, mcx_error *error)
{
    char type[PART_TYPE_SIZE];
    mcx_buffer joined;
    s->csk.now = s->server->base.home.now;
    TRY(bodies_protect(bodies, &s->csk, error));
    const mcx_status status = bodies_join(bodies, type, &joined, error);
    *size = joined.size;
    bytes_release(&joined);
    return status;
}

mcx_status document_write(subscription *s, sip_bodies *bodies, size_t *size, mcx_error *error)
{
    size_t entries = 1;
    size_t slots = 1;
    for (const subscribed_group *entry = s->groups; entry < s->groups + s->group_count; entry++) {
        entries += entry->in_flight ? 1 + list_withheld(entry, true, NULL) : 0;
        slots += entry->in_flight ? entry->slot_count : 0;
    }
    const document room = {calloc(entries, sizeof *room.entries), calloc(slots, sizeof *room.keys),
                           calloc(slots, sizeof *room.ids)};
    const mcx_status status = room.entries && room.keys && room.ids
                                  ? write_diff(s, &room, bodies, error)
                                  : FAIL_MEMORY(error);
    free(room.entries);
    free(room.keys);
    free(room.ids);
    TRY(status);
    *size = bodies->items->octets.size;
    return s->csk.ring ? protect(s, bodies, size, error) : MCX_OK;
}

notify_headers document_headers(const subscription *s, const char *reason)
{
    const int64_t left = (s->expires - clock_microseconds() + SECOND - 1) / SECOND;
    notify_headers headers;
    char state[40];
    if (reason)
        (void)snprintf(state, sizeof state, "terminated;reason=%s", reason);
    else
        (void)snprintf(state, sizeof state, "active;expires=%u", left > 1 ? (unsigned)left : 1);
    (void)snprintf(headers.text, sizeof headers.text,
                   "Event: " EVENT_KEYS "%s%s\r\n%sSubscription-State: %s\r\n",
                   *s->event_id ? ";id=" : "", s->event_id, s->contact, state);
    return headers;
}
