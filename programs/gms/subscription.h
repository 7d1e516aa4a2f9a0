/* One subscriber, and what it has been sent of each group.
 *
 * SIP's handlers run while the store thread works for the turn. So they touch only the fields that
 * are marked as theirs, and the store thread touches none of those. */
#ifndef MCXSEC_GMS_SUBSCRIPTION_H
#define MCXSEC_GMS_SUBSCRIPTION_H

#include "gms/group_cache.h"
#include "lib/base/bitset.h"
#include "lib/sip/dialog.h"

/* One key, as it is listed for one subscriber. */
typedef struct {
    offered_key key;
    enum {
        SLOT_EMPTY,
        SLOT_SEALED,
        SLOT_BARRED /* the member joined too late to have it */
    } state;
    mcx_buffer message;
    bool confirmed;
} key_slot;

/* Which of one group's revocations a subscriber need not be offered, by the key's position. */
typedef struct revocation_log {
    const cached_group *source;
    uint64_t generation;
    bool is_listed; /* at the last look, the subscriber was in that group */
    bitset confirmed;
    bitset refused; /* held back until the next change, so that the others get their turn */
    SLIST_ENTRY(revocation_log) link;
} revocation_log;

typedef struct gms gms;
typedef struct account account;
typedef struct subscription subscription;

/* One entry of a subscription's resource list. */
typedef struct subscribed_group {
    subscription *of;
    const mcx_xcap_entry *asked;
    cached_group *source;
    bool present;          /* the subscriber is in the group */
    bool is_in_doubt;      /* or may be: the group cannot be read */
    size_t withheld_count; /* of its temporary groups, at the last look */
    bool has_news;         /* it goes into the next NOTIFY */
    bool in_flight;        /* it is in the NOTIFY that awaits an answer */
    size_t keys_seen;      /* how many the group had at the last NOTIFY */
    key_slot *slots;
    size_t slot_count;
    SLIST_HEAD(, revocation_log) logs;
    LIST_ENTRY(subscribed_group) of_source;
} subscribed_group;

struct subscription {
    gms *server;
    account *owner;
    int64_t number; /* among this server's */
    uint64_t device;
    mcx_body_contents *list;
    subscribed_group *groups;
    size_t group_count;
    xml_key csk; /* its ring is ours, and NULL unless the subscriber hides identities */
    char event[96];
    mcx_time token_expires;
    bool wants_all; /* fresh messages for every entry */
    bool has_ended; /* its last NOTIFY is out, or the subscriber is lost; it is freed within a
                       second */
    bool has_more;  /* revocations that did not fit into the last NOTIFY */
    TAILQ_ENTRY(subscription) of_server, of_owner;

    /* The handlers'. */
    sip_dialog dialog;
    char contact[CONTACT_SIZE];
    int64_t expires;
    bool was_refreshed; /* since it was last taken from the queue */
    bool is_ending;     /* with the next NOTIFY */
    bool is_stale;      /* it may lack something */
    bool is_queued;
    enum {
        ANSWER_NONE,
        ANSWER_CONFIRMED,
        ANSWER_REFUSED,
        ANSWER_LOST
    } answer; /* to its NOTIFY, until the turn has taken note */
    TAILQ_ENTRY(subscription) in_queue, among_answered;
};

TAILQ_HEAD(subscription_list, subscription);

/* One user's subscriptions. */
struct account {
    const char *uri;
    struct subscription_list subscriptions; /* oldest first */
    size_t count;
    char text[];
};

#endif
