/* The parties, and what happens to them whatever the groups do: time, wrong clocks and restarts. */
#include "model/model.h"

#define COUNTY_GMS "sip:gms@county.example"
#define ROGUE "sip:rogue@county.example"
#define STORY_MAX (HOUR * 24 * 20) /* so that no clock leaves the key periods that are held */

static const actor cast[PARTIES] = {
    [P_ALICE] = {ALICE, KMS_URI},
    [P_BOB] = {BOB, KMS_URI},
    [P_CAROL] = {CAROL, KMS_URI},
    [P_MALLORY] = {"sip:mallory@example.org", KMS_URI},
    [P_DAVE] = {"sip:dave@county.example", COUNTY_KMS},
    [P_ERIN] = {"sip:erin@county.example", COUNTY_KMS},
    [P_GMS] = {GMS, KMS_URI},
    [P_COUNTY_GMS] = {COUNTY_GMS, COUNTY_KMS},
    [P_ROGUE] = {ROGUE, COUNTY_KMS},
    [P_SERVER] = {SERVER, KMS_URI},
    [P_FALSE_SERVER] = {SERVER, COUNTY_KMS},
    [P_FALSE_BOB] = {BOB, COUNTY_KMS},
};

mcx_keyring *ring_of(party_id who)
{
    return world.parties[who].ring;
}

mcx_time clock_of(party_id who)
{
    return world.time + world.parties[who].clock_error;
}

mcx_recipient address_of(party_id who)
{
    return (mcx_recipient){cast[who].uri, cast[who].kms_uri};
}

const char *name_of(party_id who)
{
    return cast[who].uri;
}

/* Tables would be built anew after every restart. */
void decline_tables(mcx_keyring *ring)
{
    OK(mcx_keyring_configure(ring, OPTIONS(mcx_settings, .no_tables = true), &failure));
}

void cast_parties(void)
{
    const mcx_kms *const county = new_kms(OPTIONS(mcx_kms_options, .uri = COUNTY_KMS));
    world.time = NOW;
    for (party_id who = 0; who < PARTIES; who++) {
        const bool is_home = strcmp(cast[who].kms_uri, KMS_URI) == 0;
        const mcx_kms *const kms = is_home ? home_kms() : county;
        mcx_keyring *const ring = party_of(kms, cast[who].uri);
        decline_tables(ring);
        trust_domain(ring, is_home ? county : home_kms());
        give_keys(ring, kms, cast[who].uri, NOW + PERIOD);
        world.parties[who] = cast[who];
        world.parties[who].ring = ring;
        if (who < RADIOS)
            trust(ring, MCX_ROLE_GMS, is_home ? GMS : COUNTY_GMS, NULL);
        if (BIT(who) & HOME_RADIOS)
            trust(ring, MCX_ROLE_SERVER, SERVER, NULL);
        if (BIT(who) & (HOME_RADIOS | BIT(P_GMS)))
            trust(ring, MCX_ROLE_GMS, ROGUE, COUNTY_KMS);
    }
    trust(ring_of(P_COUNTY_GMS), MCX_ROLE_GMS, GMS, KMS_URI);
}

/* A trick that fails for being badly made would prove nothing. */
bool takes(party_id to, span message, uint32_t *key_id)
{
    const mcx_status status = mcx_keyring_receive(ring_of(to), message.data, message.size, NULL,
                                                  clock_of(to), key_id, &failure);
    REQUIRE(status != MCX_E_MALFORMED && status != MCX_E_AUTHENTICATION &&
            status != MCX_E_NOT_ADDRESSED);
    return status == MCX_OK;
}

/* The rogue may have sent the same key for a group of its own. */
bool holds_for_its_group(party_id who, const key_record *k)
{
    const key *const held = keyring_find(ring_of(who), k->id);
    return held && !(held->flags & KEY_ERASED) && span_equal(key_secret(held), k->secret) &&
           text_set_has(&held->parameters.groups, world.groups[k->group].uri);
}

bool hand_over(party_id to, span message)
{
    uint32_t key_id;
    if (!takes(to, message, &key_id)) {
        tell("    %s refuses: %s", name_of(to), failure.text);
        return false;
    }
    key_record *const known = record_of(key_id);
    if (known && holds_for_its_group(to, known))
        known->had |= BIT(to);
    tell("    %s takes %08x, %s", name_of(to), key_id,
         mcx_key_status_name(describe(ring_of(to), key_id, clock_of(to)).status));
    return true;
}

void step_time(void)
{
    static const mcx_time spans[] = {1, 1, 5, 20, 40, 40, 100, 900, 2 * HOUR, 30 * HOUR};
    const mcx_time passed = spans[pick(COUNT_OF(spans))];
    world.time += world.time - NOW < STORY_MAX ? passed : 1;
    tell("time passes");
}

void step_clock(void)
{
    static const mcx_time errors[] = {0, 0, 0, 0, 10, 100, 600, 2 * HOUR, 20 * HOUR, 72 * HOUR};
    static const party_id parties[] = {P_GMS,   P_GMS, P_GMS,   P_COUNTY_GMS, P_ALICE,
                                       P_ALICE, P_BOB, P_CAROL, P_DAVE,       P_SERVER};
    const party_id who = parties[pick(COUNT_OF(parties))];
    const mcx_time error = errors[pick(COUNT_OF(errors))];
    world.parties[who].clock_error = pick(2) ? error : -error;
    tell("the clock of %s is off by %lld s", name_of(who),
         (long long)world.parties[who].clock_error);
}

static void restart_group(mcx_group **group)
{
    mcx_buffer state;
    if (!*group)
        return;
    OK(mcx_group_save(*group, &state, &failure));
    mcx_group_free(*group);
    OK(mcx_group_restore(state.data, state.size, group, &failure));
    mcx_buffer_free(&state);
}

void step_restart(void)
{
    const party_id who = (party_id)pick(P_ROGUE);
    tell("%s restarts", name_of(who));
    world.parties[who].ring = ring_after_restart(who);
    decline_tables(ring_of(who));
    for (group_id g = 0; who == P_GMS && g < GROUPS; g++)
        restart_group(&world.groups[g].at_gms);
    if (who == P_GMS)
        restart_group(&world.rogue_relay);
    if (who == P_COUNTY_GMS)
        restart_group(&world.relay);
}

static bool is_in_no_group(void *context, uint32_t key_id)
{
    (void)context, (void)key_id;
    return false;
}

void step_prune(void)
{
    const party_id who = (party_id)pick(RADIOS);
    tell("%s prunes", name_of(who));
    OK(mcx_keyring_erase_ended(ring_of(who), OPTIONS(mcx_erase_options, 0, is_in_no_group),
                               clock_of(who), NULL, &failure));
}
