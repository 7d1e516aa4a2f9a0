/* Member lists: plain lines, or a spreadsheet's CSV export. */
#ifndef MCXSEC_CLI_MEMBERS_H
#define MCXSEC_CLI_MEMBERS_H

#include "cli/invocation.h"
#include "lib/home/change.h"

/* The URIs given, then those of --members. Each has the KMS of its row, or else that of --kms. */
MCX_CHECKED mcx_status gather_members(invocation *cli, const char *const *uris, size_t count,
                                      member_list *list);

#endif
