/* A model of the whole life cycle. A seed decides what happens: joins, removals, rekeys and
 * regroups in two domains; messages that are lost, repeated and reordered; restarts and clock
 * steps; and the tricks of a dishonest member and a dishonest partner. The model keeps its own
 * record of who may have which key, and after every step compares that with what the real key rings
 * do. */
#ifndef MCXSEC_TESTS_MODEL_MODEL_H
#define MCXSEC_TESTS_MODEL_MODEL_H

#include "support/forge.h"
#include "support/packets.h"

#define COUNTY_KMS "kms.county.example"
#define HOUR INT64_C(3600)
#define OVERLAP 30
#define KEYS_MAX 2048

typedef enum {
    P_ALICE,
    P_BOB,
    P_CAROL,
    P_MALLORY, /* a member like the others, but dishonest */
    P_DAVE,    /* he and Erin are of the county */
    P_ERIN,
    RADIOS,
    P_GMS = RADIOS,
    P_COUNTY_GMS, /* relays the incident group to the county's radios */
    P_ROGUE,      /* a GMS of the county that our GMS and our radios trust, and that is dishonest */
    P_SERVER,
    P_FALSE_SERVER, /* these two have our URIs, and keys from the county's KMS */
    P_FALSE_BOB,
    PARTIES
} party_id;

typedef uint32_t party_set;
#define BIT(party) ((party_set)1 << (party))
#define HOME_RADIOS (BIT(P_DAVE) - 1)
#define COUNTY_RADIOS (BIT(P_DAVE) | BIT(P_ERIN))

typedef struct {
    const char *uri;
    const char *kms_uri;
    mcx_keyring *ring;
    mcx_time clock_error;
} actor;

typedef enum {
    G_FIRE,
    G_POLICE,
    G_INCIDENT, /* temporary: the other two, and through the county's GMS its radios */
    GROUPS
} group_id;

/* What the model knows of one key. Keys are numbered in the order of their making. */
typedef struct {
    uint32_t id;
    group_id group;
    span secret;
    bool scheduled;
    bool cuts_off;       /* a removal made it */
    bool relayed;        /* the county's GMS has it */
    party_set entitled;  /* who was a member while it was in use or to come */
    party_set had;       /* who has ever held it */
    bool must_end;       /* a removed member could have had it */
    mcx_time removed_at; /* by the GMS's clock */
    party_set told;      /* who has had all their messages since its overlap ended */
} key_record;

typedef struct {
    const char *uri;
    mcx_group *at_gms; /* NULL while the incident group does not exist */
    party_set members;
    party_set up_to_date; /* have had all their messages since the last change */
} group_record;

typedef enum {
    ONLY_THE_ENTITLED_HOLD_A_KEY,
    NO_STRANGER_KEYS_A_GROUP,
    NO_IMPOSTOR_IS_BELIEVED,
    THE_REMOVED_DO_NOT_HEAR,
    THE_REMOVED_ARE_NOT_HEARD,
    MEMBERS_HEAR_EACH_OTHER,
    MEMBERSHIP_IS_RIGHT,
    ACTIVATION_TIMES_DIFFER,
    THE_LAST_KEY_MADE_IS_USED,
    NO_NONCE_REPEATS,
    RULE_RECORDS,
    RULES
} rule;

extern struct model {
    mcx_time time; /* the true one */
    actor parties[PARTIES];
    group_record groups[GROUPS];
    mcx_group *relay;       /* the incident group at the county's GMS */
    mcx_group *rogue_relay; /* the rogue's group at our GMS, whose one member is Mallory */
    key_record keys[KEYS_MAX];
    size_t key_count;
    size_t step;
    bool verbose;
    uint32_t broken; /* a bit for each rule */
} world;

/* main.c */
size_t pick(size_t count);
void tell(const char *format, ...) __attribute__((format(printf, 1, 2)));
void breach(rule which, const char *format, ...) __attribute__((format(printf, 2, 3)));

/* cast.c */
void cast_parties(void);
void decline_tables(mcx_keyring *ring);
mcx_keyring *ring_of(party_id who);
mcx_time clock_of(party_id who);
mcx_recipient address_of(party_id who);
const char *name_of(party_id who);

/* Whether a party takes the message. A refusal is no fault: most messages are meant to fail.
 * The second also records who has had which key. */
bool takes(party_id to, span message, uint32_t *key_id);
bool hand_over(party_id to, span message);
bool holds_for_its_group(party_id who, const key_record *k);
void step_time(void);
void step_clock(void);
void step_restart(void);
void step_prune(void);

/* groups.c */
void start_groups(void);
void rescue(group_id g);
key_record *record_of(uint32_t key_id);
void step_join(void);
void step_remove(void);
void step_rekey(void);
void step_revoke(void);
void step_regroup(void);

/* network.c */

/* The GMS of that party's domain seals a key for it. The data is NULL if it may not have that. */
span message_for(party_id to, const key_record *k);
void post_news(const key_record *k);
void step_deliver(void);
void step_catch_up(void);
void step_leave(void);

/* dishonest.c */
void step_rogue_key(void);
void step_rogue_copy(void);
void step_impostor(void);
void step_mallory(void);

/* signalling.c */
void start_signalling(void);
void step_upload(void);
void step_floor_control(void);

/* checks.c */

/* `sender` is 0 under a key whose two ends share one master key. */
void note_nonce(uint32_t key_id, uint32_t sender, uint32_t ssrc, uint64_t index);
void check_all(void);
bool is_far_behind(party_id who);

/* records.c */

void keep_records(void);
void store_records(void);
mcx_keyring *ring_after_restart(party_id who);

#endif
