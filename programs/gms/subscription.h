/* One subscriber, and what it has been sent of each group.
 *
 * SIP's handlers run while the store thread works for the turn. So they touch only the fields that
 * are marked as theirs, and the store thread touches none of those. */
#ifndef MCXSEC_GMS_SUBSCRIPTION_H
#define MCXSEC_GMS_SUBSCRIPTION_H

#include "gms/group_cache.h"
#include "lib/base/bitset.h"
#include "lib/sip/dialog.h"
#include "lib/store/subscription_table.h"

#define EVENT_ID_SIZE 64
#define REPLACED_NOTIFIES 6 /* about as many as leave in the 32 s that an answer may take */

/* One key, as it is listed for one subscriber. */
typedef struct {
    offered_key key;
    enum {
        SLOT_EMPTY,
        SLOT_SEALED,
        SLOT_BARRED /* the member joined too late to have it */
    } state;
    mcx_buffer message;
    bool confirmed;    /* after a restore, even an empty slot can be */
    bool is_held_back; /* it was refused, or fits no NOTIFY; the others get their turn first */
    bool in_flight;    /* it is in the NOTIFY that awaits an answer */
    bool is_new; /* it arose in this subscription's time, so no earlier one has delivered it */
} key_slot;

/* Which of one group's revocations a subscriber need not be offered, by the key's position. */
typedef struct revocation_log {
    const cached_group *source;
    uint64_t generation;
    bool is_listed;   /* at the last look, the subscriber was in that group */
    bool is_in_doubt; /* the store may have lost some of `confirmed` */
    bitset confirmed;
    bitset confirmed_earlier; /* by the store when the log was read; some are offered again */
    bitset held_back;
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
    bool has_news;         /* it is to be sent, even if the subscriber lacks none of its keys */
    bool in_flight;        /* it is in the NOTIFY that awaits an answer */
    bool news_in_flight;   /* `has_news` was set when that NOTIFY left */
    bool news_held_back;   /* and that NOTIFY was refused */
    bool goes_alone;       /* since its last refusal, which may have been another entry's fault */
    bool is_superseded;    /* the subscription fails, and its device gets this group by another */
    size_t keys_seen;      /* how many the group had at the last look */
    key_slot *slots;
    size_t slot_count;
    SLIST_HEAD(, revocation_log) logs;
    LIST_ENTRY(subscribed_group) of_source;
} subscribed_group;

/* A writing of a subscription, before whose commit the subscriber is sent nothing. */
typedef struct awaited_write {
    subscription *of;
    uint64_t ticket;
    int64_t since;
    sip_request *request; /* the SUBSCRIBE that is then accepted, or NULL */
    uint32_t seconds;     /* that are granted to it */
    TAILQ_ENTRY(awaited_write) of_server;
    LIST_ENTRY(awaited_write) of_subscription;
} awaited_write;

typedef enum {
    ANSWER_NONE,
    ANSWER_CONFIRMED,
    ANSWER_LOST,      /* the subscription is over */
    ANSWER_REFUSED,   /* the subscriber does not take what the NOTIFY holds */
    ANSWER_POSTPONED, /* the subscriber or a proxy cannot take it now */
    ANSWER_TOO_LARGE, /* for the subscriber or a proxy */
    ANSWER_SILENCE,   /* with this and the rest, no response has come */
    ANSWER_UNDIALLED, /* the connection was lost, or could not be made */
    ANSWER_ABANDONED  /* we have given the NOTIFY up for a last one */
} notify_answer;

/* A NOTIFY that was given up for silence, and whose answer may yet come. */
typedef struct {
    uint32_t sequence; /* 0 for none */
    int64_t sent_at;
} replaced_notify;

/* Times are by clock_microseconds(), where 0 stands for none, unless their type is mcx_time. */
struct subscription {
    const char *name; /* for the server's index */
    subscription_name name_text;
    int64_t number; /* see subscription_number() */
    gms *server;
    account *owner;
    uint64_t device;
    mcx_body_contents *list;
    subscribed_group *groups;
    size_t group_count;
    xml_key csk; /* its ring is ours, and NULL unless the subscriber hides identities */
    char event_id[EVENT_ID_SIZE]; /* empty if there is none */
    char contact[CONTACT_SIZE];
    mcx_time token_expires;
    int64_t expires;
    TAILQ_ENTRY(subscription) of_server, of_owner;

