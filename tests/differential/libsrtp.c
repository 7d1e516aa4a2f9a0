/* SRTP and SRTCP both ways against libsrtp2, under every type of key. The master keys are derived
 * here from RFC 3830's text, with the CS-IDs of table E.1.3-1 spelt out. */
#include "support/calls.h"

#include <openssl/hmac.h>
#include <srtp2/srtp.h>

#define SECRET hex("0f1e2d3c4b5a69788796a5b4c3d2e1f0")
#define RAND hex("00112233445566778899aabbccddeeff")
#define OUR_SSRC 0x11111111U
#define THEIR_SSRC 0x22222222U
#define ROOM 256

static void prf(uint32_t constant, uint8_t cs_id, uint32_t csb_id, uint8_t *result, size_t size)
{
    uint8_t text[32 + 9 + 16];
    uint8_t block[32];
    store_be(text + 32, 4, constant);
    text[36] = cs_id;
    store_be(text + 37, 4, csb_id);
    memcpy(text + 41, RAND.data, 16);
    REQUIRE(HMAC(EVP_sha256(), SECRET.data, 16, text + 32, sizeof text - 32, text, NULL));
    REQUIRE(HMAC(EVP_sha256(), SECRET.data, 16, text, sizeof text, block, NULL));
    memcpy(result, block, size);
}

typedef struct {
    uint32_t key_id;
    mcx_media_options options;
    uint8_t our_cs_id;
    uint8_t their_cs_id;
    bool as_callee;
    bool unencrypted;
} profile;

static srtp_t keyed_session(const profile *use, mcx_srtp_master from, uint32_t ssrc)
{
    uint8_t master[sizeof from.key + sizeof from.salt];
    memcpy(master, from.key, sizeof from.key);
    memcpy(master + sizeof from.key, from.salt, sizeof from.salt);
    srtp_master_key_t keyed = {master, from.mki, (unsigned)from.mki_size};
    srtp_policy_t policy = {.ssrc = {ssrc_specific, ssrc},
                            .keys = &(srtp_master_key_t *){&keyed},
                            .num_master_keys = 1,
                            .window_size = 128};
    srtp_crypto_policy_set_aes_gcm_128_16_auth(&policy.rtp);
    srtp_crypto_policy_set_aes_gcm_128_16_auth(&policy.rtcp);
    if (use->unencrypted)
        policy.rtcp.sec_serv = sec_serv_auth;
    srtp_t session;
    assert_int_equal(srtp_create(&session, &policy), srtp_err_status_ok);
    return session;
}

static srtp_t peer_session(const profile *use, uint32_t csb_id, uint8_t cs_id, uint32_t ssrc)
{
    mcx_srtp_master master = {
        .mki_size = type_of(use->key_id) == MCX_GMK && !use->options.short_mki ? 8 : 4};
    prf(0x2ad01c64, cs_id, csb_id, master.key, sizeof master.key);
    prf(0x39a2c14b, cs_id, csb_id, master.salt, sizeof master.salt);
    store_be(master.mki, 8, (uint64_t)use->key_id << 32 | csb_id);
    return keyed_session(use, master, ssrc);
}

/* libsrtp 2 knows nothing of RFC 4771, so the ROC is added and checked here. */
static bool has_roc(const profile *use)
{
    return type_of(use->key_id) == MCX_GMK && !use->options.rtcp;
}

static span peer_protect(srtp_t session, const profile *use, span plain, uint32_t roc)
{
    uint8_t *const data = memcpy(lasting(plain.size + ROOM), plain.data, plain.size);
    int size = (int)plain.size;
    assert_int_equal(
        (use->options.rtcp ? srtp_protect_rtcp_mki : srtp_protect_mki)(session, data, &size, 1, 0),
        srtp_err_status_ok);
    store_be(data + size, 4, roc);
    return (span){data, (size_t)size + (has_roc(use) ? 4 : 0)};
}

static span peer_unprotect(srtp_t session, const profile *use, span sealed, uint32_t roc)
{
    uint8_t *const data = writable(sealed);
    int size = (int)sealed.size - (has_roc(use) ? 4 : 0);
    if (has_roc(use))
        assert_int_equal(load_be(data + size, 4), roc);
    assert_int_equal(
        (use->options.rtcp ? srtp_unprotect_rtcp_mki : srtp_unprotect_mki)(session, data, &size, 1),
        srtp_err_status_ok);
    return (span){data, (size_t)size};
}

