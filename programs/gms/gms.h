/* The group key server (TS 33.180 5.7, TS 24.481).
 *
 * Commands, the API's thread, the scheduler and other nodes all change groups in the store. The
 * event loop follows the feed, works out what each subscriber of a changed group lacks, and sends
 * it. The reading and the sealing run on the node's store thread, so SIP is served meanwhile.
 *
 * What a subscriber lacks stays owed until it confirms, whatever becomes of a NOTIFY. Subscriptions
 * are stored, so that another run of the server, or another node, can go on with them. */
#ifndef MCXSEC_GMS_GMS_H
#define MCXSEC_GMS_GMS_H

#include "gms/partners.h"
#include "gms/scheduler.h"
#include "gms/subscription.h"
#include "lib/base/name_list.h"
#include "lib/sip/authorisation.h"
#include "lib/sip_daemon/node.h"

/* Octets in a whole NOTIFY. By default kamailio reads at most 16,384 from a connection, and closes
 * the connection over a larger message. The difference is for the headers that proxies add. */
#define NOTIFY_MAX_DEFAULT 14000
#define NOTIFY_MAX_LEAST 4096
#define NOTIFY_MAX_MOST (1 << 20)

#define SUBSCRIPTION_ENTRIES_MAX 1024
#define STRAYS_MAX 1024

typedef struct {
    host_port sip;
    const char *const *sip_cores;
    size_t notify_max;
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
    GMS_UNANSWERED,
    GMS_KEYLESS,
    GMS_BEHIND,
    GMS_OLDEST_REVOCATION,
    GMS_NEXT_KEY_EXPIRY,
    GMS_METRICS
};

/* The events whose lines name a member. */
typedef enum {
    MEMBER_REFUSED,
    MEMBER_UNANSWERED,
    MEMBER_TOO_LARGE,
    MEMBER_LOST,
    MEMBER_UNREACHABLE,
    MEMBER_UNTOLD,
    MEMBER_SUPERSEDED,
    MEMBER_EVENTS
} member_event;

typedef struct {
    int64_t sent;
    int64_t answered;
} confirmation_times;

/* See adoption.c. */
typedef struct {
    json_t *peers;                /* the last of peers_take_report() */
    char former[MCX_URI_MAX + 1]; /* the server whose rows are being read, or empty */
    int64_t last_number;          /* that has been read of those */
    size_t taken_count;
    bool has_new_report;
    int64_t orphan_look;               /* when to look for subscriptions of no server, or 0 */
    char last_orphan[MCX_URI_MAX + 1]; /* empty unless that search is under way */
    sip_request *strays[STRAYS_MAX];   /* the handlers' */
    size_t stray_count;
} adoption;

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
    struct subscription_list queue;            /* those to be checked for new keys */
    struct subscription_list answered;         /* those whose NOTIFY has ended */
    struct subscription_list timed;            /* those that wait for an answer, or to try again */
    struct subscription_list leaving;          /* those whose farewell is to be sent */
    struct subscription_list owed_revocations; /* those that lack one, the longest first */
    TAILQ_HEAD(, awaited_write) awaited;       /* oldest first */
    size_t awaited_count;
    bool has_unhurried_writes; /* they go to the scheduler together, for one commit */
    loop_watch commit_watch;
    name_list handed_over; /* subscriptions that another node may have taken */
    name_index by_name;
    name_index accounts;
    adoption adopting;
    int64_t store_away_since;            /* or 0 */
    int64_t next_dismissal;              /* of all subscribers, while the store is away; or 0 */
    int64_t member_lines[MEMBER_EVENTS]; /* that were to be logged lately */
    int64_t next_member_lines;
    size_t farewells_answered;
    confirmation_times last_confirmed; /* of a NOTIFY */
    int64_t next_timers;
    int64_t started; /* or last took another server's subscriptions over */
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

/* admission.c */

/* The handlers for a SUBSCRIBE: outside a dialog, in one that we hold, and in any other. */
void admission_handle(void *server, sip_request *request);
void admission_handle_refresh(void *context, sip_request *request);
void admission_handle_stray(void *server, sip_request *request);
mcx_keyring *admission_ring(const sip_request *request);

/* Takes a batch of SUBSCRIBEs through authorisation. False if none could be taken. */
bool admission_run(gms *g);

/* Answers 503 to all that wait for authorisation. A handler may call it. */
void admission_turn_away(gms *g, const char *reason);

/* subscriptions.c */

