/* Access tokens (TS 33.180 annex B): signed JWTs that bind a caller to its MC service IDs. */
#ifndef MCXSEC_LIB_TOKENS_TOKEN_H
#define MCXSEC_LIB_TOKENS_TOKEN_H

#include "lib/tokens/issuer.h"
#include <jansson.h>

#define TOKEN_MAX 16384 /* octets */
#define TOKEN_SERVICES 3
#define TOKEN_ADMIN_SCOPE "mcxsec:admin"

/* What a token is shown for. Several may be joined with |, and then any one is enough. */
typedef enum {
    TOKEN_FOR_SERVICE = 1, /* 3gpp:mc:X_service, with X one of ptt, video and data */
    TOKEN_FOR_KEYS = 2,    /* 3gpp:mc:X_key_management_service */
    TOKEN_FOR_GROUPS = 4,  /* 3gpp:mc:X_group_management_service */
    TOKEN_FOR_CONFIG = 8,  /* 3gpp:mc:X_config_management_service */
    TOKEN_FOR_ADMIN = 16   /* TOKEN_ADMIN_SCOPE, which no user's token has; stands alone */
} token_purpose;

typedef struct {
    token_issuer *issuer;
    const char *issuer_name; /* "iss" must be this, unless it is NULL */
    const char *audience;    /* likewise "aud" */
    bool never_waits; /* for a fetch of the issuer's keys: the check gives E_ENVIRONMENT at once */
} token_policy;

typedef struct {
    /* Those of mcptt_id, mcvideo_id and mcdata_id whose own service has the scope: at least one.
     * For an administrator, "sub" or else "client_id". */
    char identities[TOKEN_SERVICES][MCX_URI_MAX + 1];
    size_t count;
    mcx_time expires;
    char holder[MCX_URI_MAX + 1]; /* for the log: whose token it is, if it only lacks the scope */
} token_grant;

/* MCX_E_AUTHENTICATION is RFC 6750's invalid_token, and MCX_E_UNTRUSTED its insufficient_scope.
 * Any other failure is ours, and worth another try. Safe in threads. */
MCX_CHECKED mcx_status token_check(const token_policy *policy, const char *token, size_t length,
                                   unsigned purposes, mcx_time now, token_grant *grant,
                                   mcx_error *error);

/* The "exp" of a token of our own, unchecked. 0 if the token is no JWT, or has none. */
mcx_time token_claimed_expiry(const char *token, size_t length);

bool token_grants(const token_grant *grant, const char *uri);

/* Gives a token's claims the identity and the scopes for those purposes. False if memory runs out.
 */
MCX_CHECKED bool token_claim(json_t *claims, const char *uri, unsigned purposes);

#endif
