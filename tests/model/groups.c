/* What the operators do, and what the model makes of it. */
#include "model/model.h"

static const char *const group_names[GROUPS] = {GROUP, "sip:police@example.org",
                                                "sip:incident@example.org"};

key_record *record_of(uint32_t key_id)
{
    for (size_t i = 0; i < world.key_count; i++)
        if (world.keys[i].id == key_id)
            return &world.keys[i];
    return NULL;
}

static void check_activation_differs(const key_record *made)
{
    const mcx_time activates = describe(ring_of(P_GMS), made->id, NOW).activates;
    mcx_key_info other = MCX_INIT(mcx_key_info);
    for (const key_record *k = world.keys; k < made; k++)
        if (k->group == made->group &&
            mcx_key_describe(ring_of(P_GMS), k->id, clock_of(P_GMS), &other, NULL) == MCX_OK &&
            other.activates == activates)
            breach(ACTIVATION_TIMES_DIFFER, "%08x and %08x", k->id, made->id);
}

/* Records the keys that the last call made, and sends them on their way. */
static void note_new_keys(group_id g, bool scheduled, bool cuts_off)
{
    group_record *const group = &world.groups[g];
    uint32_t key_id;
    for (size_t i = 0; mcx_group_key_at(group->at_gms, i, &key_id); i++) {
        if (record_of(key_id))
            continue;
        REQUIRE(world.key_count < KEYS_MAX);
        key_record *const k = &world.keys[world.key_count++];
        *k = (key_record){key_id, g, secret_of(ring_of(P_GMS), key_id), scheduled, cuts_off};
        k->entitled = group->members | (g == G_INCIDENT ? BIT(P_COUNTY_GMS) : 0);
        tell("    key %08x of %s activates at %+lld s", key_id, group->uri,
             (long long)(describe(ring_of(P_GMS), key_id, NOW).activates - NOW));
        check_activation_differs(k);
        post_news(k);
    }
    group->up_to_date = 0;
}

/* Only a clock that is over 26 hours behind ours keeps a key waiting that was active at once. */
static bool waits_at_county(const key_record *k)
{
    mcx_key_info info = MCX_INIT(mcx_key_info);
    return !k->scheduled && is_far_behind(P_DAVE) &&
           mcx_key_describe(ring_of(P_COUNTY_GMS), k->id, clock_of(P_COUNTY_GMS), &info, NULL) ==
               MCX_OK &&
           info.status == MCX_KEY_PENDING;
}

/* A newcomer may have the last key that took over at once, and scheduled keys that nothing has cut
 * off. The county's GMS can go only by the keys that have reached it. */
static void entitle(group_id g, party_id who)
{
    bool replaced = false;
    for (size_t i = world.key_count; i-- > 0;) {
        key_record *const k = &world.keys[i];
        if (k->group != g)
            continue;
        if (!replaced || k->scheduled)
            k->entitled |= BIT(who);
        if ((BIT(who) & COUNTY_RADIOS) && (!k->relayed || waits_at_county(k)))
            continue;
        replaced |= !k->scheduled;
        if (k->cuts_off)
            break;
    }
}

static void end_keys(group_id g)
{
    for (key_record *k = world.keys; k < world.keys + world.key_count; k++) {
        if (k->group == g && !k->must_end) {
            k->must_end = true;
            k->removed_at = clock_of(P_GMS);
        }
    }
}

static void set_members(group_id g, party_set members)
{
    group_record *const group = &world.groups[g];
    const bool some_left = group->members & ~members;
    for (party_id who = 0; who < RADIOS; who++)
        if (members & ~group->members & BIT(who))
            entitle(g, who);
    group->members = members;
    if (some_left)
        end_keys(g);
    note_new_keys(g, false, true);
}

static party_set incident_members(party_set county)
{
    return world.groups[G_FIRE].members | world.groups[G_POLICE].members | (county & COUNTY_RADIOS);
}

static void follow(void)
{
    group_record *const incident = &world.groups[G_INCIDENT];
    const mcx_group *const parts[] = {world.groups[G_FIRE].at_gms, world.groups[G_POLICE].at_gms};
    if (!incident->at_gms)
        return;
    OK(mcx_group_follow(incident->at_gms, ring_of(P_GMS), parts, 2, MCX_REKEY_BY_POLICY,
                        clock_of(P_GMS), &failure));
    set_members(G_INCIDENT, incident_members(incident->members));
}

static void revoke_key(group_id g, const key_record *k)
{
    OK(mcx_group_revoke(world.groups[g].at_gms, ring_of(P_GMS), k->id, clock_of(P_GMS), &failure));
    post_news(k);
}

static void regroup(void)
{
    group_record *const incident = &world.groups[G_INCIDENT];
    const mcx_group *const parts[] = {world.groups[G_FIRE].at_gms, world.groups[G_POLICE].at_gms};
    const mcx_recipient partner = address_of(P_COUNTY_GMS);
    OK(mcx_group_regroup(ring_of(P_GMS), incident->uri, parts, 2, NULL, clock_of(P_GMS),
                         &incident->at_gms, &failure));
    OK(mcx_group_add(incident->at_gms, ring_of(P_GMS), &partner, 1, MCX_REKEY_NEVER,
                     clock_of(P_GMS), &failure));
    incident->members = incident_members(BIT(P_DAVE));
    note_new_keys(G_INCIDENT, false, true);
}