/* Of the subscription in a request's dialog, where `our_tag` is that of the To header. */
int64_t subscription_number(const sip_request *request, const char *our_tag);
subscription *subscription_find(const gms *g, int64_t number);

/* Makes one that has no dialog or member yet. NULL if memory runs out. */
subscription *subscription_new(gms *g);

/* Enters it in the server's indices. On failure, end it. */
MCX_CHECKED mcx_status subscription_enrol(subscription *s, int64_t number, const char *member,
                                          mcx_error *error);

/* Ends one of the user's subscriptions, if it has too many. */
void subscriptions_limit(const account *owner);

/* Takes the list over, unless it fails. The list's groups must be in the cache. */
MCX_CHECKED mcx_status subscription_set_list(subscription *s, mcx_body_contents **list,
                                             mcx_error *error);

/* Inside a transaction: brings the list's groups into the cache. */
MCX_CHECKED mcx_status subscription_load_list(gms *g, const party *p,
                                              const mcx_body_contents *list);

/* Whether it may be sent nothing now. */
bool subscription_is_busy(const subscription *s);

/* Queues the subscription to be checked for new keys, once it is no longer busy. */
void subscription_recheck(subscription *s);
void subscription_set_dormant(subscription *s, bool is_dormant);

/* Ends one that has expired, or puts to rest one that cannot be reached. True if it did either. */
bool subscription_lapse(subscription *s);

/* Both free it, and tell the subscriber nothing. The first also deletes it from the store. */
void subscription_end(subscription *s);
void subscription_free(subscription *s);

/* Once a second: ends and frees those whose time has come. */
void subscriptions_tend(gms *g);

/* stored_subscriptions.c */

/* What the store has of a subscription. */
typedef struct {
    int64_t number;
    char *member;
    char *server;   /* empty if it has none */
    json_t *record; /* NULL if there is none, or if it is damaged */
    mcx_body_contents *list;
    mcx_keyring *csk;
} stored_subscription;

/* Inside a transaction. Set `number` first, and `member` and `server` if they are known. Free it
 * whatever the outcome. */
MCX_CHECKED mcx_status stored_subscription_read(gms *g, const party *p, stored_subscription *found);
void stored_subscription_free(stored_subscription *found);

/* `clock_lead` is by how many seconds the date of the server that stored it is ahead of ours. */
MCX_CHECKED mcx_status stored_subscription_restore(gms *g, stored_subscription *found,
                                                   int64_t clock_lead, subscription **made,
                                                   mcx_error *error);

/* Has the scheduler store the subscription. `held_by` is as in book_entry. Gives the ticket, or 0
 * if memory runs out. */
uint64_t subscription_store(subscription *s, const char *held_by);

/* Stores it again if a restore would otherwise get it wrong. */
void subscription_update_store(subscription *s);

/* commits.c */

MCX_CHECKED mcx_status commits_open(gms *g);

/* Stores the subscription, and sends nothing in it until that is committed. `request`, unless it is
 * NULL, is then accepted for `seconds`. False if memory runs out, which leaves the request alone.
 */
bool commits_await(subscription *s, const char *held_by, sip_request *request, uint32_t seconds);

/* Sends the 200, and has the whole state notified. */
void commits_accept(subscription *s, sip_request *request, uint32_t seconds);

/* Acts on what the scheduler has committed, and lets go of what other nodes have taken over. */
void commits_tend(gms *g);

/* Answers 503 to the SUBSCRIBEs that have waited since before that time. A handler may call it. */
void commits_turn_away(gms *g, int64_t before, const char *reason);

/* For a subscription that is being freed. */
void commits_forget(subscription *s);

/* adoption.c */

/* Restores some of the subscriptions that we are to take over. True if there are more. */
bool adoption_run(gms *g);

/* Call it at the start, and whenever the store may have been restored from a backup. */
void adoption_plan_orphan_look(gms *g);

/* Answers 503 to the refreshes whose dialogs are still to be looked up. A handler may call it. */
void adoption_turn_away(gms *g, const char *reason);

/* farewells.c. A handler may call all but the last. */

/* Queues a NOTIFY that ends the subscription for that reason (RFC 6665 4.1.3). */
void farewell_queue(subscription *s, const char *reason, bool stays_unless_told);

/* Sends it at once, however full the connection is. */
void farewell_send(subscription *s);
void farewell_answered(subscription *s, bool is_told);

/* Plans another try if the failure may pass and there is time left, and otherwise logs the loss.
 * `retry_after` is in seconds. */
