/* A subscription's record in the store, which is sealed like any other:
 *
 *     {"version": 1, "member", "device", "list": the resource list in XML, "event_id",
 *      "contact", "expires", "token_expires", "is_settled", "dialog": see dialog_save(),
 *      "csk": a saved ring in base64, "csk_id"}
 *
 * What the subscriber holds is not in the record, so that a rekey need not rewrite it. A
 * subscription is settled if the member's confirmations tell that: it has confirmed all that its
 * last SUBSCRIBE brought, and it holds no key of a temporary group. One that is not settled is sent
 * everything after a restore. */
#include "gms/gms.h"

#include "lib/base/json.h"
#include "lib/base/json_bytes.h"
#include "lib/store/sql.h"

#include <stdlib.h>
#include <string.h>

#define RECORD_VERSION 1

static bool add_csk(json_t *record, const xml_key *csk)
{
    mcx_buffer ring;
    if (mcx_keyring_save(csk->ring, &ring, NULL) != MCX_OK)
        return false;
    const int failed = json_object_update_new(
        record, json_pack("{so sI}", "csk", json_base64(&ring), "csk_id", (json_int_t)csk->key_id));
    mcx_buffer_free(&ring);
    return !failed;
}

/* The texts that a peer chose are kept as octets, since they need not be UTF-8. */
static json_t *json_octets(const char *text)
{
    const mcx_buffer octets = sql_lend(sql_text(text));
    return json_base64(&octets);
}

static bool write_record(subscription *s, mcx_time expires, mcx_buffer *state)
{
    const mcx_body_contents wanted = {.size = sizeof wanted,
                                      .kind = MCX_BODY_RESOURCE_LIST,
                                      .entries = s->list->entries,
                                      .entry_count = s->list->entry_count};
    mcx_buffer list;
    if (mcx_body_contents_write(&wanted, &list, NULL) != MCX_OK)
        return false;
    json_auto_t *record =
        json_pack("{si ss sI ss% so ss sI sI sb so}", "version", RECORD_VERSION, "member",
                  s->owner->uri, "device", (json_int_t)s->device, "list", (const char *)list.data,
                  list.size, "event_id", json_octets(s->event_id), "contact", s->contact, "expires",
                  (json_int_t)expires, "token_expires", (json_int_t)s->token_expires, "is_settled",
                  s->is_settled, "dialog", dialog_save(&s->dialog));
    mcx_buffer_free(&list);
    return record && (!s->csk.ring || add_csk(record, &s->csk)) && json_line(record, state);
}

/* A dormant subscription's row has expired, so that its member is not shown as subscribed. */
uint64_t subscription_store(subscription *s, const char *held_by)
{
    gms *const g = s->server;
    const mcx_time expires = service_now(g->base.options.host) +
                             (s->expires - clock_microseconds() + SECOND - 1) / SECOND;
    book_entry entry = {s->first_ticket || held_by ? BOOK_SUBSCRIPTION : BOOK_NEW_SUBSCRIPTION,
                        .device = s->device, .subscription = s->number,
                        .expires = s->is_dormant ? 0 : expires};
    const uint64_t ticket = write_record(s, expires, &entry.state)
                                ? bookkeeping_add(&g->scheduler, s->owner->uri, held_by, entry)
                                : 0;
    if (!ticket)
        LOG_LIMITED(g->base.options.host->log, "store_failed", {"member", s->owner->uri},
                    {"reason", "there is no memory to store a subscription"});
    if (!s->first_ticket)
        s->first_ticket = ticket;
    return ticket;
}

static bool has_settled(const subscription *s)
{
    for (const subscribed_group *entry = s->groups; entry < s->groups + s->group_count; entry++) {
        if (!s->is_settled && (entry->has_news || entry->in_flight || entry->news_held_back ||
                               offers_hold_back_revocation(entry)))
            return false;
        for (size_t i = 0; i < entry->slot_count; i++) {
            const key_slot *const slot = &entry->slots[i];
            if ((slot->key.source != entry->source && !slot->key.revoked) ||
                (!s->is_settled && slot_is_owed(slot)))
                return false;
        }
    }
    return s->is_settled || (!s->was_refreshed && !s->wants_all && !s->has_more);
}

void subscription_update_store(subscription *s)
{
    if (s->is_ending || s->has_ended || !LIST_EMPTY(&s->awaited))
        return;
    const bool is_settled = has_settled(s);
    if (is_settled == s->is_settled && !dialog_needs_saving(&s->dialog))
        return;
    s->is_settled = is_settled;
    (void)subscription_store(s, NULL);
}

