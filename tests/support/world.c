#include "support/world.h"

/* Pointers stay reachable from here, so LeakSanitizer reports only the library's own leaks. */
static void *remember(void *object)
{
    *(void **)lasting(sizeof object) = object;
    return object;
}

mcx_kms *new_kms(const mcx_kms_options *options)
{
    mcx_kms *kms;
    OK(mcx_kms_create(options, &kms, &failure));
    return remember(kms);
}

const mcx_kms *home_kms(void)
{
    static const mcx_kms *kms;
    if (!kms)
        kms = new_kms(OPTIONS(mcx_kms_options, .uri = KMS_URI));
    return kms;
}

mcx_keyring *empty_ring(void)
{
    mcx_keyring *ring;
    OK(mcx_keyring_new(&ring, &failure));
    return remember(ring);
}

void trust_domain(mcx_keyring *ring, const mcx_kms *kms)
{
    mcx_certificate certificate = MCX_INIT(mcx_certificate);
    mcx_kms_certificate(kms, &certificate);
    OK(mcx_keyring_add_certificate(ring, &certificate, &failure));
}

void give_keys(mcx_keyring *ring, const mcx_kms *kms, const char *uri, mcx_time time)
{
    mcx_key_set keys = MCX_INIT(mcx_key_set);
    OK(mcx_kms_issue(kms, uri, time, &keys, &failure));
    OK(mcx_keyring_add_key_set(ring, &keys, &failure));
}

void trust(mcx_keyring *ring, mcx_role role, const char *uri, const char *kms_uri)
{
    OK(mcx_keyring_trust(ring, OPTIONS(mcx_trust, .role = role, .uri = uri, .kms_uri = kms_uri),
                         &failure));
}

void allow(mcx_keyring *ring, mcx_deviations deviations)
{
    OK(mcx_keyring_configure(ring, OPTIONS(mcx_settings, .allow = deviations), &failure));
}

mcx_keyring *party_of(const mcx_kms *kms, const char *uri)
{
    mcx_keyring *const ring = empty_ring();
    trust_domain(ring, kms);
    give_keys(ring, kms, uri, NOW);
    return ring;
}

/* Validating a key set is slow, so each URI's first ring is copied for later ones. */
mcx_keyring *party(const char *uri)
{
    static mcx_keyring *originals[16];
    size_t i = 0;
    while (originals[i] && strcmp(keys_of(originals[i])->uri, uri) != 0)
        REQUIRE(++i < COUNT_OF(originals));
    if (!originals[i]) {
        originals[i] = party_of(home_kms(), uri);
        trust(originals[i], MCX_ROLE_GMS, GMS, NULL);
        if (strcmp(uri, SERVER) != 0)
            trust(originals[i], MCX_ROLE_SERVER, SERVER, NULL);
    }
    return restarted(originals[i]);
}

span saved(const mcx_keyring *ring)
{
    mcx_buffer state;
    OK(mcx_keyring_save(ring, &state, &failure));
    return keep(&state);
}

mcx_keyring *restarted(const mcx_keyring *ring)
{
    const span state = saved(ring);
    mcx_keyring *copy;
    OK(mcx_keyring_restore(state.data, state.size, &copy, &failure));
    SAME(saved(copy), state);
    return remember(copy);
}

mcx_group *track_group(mcx_group *group)
{
    return remember(group);
}

mcx_group *new_group(mcx_keyring *gms, const mcx_recipient *members, size_t count)
{
    mcx_group *group;
    OK(mcx_group_create(gms, GROUP, members, count, NULL, NOW, &group, &failure));
    return track_group(group);
}

uint32_t newest_key(const mcx_group *group, const mcx_keyring *gms)
{
    uint32_t key_id;
    OK(mcx_group_newest_key(group, gms, MCX_GMK, &key_id, &failure));
    return key_id;
}

uint32_t rekey(mcx_group *group, mcx_keyring *gms, mcx_time now)
{
    OK(mcx_group_rekey(group, gms, NULL, now, &failure));
    return newest_key(group, gms);
}

uint32_t schedule_key(mcx_group *group, mcx_keyring *gms, mcx_time activates, mcx_time now)
{
    OK(mcx_group_rekey(group, gms, OPTIONS(mcx_group_options, .activates = activates), now,
                       &failure));
    return newest_key(group, gms);
}

uint32_t remove_member(mcx_group *group, mcx_keyring *gms, const char *uri, mcx_time now)
{
    OK(mcx_group_remove(group, gms, RECIPIENTS({uri}), MCX_REKEY_BY_POLICY, now, &failure));
    return newest_key(group, gms);
}

