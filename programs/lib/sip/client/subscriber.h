/* The subscribing end of the GKTP document (RFC 5875, TS 24.481 6.3.13): a member's, or a partner
 * GMS's. Many groups are spread over several subscriptions, all on one connection. */
#ifndef MCXSEC_LIB_SIP_SUBSCRIBER_H
#define MCXSEC_LIB_SIP_SUBSCRIBER_H

#include "lib/sip/client/link.h"

#define SUBSCRIBER_GROUPS_MAX 1024

typedef struct {
    const char *const *groups; /* they must outlast the subscriber */
    size_t group_count;
    /* Stores what the GMS says of one of those groups. Only then is the NOTIFY confirmed. A group
     * that we are told we are not in comes as MCX_XCAP_ABSENT. This and `download` are called
     * from subscriber_tend(), and so may wait for the store. */
    mcx_status (*deliver)(void *context, const mcx_xcap_entry *entry, mcx_error *error);
    sip_handler *download; /* for a key that comes by itself; may be NULL */
    void *context;
} subscriber_options;

typedef struct key_subscription key_subscription;

/* Must not move. */
typedef struct {
    sip_link link;
    subscriber_options options;
    key_subscription *subscriptions; /* made at the first turn */
    size_t subscription_count;
    int64_t next_division;                   /* of the groups among them, after a failure */
    bool is_withheld[SUBSCRIBER_GROUPS_MAX]; /* the GMS's last word on each group */
    const mcx_body_contents *news;           /* while a NOTIFY is being delivered */
} subscriber;

void subscriber_init(subscriber *s, const link_options *link, const subscriber_options *options);

/* Call it at every turn, and never from a handler. */
void subscriber_tend(subscriber *s);

/* Whether some groups are subscribed to, and the GMS has said of any others that we are not in
 * them. */
bool subscriber_is_complete(const subscriber *s);

/* During `deliver`: whether the same NOTIFY withholds that group, which may be a temporary one. */
bool subscriber_news_withholds(const subscriber *s, const char *group);

/* Asks the GMS to end the subscriptions. link_drain() then waits for the answers. */
void subscriber_unsubscribe(subscriber *s);

/* Unsubscribes if that is still to be done, and closes at once. Takes a zeroed subscriber. */
void subscriber_leave(subscriber *s);

#endif