static mcx_status read_contents(stored_subscription *found, mcx_error *error)
{
    const json_t *const list = json_object_get(found->record, "list");
    const json_t *const csk = json_object_get(found->record, "csk");
    mcx_buffer ring;
    if (!json_is_string(list) || (csk && !json_read_base64(csk, &ring)))
        return FAIL(error, E_DAMAGED, "a stored subscription is damaged");
    const mcx_status status =
        csk ? mcx_keyring_restore(ring.data, ring.size, &found->csk, error) : MCX_OK;
    if (csk)
        bytes_release(&ring);
    TRY(status);
    return mcx_body_contents_read((const uint8_t *)json_string_value(list),
                                  json_string_length(list), &found->list, error);
}

static mcx_status find_server(const party *p, stored_subscription *found)
{
    char server[MCX_URI_MAX + 1];
    found->member = strdup(json_text_at(found->record, "member"));
    if (!found->member)
        return FAIL_MEMORY(p->error);
    TRY(subscription_table_find_server(p->db, found->member, found->number, server, p->error));
    found->server = strdup(server);
    return found->server ? MCX_OK : FAIL_MEMORY(p->error);
}

mcx_status stored_subscription_read(gms *g, const party *p, stored_subscription *found)
{
    const mcx_status status =
        record_get(p, KIND_SUBSCRIPTION, name_subscription(found->number).text, &found->record);
    if (status != E_DAMAGED)
        TRY(status);
    if (!found->server)
        TRY(find_server(p, found));
    if (!found->record)
        return MCX_OK;
    const mcx_status contents = read_contents(found, p->error);
    if (contents == MCX_OK)
        return subscription_load_list(g, p, found->list);
    json_decref(found->record);
    found->record = NULL;
    return contents == MCX_E_MEMORY ? contents : MCX_OK;
}

void stored_subscription_free(stored_subscription *found)
{
    free(found->member);
    free(found->server);
    json_decref(found->record);
    mcx_body_contents_free(found->list);
    mcx_keyring_free(found->csk);
    *found = (stored_subscription){0};
}

static mcx_status restore_event_id(subscription *s, const json_t *record, mcx_error *error)
{
    mcx_buffer id;
    if (!json_read_base64(json_object_get(record, "event_id"), &id))
        return FAIL(error, E_DAMAGED, "a stored subscription is damaged");
    memcpy(s->event_id, id.data, id.size < EVENT_ID_SIZE ? id.size : EVENT_ID_SIZE - 1);
    bytes_release(&id);
    return MCX_OK;
}

/* A NOTIFY moves the dialog's target (RFC 6665 4.1.3), so that refreshes come to this node. */
static mcx_status restore(subscription *s, stored_subscription *found, int64_t clock_lead,
                          mcx_error *error)
{
    gms *const g = s->server;
    const json_t *const record = found->record;
    const int64_t left =
        json_number_at(record, "expires") - clock_lead - service_now(g->base.options.host);
    s->device = (uint64_t)json_number_at(record, "device");
    s->token_expires = json_number_at(record, "token_expires");
    s->expires =
        clock_microseconds() + SECOND * (left < 0                      ? 0
                                         : left < SUBSCRIPTION_SECONDS ? left
                                                                       : SUBSCRIPTION_SECONDS);
    s->is_settled = json_is_true(json_object_get(record, "is_settled"));
    s->is_restored = s->is_settled;
    s->was_refreshed = !s->is_settled;
    s->csk = (xml_key){found->csk, (uint32_t)json_number_at(record, "csk_id")};
    found->csk = NULL;
    TRY(restore_event_id(s, record, error));
    TRY(dialog_restore(&s->dialog, &g->endpoint, json_object_get(record, "dialog"), error));
    endpoint_contact(&s->dialog.flow, s->contact);
    s->needs_notify = !json_member_is(record, "contact", s->contact);
    TRY(subscription_set_list(s, &found->list, error));
    return subscription_enrol(s, found->number, json_text_at(record, "member"), error);
}

mcx_status stored_subscription_restore(gms *g, stored_subscription *found, int64_t clock_lead,
                                       subscription **made, mcx_error *error)
{
    if (!found->record)
        return FAIL(error, E_DAMAGED, "its record is missing or damaged");
    subscription *const s = subscription_new(g);
    const mcx_status status = s ? restore(s, found, clock_lead, error) : FAIL_MEMORY(error);
    if (status == MCX_OK)
        *made = s;
    else if (s)
        subscription_free(s);
    return status;
}
