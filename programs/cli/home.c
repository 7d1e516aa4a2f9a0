#include "cli/home.h"

#include "lib/home/migration.h"

#include <limits.h>
#include <pwd.h>
#include <stdlib.h>
#include <unistd.h>

#define PATH_SIZE (PATH_MAX + 1)
#define LOGIN_NAME_SIZE (LOGIN_NAME_MAX + 1)
#define PASSWD_STRINGS_SIZE 4096

static const char *environment(const char *name)
{
    const char *const value = getenv(name);
    return value && *value ? value : NULL;
}

static mcx_status find_folder(invocation *cli, char path[PATH_SIZE])
{
    const char *const named =
        given(cli, OPT_HOME) ? value_of(cli, OPT_HOME) : environment("MCXSEC_HOME");
    const char *const data = environment("XDG_DATA_HOME");
    const char *const user = environment("HOME");
    if (named && !*named)
        return MISUSE(cli, "--home is empty");
    if (named)
        (void)snprintf(path, PATH_SIZE, "%s", named);
    else if (data && *data == '/')
        (void)snprintf(path, PATH_SIZE, "%s/mcxsec", data);
    else if (user)
        (void)snprintf(path, PATH_SIZE, "%s/.local/share/mcxsec", user);
    else
        return REFUSE(cli, MCX_E_STORAGE,
                      "there is no home folder: use --home DIR, or set MCXSEC_HOME");
    return MCX_OK;
}

static mcx_status find_timeout(invocation *cli, uint32_t *seconds)
{
    const char *const text = environment("MCXSEC_STORE_TIMEOUT");
    char *end;
    if (!text)
        return MCX_OK;
    const long number = strtol(text, &end, 10);
    if (*end || number < 1 || number > STORE_TIMEOUT_MAX)
        return MISUSE(cli, "MCXSEC_STORE_TIMEOUT must be a number of seconds from 1 to %d",
                      STORE_TIMEOUT_MAX);
    *seconds = (uint32_t)number;
    return MCX_OK;
}

static mcx_status find_store(invocation *cli, store_place *place)
{
    char *const path = own(cli, PATH_SIZE, NULL);
    *place = (store_place){path, given(cli, OPT_DATABASE) ? value_of(cli, OPT_DATABASE)
                                                          : environment("MCXSEC_DATABASE")};
    if (place->database && !*place->database)
        return MISUSE(cli, "--database is empty");
    place->key_file = given(cli, OPT_DATABASE_KEY) ? value_of(cli, OPT_DATABASE_KEY)
                                                   : environment("MCXSEC_DATABASE_KEY");
    if (place->key_file && (!*place->key_file || strcmp(place->key_file, "-") == 0))
        return MISUSE(cli, "--database-key needs the path of a file");
    TRY(find_timeout(cli, &place->timeout));
    return path ? find_folder(cli, path) : MCX_E_MEMORY;
}

mcx_status home_place(invocation *cli, party_place *place)
{
    *place =
        (party_place){.settings = cli->settings, .stand_in = given(cli, OPT_AT) ? cli->now : 0};
    return find_store(cli, &place->store);
}

static mcx_status empty_ring(invocation *cli)
{
    mcx_keyring_free(cli->ring);
    TRY(mcx_keyring_new(&cli->ring, &cli->error));
    return mcx_keyring_configure(cli->ring, &cli->settings, &cli->error);
}

mcx_status home_open_store(invocation *cli)
{
    store_place place;
    if (cli->db)
        return MCX_OK;
    TRY(find_store(cli, &place));
    return store_open(place, migrate_home, &cli->db, &cli->error);
}

/* The name that the user logged in with outlasts sudo and su, so it is tried first. */
mcx_status home_author(invocation *cli, journal_author *author)
{
    char *const name = own(cli, LOGIN_NAME_SIZE, NULL);
    char strings[PASSWD_STRINGS_SIZE];
    struct passwd entry;
    struct passwd *found = NULL;
    *author = (journal_author){name, cli->chosen->name};
    if (!name)
        return MCX_E_MEMORY;
    if (getlogin_r(name, LOGIN_NAME_SIZE) == 0 && *name)
        return MCX_OK;
    (void)getpwuid_r(getuid(), &entry, strings, sizeof strings, &found);
    if (found)
        (void)snprintf(name, LOGIN_NAME_SIZE, "%s", found->pw_name);
    else
        (void)snprintf(name, LOGIN_NAME_SIZE, "uid:%u", (unsigned)getuid());
    return MCX_OK;
}

mcx_status home_name_author(invocation *cli)
{
    journal_author author;
    TRY(home_author(cli, &author));
    journal_set_author(cli->db, author);
    return MCX_OK;
}

static void warn_of_damage(void *cli, const char *record)
{
    fprintf(((const invocation *)cli)->err,
            "mcxsec: warning: the key ring's record %s is damaged, and is left out\n", record);
}

mcx_status home_begin(invocation *cli, party_access access)
{
    TRY(home_open_store(cli));
    if (access != READING)
        TRY(home_name_author(cli));
    cli->writing = access == WRITING;
    TRY(empty_ring(cli));
    TRY(store_begin(cli->db, cli->writing, &cli->error));
    cli->storage = (ring_storage){cli->db, {warn_of_damage, cli}};
    TRY(ring_storage_attach(&cli->storage, cli->ring, &cli->error));
    TRY(refresh_time(cli)); /* the input or the lock may have been long in coming */
    journal_set_time(cli->db, cli->now);
    return MCX_OK;
}

mcx_status home_put(invocation *cli, const char *kind, const char *name, mcx_buffer *state)
{
    return party_put(PARTY(cli), kind, name, state);
}

mcx_status home_commit(invocation *cli)
{
    TRY(ring_storage_verdict(&cli->storage, cli->ring, MCX_OK, &cli->error));
    return cli->writing ? mcx_keyring_store(cli->ring, cli->now, &cli->error)
                        : store_commit(cli->db, &cli->error);
}

mcx_status home_read(invocation *cli)
{
    TRY(home_begin(cli, READING));
    return home_commit(cli);
}

mcx_status home_peek(invocation *cli)
{
    store_place place;
    const mcx_status status = find_store(cli, &place);
    if (status == MCX_E_ARGUMENT)
        return status;
    if (status == MCX_OK && !cli->db)
        TRY(store_open_existing(place, migrate_home, &cli->db, &cli->error));
    return cli->db ? home_read(cli) : empty_ring(cli);
}
