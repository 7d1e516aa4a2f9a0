/* The JSON file in which the operator lists the GMSs of partner systems. */
#ifndef MCXSEC_CLI_PARTNERS_FILE_H
#define MCXSEC_CLI_PARTNERS_FILE_H

#include "cli/command.h"
#include "gms/partners.h"

extern const option_spec OPT_PARTNERS[];

/* Reads the file that --partners names, and logs each partner that may mark any group. The
 * invocation owns the list. */
MCX_CHECKED mcx_status read_partners(invocation *cli, partner_list *partners);

#endif
