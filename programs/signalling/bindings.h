/* Who is authorised on which device (TS 24.379 7.3), in the store. Every call runs inside the
 * caller's transaction. */
#ifndef MCXSEC_SIGNALLING_BINDINGS_H
#define MCXSEC_SIGNALLING_BINDINGS_H

#include "lib/home/party.h"
#include "lib/sip/endpoint.h"

#define CLIENT_ID_MARK ";gr=" /* in a device, as in a public GRUU (RFC 5627) */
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
    bool is_damaged; /* only `user`, `device`, `identity` and `expires` are known */
} binding;

MCX_CHECKED mcx_status binding_get(const party *p, const char *user, const char *device,
                                   binding *b);
MCX_CHECKED mcx_status binding_get_by_handle(const party *p, const char *handle, binding *b);
MCX_CHECKED mcx_status binding_put(const party *p, const binding *b);

/* Journals what the binding's user has done. binding_put() by itself makes no entry. */
MCX_CHECKED mcx_status binding_journal(const party *p, const binding *b, const char *action);

/* Also wipes the device's CSKs, and makes an entry in the journal. */
MCX_CHECKED mcx_status binding_end(const party *p, const binding *b, journal_author author);

typedef mcx_status binding_visit(const binding *b, void *context);
MCX_CHECKED mcx_status bindings_of_user(const party *p, const char *user, binding_visit *visit,
                                        void *context);

/* Starts zeroed. */
typedef struct {
    char user[MCX_URI_MAX + 1];
    char device[MCX_URI_MAX + 1];
} binding_cursor;

/* Visits the next bindings of all users, at most `limit` of them, and moves the cursor. */
MCX_CHECKED mcx_status bindings_after(const party *p, binding_cursor *cursor, size_t limit,
                                      binding_visit *visit, void *context);

#endif
