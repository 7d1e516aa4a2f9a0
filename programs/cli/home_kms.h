/* The master secrets in a home. */
#ifndef MCXSEC_CLI_HOME_KMS_H
#define MCXSEC_CLI_HOME_KMS_H

#include "cli/home.h"

/* `*kms` is NULL if this home is no KMS. The invocation owns it. */
MCX_CHECKED mcx_status home_load_kms(invocation *cli, mcx_kms **kms);
MCX_CHECKED mcx_status home_save_kms(invocation *cli, const mcx_kms *kms);

/* If this home is also the KMS of its identities, issues their key sets for the present period. */
MCX_CHECKED mcx_status home_renew_identities(invocation *cli);

/* A slot whose content is freed with the invocation. NULL if memory runs out. */
mcx_kms **own_kms(invocation *cli);

#endif
