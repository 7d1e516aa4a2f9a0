/* The group key server (TS 33.180 5.7, TS 24.481).
 *
 * Commands, the API's thread, the scheduler and other nodes all change groups in the store. The
 * event loop follows the feed, works out what each subscriber of a changed group lacks, and sends
 * it. The reading and the sealing run on the node's store thread, so SIP is served meanwhile. */
#ifndef MCXSEC_GMS_GMS_H
#define MCXSEC_GMS_GMS_H

#include "gms/partners.h"
#include "gms/scheduler.h"
#include "gms/subscription.h"
#include "lib/sip/authorisation.h"
#include "lib/sip_daemon/node.h"

typedef struct {
    host_port sip;
    key_schedule schedule; /* for groups that have no setting of their own */
    partner_list partners;
} gms_options;

enum {
    GMS_GROUPS,
    GMS_UNREADABLE,
    GMS_SUBSCRIPTIONS,
    GMS_MESSAGES,
    GMS_CONFIRMED,
    GMS_REFUSED,
    GMS_LOST,
    GMS_METRICS
};

struct gms {
    node base;
    gms_options options;
    sip_endpoint endpoint;
    authoriser authorisation;
    group_cache groups;
    bool credentials_have_changed;
    bool store_has_restarted; /* it may have lost what we recorded */
    uint64_t period;          /* our key period, plus one */
    char xcap_root[ADDRESS_TEXT_SIZE + sizeof "https://" XCAP_ROOT];
    struct subscription_list subscriptions;
    struct subscription_list queue;    /* those to be checked for new keys */
    struct subscription_list answered; /* those whose NOTIFY has ended */
    name_index accounts;
    int64_t last_subscription;
    int64_t started;
    int64_t next_upkeep;
    int64_t next_overlap_look;
    bool has_reported_overlaps;
    party admin; /* for the API's one thread */
    mcx_error admin_error;
    scheduler scheduler;
    worker inviter;
    relay_list relays;
    metric metrics[GMS_METRICS];
};

/* gms.c. It starts zeroed. Close it whatever the outcome; a failure's text is in base.error. */

MCX_CHECKED mcx_status gms_open(gms *g, const node_options *base, const gms_options *options);

/* Until the service stops. base.http must be the server that has GMS_ROUTES. */
MCX_CHECKED mcx_status gms_run(gms *g);
void gms_close(gms *g);

/* Every transaction of the loop starts with this step, which brings the cache up to date. */
MCX_CHECKED mcx_status gms_refresh(party *p, void *server);

/* From the turn: runs a step for reading on the store thread, and logs its failure. */
mcx_status gms_read(gms *g, party_step *step, void *context);

/* subscriptions.c */

void subscriptions_handle(void *context, sip_request *request);
mcx_keyring *subscription_ring(const sip_request *request);

/* Takes a batch of SUBSCRIBEs through authorisation. */
void subscriptions_admit(gms *g);

/* Queues the subscription to be checked for new keys, after any outstanding NOTIFY is answered. */
void subscription_recheck(subscription *s);

/* Has the scheduler store until when the subscription lasts. */
void subscription_record(const subscription *s);

/* Tells the subscriber why, if `reason` is not NULL, and frees. */
void subscription_end(subscription *s, const char *reason);

/* notifier.c */

/* Serves a batch from the queue, and says whether it got anywhere. */
bool notifier_run(gms *g);

/* The first is the handler for a NOTIFY's answer. The second, in the turn, acts on those. */
void notifier_answered(void *context, int status, const sip_t *response);
void notifier_take_answers(gms *g);

/* offers.c */

/* Inside a transaction: gives each entry the slots that its next NOTIFY should list. */
MCX_CHECKED mcx_status offers_plan(gms *g, subscription *s);

/* The subscriber has confirmed or refused a slot's revocation. */
void offers_note_answer(subscribed_group *entry, const key_slot *slot, bool confirmed);
void offers_retry_refused(subscribed_group *entry);
void offers_free(subscribed_group *entry);

/* overlaps.c */

void overlaps_tend(gms *g);

/* api.c */

extern const http_route GMS_ROUTES[];

#endif