    size_t next_entry;  /* where the next NOTIFY starts, so that each entry gets its turn */
    size_t notify_max;  /* octets */
    size_t notify_size; /* of the last one */
    TAILQ_ENTRY(subscription) in_queue;
    bool was_refreshed;  /* since it was last taken from the queue */
    bool wants_all;      /* fresh messages for every entry */
    bool is_catching_up; /* on what was there at the last `wants_all` */
    bool needs_notify;   /* even if there is nothing to list */
    bool is_restored;    /* and has yet to learn from the stored confirmations what it holds */
    bool is_fetch;       /* it asked for no time at all, and ends once all has been sent */
    bool is_ending;      /* with the next NOTIFY */
    bool is_dormant;     /* there is no way to the subscriber, until it refreshes */
    bool is_stale;       /* it may lack something */
    bool is_queued;
    bool has_more;         /* revocations that must wait for a later NOTIFY */
    bool has_oversized;    /* something fitted into no NOTIFY, at the last packing */
    bool has_sent_keyless; /* the NOTIFY under way lists nothing, or only keys that were not made */

    /* See stored_subscriptions.c. */
    bool is_settled;       /* as last stored */
    bool is_ours;          /* a writing of ours has been committed */
    uint64_t first_ticket; /* 0 until it has been given to the store */
    LIST_HEAD(, awaited_write) awaited;

    /* See answers.c. */
    TAILQ_ENTRY(subscription) among_timed;
    int64_t sent_at;         /* of the last NOTIFY */
    int64_t answer_due;      /* after which the NOTIFY under way counts as having vanished */
    int64_t postponed_until; /* before which nothing is sent */
    int64_t next_offer;      /* of what was refused, or could not be made */
    int64_t failing_since;
    int64_t heard_at;        /* of the last SUBSCRIBE, or answer that the subscriber itself gave */
    int64_t learnt_patience; /* how long a subscriber that has answered late is given */
    replaced_notify replaced[REPLACED_NOTIFIES]; /* by the remainder of the CSeq */
    unsigned failures;                           /* in a row, that may pass */
    unsigned offers; /* in a row, after which something was still refused or not made */
    bool is_timed;

    /* See backlog.c. */
    bool is_behind;
    int64_t owed_revocation_since;
    TAILQ_ENTRY(subscription) among_owed_revocations;

    /* The handlers'. */
    sip_dialog dialog;
    TAILQ_ENTRY(subscription) among_answered, among_leaving;
    const char *farewell_reason;
    bool has_ended; /* its last NOTIFY is out, or the subscriber is lost; it is soon freed */
    bool stays_unless_told; /* if the farewell fails, the subscription goes on */
    notify_answer answer;   /* to its NOTIFY, until the turn has taken note */
    uint32_t retry_after;   /* seconds, in that answer */
    enum {
        FAREWELL_NONE,
        FAREWELL_QUEUED,
        FAREWELL_SENT,
        FAREWELL_POSTPONED
    } farewell;
    unsigned farewell_failures;
    int64_t farewell_due;      /* of the next try */
    int64_t farewell_deadline; /* after which there is no further try; 0 before the first */
};

TAILQ_HEAD(subscription_list, subscription);

/* One user's subscriptions. */
struct account {
    const char *uri;
    struct subscription_list subscriptions; /* oldest first */
    size_t count;
    size_t behind_count;
    char text[];
};

/* The subscriber lacks the key, which it should hold. */
static inline bool slot_is_owed(const key_slot *slot)
{
    return slot->state != SLOT_BARRED && !slot->confirmed;
}

static inline bool slot_is_due(const key_slot *slot)
{
    return slot->state == SLOT_SEALED && !slot->confirmed && !slot->is_held_back;
}

#endif
