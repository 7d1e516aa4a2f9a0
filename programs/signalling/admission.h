/* Deciding a batch of PUBLISH and REGISTER requests (TS 24.379 7.3.2, 7.3.3), in one transaction on
 * the store thread. registrar.c answers them afterwards. */
#ifndef MCXSEC_SIGNALLING_ADMISSION_H
#define MCXSEC_SIGNALLING_ADMISSION_H

#include "signalling/binding_request.h"
#include "signalling/server.h"

#define CONTACTS_SIZE (3 * MCX_URI_MAX)

typedef struct ended_binding {
    struct ended_binding *next;
    const char *event; /* for the log */
    const char *device;
    char user[];
} ended_binding;

/* Starts zeroed. */
typedef struct {
    binding_request asked;
    mcx_error unreadable; /* its status is MCX_OK if `asked` could be read */

    /* The results. */
    binding bound;        /* that was made or refreshed; its user is empty if none was */
    bool is_new;          /* the store did not have that binding */
    ended_binding *ended; /* the caller frees the list */
    uint32_t seconds;     /* that are granted */
    size_t others;        /* the user's other devices */
    bool is_crowded_out;
    char tag[HANDLE_SIZE];        /* for the answer to a PUBLISH */
    char contacts[CONTACTS_SIZE]; /* whole headers, for the answer to a REGISTER */
    sip_bodies bodies;            /* of the answer; the caller frees them */
} outcome;

typedef struct {
    server *owner;
    applicant_batch batch;
    outcome *outcomes; /* one for each applicant */
} admission;

/* `context` is an admission. */
party_step admission_decide;

/* The rest is for admission.c, publications.c and registrations.c. A failure that one of their
 * functions returns undoes the whole batch. One that is the client's is in the applicant. */

typedef struct {
    admission *work;
    party *home;
    applicant *applicant;
    outcome *result;
    const binding_request *asked;
    binding named; /* by the request's entity tag or Call-ID; its user is empty if there is none */
} decision;

MCX_CHECKED mcx_status publication_decide(decision *d);
MCX_CHECKED mcx_status registration_decide(decision *d);

/* Gives MCX_OK, since a refusal is no failure of the batch. */
mcx_status decision_refuse(const decision *d, sip_refusal refusal, const char *reason);
mcx_status decision_refuse_damaged(const decision *d, const binding *b);

/* Visits the bindings of the request's public identity that have not expired, with `d` as the
 * context. It reads at most `most` of them. */
MCX_CHECKED mcx_status decision_each_namesake(decision *d, size_t most, binding_visit *visit);

/* For a request with a token: binds the device or ends its binding, as the request asks. If
 * `replaces_named`, the request proves that it comes from the radio of `named`. */
MCX_CHECKED mcx_status decision_authorise(decision *d, bool replaces_named);

/* For a request without one: refreshes `named`. */
MCX_CHECKED mcx_status decision_refresh(decision *d);
MCX_CHECKED mcx_status decision_log_off(const decision *d, const binding *b);

/* Notes the request's time, call and sender in the binding. */
void decision_extend(const decision *d, binding *b);

#endif
