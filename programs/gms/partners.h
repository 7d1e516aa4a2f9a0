/* Regrouping with the GMS of another system (TS 33.179 7.3.5.3, TS 24.481 6.3.14).
 *
 * The primary asks the partner, over HTTP, to mark each of its constituents. The partner then
 * subscribes to the temporary group as a member would, passes each key on to its own members, and
 * acknowledges it with the 200 to the NOTIFY. */
#ifndef MCXSEC_GMS_PARTNERS_H
#define MCXSEC_GMS_PARTNERS_H

#include "lib/base/json.h"
#include "lib/http/server/request.h"
#include "lib/sip/client/subscriber.h"
#include "lib/sip_daemon/node.h"

typedef struct {
    const char *uri;
    const char *kms_uri;
    const char *url; /* of its HTTP server */
    sip_upstream sip;
    token_source token; /* that it accepts from us */
    bool may_mark_any;
    text_list may_mark; /* otherwise, the groups of ours that it may take into a regroup */
} partner;

typedef struct {
    const partner *items;
    size_t count;
} partner_list;

/* invitations.c: the primary's side */

const partner *partner_find(const partner_list *partners, const char *uri);

/* A worker's chore, whose context is the partner_list. */
MCX_CHECKED mcx_status invite_partners(worker *self);

/* marks.c: the partner's HTTP side, for the POST and DELETE of a mark */

void mark_handle(party *p, const partner_list *partners, http_request *request);

/* relays.c: the partner's SIP side */

typedef struct relay relay;

typedef struct {
    node *base;
    const partner_list *partners;
    SLIST_HEAD(, relay) all;
    bool is_current;  /* it agrees with the store's records */
    bool has_relayed; /* it has changed the store, which the node's own feed does not show */
} relay_list;

/* Inside a transaction: finds the relays that are under way. relays_tend() then has a subscription
 * for each of those, and for no other. */
MCX_CHECKED mcx_status relays_reconcile(relay_list *relays, party *p);
void relays_tend(relay_list *relays);
void relays_close(relay_list *relays);

#endif
