/* Which MuSiKs clients should have (TS 33.180 5.9), and the renewal of the default one. The list is
 * read again only when a MuSiK changes, or reaches one of its dates. */
#include "signalling/server.h"

#include <stdlib.h>

#define LEAD_MAX 60 /* seconds */

static const mcx_key_query ANY_MUSIK = {.size = sizeof ANY_MUSIK, .type = MCX_MUSIK};

mcx_time renewal_lead(mcx_time lifetime)
{
    return lifetime / 4 < LEAD_MAX ? lifetime / 4 : LEAD_MAX;
}

mcx_status journal_new_key(const party *p, const char *user, uint32_t key_id)
{
    journal_set_author(p->db, BY_SCHEDULE("key send"));
    return journal_add(
        p->db,
        (journal_subject){.user = user, .has_key = true, .is_new_key = true, .key_id = key_id},
        p->error);
}

/* The change may be a new recipient. */
void musiks_note_change(musik_list *list, uint32_t key_id)
{
    list->is_current = false;
    for (wanted_musik *each = list->items; each < list->items + list->count; each++)
        if (each->key.key_id == key_id && !each->is_for_all)
            each->is_announced = false;
}

static bool is_in_use(const party *p, const mcx_key_info *key)
{
    mcx_key_query query = ANY_MUSIK;
    for (size_t i = 0; i == 0 || i < key->group_count; i++) {
        uint32_t current;
        query.group = key->group_count > 0 ? key->groups[i] : NULL;
        if (mcx_key_current(p->ring, &query, p->now, &current, NULL) == MCX_OK &&
            current == key->id)
            return true;
    }
    return false;
}

static void note_date(musik_list *list, mcx_time date)
{
    if (date > list->read_at && date < list->valid_until)
        list->valid_until = date;
}

static mcx_status note_musik(const server_options *options, const party *p, const mcx_key_info *key,
                             musik_list *list)
{
    const bool revoked = key->status == MCX_KEY_REVOKED;
    const bool is_kept_default = options->keeps_musik && key->group_count == 0;
    const mcx_time renewal = key->expires - renewal_lead(options->musik_lifetime);
    note_date(list, key->activates);
    note_date(list, key->expires);
    note_date(list, key->expires + 1);
    if (is_kept_default) {
        note_date(list, renewal);
        list->lacks_default = key->status >= MCX_KEY_EXPIRED || (key->expires && renewal <= p->now);
    }
    if (key->status == MCX_KEY_EXPIRED || (key->status == MCX_KEY_ACTIVE && !is_in_use(p, key)))
        return MCX_OK;
    wanted_musik *const more = reallocarray(list->items, list->count + 1, sizeof *more);
    if (!more)
        return FAIL_MEMORY(p->error);
    list->items = more;
    more[list->count++] = (wanted_musik){{key->id, revoked}, is_kept_default && !revoked};
    return MCX_OK;
}

static mcx_status read_list(const server_options *options, const party *p, musik_list *list)
{
    uint32_t key_id;
    *list = (musik_list){.lacks_default = options->keeps_musik,
                         .is_current = true,
                         .read_at = p->now,
                         .valid_until = INT64_MAX};
    for (size_t cursor = 0; mcx_key_next_matching(p->ring, &ANY_MUSIK, &cursor, &key_id);) {
        mcx_key_info key = MCX_INIT(mcx_key_info);
        TRY(mcx_key_describe(p->ring, key_id, p->now, &key, p->error));
        if (!key.from)
            TRY(note_musik(options, p, &key, list));
    }
    return mcx_keyring_check(p->ring, p->error);
}

static bool was_announced(const musik_list *list, receipt key)
{
    for (const wanted_musik *each = list->items; each < list->items + list->count; each++)
        if (each->key.key_id == key.key_id)
            return each->is_announced && each->key.revoked == key.revoked;
    return false;
}

static void announce(server *s, const party *p, const wanted_musik *musik)
{
    const char *user;
    s->changed.everyone |= musik->is_for_all;
    for (size_t i = 0;
         !musik->is_for_all && (user = mcx_key_recipient_at(p->ring, musik->key.key_id, i)); i++)
        changes_note_user(s, user);
}

static mcx_status refresh_list(party *p, void *context)
{
    server *const s = context;
    musik_list fresh;
    const mcx_status status = read_list(&s->options, p, &fresh);
    if (status != MCX_OK) {
        free(fresh.items);
        return status;
    }
    for (wanted_musik *each = fresh.items; each < fresh.items + fresh.count; each++) {
        if (!was_announced(&s->musiks, each->key))
            announce(s, p, each);
        each->is_announced = true;
    }
    free(s->musiks.items);
    s->musiks = fresh;
    return MCX_OK;
}

/* Another node may have made one while we waited for the lock. Clients get a planned successor a
 * while before it is used. */
static mcx_status make_default(party *p, void *context)
{
    server *const s = context;
    uint32_t key_id;
    TRY(refresh_list(p, s));
    if (!s->musiks.lacks_default)
        return MCX_OK;
    const bool has_time = mcx_key_current(p->ring, &ANY_MUSIK, p->now, &key_id, NULL) == MCX_OK;
    const mcx_time lifetime = s->options.musik_lifetime;
    const mcx_key_options next = {.size = sizeof next,
                                  .type = MCX_MUSIK,
                                  .activates = has_time ? p->now + renewal_lead(lifetime) / 2 : 0,
                                  .expires = lifetime ? p->now + lifetime : 0};
    s->musiks.is_current = false;
    TRY(mcx_key_create(p->ring, &next, p->now, &key_id, p->error));
    return journal_new_key(p, NULL, key_id);
}

static bool is_stale(const musik_list *list, mcx_time now)
{
    return !list->is_current || now < list->read_at || now >= list->valid_until;
}

mcx_status musiks_refresh(server *s, party *p)
{
    return is_stale(&s->musiks, p->now) ? refresh_list(p, s) : MCX_OK;
}

static mcx_status keep_up(server *s)
{
    const musik_list *const list = &s->musiks;
    if (is_stale(list, s->base.home.now))
        TRY(node_transact(&s->base, READING, BOOKKEEPING, refresh_list, s));
    return list->lacks_default ? node_transact(&s->base, WRITING, BOOKKEEPING, make_default, s)
                               : MCX_OK;
}

void musiks_run(server *s)
{
    if (clock_microseconds() >= s->musiks.next_try &&
        node_report(&s->base, "musik_failed", keep_up(s)) != MCX_OK)
        s->musiks.next_try = clock_microseconds() + SECOND;
}
