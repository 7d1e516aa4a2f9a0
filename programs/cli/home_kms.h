/* The KMS in a home. */
#ifndef MCXSEC_CLI_HOME_KMS_H
#define MCXSEC_CLI_HOME_KMS_H

#include "cli/home.h"
#include "lib/enrolment/transport.h"
#include "lib/home/kms_vault.h"

extern const option_spec OPT_SEAL_FILE[];

typedef struct {
    vault safe;
    vault_state state;
    mcx_kms *kms; /* these two once it is unlocked */
    mcx_certificate certificate;
} home_kms;

/* A key or passphrase from a file. Text counts as its UTF-8, less the white space around it. With
 * no path, `secret->data` is NULL. The invocation owns the result. */
MCX_CHECKED mcx_status read_secret(invocation *cli, const char *path, mcx_buffer *secret);

/* Transport keys from a file. The invocation owns the result. */
MCX_CHECKED mcx_status read_transport(invocation *cli, const char *path, transport_record **record);

/* Each begins a transaction, and the invocation owns the result. To make a KMS, the home must have
 * none, and the secret, if there is one, will seal it. To find one needs no secret, and gives only
 * the records that are not sealed. Opening takes the secret from --seal-file. */
MCX_CHECKED mcx_status home_make_kms(invocation *cli, const mcx_buffer *secret, home_kms **home);
MCX_CHECKED mcx_status home_find_kms(invocation *cli, party_access access, home_kms **home);
MCX_CHECKED mcx_status home_open_kms(invocation *cli, party_access access, home_kms **home);

/* Loads the master secrets of a KMS that was made or found. */
MCX_CHECKED mcx_status home_unlock_kms(invocation *cli, home_kms *home, const mcx_buffer *secret);

/* As renew_identities(). */
MCX_CHECKED mcx_status home_renew_identities(invocation *cli);

#endif
