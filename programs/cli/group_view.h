/* Printing groups. */
#ifndef MCXSEC_CLI_GROUP_VIEW_H
#define MCXSEC_CLI_GROUP_VIEW_H

#include "cli/home.h"

/* One line. It is a group_visit, whose context is the invocation. */
MCX_CHECKED mcx_status print_group(const party *p, mcx_group *group, void *context);

extern const option_spec OPT_BEHIND[];

MCX_CHECKED mcx_status list_groups(invocation *cli);
MCX_CHECKED mcx_status show_group(invocation *cli);

#endif
