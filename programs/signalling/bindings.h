/* Who is authorised on which device (TS 24.379 7.3), in the store. Every call runs inside the
 * caller's transaction. */
#ifndef MCXSEC_SIGNALLING_BINDINGS_H
#define MCXSEC_SIGNALLING_BINDINGS_H

#include "lib/home/confirmations.h"
#include "lib/sip/instance.h"
#include "signalling/roster.h"
#include "signalling/sender.h"

#define CLIENT_ID_MARK ";gr=" /* in a device, as in a public GRUU (RFC 5627) */
#define HANDLE_OCTETS 16
#define HANDLE_SIZE MCX_HEX_SIZE(HANDLE_OCTETS)
#define SETTINGS_MAX 4       /* publications of settings; the one that ends first gives way */
#define STORED_MUSIKS_MAX 64 /* the newest; after a restart, a client is sent the others again */

#define COPY_TEXT(field, text) (void)snprintf(field, sizeof(field), "%s", text)

/* A Call-ID, and the last CSeq in it. */
typedef struct {
    char digest[HANDLE_SIZE]; /* of the public identity and the Call-ID; empty if there is none */
    uint32_t sequence;
} sip_call;

/* A PUBLISH that carried only the client's service settings. */
typedef struct {
    char tag[HANDLE_SIZE];
    mcx_time expires;
} settings_publication;

/* A publication, a registration or both keep a binding up. A binding of release 0.1.0 does not say
 * which: it has only `handle` and `expires`, until its client's next request. */
typedef struct {
    char user[MCX_URI_MAX + 1];     /* empty if no such binding was found */
    char device[MCX_URI_MAX + 1];   /* what its CSKs are bound to: the identity and the client ID */
    char identity[MCX_URI_MAX + 1]; /* the public one */
    char contact[MCX_URI_MAX + 1];  /* that the radio has registered, or empty */
    char instance[INSTANCE_SIZE];   /* that a Contact of the radio's has stated, or empty */
    /* The publication's entity tag, or else the digest of the registration's call. Whoever knows
     * either may refresh or end the binding. */
    char handle[HANDLE_SIZE];
    char node[NODE_NAME_SIZE]; /* which the last request came to */
    char run[HANDLE_SIZE];     /* drawn anew whenever the client may have restarted and lost keys */
    bool is_damaged;           /* only `user`, `device`, `identity` and `expires` are known */
    sip_sender sender;         /* of the last request */
    sip_call publishing_call;
    sip_call radio_call; /* of the registration */
    sip_call core_call;  /* likewise, if a core told of it */
    uint32_t csk;

    mcx_time keyed_at;
    mcx_time expires;
    mcx_time token_expires;
    mcx_time published_until;  /* or 0 */
    mcx_time registered_until; /* or 0 */
    int64_t rank;              /* higher than that of the user's earlier bindings */
    settings_publication settings[SETTINGS_MAX];
    receipt musiks[STORED_MUSIKS_MAX]; /* that the client has confirmed in its present run */
    size_t musik_count;
} binding;

/* Such a client keeps the keys that it has, and gets no new one. */
static inline bool binding_has_lapsed(const binding *b, mcx_time now)
{
    return b->token_expires <= now;
}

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