static span some_packet(const profile *use, uint32_t ssrc, uint32_t index)
{
    if (use->options.rtcp)
        return rtcp_packet(ssrc, 4 * (size_t)(index % 40));
    if (index % 5 != 0)
        return rtp_packet(ssrc, (uint16_t)index, index % 97);
    const span packet = rtp_packet(ssrc, (uint16_t)index, 40); /* with two CSRCs and an extension */
    uint8_t *const data = writable(packet);
    data[0] = 0x92;
    store_be(data + 20, 4, 0xbede0002);
    return (span){data, packet.size};
}

static mcx_keyring *ring_for(const profile *use, uint32_t *our_csb_id, uint32_t *their_csb_id)
{
    mcx_keyring *const ring = empty_ring();
    key *const k = plant_key(ring, use->key_id, SECRET, RAND, ALICE);
    k->flags = use->as_callee ? KEY_RECEIVED : KEY_INITIATOR;
    *our_csb_id = k->own_csb_id;
    OK(key_csb_id(k, BOB, their_csb_id, &failure));
    return ring;
}

static void converse(profile use)
{
    uint32_t our_csb_id;
    uint32_t their_csb_id;
    use.options.size = sizeof use.options;
    use.options.talker = BOB;
    mcx_keyring *const ring = ring_for(&use, &our_csb_id, &their_csb_id);
    srtp_t inbound = peer_session(&use, our_csb_id, use.our_cs_id, OUR_SSRC);
    srtp_t outbound = peer_session(&use, their_csb_id, use.their_cs_id, THEIR_SSRC);
    for (uint32_t index = 65400; index < 65700; index += 1 + (uint32_t)(seeded_number() % 3)) {
        span plain = some_packet(&use, OUR_SSRC, index);
        SAME(peer_unprotect(inbound, &use, protect(ring, use.key_id, &use.options, plain),
                            index >> 16),
             plain);
        plain = some_packet(&use, THEIR_SSRC, index);
        SAME(unprotect(ring, &use.options, peer_protect(outbound, &use, plain, index >> 16)),
             plain);
    }
    srtp_dealloc(inbound);
    srtp_dealloc(outbound);
}

TEST(group_and_private_media_and_off_network_control)
{
    assert_int_equal(srtp_init(), srtp_err_status_ok);
    for (uint8_t video = 0; video < 2; video++) {
        for (size_t rtcp = 0; rtcp < 2; rtcp++) {
            mcx_media_options options = {.service = (mcx_service)video, .rtcp = rtcp};
            const uint8_t caller = video ? 2 : 0;
            const uint8_t callee = video ? 3 : 1;
            const uint8_t group = video ? 5 : 4;
            converse((profile){0x1abcdef0, options, caller, callee});
            converse((profile){0x1abcdef0, options, callee, caller, .as_callee = true});
            converse((profile){0x0abcdef0, options, group, group});
            options.short_mki = true;
            converse((profile){0x0abcdef0, options, group, group});
        }
    }
    srtp_shutdown();
}

TEST(control_under_each_signalling_key)
{
    static const struct {
        uint32_t key_id;
        uint8_t cs_id[2];
    } keys[] = {{0x2abcdef0, {6, 8}},
                {0x6abcdef0, {7, 9}},
                {0x3abcdef0, {6, 8}},
                {0x4abcdef0, {7, 9}},
                {0x5abcdef0, {7, 9}}};
    assert_int_equal(srtp_init(), srtp_err_status_ok);
    for (size_t i = 0; i < COUNT_OF(keys); i++) {
        for (mcx_service service = MCX_SERVICE_PTT; service <= MCX_SERVICE_VIDEO; service++)
            converse((profile){keys[i].key_id,
                               {.service = service, .rtcp = true},
                               keys[i].cs_id[service],
                               keys[i].cs_id[service]});
        const uint8_t with_setting = i < 2 ? keys[i].cs_id[0] : 200; /* an assigned CS-ID stays */
        converse((profile){keys[i].key_id,
                           {.rtcp = true, .has_cs_id = true, .cs_id = 200},
                           with_setting,
                           with_setting});
    }
    srtp_shutdown();
}

TEST(a_late_joiner_takes_the_carried_roc)
{
    const profile use = {0x0abcdef0};
    uint32_t ours;
    uint32_t theirs;
    assert_int_equal(srtp_init(), srtp_err_status_ok);
    mcx_keyring *const ring = ring_for(&use, &ours, &theirs);
    srtp_t session = peer_session(&use, theirs, 4, THEIR_SSRC);
    const span plain = rtp_packet(THEIR_SSRC, 77, 30);
    assert_int_equal(srtp_set_stream_roc(session, THEIR_SSRC, 0x01020304), srtp_err_status_ok);
    SAME(unprotect(ring, NULL, peer_protect(session, &use, plain, 0x01020304)), plain);
    srtp_dealloc(session);
    srtp_shutdown();
}

