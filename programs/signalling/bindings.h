/* Who is authorised on which device (TS 24.379 7.3), in the store. Every call runs inside the
 * caller's transaction. */
#ifndef MCXSEC_SIGNALLING_BINDINGS_H
#define MCXSEC_SIGNALLING_BINDINGS_H

#include "lib/home/party.h"
#include "lib/sip/endpoint.h"

#define HANDLE_SIZE MCX_HEX_SIZE(16)

typedef struct {
    char user[MCX_URI_MAX + 1]; /* empty if no such binding was found */
    char
        device[MCX_URI_MAX + 1]; /* what its CSKs are bound to: the identity, and the client's ID */
    char identity[MCX_URI_MAX + 1]; /* the public one */
    char handle[HANDLE_SIZE];       /* whoever knows it may refresh or end the binding */
    char route[ROUTE_SIZE];         /* empty unless the client can be reached after a restart */
    mcx_time expires;
    mcx_time token_expires;
    uint32_t csk;
    mcx_time keyed_at;
} binding;

MCX_CHECKED mcx_status binding_get(const party *p, const char *user, const char *device,
                                   binding *b);
MCX_CHECKED mcx_status binding_get_by_handle(const party *p, const char *handle, binding *b);
MCX_CHECKED mcx_status binding_put(const party *p, const binding *b);

/* Also wipes the device's CSKs. */
MCX_CHECKED mcx_status binding_end(const party *p, const binding *b);

/* Over one user's bindings, or with NULL over all. */
typedef mcx_status binding_visit(const binding *b, void *context);
MCX_CHECKED mcx_status bindings_each(party *p, const char *user, binding_visit *visit,
                                     void *context);

#endif
