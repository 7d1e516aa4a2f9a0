/* What 'backup' and 'restore' share. */
#ifndef MCXSEC_CLI_VERBS_BACKUP_H
#define MCXSEC_CLI_VERBS_BACKUP_H

#include "cli/damaged_rows.h"
#include "lib/home/backup.h"
#include "lib/home/party.h"

typedef struct {
    party_place place;
    mcx_buffer secret;
    snapshot backup; /* its file is closed when the command ends */
    damaged_rows damaged;
    backup_contents contents;
} backup_job;

/* Finds the home, and reads --backup-key. The invocation owns the job. */
MCX_CHECKED mcx_status backup_job_start(invocation *cli, backup_job **started);

/* Copies the rest of a file. The names are for messages. */
MCX_CHECKED mcx_status backup_copy(invocation *cli, FILE *from, const char *from_name, FILE *to,
                                   const char *to_name);

#endif
