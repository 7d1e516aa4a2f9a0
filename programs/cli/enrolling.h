/* Enrolment from the command line. */
#ifndef MCXSEC_CLI_ENROLLING_H
#define MCXSEC_CLI_ENROLLING_H

#include "cli/serving.h"
#include "lib/enrolment/enrolment.h"

extern const option_spec OPT_TRANSPORT_KEY[], OPT_ATTEMPTS[];

/* A command also lists OPT_TOKEN_FILE, CLIENT_TLS_OPTIONS and OPT_INSECURE. */
/* clang-format off */
#define ENROLMENT_OPTIONS {OPT_TRANSPORT_KEY}, {OPT_ATTEMPTS}
/* clang-format on */

/* The file holds the token alone, after "Bearer", or in a token response (RFC 6749 5.1). The
 * invocation owns the result. */
MCX_CHECKED mcx_status read_token(invocation *cli, const char *path, const char **token);

/* All but `notify`. */
MCX_CHECKED mcx_status read_enrolment_options(invocation *cli, const char *url,
                                              enrolment_options *options);

/* All steps, each with its transaction. It prints nothing; `outcome` may be NULL. */
MCX_CHECKED mcx_status enrol_home(invocation *cli, const enrolment_options *options,
                                  enrolment_outcome *outcome);

#endif