void start_groups(void)
{
    for (group_id g = 0; g < GROUPS; g++)
        world.groups[g].uri = group_names[g];
    for (group_id g = 0; g < G_INCIDENT; g++) {
        const party_id second = g == G_FIRE ? P_MALLORY : P_CAROL;
        OK(mcx_group_create(ring_of(P_GMS), group_names[g],
                            RECIPIENTS(address_of(P_ALICE), address_of(P_BOB), address_of(second)),
                            NULL, NOW, &world.groups[g].at_gms, &failure));
        world.groups[g].members = BIT(P_ALICE) | BIT(P_BOB) | BIT(second);
        note_new_keys(g, false, false);
    }
    regroup();
}

/* The group comes back under its old name, while radios still hold the old group's keys. */
void step_regroup(void)
{
    group_record *const incident = &world.groups[G_INCIDENT];
    uint32_t key_id;
    tell("the incident group is dissolved, deleted and made again");
    OK(mcx_group_dissolve(incident->at_gms, ring_of(P_GMS), clock_of(P_GMS), &failure));
    for (size_t i = 0; mcx_group_key_at(incident->at_gms, i, &key_id); i++) {
        post_news(record_of(key_id));
        OK(mcx_key_forget(ring_of(P_GMS), key_id, &failure));
        record_of(key_id)->must_end = false; /* its revocation can no longer be demanded */
    }
    mcx_group_free(incident->at_gms);
    mcx_group_free(world.relay);
    world.relay = NULL;
    (void)!mcx_key_forget_group(ring_of(P_COUNTY_GMS), incident->uri, NULL);
    regroup();
}

static void join_county(party_id who)
{
    const mcx_recipient address = address_of(who);
    tell("%s joins at the county", name_of(who));
    if (world.relay)
        OK(mcx_group_add(world.relay, ring_of(P_COUNTY_GMS), &address, 1, MCX_REKEY_NEVER,
                         clock_of(P_COUNTY_GMS), &failure));
    set_members(G_INCIDENT, world.groups[G_INCIDENT].members | BIT(who));
}

/* Adding a member again, also to the temporary group, must change nothing. */
void step_join(void)
{
    const party_id who = (party_id)pick(RADIOS);
    const mcx_recipient address = address_of(who);
    const group_id g = (group_id)pick(GROUPS);
    if (BIT(who) & COUNTY_RADIOS) {
        join_county(who);
        return;
    }
    if (g == G_INCIDENT && !(world.groups[g].members & BIT(who)))
        return;
    tell("%s joins %s", name_of(who), group_names[g]);
    OK(mcx_group_add(world.groups[g].at_gms, ring_of(P_GMS), &address, 1, MCX_REKEY_BY_POLICY,
                     clock_of(P_GMS), &failure));
    set_members(g, world.groups[g].members | BIT(who));
    follow();
}

/* A partner makes no keys, so its operator asks ours to revoke them all. */
static void remove_at_county(party_id who)
{
    group_record *const incident = &world.groups[G_INCIDENT];
    const mcx_recipient address = address_of(who);
    const size_t before = world.key_count;
    tell("%s is removed at the county", name_of(who));
    if (world.relay)
        OK(mcx_group_remove(world.relay, ring_of(P_COUNTY_GMS), &address, 1, MCX_REKEY_NEVER,
                            clock_of(P_COUNTY_GMS), &failure));
    for (const key_record *k = world.keys; k < world.keys + before; k++)
        if (k->group == G_INCIDENT &&
            mcx_key_describe(ring_of(P_GMS), k->id, NOW, NULL, NULL) == MCX_OK)
            revoke_key(G_INCIDENT, k);
    set_members(G_INCIDENT, incident->members & ~BIT(who));
}

void step_remove(void)
{
    const party_id who = (party_id)pick(RADIOS);
    const mcx_recipient address = address_of(who);
    const group_id g = BIT(who) & COUNTY_RADIOS ? G_INCIDENT : (group_id)pick(G_INCIDENT);
    if (!(world.groups[g].members & BIT(who)))
        return;
    if (g == G_INCIDENT) {
        remove_at_county(who);
        return;
    }
    tell("%s is removed from %s", name_of(who), group_names[g]);
    OK(mcx_group_remove(world.groups[g].at_gms, ring_of(P_GMS), &address, 1, MCX_REKEY_BY_POLICY,
                        clock_of(P_GMS), &failure));
    set_members(g, world.groups[g].members & ~BIT(who));
    follow();
}

void step_rekey(void)
{
    static const mcx_time leads[] = {0, 0, 0, 15, 300, 3 * HOUR};
    const group_id g = (group_id)pick(GROUPS);
    const mcx_time lead = leads[pick(COUNT_OF(leads))];
    tell("%s is rekeyed, %lld s ahead", group_names[g], (long long)lead);
    OK(mcx_group_rekey(world.groups[g].at_gms, ring_of(P_GMS),
                       OPTIONS(mcx_group_options, .activates = lead ? clock_of(P_GMS) + lead : 0),
                       clock_of(P_GMS), &failure));
    note_new_keys(g, lead > 0, false);
}

/* As a server does, before it sends anything. */
void rescue(group_id g)
{
    mcx_group *const group = world.groups[g].at_gms;
    if (!mcx_group_is_stranded(group, ring_of(P_GMS), clock_of(P_GMS)))
        return;
    tell("%s is stranded, and rekeyed", group_names[g]);
    OK(mcx_group_rescue(group, ring_of(P_GMS), clock_of(P_GMS), &failure));
    REQUIRE(!mcx_group_is_stranded(group, ring_of(P_GMS), clock_of(P_GMS)));
    note_new_keys(g, false, false);
}

void step_revoke(void)
{
    const key_record *const k = &world.keys[world.key_count - 1 - pick(3)];
    if (mcx_key_describe(ring_of(P_GMS), k->id, NOW, NULL, NULL) != MCX_OK)
        return;
    tell("%08x is revoked", k->id);
    revoke_key(k->group, k);
    note_new_keys(k->group, false, true);
}
