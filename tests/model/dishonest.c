/* The tricks of a partner's GMS, of the partner's KMS, and of a member. */
#include "model/model.h"

#include "base/calendar.h"

#define ROGUE_GROUP "sip:rogue-talk@county.example"

static party_id pick_home_radio(void)
{
    return (party_id)pick(P_DAVE);
}

/* By the addressee's clock, but no later than the key period that forge() signs for. */
static mcx_time date_for(party_id to)
{
    const key_set *const keys = keys_of(ring_of(to));
    return earlier(period_start(&keys->home->scheme, keys->period + 1) - 1, clock_of(to));
}

/* A GMK with sound parameters, whose sender knows it. */
static span seal_gmk(party_id to, uint32_t key_id, span secret, key_parameters terms)
{
    return forged_key(ring_of(P_ROGUE), ring_of(to), key_id, secret, &terms, date_for(to));
}

/* Our GMS relays whatever it is given for the rogue's group, and Mallory is its member. */
static void offer_for_relay(span message)
{
    const mcx_recipient mallory = address_of(P_MALLORY);
    mcx_delivery *delivery;
    uint32_t key_id;
    if (!takes(P_GMS, message, &key_id) ||
        mcx_group_relay(ring_of(P_GMS), ROGUE_GROUP, key_id, &mallory, 1, clock_of(P_GMS),
                        &world.rogue_relay, &failure) != MCX_OK ||
        mcx_group_deliver(world.rogue_relay, ring_of(P_GMS), key_id, mallory.uri, 0,
                          clock_of(P_GMS), &delivery, &failure) != MCX_OK) {
        tell("    our GMS refuses: %s", failure.text);
        return;
    }
    hand_over(P_MALLORY, first_message(delivery));
}

/* The rogue names a group of ours in a key of its own, or sends the incident group's key, which its
 * domain knows, as revoked or as that of its own group. */
void step_rogue_key(void)
{
    const key_record *const last = &world.keys[world.key_count - 1];
    const bool reuses = last->group == G_INCIDENT && pick(2);
    char *names[] = {strdup(ROGUE_GROUP), strdup(world.groups[pick(GROUPS)].uri)};
    const size_t first = pick(2);
    const key_parameters terms = {.revoked = reuses && pick(2),
                                  .activates = world.time + (mcx_time)pick(100),
                                  .groups = {names + first, first ? 1 : 1 + pick(2)}};
    const span secret = reuses ? last->secret : seeded_secret();
    const uint32_t key_id = reuses && pick(2) ? last->id : (uint32_t)pick(0x0fffffff);
    const party_id to = reuses || pick(2) ? pick_home_radio() : P_GMS;
    tell("the rogue sends %08x for %s to %s", key_id, terms.groups.items[0], name_of(to));
    if (reuses && !(last->entitled & BIT(to)))
        tell("    no: it is free to give away a key that it knows, which proves nothing");
    else if (to == P_GMS)
        offer_for_relay(seal_gmk(to, key_id, secret, terms));
    else
        hand_over(to, seal_gmk(to, key_id, secret, terms));
    free(names[0]);
    free(names[1]);
}

/* The rogue has overheard a message that our GMS made for itself as well, and signs that part. */
void step_rogue_copy(void)
{
    const key_record *const k = &world.keys[world.key_count - 1 - pick(3)];
    mcx_delivery *delivery;
    if (mcx_group_deliver(world.groups[k->group].at_gms, ring_of(P_GMS), k->id, NULL,
                          MCX_SEND_TO_SELF, NOW, &delivery, &failure) != MCX_OK)
        return;
    if (mcx_delivery_count(delivery) == 0) {
        mcx_delivery_free(delivery);
        return;
    }
    const mikey_message *const overheard = fields_of(first_message(delivery));
    mikey_message *const fields = frame_of(ring_of(P_ROGUE), ring_of(P_GMS), date_for(P_GMS));
    fields->sakke = overheard->to_self;
    fields->rand = overheard->rand;
    fields->csb_id = overheard->csb_id;
    fields->key_parameters = pick(2) ? overheard->key_parameters : (span){0};
    tell("the rogue copies the SAKKE-to-self of %08x", k->id);
    offer_for_relay(forge(fields, ring_of(P_ROGUE)));
}

void step_impostor(void)
{
    const party_id from = pick(2) ? P_FALSE_SERVER : P_FALSE_BOB;
    const party_id to = pick(2) ? P_ALICE : P_CAROL;
    const mcx_time now = clock_of(to);
    mcx_delivery *delivery;
    uint32_t key_id;
    OK(mcx_key_create(
        ring_of(from),
        OPTIONS(mcx_key_options, from == P_FALSE_BOB ? MCX_PCK : MCX_CSK, name_of(to), KMS_URI),
        now, &key_id, &failure));
    OK(mcx_key_deliver(ring_of(from), key_id, NULL, 0, 0, now, &delivery, &failure));
    tell("the county's KMS poses as %s", name_of(from));
    if (hand_over(to, first_message(delivery)))
        breach(NO_IMPOSTOR_IS_BELIEVED, "%s takes a key from %s of %s", name_of(to), name_of(from),
               COUNTY_KMS);
}

/* Mallory calls a fellow member with the group's key as the PCK, to keep that key from it. */
void step_mallory(void)
{
    const key_record *const k = &world.keys[world.key_count - 1 - pick(3)];
    const party_id to = (party_id)pick(P_MALLORY);
    if (!(k->entitled & BIT(P_MALLORY)) || !(k->entitled & BIT(to)))
        return;
    const uint32_t pck = 0x10000000U | (uint32_t)pick(0x0fffffff);
    tell("Mallory calls %s under the secret of %08x", name_of(to), k->id);
    hand_over(to, forged_key(ring_of(P_MALLORY), ring_of(to), pck, k->secret, NULL, date_for(to)));
}
