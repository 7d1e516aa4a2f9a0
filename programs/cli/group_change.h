/* What the commands that change a group have in common. */
#ifndef MCXSEC_CLI_GROUP_CHANGE_H
#define MCXSEC_CLI_GROUP_CHANGE_H

#include "cli/home.h"

/* clang-format off */
#define NEW_KEY_OPTIONS \
    {OPT_ACTIVATE}, {OPT_EXPIRE}, {OPT_TEXT}, {OPT_TYPE, "which keys to make: gmk, mkfc or both"}
/* clang-format on */

typedef struct {
    mcx_group *group;
    size_t keys_before;
    mcx_group *temporary; /* that it is regrouped into, if that has changed too */
    size_t temporary_keys_before;
} group_change;

MCX_CHECKED mcx_status read_group_options(invocation *cli, mcx_group_options *options);

/* The invocation owns the array and the groups. */
MCX_CHECKED mcx_status load_groups(invocation *cli, const char *const *uris, size_t count,
                                   const mcx_group ***groups);

/* Begins writing, and loads the group that the first operand names. */
MCX_CHECKED mcx_status change_begin(invocation *cli, group_change *change);

/* Carries a change of members over to the temporary group, if there is one. */
MCX_CHECKED mcx_status change_spread(invocation *cli, group_change *change, mcx_rekey rekey);

MCX_CHECKED mcx_status change_commit(invocation *cli, const group_change *change);

/* Prints the keys that the change made. */
MCX_CHECKED mcx_status change_report(invocation *cli, const group_change *change);

#endif
