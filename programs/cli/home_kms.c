#include "cli/home_kms.h"

#include "cli/input.h"
#include "lib/enrolment/own_kms.h"

#include <string.h>

#define SECRET_MIN 12
#define SECRET_FILE_MAX ((size_t)1 << 16)

const option_spec OPT_SEAL_FILE[] = {
    {"seal-file", "FILE", "the key or passphrase that the KMS's secrets are sealed under"}};

/* NULL unless the file is text. It works on a copy, as trying changes it. */
static mcx_status as_passphrase(invocation *cli, const input *file, char **passphrase)
{
    input copy = {file->name, own(cli, file->size + 1, NULL), file->size};
    char *const printable = own(cli, 2 * file->size + 1, NULL);
    if (!copy.data || !printable)
        return MCX_E_MEMORY;
    memcpy(copy.data, file->data, file->size);
    const mcx_status status = input_as_text(cli, &copy);
    *passphrase = NULL;
    if (status != MCX_OK)
        return mcx_status_class(status) == MCX_CLASS_INPUT ? MCX_OK : status;
    char *const text = trim(copy.data);
    mcx_text_printable(text, strlen(text), printable);
    for (size_t i = 0; text[i]; i++)
        if (text[i] != printable[i] && text[i] != '\n' && text[i] != '\t')
            return MCX_OK;
    *passphrase = text;
    return MCX_OK;
}

mcx_status read_secret(invocation *cli, const char *path, mcx_buffer *secret)
{
    input file;
    char *passphrase;
    *secret = (mcx_buffer){0};
    if (!path)
        return MCX_OK;
    TRY(input_read(cli, path, SECRET_FILE_MAX, &file));
    TRY(as_passphrase(cli, &file, &passphrase));
    *secret = passphrase ? (mcx_buffer){(uint8_t *)passphrase, strlen(passphrase)}
                         : (mcx_buffer){(uint8_t *)file.data, file.size};
    if (secret->size < SECRET_MIN)
        return REFUSE(cli, MCX_E_MALFORMED,
                      "%s is too short: a key or passphrase has at least %d octets", file.name,
                      SECRET_MIN);
    return MCX_OK;
}

mcx_status read_transport(invocation *cli, const char *path, transport_record **record)
{
    input file;
    *record = own(cli, sizeof **record, NULL);
    if (!*record)
        return MCX_E_MEMORY;
    TRY(input_read(cli, path, SECRET_FILE_MAX, &file));
    TRY(input_as_text(cli, &file));
    return failure_in(file.name, transport_read(file.data, *record, &cli->error), &cli->error);
}

static void release_kms(void *home)
{
    mcx_kms_free(((home_kms *)home)->kms);
}

static mcx_status begin(invocation *cli, party_access access, home_kms **home)
{
    *home = own(cli, sizeof **home, release_kms);
    if (!*home)
        return MCX_E_MEMORY;
    TRY(home_begin(cli, access));
    (*home)->safe.db = cli->db;
    return vault_inspect(&(*home)->safe, &(*home)->state, &cli->error);
}

mcx_status home_make_kms(invocation *cli, const mcx_buffer *secret, home_kms **home)
{
    TRY(begin(cli, WRITING, home));
    if ((*home)->state == VAULT_SEALED)
        return REFUSE(cli, MCX_E_CONFLICT,
                      "this home already has a KMS, and master secrets are never overwritten");
    if ((*home)->state == VAULT_EMPTY)
        return vault_reseal(&(*home)->safe, secret->data ? secret : NULL, &cli->error);
    TRY(home_unlock_kms(cli, *home, NULL));
    return REFUSE(cli, MCX_E_CONFLICT,
                  "this home already has the KMS %s, and master secrets are never overwritten",
                  (*home)->certificate.kms_uri);
}

mcx_status home_find_kms(invocation *cli, party_access access, home_kms **home)
{
    TRY(begin(cli, access, home));
    if ((*home)->state == VAULT_EMPTY)
        return REFUSE(cli, MCX_E_NOT_FOUND,
                      "this home has no KMS: run 'mcxsec kms init', or choose another with --home");
    return MCX_OK;
}

mcx_status home_unlock_kms(invocation *cli, home_kms *home, const mcx_buffer *secret)
{
    if (home->state == VAULT_SEALED && (!secret || !secret->data))
        return REFUSE(cli, MCX_E_NO_KEY,
                      "the KMS is sealed: give its key or passphrase with --seal-file FILE");
    if (home->state == VAULT_SEALED)
        TRY(vault_unlock(&home->safe, secret, &cli->error));
    TRY(vault_load_kms(&home->safe, cli->settings.backend, &home->kms, &cli->error));
    home->certificate.size = sizeof home->certificate;
    mcx_kms_certificate(home->kms, &home->certificate);
    return MCX_OK;
}

mcx_status home_open_kms(invocation *cli, party_access access, home_kms **home)
{
    mcx_buffer secret;
    TRY(read_secret(cli, value_of(cli, OPT_SEAL_FILE), &secret));
    TRY(home_find_kms(cli, access, home));
    /* Or an operator would go on believing that it is. */
    if (secret.data && (*home)->state != VAULT_SEALED)
        return REFUSE(
            cli, MCX_E_CONFLICT,
            "--seal-file is given, but the KMS is not sealed: run 'mcxsec kms seal FILE'");
    return home_unlock_kms(cli, *home, &secret);
}

mcx_status home_renew_identities(invocation *cli)
{
    return renew_identities(cli->db, cli->ring, cli->now, &cli->error);
}
