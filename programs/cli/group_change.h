/* What the commands that change a group have in common. */
#ifndef MCXSEC_CLI_GROUP_CHANGE_H
#define MCXSEC_CLI_GROUP_CHANGE_H

#include "cli/home.h"
#include "lib/home/change.h"

/* clang-format off */
#define NEW_KEY_OPTIONS \
    {OPT_ACTIVATE}, {OPT_EXPIRE}, {OPT_TEXT}, {OPT_TYPE, "which keys to make: gmk, mkfc or both"}
/* clang-format on */

MCX_CHECKED mcx_status read_group_options(invocation *cli, mcx_group_options *options);

/* Begins a transaction, and gives an empty change that the invocation owns. */
MCX_CHECKED mcx_status change_begin(invocation *cli, party_access access, group_change **change);

/* The same, with the group that the first operand names. It revokes the keys that have fallen due,
 * since there may be no server to do that. */
MCX_CHECKED mcx_status change_begin_on(invocation *cli, party_access access, group_change **change);

/* Tells the operator if that had to rescue the group. change_commit() calls it. */
void change_note_rescue(invocation *cli, const group_change *change);

/* Saves the change, and commits. */
MCX_CHECKED mcx_status change_commit(invocation *cli, const group_change *change);

/* Prints the keys that the change made. */
MCX_CHECKED mcx_status change_report(invocation *cli, const group_change *change);

#endif
