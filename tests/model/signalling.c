/* CSKs and floor control. The server runs as two processes on one store, whose commits may fail. */
#include "model/model.h"

#define RESERVE 4
#define SSRCS 2 /* so few that all parties keep choosing the same */

static mcx_keyring *processes[2];
static span store;
static bool commit_fails;
static uint32_t csks[RADIOS];

static bool save(void *context, const mcx_keyring *ring)
{
    (void)context;
    store = commit_fails ? store : saved(ring);
    return true;
}

static void reload(mcx_keyring *process)
{
    OK(mcx_keyring_reload(process, &(mcx_buffer){writable(store), store.size}, 1, &failure));
}

static mcx_keyring *begin(void)
{
    mcx_keyring *const process = processes[pick(COUNT_OF(processes))];
    reload(process);
    return process;
}

/* Messages must be fresh, so an upload works only while the two clocks are close. */
static void upload(party_id who)
{
    const mcx_key_query query = {sizeof query, MCX_CSK, .peer = SERVER, .peer_kms_uri = KMS_URI};
    const uint32_t made = new_key(ring_of(who), MCX_CSK, SERVER, clock_of(who));
    const span message = key_message(ring_of(who), made, SERVER, 0, clock_of(who));
    mcx_keyring *const server = begin();
    uint32_t key_id = 0;
    tell("%s uploads CSK %08x", name_of(who), made);
    if (mcx_key_current(ring_of(who), &query, clock_of(who), &key_id, &failure) != MCX_OK ||
        key_id != made)
        breach(THE_LAST_KEY_MADE_IS_USED, "%s made %08x, and uses %08x", name_of(who), made,
               key_id);
    if (mcx_keyring_receive(server, message.data, message.size,
                            OPTIONS(mcx_receive_options, .sip_identity = name_of(who)),
                            clock_of(P_SERVER), &key_id, &failure) == MCX_OK)
        csks[who] = made;
    else if (llabs(clock_of(who) - clock_of(P_SERVER)) <= 300)
        breach(THE_LAST_KEY_MADE_IS_USED, "the server refuses %08x: %s", made, failure.text);
    save(NULL, server);
}

void start_signalling(void)
{
    store = saved(ring_of(P_SERVER));
    for (size_t i = 0; i < COUNT_OF(processes); i++) {
        processes[i] = restarted(ring_of(P_SERVER));
        mcx_media_set_checkpoint(processes[i], RESERVE, save, NULL);
    }
    upload(P_ALICE);
    upload(P_MALLORY);
}

void step_upload(void)
{
    for (size_t count = 1 + pick(2); count > 0; count--)
        upload(P_ALICE);
}

static void note_srtcp(span packet)
{
    note_nonce((uint32_t)load_be(packet.data + packet.size - 4, 4), 0,
               (uint32_t)load_be(packet.data + 4, 4), load_be(packet.data + packet.size - 8, 4));
}

static span request_of(party_id who, uint32_t ssrc)
{
    span packet;
    if (try_protect(ring_of(who), csks[who], RTCP, rtcp_packet(ssrc, 4), clock_of(who), &packet) !=
        MCX_OK) {
        breach(MEMBERS_HEAR_EACH_OTHER, "%s cannot ask for the floor: %s", name_of(who),
               failure.text);
        return (span){0};
    }
    note_srtcp(packet);
    return packet;
}

/* A packet whose commit failed never leaves. */
static void forward_to_alice(span packet)
{
    mcx_keyring *const server = begin();
    uint8_t *const data = writable(packet);
    size_t size = packet.size;
    const span before = store;
    commit_fails = pick(4) == 0;
    const mcx_status status = mcx_media_forward(server, csks[P_ALICE], RTCP, data, &size, size,
                                                clock_of(P_SERVER), &failure);
    const bool is_dropped = commit_fails && !span_equal(saved(server), before);
    commit_fails = false;
    if (status != MCX_OK) {
        breach(MEMBERS_HEAR_EACH_OTHER, "the server cannot reach Alice: %s", failure.text);
        return;
    }
    if (is_dropped)
        return;
    note_srtcp((span){data, size});
    if (try_unprotect(ring_of(P_ALICE), RTCP, (span){data, size}, clock_of(P_ALICE), NULL) ==
        MCX_E_COLLISION)
        breach(MEMBERS_HEAR_EACH_OTHER, "Alice cannot hear the server: %s", failure.text);
}

/* Alice's request is held up, while the server forwards Mallory's to her under the same SSRC. */
void step_floor_control(void)
{
    const uint32_t ssrc = 1 + (uint32_t)pick(SSRCS);
    const span held_up = request_of(P_ALICE, ssrc);
    tell("floor control under SSRC %u", ssrc);
    for (size_t count = pick(4); count > 0; count--) {
        const span chosen = request_of(P_MALLORY, ssrc);
        if (chosen.data)
            forward_to_alice(chosen);
    }
    if (held_up.data && try_unprotect(begin(), RTCP, held_up, clock_of(P_SERVER), NULL) != MCX_OK)
        breach(MEMBERS_HEAR_EACH_OTHER, "the server cannot hear Alice: %s", failure.text);
}
