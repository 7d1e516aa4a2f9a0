/* The subscribing end of the GKTP document (RFC 5875, TS 24.481 6.3.13): a member's, or a partner
 * GMS's. */
#ifndef MCXSEC_LIB_SIP_SUBSCRIBER_H
#define MCXSEC_LIB_SIP_SUBSCRIBER_H

#include "lib/sip/link.h"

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

/* Must not move. Tend and close its link. */
typedef struct {
    sip_link link;
    subscriber_options options;
    bool is_no_member; /* the GMS has said so, and that is still to be delivered */
    unsigned refusals; /* of NOTIFYs, in a row */
    int64_t ask_again; /* for the keys that were refused; 0 if none was */
    bool is_withheld[SUBSCRIBER_GROUPS_MAX]; /* the GMS's last word on each group */
    size_t withheld_count;
    unsigned reminders;            /* SUBSCRIBEs that were sent for those, in a row */
    int64_t next_reminder;         /* 0 while no group is withheld */
    const mcx_body_contents *news; /* while a NOTIFY is being delivered */
} subscriber;

void subscriber_init(subscriber *s, const link_options *link, const subscriber_options *options);

/* Call it at every turn, and never from a handler. */
void subscriber_tend(subscriber *s);

/* During `deliver`: whether the same NOTIFY withholds that group, which may be a temporary one. */
bool subscriber_news_withholds(const subscriber *s, const char *group);

/* Ends the subscription, without waiting for the answer. */
void subscriber_leave(subscriber *s);

#endif
