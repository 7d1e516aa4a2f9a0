#include "cli/home.h"

#include <limits.h>
#include <stdlib.h>
#include <string.h>

#define KIND_KEYRING "keyring"
#define KIND_GROUP "group"
#define KIND_REGROUPED "regrouped" /* a constituent's URI, to that of its temporary group */

static const char *environment(const char *name)
{
    const char *const value = getenv(name);
    return value && *value ? value : NULL;
}

static mcx_status open_store(invocation *cli)
{
    char path[PATH_MAX + 1];
    const char *const named =
        given(cli, OPT_HOME) ? value_of(cli, OPT_HOME) : environment("MCXSEC_HOME");
    const char *const data = environment("XDG_DATA_HOME");
    const char *const user = environment("HOME");
    if (named && !*named)
        return MISUSE(cli, "--home is empty");
    if (named)
        (void)snprintf(path, sizeof path, "%s", named);
    else if (data && *data == '/')
        (void)snprintf(path, sizeof path, "%s/mcxsec", data);
    else if (user)
        (void)snprintf(path, sizeof path, "%s/.local/share/mcxsec", user);
    else
        return REFUSE(cli, MCX_E_STORAGE,
                      "there is no home folder: use --home DIR, or set MCXSEC_HOME");
    return store_open(path, &cli->db, &cli->error);
}

mcx_status home_begin(invocation *cli, home_access access)
{
    mcx_buffer state;
    if (!cli->db)
        TRY(open_store(cli));
    cli->writing = access == WRITING;
    mcx_keyring_free(cli->ring);
    cli->ring = NULL;
    TRY(store_begin(cli->db, cli->writing, &cli->error));
    TRY(refresh_time(cli)); /* the input or the lock may have been long in coming */
    TRY(store_get(cli->db, KIND_KEYRING, "", &state, &cli->error));
    const mcx_status status =
        state.data ? mcx_keyring_restore(state.data, state.size, &cli->ring, &cli->error)
                   : mcx_keyring_new(&cli->ring, &cli->error);
    store_release(&state);
    TRY(status);
    return mcx_keyring_configure(cli->ring, &cli->settings, &cli->error);
}

mcx_status home_put(invocation *cli, const char *kind, const char *name, mcx_buffer *state)
{
    const mcx_status status = store_put(cli->db, kind, name, state, &cli->error);
    mcx_buffer_free(state);
    return status;
}

mcx_status home_commit(invocation *cli)
{
    mcx_buffer state;
    if (cli->writing) {
        TRY(mcx_keyring_save(cli->ring, &state, &cli->error));
        TRY(home_put(cli, KIND_KEYRING, "", &state));
    }
    return store_commit(cli->db, &cli->error);
}

mcx_status home_read(invocation *cli)
{
    TRY(home_begin(cli, READING));
    return home_commit(cli);
}

static void release_group(void *slot)
{
    mcx_group_free(*(mcx_group **)slot);
}

mcx_group **own_group(invocation *cli)
{
    return own(cli, sizeof(mcx_group *), release_group);
}

mcx_group_info group_info(const mcx_group *group)
{
    mcx_group_info info = MCX_INIT(mcx_group_info);
    mcx_group_describe(group, &info);
    return info;
}

mcx_status home_find_group(invocation *cli, const char *uri, mcx_group **slot)
{
    mcx_buffer state;
    TRY(store_get(cli->db, KIND_GROUP, uri, &state, &cli->error));
    const mcx_status status =
        state.data ? mcx_group_restore(state.data, state.size, slot, &cli->error) : MCX_OK;
    store_release(&state);
    return status;
}

mcx_status home_load_group(invocation *cli, const char *uri, mcx_group **group)
{
    mcx_group **const slot = own_group(cli);
    if (!slot)
        return MCX_E_MEMORY;
    TRY(home_find_group(cli, uri, slot));
    *group = *slot;
    return *group ? MCX_OK
                  : REFUSE(cli, MCX_E_NOT_FOUND,
                           "there is no group %s; 'mcxsec group list' shows those here", uri);
}

mcx_status home_check_no_group(invocation *cli, const char *uri)
{
    mcx_group *group = NULL;
    TRY(home_find_group(cli, uri, &group));
    if (!group)
        return MCX_OK;
    const bool dissolved = group_info(group).dissolved;
    mcx_group_free(group);
    return REFUSE(cli, MCX_E_CONFLICT, "the group %s already exists%s", uri,
                  dissolved ? ", dissolved: deliver its revocations, then use 'mcxsec group delete'"
                            : "");
}

mcx_status home_save_group(invocation *cli, const mcx_group *group)
{
    const mcx_group_info info = group_info(group);
    char name[MCX_URI_MAX + 1];
    mcx_buffer state;
    (void)snprintf(name, sizeof name, "%s", info.uri);
    const mcx_buffer mark = {(uint8_t *)name, strlen(name)};
    for (size_t i = 0; i < info.constituent_count; i++)
        TRY(store_put(cli->db, KIND_REGROUPED, info.constituents[i], info.dissolved ? NULL : &mark,
                      &cli->error));
    TRY(mcx_group_save(group, &state, &cli->error));
    return home_put(cli, KIND_GROUP, info.uri, &state);
}

mcx_status home_delete_group(invocation *cli, const char *uri)
{
    return store_put(cli->db, KIND_GROUP, uri, NULL, &cli->error);
}

mcx_status home_next_group(invocation *cli, char uri[MCX_URI_MAX + 1])
{
    return store_next_name(cli->db, KIND_GROUP, uri, &cli->error);
}

mcx_status home_regrouped_into(invocation *cli, const char *uri, mcx_group **temporary)
{
    char name[MCX_URI_MAX + 1];
    mcx_buffer mark;
    *temporary = NULL;
    TRY(store_get(cli->db, KIND_REGROUPED, uri, &mark, &cli->error));
    (void)snprintf(name, sizeof name, "%.*s", (int)mark.size,
                   mark.data ? (const char *)mark.data : "");
    store_release(&mark);
    return *name ? home_load_group(cli, name, temporary) : MCX_OK;
}
