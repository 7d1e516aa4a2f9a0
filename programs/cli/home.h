/* The library's objects, in and out of the store. A command reads its input, then begins, works,
 * commits, and only then prints: so it never holds the lock while it waits for a pipe, and never
 * reports what was not saved. */
#ifndef MCXSEC_CLI_HOME_H
#define MCXSEC_CLI_HOME_H

#include "cli/invocation.h"
#include "lib/home/party.h"

/* The invocation's ring and store, as the shared procedures take them. */
#define PARTY(cli) \
    (&(party){.db = (cli)->db, .ring = (cli)->ring, .error = &(cli)->error, .now = (cli)->now})

/* For a command that opens the home itself. The invocation owns the path. */
MCX_CHECKED mcx_status home_place(invocation *cli, party_place *place);

/* For a command that needs no ring: sets `cli->db`, and starts no transaction. */
MCX_CHECKED mcx_status home_open_store(invocation *cli);

/* The user's login name and the command's words. The invocation owns the texts. The second makes
 * them the author of what changes in `cli->db`. */
MCX_CHECKED mcx_status home_author(invocation *cli, journal_author *author);
MCX_CHECKED mcx_status home_name_author(invocation *cli);

/* Starts a transaction and attaches `cli->ring`. The journal gets the user's login name and the
 * command's words as the author of what changes. */
MCX_CHECKED mcx_status home_begin(invocation *cli, party_access access);

/* Saves the ring if writing, and ends the transaction. The ring stays usable, and reads the store
 * when it needs to. */
MCX_CHECKED mcx_status home_commit(invocation *cli);

/* Both in one, for a command that only looks at the ring. */
MCX_CHECKED mcx_status home_read(invocation *cli);

/* The same, but it makes no home. Without one, `cli->db` stays NULL and the ring is empty. */
MCX_CHECKED mcx_status home_peek(invocation *cli);

/* Stores a value, and frees it. */
MCX_CHECKED mcx_status home_put(invocation *cli, const char *kind, const char *name,
                                mcx_buffer *state);

#endif
