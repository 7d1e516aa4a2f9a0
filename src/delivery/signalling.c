/* Who may have a key that belongs to no group. */
#include "delivery/delivery.h"

typedef struct {
    const roster *known;
    const mcx_recipient *asked; /* NULL for all who are known */
} selection;

static const member *select_recipient(const void *context, size_t index)
{
    const selection *const from = context;
    return from->asked ? roster_find(from->known, from->asked[index].uri)
                       : roster_at(from->known, index);
}

static mcx_status record(const mcx_keyring *ring, key *k, const mcx_recipient *recipient,
                         mcx_time now, mcx_error *error)
{
    member entry;
    TRY(keyring_enrol(ring, k->identity, recipient, now, &entry, error));
    const bool known = roster_find(&k->recipients, entry.uri) != NULL;
    if (!known && key_kind(k)->pairwise)
        return FAIL(error, MCX_E_WRONG_USE, "%s %08x is for %s alone", key_kind(k)->title, k->id,
                    k->peer);
    if (!known && k->parameters.revoked)
        return FAIL(error, MCX_E_REVOKED,
                    "%s was never sent %s %08x, and its revocation would disclose it", entry.uri,
                    key_kind(k)->title, k->id);
    return known && !recipient->kms_uri ? MCX_OK : roster_add(&k->recipients, &entry, error);
}

static mcx_status start(mcx_keyring *ring, key *k, const mcx_recipient *recipients, size_t count,
                        uint32_t flags, mcx_time now, mcx_delivery **delivery, mcx_error *error)
{
    for (size_t i = 0; i < count; i++)
        TRY(record(ring, k, &recipients[i], now, error));
    const selection from = {&k->recipients, count > 0 ? recipients : NULL};
    const audience to = {count > 0 ? count : roster_count(&k->recipients), select_recipient, &from};
    if (to.count == 0)
        return FAIL(error, MCX_E_NOT_FOUND, "%s %08x has not been sent to anyone",
                    key_kind(k)->title, k->id);
    return delivery_start(ring, k, &to, flags, now, delivery, error);
}

mcx_status mcx_key_deliver(mcx_keyring *ring, uint32_t key_id, const mcx_recipient *recipients,
                           size_t count, uint32_t flags, mcx_time now, mcx_delivery **delivery,
                           mcx_error *error)
{
    key *k;
    *delivery = NULL;
    TRY(keyring_held(ring, key_id, &k, error));
    const char *const obstacle = type_of(key_id) == MCX_SPK ? "is only ever provisioned by hand"
                                 : key_kind(k)->of_group    ? "is delivered by its group"
                                 : k->flags & KEY_RECEIVED
                                     ? "was not made here, so it cannot be sent on"
                                     : NULL;
    if (obstacle)
        return FAIL(error, MCX_E_WRONG_USE, "%s %08x %s", key_kind(k)->title, key_id, obstacle);
    if (count > MCX_RECIPIENTS_MAX)
        return FAIL(error, MCX_E_LIMIT, "the limit is %d recipients", MCX_RECIPIENTS_MAX);
    const size_t before = roster_count(&k->recipients);
    const mcx_status status = start(ring, k, recipients, count, flags, now, delivery, error);
    if (status != MCX_OK)
        roster_truncate(&k->recipients, before);
    else if (roster_count(&k->recipients) != before)
        key_recipients_changed(k);
    return status;
}
