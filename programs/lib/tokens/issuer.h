/* The issuer of access tokens, as a server knows it: by keys that roll over. Safe in threads.
 *
 * A file is read again whenever it has changed. A URL is fetched by a thread of its own, at
 * intervals and when a token names an unknown key. If either fails, the last keys stay. */
#ifndef MCXSEC_LIB_TOKENS_ISSUER_H
#define MCXSEC_LIB_TOKENS_ISSUER_H

#include "lib/base/log.h"
#include "lib/http/client.h"
#include "lib/tokens/jwks.h"

typedef struct token_issuer token_issuer;

/* The strings must outlast the issuer. */
typedef struct {
    const char *location; /* a file or a URL; if NULL, `fixed` is the JWKS itself */
    mcx_buffer fixed;
    unsigned refresh; /* seconds between fetches of a URL */
    http_client_options client;
} issuer_options;

/* Fails unless there is a usable key. */
MCX_CHECKED mcx_status issuer_open(const issuer_options *options, event_log *log,
                                   token_issuer **issuer, mcx_error *error);
void issuer_close(token_issuer *issuer);

/* Reads a file again if it has changed, though no token has come. */
void issuer_follow_file(token_issuer *issuer);

/* False once the issuer has withdrawn its last key. It reads only memory. */
bool issuer_has_keys(token_issuer *issuer);

/* E_ENVIRONMENT means that the key is unknown and a fetch is still under way. If it
 * `may_wait`, the call first gives that fetch a quarter of a second. */
MCX_CHECKED mcx_status issuer_verify(token_issuer *issuer, const jws_signature *signature,
                                     bool may_wait, mcx_error *error);

#endif
