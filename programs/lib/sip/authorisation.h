/* Service authorisation, for both servers (TS 33.180 9.2.1.3, TS 24.379 7.3): the token, and any
 * CSK that comes with it and protects it.
 *
 * Whatever can be refused cheaply is refused on arrival. The rest wait, a bounded number, and are
 * examined together, since CSKs open far faster in a batch. A CSK's signature is checked before its
 * pairing, so only a holder of identity keys can cause one. A token whose issuer's keys are being
 * fetched is also checked with the batch. */
#ifndef MCXSEC_LIB_SIP_AUTHORISATION_H
#define MCXSEC_LIB_SIP_AUTHORISATION_H

#include "lib/home/party.h"
#include "lib/sip/request.h"

#define APPLICANT_BATCH 256

typedef struct applicant applicant;

struct applicant {
    STAILQ_ENTRY(applicant) link;
    sip_request *request;
    size_t octets;           /* in the request */
    mcx_body_contents *info; /* with the token and the client's ID */
    mcx_body_contents *list; /* the resources asked for, or NULL */
    token_grant grant;       /* `count` is 0 until the token has passed */
    const char *user;        /* the identity that the CSK belongs to, else the token's first */
    xml_key key;             /* `key_id` is 0 if there is no CSK */
    mcx_keyring *earlier;    /* what ring_for() gave */
    bool awaits_issuer;      /* its token is in clear, and could not be checked on arrival */
    bool has_upload;
    size_t upload;        /* its number in the reception */
    mcx_keyring *preview; /* holds it alone; the caller may take it over */
    bool is_protected;    /* the token was encrypted, and the bodies signed */
    bool is_deferred;     /* it came by authoriser_defer(), and is not examined */
    void *outcome;        /* the caller's */
    sip_refusal refusal;  /* `status` is 0 while all is well */
    mcx_error error;
};

typedef struct {
    const service *host;
    unsigned purposes;
    bool needs_protection;
    const char *const *client_kms;
    /* Where an earlier CSK is, if not in the party's ring. It may be NULL, and may give NULL.
     * authoriser_take() calls it, and the ring must last until the batch has been examined. */
    mcx_keyring *(*ring_for)(const sip_request *request);
    STAILQ_HEAD(, applicant) waiting;
    size_t count;
    size_t octets;
} authoriser;

typedef struct {
    applicant *items[APPLICANT_BATCH];
    size_t count;
    mcx_reception *reception;
} applicant_batch;

/* `client_kms` ends with NULL. It names the partner KMSs whose clients have URIs of our domain. */
void authoriser_init(authoriser *g, const service *host, unsigned purposes, bool needs_protection,
                     const char *const *client_kms);

/* Refuses all who wait. */
void authoriser_close(authoriser *g);

/* Whether a request may hold a token or a CSK, itself or in the REGISTER that it wraps. */
bool authoriser_applies(const sip_request *request);

/* For a handler. Refuses the request, or keeps it for a batch. */
void authoriser_submit(authoriser *g, sip_request *request);

/* Keeps it for a batch unchecked: for a request that the caller authorises from the store. */
void authoriser_defer(authoriser *g, sip_request *request);

/* For the turn. False if nobody waits. */
bool authoriser_take(authoriser *g, applicant_batch *batch);

/* For a job. Sets each applicant's `refusal` or its results. It keeps no key: the caller may then
 * accept from the reception, provided that the ring is not reloaded first. */
MCX_CHECKED mcx_status authoriser_examine(const authoriser *g, applicant_batch *batch,
                                          const party *p);

/* Whether any applicant's token was good by our clock. */
bool authoriser_any_passed(const applicant_batch *batch);

static inline mcx_status applicant_refuse(applicant *a, sip_refusal refusal, mcx_status status)
{
    if (status != MCX_OK)
        a->refusal = refusal;
    return status;
}

/* If `failure` is not NULL, answers all with 500: a refusal may have come of that failure.
 * Otherwise answers those that are refused. `admit` must answer the rest, or refuse them and return
 * the failure. Then it frees the batch. */
typedef mcx_status authoriser_admit(void *context, applicant *a);
void authoriser_finish(applicant_batch *batch, const mcx_error *failure, authoriser_admit *admit,
                       void *context);

#endif
