/* The group key server (TS 33.180 5.7, TS 24.481).
 *
 * Commands, the API's thread and other nodes all change groups in the store. The event loop
 * notices, works out what each subscriber lacks, and sends it. */
#ifndef MCXSEC_GMS_GMS_H
#define MCXSEC_GMS_GMS_H

#include "gms/catalog.h"
#include "gms/partners.h"
#include "lib/home/confirmations.h"
#include "lib/sip/authorisation.h"
#include "lib/sip_daemon/node.h"
#include <limits.h>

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
    const listing *source;
    uint64_t generation;
    bool is_listed; /* at the last look, the subscriber was in that group */
    bitset confirmed;
    bitset refused; /* held back until the next change, so that the others get their turn */
    SLIST_ENTRY(revocation_log) link;
} revocation_log;

/* One entry of a subscription's resource list. */
typedef struct {
    const mcx_xcap_entry *asked;
    bool present;     /* the subscriber is in the group */
    bool has_news;    /* it goes into the next NOTIFY */
    bool in_flight;   /* it is in the NOTIFY that awaits an answer */
    size_t keys_seen; /* how many the group had at the last NOTIFY */
    key_slot *slots;
    size_t slot_count;
    SLIST_HEAD(, revocation_log) logs;
} watch;

typedef struct gms gms;
typedef struct account account;

typedef struct subscription {
    gms *server;
    account *owner;
    uint64_t device;
    sip_dialog dialog;
    mcx_body_contents *list;
    watch *watches;
    size_t watch_count;
    xml_key csk; /* its ring is ours, and NULL unless the subscriber hides identities */
    char event[96];
    char contact[CONTACT_SIZE];
    int64_t expires;
    mcx_time token_expires;
    bool wants_all; /* fresh messages for every entry */
    bool is_ending; /* with the next NOTIFY */
    bool has_ended; /* that NOTIFY is out, or the subscriber is lost; it is freed within a second */
    bool is_stale;  /* it may lack something */
    bool is_queued;
    bool has_more; /* revocations that did not fit into the last NOTIFY */
    TAILQ_ENTRY(subscription) of_server, of_owner, in_queue;
} subscription;

TAILQ_HEAD(subscription_list, subscription);

struct account {
    const char *uri;
    struct subscription_list subscriptions; /* oldest first */
    size_t count;
    char text[];
};

/* A confirmation that is not yet in the store. */
typedef struct {
    const listing *group;
    char *member;
    uint64_t device;
    receipt what;
    size_t position;
} confirmation;

typedef struct {
    host_port sip;
    key_schedule schedule; /* for groups that have no setting of their own */
    partner_list partners;
} gms_options;

enum {
    GMS_GROUPS,
    GMS_SUBSCRIPTIONS,
    GMS_MESSAGES,
    GMS_CONFIRMED,
    GMS_REFUSED,
    GMS_LOST,
    GMS_METRICS
};

/* Several servers can share a store, each with subscribers of its own. So each says in a record for
 * which groups it awaits nobody: {"ready": {GROUP: the number of its keys}}. */
typedef struct {
    char name[HOST_NAME_MAX + 1 + ADDRESS_TEXT_SIZE]; /* of our record */
    json_t *servers;                                  /* all the records, by name */
    int64_t started;
    int64_t next_look;
    mcx_time looked_at; /* by the clock that can be set */
} overlap_watch;

struct gms {
    node base;
    gms_options options;
    sip_endpoint endpoint;
    authoriser authorisation;
    catalog groups;
    uint64_t ring_seen; /* base.home.changes when the catalog was refreshed */
    uint64_t period;    /* our key period, plus one */
    mcx_time second;    /* in which the timed work was last done */
    char xcap_root[ADDRESS_TEXT_SIZE + sizeof "https://" XCAP_ROOT];
    struct subscription_list subscriptions, queue;
    name_index accounts;
    confirmation *confirmations;
    size_t confirmation_count;
    size_t confirmation_room;
    int64_t next_recording;
    int64_t next_expiry;
    bool is_reading; /* a transaction is open for the revocation logs */
    overlap_watch overlaps;
    party admin; /* for the API's one thread */
    mcx_error admin_error;
    worker inviter;
    relay_list relays;
    metric metrics[GMS_METRICS];
};

/* gms.c. It starts zeroed. Close it whatever the outcome; a failure's text is in base.error. */

MCX_CHECKED mcx_status gms_open(gms *g, const node_options *base, const gms_options *options);

/* Until the service stops. base.http must be the server that has GMS_ROUTES. */
MCX_CHECKED mcx_status gms_run(gms *g);
void gms_close(gms *g);

/* subscriptions.c */

void subscriptions_handle(void *context, sip_request *request);
mcx_keyring *subscription_ring(const sip_request *request);
mcx_status subscription_admit(void *context, applicant *a);

/* Has it looked over, once no NOTIFY of its awaits an answer. */
void subscription_stir(subscription *s);

/* Tells the subscriber why, if `reason` is not NULL, and frees. */
void subscription_end(subscription *s, const char *reason);

/* notifier.c */

/* Serves a batch from the queue, and says whether it got anywhere. */
bool notifier_run(gms *g);
void notifier_answered(void *context, int status, const sip_t *response);

/* offers.c */

/* Gives each watch the slots that its next NOTIFY should list. Call offers_finish() after a batch.
 */
MCX_CHECKED mcx_status offers_plan(gms *g, subscription *s);
void offers_finish(gms *g);

/* The subscriber has confirmed or refused a slot's revocation. */
void offers_note_answer(watch *w, const key_slot *slot, bool confirmed);
void offers_retry_refused(subscription *s);
void watch_free(watch *w);

/* overlaps.c */

void overlaps_start(gms *g);

/* Inside a transaction: reads what the servers have reported. */
MCX_CHECKED mcx_status overlaps_refresh(gms *g, party *p);

/* Revokes the keys that are due. With `all`, it also looks at the groups that are in no overlap. */
void overlaps_tend(gms *g, bool all);
void overlaps_stop(gms *g);

/* confirmations.c */

void confirmations_add(gms *g, const subscription *s, key_slot *slot);
void confirmations_record(gms *g);

/* api.c */

extern const http_route GMS_ROUTES[];

#endif
