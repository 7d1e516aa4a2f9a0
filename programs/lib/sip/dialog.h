/* Dialogs (RFC 3261 12), and the requests that we send. */
#ifndef MCXSEC_LIB_SIP_DIALOG_H
#define MCXSEC_LIB_SIP_DIALOG_H

#include "lib/sip/request.h"
#include <jansson.h>

typedef enum {
    DIALOG_LOCAL_TAG,
    DIALOG_LOCAL_URI,
    DIALOG_REMOTE_TAG, /* NULL until the dialog is established */
    DIALOG_REMOTE_URI,
    DIALOG_CALL_ID,
    DIALOG_TARGET,    /* NULL means the remote URI */
    DIALOG_ROUTE_SET, /* as the value of a Route header, or NULL */
    DIALOG_TEXTS
} dialog_text;

typedef struct sip_dialog sip_dialog;

/* Also serves for requests that make no dialog. It has one request under way at a time. Starts
 * zeroed, and must not move while it is in use. */
struct sip_dialog {
    sip_handler *handle; /* for requests inside it; may be NULL */
    sip_answered *answered;
    void *context;
    sip_flow flow;
    sip_outgoing *outgoing; /* NULL unless an answer is awaited */

    struct dialog_entry {
        const char *name; /* our tag, while the endpoint's index has it */
        sip_dialog *dialog;
    } entry;
    char *texts[DIALOG_TEXTS];
    uint32_t local_sequence;
    uint32_t remote_sequence;
    uint32_t saved_sequence;
    bool has_changed;     /* since it was saved */
    uint64_t saved_route; /* a hash of `flow.route` then */
};

/* Set the first three fields beforehand. End it whatever the outcome. */
MCX_CHECKED mcx_status dialog_start(sip_dialog *dialog, const sip_flow *flow, const char *from,
                                    const char *to, mcx_error *error);
MCX_CHECKED mcx_status dialog_accept(sip_dialog *dialog, sip_request *request, mcx_error *error);

/* The dialog that a request came in, or NULL if there was none or it has since ended. */
sip_dialog *dialog_of(const sip_request *request);

/* Gives a request that came in the dialog the dialog's route. A route set never changes (RFC 3261
 * 12.2), and later requests need not repeat it. */
void dialog_lend_route(const sip_dialog *dialog, sip_request *request);

/* Learns the peer's tag and route from its first 2xx or NOTIFY. */
void dialog_establish(sip_dialog *dialog, const sip_t *sip);

/* Takes the Contact of a SUBSCRIBE or NOTIFY that we accept, or of the 2xx to one of ours, as the
 * target (RFC 6665 3.1, 3.2). A Contact that cannot be kept leaves the target as it was. */
void dialog_refresh_target(sip_dialog *dialog, const sip_t *sip);

/* `headers` are whole lines. It and `bodies` may be NULL. If the connection has closed, the route
 * is dialled. */
mcx_status dialog_send(sip_dialog *dialog, const char *method, const char *headers,
                       const sip_bodies *bodies, mcx_error *error);

/* At most this many octets of a request are neither the caller's `headers` nor the body. */
size_t dialog_overhead(const sip_dialog *dialog);

/* Gives up the request under way, if there is one, without a call of `answered`. */
void dialog_abandon(sip_dialog *dialog);

/* Whether its connection has closed, or could not be made. */
bool dialog_has_broken(const sip_dialog *dialog);

/* Says nothing to the peer, but a request under way is still repeated. The dialog can be started
 * again. */
void dialog_end(sip_dialog *dialog);

/* saved_dialog.c */

/* All that another process needs to carry the dialog on. NULL if memory runs out. */
json_t *dialog_save(sip_dialog *dialog);

/* Like dialog_start(). It skips the sequence numbers that may have been used since the saving. */
MCX_CHECKED mcx_status dialog_restore(sip_dialog *dialog, sip_endpoint *endpoint,
                                      const json_t *saved, mcx_error *error);

/* For ending a dialog that was restored from an old copy, since when any number of requests may
 * have been sent. The dialog cannot be saved and restored after this. */
void dialog_skip_to_last_sequences(sip_dialog *dialog);

/* True after a restore, a change of target or route, or thousands of requests. */
bool dialog_needs_saving(const sip_dialog *dialog);

/* For saved_dialog.c. A NULL `text` clears the field. The second enters the dialog in its
 * endpoint's index, once it has all its names. */
MCX_CHECKED mcx_status dialog_set_text(sip_dialog *dialog, dialog_text which, const char *text,
                                       mcx_error *error);
MCX_CHECKED mcx_status dialog_enter(sip_dialog *dialog, mcx_error *error);

/* answers.c */

/* Such as "403 Forbidden: 101 service authorisation failed". An answer of 500 or more is no
 * refusal, and has the status E_ENVIRONMENT. */
void describe_answer(int status, const sip_t *response, mcx_error *error);
bool answer_is(int status, const sip_t *response, sip_refusal refusal);

/* In seconds. 0 if there is no Retry-After, or no response. */
uint32_t answer_retry_after(const sip_t *response);

#endif
