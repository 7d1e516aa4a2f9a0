/* Messages on their way. One that is posted stays in the network for good, so it may arrive late,
 * many times or never. A radio that catches up gets what a server would send it now. */
#include "model/model.h"

#define POSTED_MAX 16384
#define RECENT 12 /* half of all deliveries are of the last so many */

static struct {
    party_id to;
    const key_record *key;
    span message;
} posted[POSTED_MAX];
static size_t posted_count;

span message_for(party_id to, const key_record *k)
{
    const bool relayed = BIT(to) & COUNTY_RADIOS;
    const party_id gms = relayed ? P_COUNTY_GMS : P_GMS;
    const mcx_group *const group = !relayed                 ? world.groups[k->group].at_gms
                                   : k->group == G_INCIDENT ? world.relay
                                                            : NULL;
    mcx_delivery *delivery;
    if (!group)
        return (span){0};
    mcx_group_revoke_due(group, ring_of(gms), NULL, clock_of(gms));
    if (mcx_group_deliver(group, ring_of(gms), k->id, name_of(to), 0, clock_of(gms), &delivery,
                          &failure) != MCX_OK)
        return (span){0};
    return first_message(delivery);
}

/* Sealing is slow, so a message that is going to be lost is not made. */
static void post(party_id to, const key_record *k)
{
    const span message = pick(3) > 0 ? message_for(to, k) : (span){0};
    if (!message.data)
        return;
    REQUIRE(posted_count < POSTED_MAX);
    posted[posted_count].to = to;
    posted[posted_count].key = k;
    posted[posted_count++].message = message;
}

void post_news(const key_record *k)
{
    for (party_id who = 0; who < RADIOS; who++)
        if (BIT(who) & HOME_RADIOS)
            post(who, k);
    post(P_COUNTY_GMS, k);
}

/* Messages about an incident group that has since been deleted are no longer relayed. */
static void relay(const key_record *k, span message)
{
    mcx_recipient members[RADIOS];
    size_t count = 0;
    for (party_id who = P_DAVE; who < RADIOS && !world.relay; who++)
        if (world.groups[G_INCIDENT].members & BIT(who))
            members[count++] = address_of(who);
    if (mcx_key_describe(ring_of(P_GMS), k->id, NOW, NULL, NULL) != MCX_OK ||
        !hand_over(P_COUNTY_GMS, message))
        return;
    if (mcx_group_relay(ring_of(P_COUNTY_GMS), world.groups[G_INCIDENT].uri, k->id, members, count,
                        clock_of(P_COUNTY_GMS), &world.relay, &failure) != MCX_OK)
        breach(MEMBERS_HEAR_EACH_OTHER, "%08x is not relayed: %s", k->id, failure.text);
    record_of(k->id)->relayed = true;
    record_of(k->id)->entitled |= count > 0 ? world.groups[G_INCIDENT].members & COUNTY_RADIOS : 0;
}

void step_deliver(void)
{
    if (posted_count == 0)
        return;
    const size_t among = pick(2) && posted_count > RECENT ? RECENT : posted_count;
    const size_t chosen = posted_count - 1 - pick(among);
    const key_record *const k = posted[chosen].key;
    tell("a message with %08x arrives", k->id);
    if (posted[chosen].to != P_COUNTY_GMS) {
        hand_over(posted[chosen].to, posted[chosen].message);
        return;
    }
    relay(k, posted[chosen].message);
    post(P_DAVE, k);
    post(P_ERIN, k);
}

/* The end of an overlap is not the revocation, which a server offers until it is confirmed. */
static bool is_revoked_at(party_id who, const key_record *k)
{
    return holds_for_its_group(who, k) && keyring_find(ring_of(who), k->id)->parameters.revoked;
}

/* Everything of one group, in a random order, except revocations that have arrived before. */
static void send_all(party_id to, group_id g)
{
    static party_set has_revocation[KEYS_MAX];
    const size_t first = pick(world.key_count);
    const bool backwards = pick(2);
    for (size_t i = 0; i < world.key_count; i++) {
        const size_t at = (first + (backwards ? world.key_count - i : i)) % world.key_count;
        const key_record *const k = &world.keys[at];
        const span message =
            k->group == g && !(has_revocation[at] & BIT(to)) ? message_for(to, k) : (span){0};
        if (message.data && to == P_COUNTY_GMS)
            relay(k, message);
        else if (message.data)
            hand_over(to, message);
        has_revocation[at] |= is_revoked_at(to, k) ? BIT(to) : 0;
    }
}

static void catch_up(party_id who, group_id g)
{
    tell("%s gets all its messages for %s", name_of(who), world.groups[g].uri);
    if (BIT(who) & COUNTY_RADIOS)
        send_all(P_COUNTY_GMS, g);
    send_all(who, g);
    world.groups[g].up_to_date |= BIT(who);
    for (key_record *k = world.keys; k < world.keys + world.key_count; k++)
        if (k->group == g && k->must_end && llabs(clock_of(P_GMS) - k->removed_at) >= OVERLAP &&
            mcx_key_describe(ring_of(P_GMS), k->id, NOW, NULL, NULL) == MCX_OK)
            k->told |= BIT(who);
}

void step_catch_up(void)
{
    const group_id g = (group_id)pick(GROUPS);
    rescue(g);
    for (party_id who = 0; who < RADIOS; who++)
        if ((world.groups[g].members & BIT(who)) && pick(3) > 0)
            catch_up(who, g);
}

/* An honest radio wipes the keys of a group that it is not in. */
void step_leave(void)
{
    const party_id who = (party_id)pick(RADIOS);
    const group_record *const group = &world.groups[pick(GROUPS)];
    if (who == P_MALLORY || (group->members & BIT(who)))
        return;
    tell("%s wipes the keys of %s", name_of(who), group->uri);
    (void)!mcx_key_forget_group(ring_of(who), group->uri, NULL);
}