void farewell_failed(subscription *s, bool may_pass, uint32_t retry_after, const char *reason);
bool farewell_awaits_retry(const subscription *s);
void farewell_retry_if_due(subscription *s);

/* Sends those that there is room for. */
void farewells_send(gms *g);

/* The first asks all subscribers to come back. The second gives up on those not yet told. */
void farewells_dismiss_all(gms *g);
void farewells_recall(gms *g);

/* As the server stops: dismisses all, and waits while they answer. */
void farewells_finish(gms *g);

/* watchdog.c */

/* For the turn, and for the node while the turn waits. A handler may call both. */
void watchdog_tend(void *server);

/* Why no SUBSCRIBE can be taken now, or NULL. */
const char *watchdog_objection(const gms *g);

/* notifier.c */

/* Serves a batch from the queue, and says whether it got anywhere. */
bool notifier_run(gms *g);

/* keying.c */

/* A slot that needs a message. */
typedef struct {
    subscribed_group *in;
    key_slot *slot;
    size_t order;
} message_need;

typedef struct {
    message_need *items;
    size_t count;
    size_t room;
} message_needs;

/* Adds the empty slots of those entries that are to be sent. */
MCX_CHECKED mcx_status keying_list_needs(subscription *s, message_needs *needs, mcx_error *error);

/* For a job, outside any transaction. A slot whose message cannot be made stays empty. */
void keying_satisfy(gms *g, const message_needs *needs);

/* packing.c */

bool subscription_has_due_entries(const subscription *s);

/* Marks as in flight what goes into the next NOTIFY, whose body is to have about `room` octets at
 * most. False if that is nothing. What could never fit is logged and held back. */
bool packing_choose(subscription *s, size_t room);

/* documents.c */

/* How many of the entry's temporary groups have no key that can be listed. */
size_t document_count_withheld(const subscribed_group *entry);

/* Writes what is in flight, and protects it if the subscriber has a CSK. `*size` is that of the
 * whole body. */
MCX_CHECKED mcx_status document_write(subscription *s, sip_bodies *bodies, size_t *size,
                                      mcx_error *error);

typedef struct {
    char text[EVENT_ID_SIZE + CONTACT_SIZE + 128];
} notify_headers;

/* `reason` is why the subscription ends, or NULL if it goes on. */
notify_headers document_headers(const subscription *s, const char *reason);

/* answers.c */

/* The handler for a NOTIFY's answer, and the turn's acting on those answers. */
void answers_handle(void *context, int status, const sip_t *response);
void answers_take(gms *g);

/* The handler for an answer that no request awaits any more. */
void answers_handle_late(void *server, const sip_t *response);

/* A NOTIFY has left, or could not be sent. */
void answers_await(subscription *s);
void answers_note_unsent(subscription *s, const mcx_error *cause);

/* Gives up any NOTIFY under way, whose contents stay owed. A handler may call it. */
void answers_abandon(subscription *s);

/* The subscriber has just been heard from, so whatever it was to wait for is tried at once. */
void answers_hurry(subscription *s);

/* Makes good the confirmations that the store may have lost. */
void answers_store_again(subscription *s);

/* Plans another offer if something has been refused, or could not be made. */
void answers_plan_offer(subscription *s);

/* Acts on the times that have come. */
void answers_tend(gms *g);

/* backlog.c */

/* Brings the metrics into line with what the subscription lacks. */
void backlog_update(subscription *s);
void backlog_withdraw(subscription *s);
void backlog_tend(gms *g);

/* Logs a line that names the member. `status` may be 0. A handler may call it. */
void backlog_log(const subscription *s, member_event event, int status, const char *reason);

/* offers.c */

/* Inside a transaction: gives each entry the slots that its NOTIFYs should list. */
MCX_CHECKED mcx_status offers_plan(gms *g, subscription *s);

/* The subscriber has confirmed a slot; or else the slot is to be held back. */
void offers_note_answer(subscribed_group *entry, key_slot *slot, bool confirmed);

/* The next plan offers again each revocation whose confirmation the store lacks. */
void offers_doubt_revocations(subscribed_group *entry);
bool offers_hold_back_revocation(const subscribed_group *entry);
void offers_retry_held_back(subscribed_group *entry);
void offers_free(subscribed_group *entry);

/* overlaps.c */

void overlaps_tend(gms *g);

/* api.c */

extern const http_route GMS_ROUTES[];

#endif