span first_message(mcx_delivery *delivery)
{
    mcx_buffer message;
    OK(mcx_delivery_seal(delivery, 0, 1, &message, &failure));
    mcx_delivery_free(delivery);
    return keep(&message);
}

span group_message(const mcx_group *group, mcx_keyring *gms, uint32_t key_id, const char *uri,
                   mcx_time now)
{
    mcx_delivery *delivery;
    OK(mcx_group_deliver(group, gms, key_id, uri, 0, now, &delivery, &failure));
    return first_message(delivery);
}

span key_message(mcx_keyring *from, uint32_t key_id, const char *to, uint32_t flags, mcx_time now)
{
    mcx_delivery *delivery;
    OK(mcx_key_deliver(from, key_id, &(mcx_recipient){to}, 1, flags, now, &delivery, &failure));
    return first_message(delivery);
}

uint32_t new_key(mcx_keyring *ring, mcx_key_type type, const char *to, mcx_time now)
{
    uint32_t key_id;
    OK(mcx_key_create(
        ring, OPTIONS(mcx_key_options, .type = type, .peer = traits_of(type)->pairwise ? to : NULL),
        now, &key_id, &failure));
    return key_id;
}

uint32_t share_key(mcx_keyring *from, mcx_key_type type, const char *uri, mcx_keyring *to)
{
    const uint32_t key_id = new_key(from, type, uri, NOW);
    assert_int_equal(receive(to, key_message(from, key_id, uri, 0, NOW), NOW), key_id);
    return key_id;
}

mcx_status try_receive(mcx_keyring *ring, span message, const mcx_receive_options *options,
                       mcx_time now, uint32_t *key_id)
{
    const span before = saved(ring);
    const mcx_status status =
        mcx_keyring_receive(ring, writable(message), message.size, options, now, key_id, &failure);
    const mcx_error outcome = failure;
    if (status != MCX_OK)
        SAME(saved(ring), before);
    failure = outcome;
    return status;
}

mcx_status offer(mcx_keyring *ring, span message, mcx_time now)
{
    uint32_t key_id;
    return try_receive(ring, message, NULL, now, &key_id);
}

uint32_t receive(mcx_keyring *ring, span message, mcx_time now)
{
    uint32_t key_id;
    OK(try_receive(ring, message, NULL, now, &key_id));
    return key_id;
}

void hand_key(const mcx_group *group, mcx_keyring *gms, uint32_t key_id, mcx_keyring *radio,
              mcx_time now)
{
    assert_int_equal(
        receive(radio, group_message(group, gms, key_id, keys_of(radio)->uri, now), now), key_id);
}

mcx_key_info describe(const mcx_keyring *ring, uint32_t key_id, mcx_time now)
{
    mcx_key_info info = MCX_INIT(mcx_key_info);
    OK(mcx_key_describe(ring, key_id, now, &info, &failure));
    return info;
}

span secret_of(const mcx_keyring *ring, uint32_t key_id)
{
    mcx_buffer secret;
    mcx_buffer rand;
    OK(mcx_key_reveal(ring, key_id, &secret, &rand, &failure));
    mcx_buffer_free(&rand);
    return keep(&secret);
}

mcx_status current_key(const mcx_keyring *ring, mcx_key_type type, const char *group, mcx_time now,
                       uint32_t *key_id)
{
    return mcx_key_current(ring, OPTIONS(mcx_key_query, .type = type, .group = group), now, key_id,
                           &failure);
}

uint32_t current_gmk(const mcx_keyring *ring, mcx_time now)
{
    uint32_t key_id;
    OK(current_key(ring, MCX_GMK, GROUP, now, &key_id));
    return key_id;
}

const key_set *keys_of(const mcx_keyring *ring)
{
    return table_at(&ring->known.key_sets, 0);
}

key *plant_key(mcx_keyring *ring, uint32_t key_id, span secret, span rand, const char *identity)
{
    key *k;
    OK(key_new(key_id, &k, &failure));
    memcpy(k->secret, secret.data, secret.size);
    memcpy(k->rand, rand.data, rand.size);
    k->secret_size = secret.size;
    k->flags = KEY_INITIATOR;
    OK(text_copy(identity, &k->identity, &failure));
    OK(key_complete(k, &failure));
    OK(keyring_reserve(ring, k, &failure));
    keyring_insert(ring, k);
    return k;
}

mcx_status open_sakke(const field *f, sakke_receiver receiver, span data, uint8_t *ssv,
                      bool *unpadded)
{
    sakke_opening opening = {data};
    opening.ssv = ssv;
    sakke_decapsulate(f, &receiver, &opening, 1);
    if (unpadded)
        *unpadded = opening.unpadded;
    return sakke_opening_check(&opening, &failure);
}
