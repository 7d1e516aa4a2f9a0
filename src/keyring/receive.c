/* Taking I_MESSAGEs through their steps, in batches. The ring's keys change only in the last. */
#include "keyring/arrival.h"

#include "base/secret.h"
#include "keyring/succession.h"

#include <mcxsec/reception.h>
#include <stdlib.h>

/* A key set's tables cost about what they save on this many messages, without IFMA. */
#define TABLES_FROM 8

typedef struct {
    arrival steps;
    bool opened;
    mcx_error verdict;
    char *from_kms_uri;
    char *sip_identity;
    uint8_t octets[];
} item;

struct mcx_reception {
    mcx_keyring *ring;
    mcx_time now;
    size_t count;
    size_t capacity;
    item **items;
};

mcx_status mcx_reception_new(mcx_keyring *ring, mcx_time now, mcx_reception **reception,
                             mcx_error *error)
{
    *reception = malloc(sizeof **reception);
    if (!*reception)
        return FAIL_MEMORY(error);
    **reception = (mcx_reception){ring, now};
    return MCX_OK;
}

static void note_verdict(item *each, mcx_status status)
{
    each->verdict.status = status;
}

static void item_free(item *each)
{
    key_free(each->steps.k);
    free(each->from_kms_uri);
    free(each->sip_identity);
    free(each);
}

void mcx_reception_free(mcx_reception *reception)
{
    if (!reception)
        return;
    for (size_t i = 0; i < reception->count; i++)
        item_free(reception->items[i]);
    free(reception->items);
    free(reception);
}

static mcx_status make_room(mcx_reception *reception, mcx_error *error)
{
    if (reception->count == MCX_RECEPTION_MAX)
        return FAIL(error, MCX_E_LIMIT, "a reception takes at most %d messages", MCX_RECEPTION_MAX);
    if (reception->count < reception->capacity)
        return MCX_OK;
    const size_t capacity = 2 * reception->capacity + 1;
    item **const items = realloc(reception->items, capacity * sizeof(item *));
    if (!items)
        return FAIL_MEMORY(error);
    reception->items = items;
    reception->capacity = capacity;
    return MCX_OK;
}

static mcx_status consider_tables(mcx_keyring *ring, const key_set *addressed, mcx_error *error)
{
    key_set *const keys = directory_find_key_set(&ring->known, addressed->home, &addressed->uid);
    if (ring->no_tables || keys->tables || ++keys->messages_seen < TABLES_FROM)
        return MCX_OK;
    const identifier id = uid_in_form(&keys->uid, keys->sakke_form);
    return sakke_tabulate_rsk(ring->fields, &keys->home->sakke, identifier_span(&id), &keys->rsk,
                              &keys->tables, error);
}

static mcx_status start_item(mcx_keyring *ring, item *each, size_t size,
                             const mcx_receive_options *options, mcx_error *error)
{
    mcx_receive_options *const given = &each->steps.options;
    each->steps.ring = ring;
    each->steps.limits = ring->limits;
    TRY(sized_read(given, sizeof *given, options, error));
    TRY(text_copy(given->from_kms_uri, &each->from_kms_uri, error));
    TRY(text_copy(given->sip_identity, &each->sip_identity, error));
    const mcx_status status =
        arrival_read(&each->steps, (span){each->octets, size}, &each->verdict);
    note_verdict(each, status);
    *given = (mcx_receive_options){.from_kms_uri = each->from_kms_uri, .sent = given->sent};
    if (status != MCX_OK)
        return MCX_OK;
    /* Opening may run in several threads, so the key that it asks about is loaded here. */
    if (!traits_of(type_of(each->steps.message.csb_id))->of_group)
        (void)keyring_find(ring, each->steps.message.csb_id);
    TRY(records_check(ring, error));
    return consider_tables(ring, each->steps.who.ours, error);
}

mcx_status mcx_reception_add(mcx_reception *reception, const uint8_t *message, size_t size,
                             const mcx_receive_options *options, mcx_error *error)
{
    const size_t kept = size > MCX_MESSAGE_MAX ? 0 : size; /* a longer one is refused unread */
    TRY(make_room(reception, error));
    item *const each = calloc(1, sizeof *each + kept);
    if (!each)
        return FAIL_MEMORY(error);
    if (kept > 0)
        memcpy(each->octets, message, kept);
    const mcx_status status = start_item(reception->ring, each, size, options, error);
    if (status == MCX_OK)
        reception->items[reception->count++] = each;
    else
        item_free(each);
    return status;
}

/* Items that are ready for their pairing, all under one key set. */
typedef struct {
    size_t count;
    item *items[ARRIVALS_TOGETHER_MAX];
    arrival *steps[ARRIVALS_TOGETHER_MAX];
} queue;

