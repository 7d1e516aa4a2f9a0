/* The library's objects, in and out of the store. A command reads its input, then begins, works,
 * commits, and only then prints: so it never holds the lock while it waits for a pipe, and never
 * reports what was not saved. */
#ifndef MCXSEC_CLI_HOME_H
#define MCXSEC_CLI_HOME_H

#include "cli/invocation.h"

typedef enum {
    READING,
    WRITING
} home_access;

/* Starts a transaction and loads `cli->ring`. */
MCX_CHECKED mcx_status home_begin(invocation *cli, home_access access);

/* Saves the ring if writing, and ends the transaction. What was loaded stays usable. */
MCX_CHECKED mcx_status home_commit(invocation *cli);

/* Both in one, for a command that only looks at the ring. */
MCX_CHECKED mcx_status home_read(invocation *cli);

/* Stores a value, and frees it. */
MCX_CHECKED mcx_status home_put(invocation *cli, const char *kind, const char *name,
                                mcx_buffer *state);

/* A slot whose content is freed with the invocation. NULL if memory runs out. */
mcx_group **own_group(invocation *cli);

/* Leaves the slot NULL if there is no such group. */
MCX_CHECKED mcx_status home_find_group(invocation *cli, const char *uri, mcx_group **slot);

/* The group must exist. The invocation owns it. */
MCX_CHECKED mcx_status home_load_group(invocation *cli, const char *uri, mcx_group **group);
MCX_CHECKED mcx_status home_check_no_group(invocation *cli, const char *uri);
MCX_CHECKED mcx_status home_save_group(invocation *cli, const mcx_group *group);
MCX_CHECKED mcx_status home_delete_group(invocation *cli, const char *uri);

/* As store_next_name(), over all groups. */
MCX_CHECKED mcx_status home_next_group(invocation *cli, char uri[MCX_URI_MAX + 1]);

/* The temporary group that `uri` is now a constituent of, or NULL. */
MCX_CHECKED mcx_status home_regrouped_into(invocation *cli, const char *uri, mcx_group **temporary);

mcx_group_info group_info(const mcx_group *group);

#endif
