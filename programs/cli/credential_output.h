/* Printing certificates and key sets, without their keys. */
#ifndef MCXSEC_CLI_CREDENTIAL_OUTPUT_H
#define MCXSEC_CLI_CREDENTIAL_OUTPUT_H

#include "cli/invocation.h"

MCX_CHECKED mcx_status print_credential(invocation *cli, const mcx_credential *item);

typedef struct {
    invocation *cli;
    mcx_status status; /* the first failure to print */
} credential_reporter;

/* An import's `report`, for a credential_reporter as its context. */
void report_credential(void *reporter, const mcx_credential *item);

#endif