static void drain(queue *waiting)
{
    if (waiting->count > 0)
        arrivals_decapsulate(waiting->steps, waiting->count);
    for (size_t i = 0; i < waiting->count; i++)
        note_verdict(waiting->items[i],
                     arrival_finish_key(waiting->steps[i], &waiting->items[i]->verdict));
    waiting->count = 0;
}

static mcx_status approach(item *each, mcx_time now)
{
    TRY(each->verdict.status);
    TRY(arrival_authenticate(&each->steps, now, &each->verdict));
    return arrival_begin_key(&each->steps, &each->verdict);
}

/* Around a period's boundary two key sets are in use. Each gets a pass of its own, so that mixed
 * messages still fill the lanes. */
void mcx_reception_open(const mcx_reception *reception, size_t first, size_t count)
{
    const size_t end =
        first < reception->count ? first + smaller(count, reception->count - first) : first;
    queue waiting = {0};
    for (size_t start = first; start < end; start++) {
        if (reception->items[start]->opened)
            continue;
        const key_set *const keys = reception->items[start]->steps.who.ours;
        for (size_t i = start; i < end; i++) {
            item *const each = reception->items[i];
            if (each->opened || each->steps.who.ours != keys)
                continue;
            each->opened = true;
            note_verdict(each, approach(each, reception->now));
            if (each->verdict.status != MCX_OK)
                continue;
            waiting.items[waiting.count] = each;
            waiting.steps[waiting.count++] = &each->steps;
            if (waiting.count == ARRIVALS_TOGETHER_MAX)
                drain(&waiting);
        }
        drain(&waiting);
    }
}

static mcx_status opened_item(const mcx_reception *reception, size_t index, item **found,
                              mcx_error *error)
{
    if (index >= reception->count)
        return FAIL(error, MCX_E_ARGUMENT, "the reception has only %zu messages", reception->count);
    mcx_reception_open(reception, index, 1);
    *found = reception->items[index];
    if ((*found)->verdict.status != MCX_OK && error)
        *error = (*found)->verdict;
    return (*found)->verdict.status;
}

mcx_status mcx_reception_preview(const mcx_reception *reception, size_t index,
                                 mcx_keyring **preview, uint32_t *key_id, mcx_error *error)
{
    item *each;
    key *copy = NULL;
    *preview = NULL;
    TRY(opened_item(reception, index, &each, error));
    TRY(mcx_keyring_new(preview, error));
    (*preview)->limits = reception->ring->limits;
    mcx_status status = keyring_reserve(*preview, each->steps.k, error);
    if (status == MCX_OK)
        status = key_duplicate(each->steps.k, &(table){0}, &copy, error);
    if (status == MCX_OK) {
        succession_note_date(copy, copy, reception->now);
        keyring_insert(*preview, copy);
        *key_id = each->steps.k->id;
        return MCX_OK;
    }
    mcx_keyring_free(*preview);
    *preview = NULL;
    return status;
}

/* The replay cache may have moved on since the message was opened. */
static mcx_status store_key(mcx_reception *reception, arrival *steps, const char *sip_identity,
                            mcx_error *error)
{
    key *const k = steps->k;
    TRY(arrival_check_fresh(steps, reception->now, error));
    if (sip_identity && (k->flags & KEY_SERVER_SIDE)) {
        TRY(mcx_uri_check(sip_identity, "the SIP identity", error));
        TRY(text_copy(sip_identity, &k->sip_identity, error));
    }
    if (key_kind(k)->of_group)
        return keyring_admit(reception->ring, &steps->k, NULL, reception->now, error);
    const replay_entry entry = replay_entry_for(steps->message.signed_part, steps->sent);
    return keyring_admit(reception->ring, &steps->k, &entry, reception->now, error);
}

mcx_status mcx_reception_accept(mcx_reception *reception, size_t index, const char *sip_identity,
                                uint32_t *key_id, mcx_error *error)
{
    item *each;
    TRY(opened_item(reception, index, &each, error));
    const uint32_t id = each->steps.k->id;
    note_verdict(each,
                 FAIL(&each->verdict, MCX_E_ARGUMENT, "message %zu was accepted before", index));
    TRY(store_key(reception, &each->steps, sip_identity ? sip_identity : each->sip_identity,
                  error));
    *key_id = id;
    if (each->steps.options.sent)
        *each->steps.options.sent = each->steps.sent;
    return MCX_OK;
}

mcx_status mcx_keyring_receive(mcx_keyring *ring, const uint8_t *message, size_t size,
                               const mcx_receive_options *options, mcx_time now, uint32_t *key_id,
                               mcx_error *error)
{
    mcx_reception *reception;
    TRY(mcx_reception_new(ring, now, &reception, error));
    mcx_status status = mcx_reception_add(reception, message, size, options, error);
    if (status == MCX_OK)
        status = mcx_reception_accept(reception, 0, NULL, key_id, error);
    mcx_reception_free(reception);
    return status;
}
