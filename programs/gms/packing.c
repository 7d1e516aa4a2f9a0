/* What goes into one NOTIFY, which has a limited size.
 *
 * An entry is sent whole (RFC 5875 4.7), and entries that do not fit wait for the next NOTIFY. An
 * entry that is too large by itself is sent in parts. Subscribers keep a key that is no longer
 * listed, but wipe a temporary group of which no key is listed. So each part has a key of the
 * temporary group, then what the subscriber lacks, with the keys in use if there is room.
 *
 * The sizes here are estimates. The notifier measures the result, and asks again if it must. */
#include "gms/gms.h"

#include <string.h>

/* Octets of markup, and the growth of a URI that is encrypted. */
#define DOCUMENT_MARKUP 110
#define SIGNATURE_SIZE 1400
#define ENTRY_MARKUP 170
#define KEY_MARKUP 80
#define TEMPORARY_GROUP_MARKUP 110
#define ENCRYPTION_OVERHEAD 120

static size_t size_of_uri(const subscription *s, const char *uri)
{
    return s->csk.ring ? strlen(uri) * 4 / 3 + ENCRYPTION_OVERHEAD : strlen(uri);
}

static size_t size_of_frame(const subscribed_group *entry)
{
    return (ENTRY_MARKUP + size_of_uri(entry->of, entry->asked->selector)) *
           (1 + entry->withheld_count);
}

static size_t size_of_slot(const subscribed_group *entry, const key_slot *slot)
{
    const cached_group *const source = slot->key.source;
    if (slot->state != SLOT_SEALED)
        return 0;
    return KEY_MARKUP + 2 * slot->message.size +
           (source == entry->source ? 0
                                    : TEMPORARY_GROUP_MARKUP + size_of_uri(entry->of, source->uri));
}

static size_t size_of_entry(const subscribed_group *entry)
{
    size_t size = size_of_frame(entry);
    for (size_t i = 0; i < entry->slot_count; i++)
        size += size_of_slot(entry, &entry->slots[i]);
    return size;
}

static bool entry_is_due(const subscribed_group *entry)
{
    for (size_t i = 0; i < entry->slot_count; i++)
        if (slot_is_due(&entry->slots[i]))
            return true;
    return entry->has_news;
}

bool subscription_has_due_entries(const subscription *s)
{
    for (size_t i = 0; i < s->group_count; i++)
        if (entry_is_due(&s->groups[i]))
            return true;
    return false;
}

static void log_too_large(const subscribed_group *entry, const char *what)
{
    char reason[MCX_URI_MAX + 128];
    (void)snprintf(reason, sizeof reason, "%s of %.*s does not fit into a NOTIFY of %zu octets",
                   what, MCX_URI_MAX, entry->source->uri, entry->of->notify_max);
    backlog_log(entry->of, MEMBER_TOO_LARGE, 0, reason);
    entry->of->has_oversized = true;
}

static bool take_slot(const subscribed_group *entry, key_slot *slot, size_t *room)
{
    const size_t size = size_of_slot(entry, slot);
    if (slot->state != SLOT_SEALED || slot->in_flight || size > *room)
        return false;
    slot->in_flight = true;
    *room -= size;
    return true;
}

/* The smallest live key of each temporary group. A group's slots lie together. */
static void take_temporary_keys(subscribed_group *entry, size_t *room)
{
    key_slot *smallest = NULL;
    for (size_t i = 0; i < entry->slot_count; i++) {
        key_slot *const slot = &entry->slots[i];
        if (slot->key.source != entry->source && slot->state == SLOT_SEALED && !slot->key.revoked &&
            (!smallest || slot->message.size < smallest->message.size))
            smallest = slot;
        if (smallest && (i + 1 == entry->slot_count || slot[1].key.source != slot->key.source)) {
            (void)take_slot(entry, smallest, room);
            smallest = NULL;
        }
    }
}

static void hold_back_larger(subscribed_group *entry, size_t room)
{
    for (key_slot *slot = entry->slots; slot < entry->slots + entry->slot_count; slot++) {
        if (!slot_is_due(slot) || slot->in_flight || size_of_slot(entry, slot) <= room)
            continue;
        char what[sizeof "key ffffffff"];
        (void)snprintf(what, sizeof what, "key %s", name_key(slot->key.key_id).text);
        log_too_large(entry, what);
        offers_note_answer(entry, slot, false);
    }
}

static bool carries_due_slot(const subscribed_group *entry)
{
    for (size_t i = 0; i < entry->slot_count; i++)
        if (entry->slots[i].in_flight && slot_is_due(&entry->slots[i]))
            return true;
    return false;
}

/* The first key that the subscriber lacks always fits, so each part gets somewhere. */
static void take_part(subscribed_group *entry, size_t room)
{
    key_slot *const end = entry->slots + entry->slot_count;
    take_temporary_keys(entry, &room);
    hold_back_larger(entry, room);
    for (key_slot *slot = entry->slots; slot < end; slot++)
        if (slot_is_due(slot) && slot->key.in_use)
            (void)take_slot(entry, slot, &room);
    bool has_due = carries_due_slot(entry);
    for (key_slot *slot = entry->slots; slot < end && !has_due; slot++)
        has_due = slot_is_due(slot) && take_slot(entry, slot, &room);
    for (key_slot *slot = entry->slots; slot < end; slot++)
        if (slot->key.in_use)
            (void)take_slot(entry, slot, &room);
    for (key_slot *slot = entry->slots; slot < end; slot++)
        if (slot_is_due(slot))
            (void)take_slot(entry, slot, &room);
    entry->in_flight = entry->has_news || carries_due_slot(entry);
}

static void set_in_flight(subscribed_group *entry, bool in_flight)
{
    entry->in_flight = in_flight;
    for (size_t i = 0; i < entry->slot_count; i++)
        entry->slots[i].in_flight = in_flight && entry->slots[i].state == SLOT_SEALED;
}

/* False if nothing of the entry can be sent. */
static bool take_large_entry(subscribed_group *entry, size_t room)
{
    if (size_of_frame(entry) <= room) {
        take_part(entry, room - size_of_frame(entry));
    } else {
        log_too_large(entry, "the selector");
        entry->news_held_back |= entry->has_news;
        entry->has_news = false;
        for (size_t i = 0; i < entry->slot_count; i++)
            if (slot_is_due(&entry->slots[i]))
                offers_note_answer(entry, &entry->slots[i], false);
    }
    if (!entry->in_flight)
        set_in_flight(entry, false);
    return entry->in_flight;
}

bool packing_choose(subscription *s, size_t room)
{
    const size_t markup =
        DOCUMENT_MARKUP + strlen(s->server->xcap_root) + (s->csk.ring ? SIGNATURE_SIZE : 0);
    bool has_any = false;
    room = room > markup ? room - markup : 0;
    for (size_t i = 0; i < s->group_count; i++)
        set_in_flight(&s->groups[i], false);
    for (size_t i = 0; i < s->group_count; i++) {
        subscribed_group *const entry = &s->groups[(s->next_entry + i) % s->group_count];
        if (!entry_is_due(entry))
            continue;
        const size_t size = size_of_entry(entry);
        if (has_any && (size > room || entry->goes_alone))
            break;
        if (size > room) {
            if (take_large_entry(entry, room))
                return true;
            continue;
        }
        set_in_flight(entry, true);
        has_any = true;
        room -= size;
        if (entry->goes_alone)
            break;
    }
    return has_any;
}
