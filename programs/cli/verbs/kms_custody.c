/* Looking after the master secrets: sealing, backup and restore. */
#include "cli/home_kms.h"
#include "cli/input.h"
#include "cli/output.h"
#include "kms/backup.h"

#define BACKUP_KEY_HELP "the backup's key or passphrase (default: that of --seal-file)"

static mcx_status report(invocation *cli, const char *deed, const home_kms *home)
{
    const char *const uri = home->certificate.kms_uri;
    if (given(cli, OPT_JSON))
        return print_json(cli, json_pack("{ss sb}", "kms_uri", uri, "sealed", home->safe.sealed));
    fprintf(cli->out, "%s the KMS %s; its secrets are %s\n", deed, uri,
            home->safe.sealed ? "sealed" : "in clear");
    return MCX_OK;
}

/* With no path, it unseals. A configuration file may name the seal before there is one. */
static mcx_status change_seal(invocation *cli, const char *path)
{
    mcx_buffer present;
    mcx_buffer next;
    home_kms *home;
    TRY(read_secret(cli, value_of(cli, OPT_SEAL_FILE), &present));
    TRY(read_secret(cli, path, &next));
    TRY(home_find_kms(cli, WRITING, &home));
    TRY(home_unlock_kms(cli, home, &present));
    TRY(vault_reseal(&home->safe, path ? &next : NULL, &cli->error));
    TRY(home_commit(cli));
    return report(cli, "changed", home);
}

static mcx_status seal_kms(invocation *cli)
{
    return change_seal(cli, cli->operands.items[0]);
}

static mcx_status unseal_kms(invocation *cli)
{
    return change_seal(cli, NULL);
}

/* Each file is read once, since it may be a pipe. */
static mcx_status read_secrets(invocation *cli, mcx_buffer *seal_secret, mcx_buffer *backup_secret)
{
    TRY(read_secret(cli, value_of(cli, OPT_SEAL_FILE), seal_secret));
    TRY(read_secret(cli, value_of(cli, OPT_BACKUP_KEY), backup_secret));
    if (!backup_secret->data)
        *backup_secret = *seal_secret;
    return backup_secret->data ? MCX_OK
                               : MISUSE(cli, "a backup is always sealed: give --backup-key FILE");
}

static mcx_status backup(invocation *cli)
{
    mcx_buffer seal_secret;
    mcx_buffer backup_secret;
    mcx_buffer text = {0};
    home_kms *home;
    json_auto_t *records = NULL;
    TRY(read_secrets(cli, &seal_secret, &backup_secret));
    TRY(home_find_kms(cli, READING, &home));
    TRY(home_unlock_kms(cli, home, &seal_secret));
    TRY(vault_export(&home->safe, &records, &cli->error));
    TRY(home_commit(cli));
    TRY(backup_write(records, home->certificate.kms_uri, &backup_secret, cli->now, &text,
                     &cli->error));
    (void)fwrite(text.data, 1, text.size, cli->out);
    bytes_release(&text);
    return MCX_OK;
}

static mcx_status restore(invocation *cli)
{
    mcx_buffer seal_secret;
    mcx_buffer backup_secret;
    input file;
    home_kms *home;
    json_auto_t *records = NULL;
    TRY(read_secrets(cli, &seal_secret, &backup_secret));
    TRY(input_read(cli, cli->operands.items[0], INPUT_MAX, &file));
    TRY(input_as_text(cli, &file));
    const mcx_buffer text = {(uint8_t *)file.data, file.size};
    TRY(failure_in(file.name, backup_read(&text, &backup_secret, &records, &cli->error),
                   &cli->error));
    TRY(home_make_kms(cli, &seal_secret, &home));
    TRY(vault_import(&home->safe, records, &cli->error));
    TRY(home_unlock_kms(cli, home, NULL));
    TRY(mcx_keyring_add_certificate(cli->ring, &home->certificate, &cli->error));
    TRY(home_commit(cli));
    return report(cli, "restored", home);
}

const command kms_custody_commands[] = {
    {"kms seal", "FILE", 1, 1, seal_kms, "Seal the KMS's secrets under a key or passphrase",
     "FILE holds a passphrase, or random octets. From now on the KMS's commands need it as "
     "--seal-file, and without it the domain is lost. To change it, give the present one as "
     "--seal-file. Restart a running server afterwards.",
     .options = {{OPT_SEAL_FILE, "the present key or passphrase, if it is sealed already"}}},
    {"kms unseal", "", 0, 0, unseal_kms, "Keep the KMS's secrets in clear again",
     "Only the modes of the home folder guard them then. Restart a running server afterwards.",
     .options = {{OPT_SEAL_FILE, .required = true}}},
    {"kms backup", "", 0, 0, backup, "Print a sealed backup of the KMS",
     "It holds the master secrets, the transport keys, the blocked users, the partners and the "
     "lab's token key. A server may be running.",
     .options = {{OPT_BACKUP_KEY, BACKUP_KEY_HELP}, {OPT_SEAL_FILE}}},
    {"kms restore", "FILE", 1, 1, restore, "Make a KMS from a backup",
     "The home must have no KMS. Blocks and transport keys are as they were when the backup was "
     "made.",
     .options = {{OPT_BACKUP_KEY, BACKUP_KEY_HELP},
                 {OPT_SEAL_FILE, "seal the restored KMS under this"}}},
    {0},
};
