/* Parties and messages for tests. What is made here is released when the program ends. */
#ifndef MCXSEC_TESTS_SUPPORT_WORLD_H
#define MCXSEC_TESTS_SUPPORT_WORLD_H

#include "keyring/keyring.h"
#include "support/check.h"

#define NOW INT64_C(1800000000) /* 2027-01-15T08:00:00Z */
#define PERIOD INT64_C(2592000)
#define KMS_URI "kms.example.org"
#define GMS "sip:gms@example.org"
#define SERVER "sip:server@example.org"
#define ALICE "sip:alice@example.org"
#define BOB "sip:bob@example.org"
#define CAROL "sip:carol@example.org"
#define GROUP "sip:fire@example.org"

#define OPTIONS(type, ...) (&(const type){.size = sizeof(type), __VA_ARGS__})
#define RECIPIENTS(...) \
    (const mcx_recipient[]){__VA_ARGS__}, COUNT_OF(((const mcx_recipient[]){__VA_ARGS__}))

mcx_kms *new_kms(const mcx_kms_options *options);
const mcx_kms *home_kms(void);

mcx_keyring *empty_ring(void);
void trust_domain(mcx_keyring *ring, const mcx_kms *kms);
void give_keys(mcx_keyring *ring, const mcx_kms *kms, const char *uri, mcx_time time);
void trust(mcx_keyring *ring, mcx_role role, const char *uri, const char *kms_uri);
void allow(mcx_keyring *ring, mcx_deviations deviations);

/* Has a key set for NOW. party() is of the home KMS, and trusts GMS and, unless it is that, SERVER.
 */
mcx_keyring *party_of(const mcx_kms *kms, const char *uri);
mcx_keyring *party(const char *uri);

span saved(const mcx_keyring *ring);
mcx_keyring *restarted(const mcx_keyring *ring);
mcx_group *track_group(mcx_group *group);
mcx_group *new_group(mcx_keyring *gms, const mcx_recipient *members, size_t count);
uint32_t newest_key(const mcx_group *group, const mcx_keyring *gms);
uint32_t rekey(mcx_group *group, mcx_keyring *gms, mcx_time now);

/* Each gives the group's newest key. */
uint32_t schedule_key(mcx_group *group, mcx_keyring *gms, mcx_time activates, mcx_time now);
uint32_t remove_member(mcx_group *group, mcx_keyring *gms, const char *uri, mcx_time now);

/* Frees the delivery. */
span first_message(mcx_delivery *delivery);
span group_message(const mcx_group *group, mcx_keyring *gms, uint32_t key_id, const char *uri,
                   mcx_time now);
span key_message(mcx_keyring *from, uint32_t key_id, const char *to, uint32_t flags, mcx_time now);
uint32_t new_key(mcx_keyring *ring, mcx_key_type type, const char *to, mcx_time now);

/* Makes a key, sends it and receives it. */
uint32_t share_key(mcx_keyring *from, mcx_key_type type, const char *uri, mcx_keyring *to);

/* Also checks that a refusal leaves the ring as it was. */
mcx_status try_receive(mcx_keyring *ring, span message, const mcx_receive_options *options,
                       mcx_time now, uint32_t *key_id);
mcx_status offer(mcx_keyring *ring, span message, mcx_time now);
uint32_t receive(mcx_keyring *ring, span message, mcx_time now);

/* The GMS seals a key of the group for the radio, which receives it. Their clocks agree. */
void hand_key(const mcx_group *group, mcx_keyring *gms, uint32_t key_id, mcx_keyring *radio,
              mcx_time now);

mcx_key_info describe(const mcx_keyring *ring, uint32_t key_id, mcx_time now);
span secret_of(const mcx_keyring *ring, uint32_t key_id);
mcx_status current_key(const mcx_keyring *ring, mcx_key_type type, const char *group, mcx_time now,
                       uint32_t *key_id);
uint32_t current_gmk(const mcx_keyring *ring, mcx_time now);
const key_set *keys_of(const mcx_keyring *ring);

/* Decapsulates one message. `unpadded` may be NULL. */
mcx_status open_sakke(const field *f, sakke_receiver receiver, span data, uint8_t *ssv,
                      bool *unpadded);

/* Puts a chosen key straight into a ring. */
key *plant_key(mcx_keyring *ring, uint32_t key_id, span secret, span rand, const char *identity);

#endif
