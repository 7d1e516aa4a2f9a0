/* What must hold after every step. */
#include "model/model.h"

#include <search.h>

/* Further ahead than this, a radio takes only a removal's key at its word. */
#define PLAUSIBLE_LEAD (26 * HOUR)

typedef struct {
    uint64_t key_and_sender;
    uint64_t ssrc;
    uint64_t index;
} nonce;

static int compare_nonces(const void *a, const void *b)
{
    return memcmp(a, b, sizeof(nonce));
}

void note_nonce(uint32_t key_id, uint32_t sender, uint32_t ssrc, uint64_t index)
{
    static void *used;
    nonce *const entry = lasting(sizeof *entry);
    *entry = (nonce){(uint64_t)key_id << 32 | sender, ssrc, index};
    nonce *const *const found = tsearch(entry, &used, compare_nonces);
    REQUIRE(found);
    if (*found != entry)
        breach(NO_NONCE_REPEATS, "key %08x, SSRC %08x, index %llx", key_id, ssrc,
               (unsigned long long)index);
}

/* By the secret, since a key may have come under another ID. */
static void check_holdings(party_id who)
{
    uint32_t key_id;
    for (size_t cursor = 0; mcx_key_next(ring_of(who), &cursor, &key_id);) {
        const span secret = key_secret(keyring_find(ring_of(who), key_id));
        for (const key_record *k = world.keys; k < world.keys + world.key_count; k++)
            if (span_equal(secret, k->secret) && !(k->entitled & BIT(who)))
                breach(ONLY_THE_ENTITLED_HOLD_A_KEY, "%s has %08x", name_of(who), k->id);
    }
}

/* Each radio keeps to one SSRC, and now and then tries its last sequence number again. */
static span speak(party_id who, mcx_keyring *ring, uint32_t key_id)
{
    static uint16_t sequences[RADIOS];
    const mcx_time now = clock_of(who);
    span packet;
    if (world.step % 8 == 0 &&
        try_protect(ring, key_id, NULL, rtp_packet(who, (uint16_t)(sequences[who] - 1), 4), now,
                    &packet) == MCX_OK)
        note_nonce(key_id, 1 + who, who,
                   load_be(packet.data + packet.size - 4, 4) << 16 |
                       (uint16_t)(sequences[who] - 1));
    if (try_protect(ring, key_id, NULL, rtp_packet(who, sequences[who], 4), now, &packet) != MCX_OK)
        return (span){0};
    note_nonce(key_id, 1 + who, who,
               load_be(packet.data + packet.size - 4, 4) << 16 | sequences[who]);
    sequences[who]++;
    return packet;
}

static bool hears(party_id who, span packet)
{
    return try_unprotect(ring_of(who), NULL, packet, clock_of(who), NULL) == MCX_OK;
}

/* The last key of a removal that the radio has had. No earlier one may be used after that. */
static const key_record *last_cut_off_known(party_id who, group_id g)
{
    for (size_t i = world.key_count; i-- > 0;)
        if (world.keys[i].group == g && world.keys[i].cuts_off && (world.keys[i].had & BIT(who)))
            return &world.keys[i];
    return world.keys;
}

/* Such a radio takes a key that no removal made for misdated, and stays on the one that it has. */
bool is_far_behind(party_id who)
{
    static party_set ever;
    const bool relayed = BIT(who) & COUNTY_RADIOS;
    if (clock_of(relayed ? P_COUNTY_GMS : P_GMS) - clock_of(who) > PLAUSIBLE_LEAD ||
        (relayed && clock_of(P_GMS) - clock_of(P_COUNTY_GMS) > PLAUSIBLE_LEAD))
        ever |= BIT(who);
    return ever & BIT(who);
}

static void check_listeners(party_id who, const key_record *k, span packet)
{
    const group_record *const group = &world.groups[k->group];
    const bool is_of_deleted_group =
        mcx_key_describe(ring_of(P_GMS), k->id, NOW, NULL, NULL) != MCX_OK;
    if (is_far_behind(who) && is_of_deleted_group)
        return;
    for (party_id other = 0; other < RADIOS; other++) {
        if (other == who)
            continue;
        const bool heard = hears(other, packet);
        if (heard && !(group->members & BIT(other)))
            breach(THE_REMOVED_DO_NOT_HEAR, "%s hears %s under %08x", name_of(other), name_of(who),
                   k->id);
        if (!heard && (group->up_to_date & BIT(other)) &&
            !(is_far_behind(who) && !(k->had & BIT(other))))
            breach(MEMBERS_HEAR_EACH_OTHER, "%s cannot hear %s under %08x: %s", name_of(other),
                   name_of(who), k->id, failure.text);
    }
}

static void check_talker(party_id who, group_id g)
{
    const group_record *const group = &world.groups[g];
    const bool up_to_date = group->up_to_date & BIT(who);
    uint32_t key_id;
    is_far_behind(who);
    if (current_key(ring_of(who), MCX_GMK, group->uri, clock_of(who), &key_id) != MCX_OK) {
        if (up_to_date)
            breach(MEMBERS_HEAR_EACH_OTHER, "%s cannot talk in %s: %s", name_of(who), group->uri,
                   failure.text);
        return;
    }
    const key_record *const k = record_of(key_id);
    if (!k || k->group != g) {
        breach(NO_STRANGER_KEYS_A_GROUP, "%s talks in %s under %08x", name_of(who), group->uri,
               key_id);
        return;
    }
    if (k < last_cut_off_known(who, g))
        breach(THE_REMOVED_DO_NOT_HEAR, "%s has gone back to %08x", name_of(who), key_id);
    const span packet = speak(who, ring_of(who), key_id);
    if (up_to_date && !packet.data)
        breach(MEMBERS_HEAR_EACH_OTHER, "%s cannot talk: %s", name_of(who), failure.text);
    else if (up_to_date)
        check_listeners(who, k, packet);
}

/* A thief heeds no revocation, so the packet comes from a ring that has nothing but the key. */
static void check_ended_key(const key_record *k)
{
    static mcx_keyring *thief;
    static uint16_t sequence;
    span packet = {0};
    thief = thief ? thief : empty_ring();
    for (party_id who = 0; who < RADIOS; who++) {
        if (!(k->told & BIT(who)) || !holds_for_its_group(who, k))
            continue;
        const key *const held = keyring_find(ring_of(who), k->id);
        if (!keyring_find(thief, k->id))
            plant_key(thief, k->id, k->secret, (span){held->rand, held->rand_size}, "sip:thief@x");
        if (!packet.data)
            packet = protect(thief, k->id, NULL, rtp_packet(RADIOS, sequence++, 4));
        if (hears(who, packet))
            breach(THE_REMOVED_ARE_NOT_HEARD, "%s opens packets under %08x", name_of(who), k->id);
    }
}

static void check_members(const group_record *group)
{
    for (party_id who = 0; who < P_DAVE; who++)
        if (mcx_group_has_member(group->at_gms, name_of(who)) != ((group->members & BIT(who)) != 0))
            breach(MEMBERSHIP_IS_RIGHT, "%s in %s", name_of(who), group->uri);
}

void check_all(void)
{
    for (party_id who = 0; who < RADIOS; who++) {
        check_holdings(who);
        for (group_id g = 0; g < GROUPS; g++)
            check_talker(who, g);
    }
    for (const key_record *k = world.keys; k < world.keys + world.key_count; k++)
        check_ended_key(k);
    for (group_id g = 0; g < GROUPS; g++)
        check_members(&world.groups[g]);
}