TEST(unencrypted_srtcp_needs_allowing_and_still_its_tag_and_window)
{
    const profile use = {0x2abcdef0, {.rtcp = true}, .unencrypted = true};
    uint32_t csb_id;
    assert_int_equal(srtp_init(), srtp_err_status_ok);
    mcx_keyring *const ring = ring_for(&use, &csb_id, &csb_id);
    srtp_t session = peer_session(&use, csb_id, 6, THEIR_SSRC);
    const span plain = rtcp_packet(THEIR_SSRC, 12);
    const span sealed = peer_protect(session, &use, plain, 0);
    uint8_t *const altered = writable(sealed);
    altered[10] ^= 1;
    REFUSED(try_unprotect(ring, RTCP, sealed, NOW, NULL), MCX_E_DEVIATION, "unencrypted-srtcp");
    allow(ring, MCX_DEV_UNENCRYPTED_SRTCP);
    REFUSED(try_unprotect(ring, RTCP, (span){altered, sealed.size}, NOW, NULL),
            MCX_E_AUTHENTICATION, "");
    SAME(unprotect(ring, RTCP, sealed), plain);
    REFUSED(try_unprotect(ring, RTCP, sealed, NOW, NULL), MCX_E_REPLAY, "");
    srtp_dealloc(session);
    srtp_shutdown();
}

static srtp_t exported_session(mcx_keyring *ring, const profile *use, mcx_direction direction,
                               uint32_t ssrc)
{
    mcx_srtp_master master = MCX_INIT(mcx_srtp_master);
    OK(mcx_media_export(ring, use->key_id, &use->options, direction, NOW, &master, &failure));
    assert_int_equal(master.roc_rate, has_roc(use));
    return keyed_session(use, master, ssrc);
}

/* One end has handed its keys to libsrtp2, and the other runs a session. */
static void converse_by_export(profile use, mcx_keyring *exporter, mcx_keyring *other)
{
    mcx_media_options at_other = use.options;
    at_other.talker = keys_of(exporter)->uri;
    use.options.talker = keys_of(other)->uri;
    srtp_t inbound = exported_session(exporter, &use, MCX_RECEIVING, OUR_SSRC);
    srtp_t outbound = exported_session(exporter, &use, MCX_SENDING, THEIR_SSRC);
    mcx_session *const session = new_session(
        other, OPTIONS(mcx_session_options, .key_id = use.key_id,
                       .sends = &(mcx_session_stream){OUR_SSRC, 65500}, use.options.service));
    store(other);
    for (uint32_t index = 65500; index < 65600; index++) {
        const span plain = some_packet(&use, OUR_SSRC, index);
        SAME(peer_unprotect(inbound, &use, sent_by(session, &at_other, plain), index >> 16), plain);
        heard_by(session, &at_other,
                 peer_protect(outbound, &use, some_packet(&use, THEIR_SSRC, index), index >> 16));
    }
    srtp_dealloc(inbound);
    srtp_dealloc(outbound);
}

TEST(exported_master_keys_serve_libsrtp_in_both_directions)
{
    const talk_group fire = new_talk_group();
    mcx_keyring *const server = party(SERVER);
    const uint32_t pck = share_key(fire.alice, MCX_PCK, BOB, fire.bob);
    const uint32_t csk = share_key(fire.alice, MCX_CSK, SERVER, server);
    assert_int_equal(srtp_init(), srtp_err_status_ok);
    for (uint32_t kind = 0; kind < 8; kind++) {
        const mcx_media_options options = {sizeof options, (mcx_service)(kind & 1), kind & 2,
                                           kind & 4};
        converse_by_export((profile){fire.gmk, options}, restarted(fire.alice),
                           restarted(fire.bob));
        converse_by_export((profile){pck, options}, restarted(fire.alice), restarted(fire.bob));
        converse_by_export((profile){pck, options}, restarted(fire.bob), restarted(fire.alice));
        if (!options.rtcp)
            continue;
        converse_by_export((profile){csk, options}, restarted(fire.alice), restarted(server));
        converse_by_export((profile){csk, options}, restarted(server), restarted(fire.alice));
    }
    srtp_shutdown();
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        CASE(group_and_private_media_and_off_network_control),
        CASE(control_under_each_signalling_key),
        CASE(a_late_joiner_takes_the_carried_roc),
        CASE(exported_master_keys_serve_libsrtp_in_both_directions),
        CASE(unencrypted_srtcp_needs_allowing_and_still_its_tag_and_window),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
