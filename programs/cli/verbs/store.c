/* Looking after the store as a whole: its place and its key. */
#include "cli/damaged_rows.h"
#include "cli/home.h"
#include "cli/output.h"
#include "lib/home/migration.h"
#include "lib/store/move.h"
#include "lib/store/resealing.h"

static mcx_status move_store(invocation *cli)
{
    const char *const url = cli->operands.items[0];
    damaged_rows damaged = {cli};
    party_place home;
    size_t rows;
    TRY(home_place(cli, &home));
    if (!*url)
        return MISUSE(cli, "the database's URL is empty");
    if (home.store.database && strcmp(home.store.database, url) != 0)
        return MISUSE(cli, "a move starts from the home's SQLite file, but another database is "
                           "named: between databases, use 'mcxsec backup' and 'mcxsec restore'");
    move_order order = {home.store, migrate_home, .now = cli->now,
                        .damage = damaged_rows_reporter(&damaged)};
    order.destination.database = url;
    TRY(home_author(cli, &order.author));
    TRY(store_move(&order, &rows, &cli->error));
    if (given(cli, OPT_JSON))
        return print_json(cli, json_pack("{so sI sI}", "database", json_printable(url), "rows",
                                         (json_int_t)rows, "damaged", (json_int_t)damaged.count));
    fprintf(cli->out,
            "the state has moved to the database; start this home's servers and commands with its "
            "URL as --database, and keep the key in %s\n",
            home.store.key_file ? "the file of --database-key" : "the home's database.key");
    return MCX_OK;
}

static mcx_status reseal(invocation *cli, reseal_goal goal)
{
    static const char *const outcomes[][2] = {
        [RESEAL_UNDER_KEY_FILE] = {"the store was already sealed", "sealed the store"},
        [RESEAL_UNDER_NEW_KEY] = {"", "sealed the store under a new key"},
        [RESEAL_IN_CLEAR] = {"the store was already in clear", "the store is in clear"},
    };
    const bool is_sealed = goal != RESEAL_IN_CLEAR;
    damaged_rows damaged = {cli};
    party_place home;
    bool has_changed;
    TRY(home_place(cli, &home));
    home.store.may_be_in_clear = true;
    TRY((goal == RESEAL_UNDER_KEY_FILE ? store_open : store_open_to_change)(
        home.store, migrate_home, &cli->db, &cli->error));
    if (!cli->db)
        return REFUSE(cli, MCX_E_NOT_FOUND, "there is no store here");
    TRY(home_name_author(cli));
    TRY(store_reseal(cli->db, goal, cli->now, damaged_rows_reporter(&damaged), &has_changed,
                     &cli->error));
    const char *const key_file = is_sealed ? store_key_path(cli->db) : NULL;
    if (goal == RESEAL_UNDER_KEY_FILE && !home.store.key_file && !home.store.database)
        note(cli, "the key lies beside the store: move it elsewhere, and name it with "
                  "--database-key or $MCXSEC_DATABASE_KEY");
    if (goal == RESEAL_UNDER_NEW_KEY)
        note(cli, "copy the key file to every other node; the former key is in %s.old", key_file);
    if (given(cli, OPT_JSON))
        return print_json(cli, json_pack("{sb sb so sI}", "sealed", is_sealed, "changed",
                                         has_changed, "key_file", json_printable(key_file),
                                         "damaged", (json_int_t)damaged.count));
    fprintf(cli->out, "%s%s%s\n", outcomes[goal][has_changed], key_file ? "; its key is in " : "",
            key_file ? key_file : "");
    return MCX_OK;
}

static mcx_status seal_store(invocation *cli)
{
    return reseal(cli, RESEAL_UNDER_KEY_FILE);
}

static mcx_status unseal_store(invocation *cli)
{
    return reseal(cli, RESEAL_IN_CLEAR);
}

static mcx_status rekey_store(invocation *cli)
{
    return reseal(cli, RESEAL_UNDER_NEW_KEY);
}

const command store_commands[] = {
    {"store move", "URL", 1, 1, move_store,
     "Move this home's state into an empty PostgreSQL database",
     "Everything moves as it is, and no group is rekeyed. The home's SQLite file is emptied, and "
     "refuses to serve from then on. Start the home's servers again with --database URL. If the "
     "command is interrupted, run it again."},
    {"store seal", "", 0, 0, seal_store, "Encrypt the keys and records in this home's SQLite file",
     "The key is in the file of --database-key, which is drawn if it does not exist. Keep that "
     "file "
     "outside the home, and name it for every later command and server. Without the key the state "
     "is lost. Names, such as the URIs of groups and members, stay readable."},
    {"store unseal", "", 0, 0, unseal_store, "Keep this home's SQLite file in clear again",
     "Only the modes of the home folder guard the keys then. Later commands and servers must not "
     "name --database-key."},
    {"store rekey", "", 0, 0, rekey_store, "Seal the store under a new database key",
     "Draws a key, seals every value anew in one transaction, and replaces the key file. The "
     "former "
     "file gets the ending .old. Other nodes stop serving until they have a copy of the new file, "
     "and then go on by themselves. No group is rekeyed."},
    {0},
};
