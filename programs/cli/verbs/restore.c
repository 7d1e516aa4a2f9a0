/* Restoring a backup, and telling the user what that has undone. */
#include "lib/home/restore.h"

#include "cli/home.h"
#include "cli/input.h"
#include "cli/output.h"
#include "cli/verbs/backup.h"

#include <sys/stat.h>
#include <unistd.h>

/* The backup is read twice, and the second time under the store's lock. So all but a plain file is
 * copied first. */
static mcx_status open_backup(invocation *cli, backup_job *job)
{
    snapshot *const backup = &job->backup;
    struct stat facts;
    int descriptor;
    TRY(input_open(cli, cli->operands.items[0], &descriptor, &backup->name));
    FILE *const file = fdopen(descriptor, "r");
    if (!file) {
        input_close(descriptor);
        return FAIL_MEMORY(&cli->error);
    }
    if (fstat(descriptor, &facts) == 0 && S_ISREG(facts.st_mode)) {
        backup->file = file;
        return MCX_OK;
    }
    mcx_status status = spool_open(job->place.store.folder, &backup->file, &cli->error);
    if (status == MCX_OK)
        status = backup_copy(cli, file, backup->name, backup->file, SPOOL_NAME);
    (void)fclose(file);
    return status;
}

/* Sentences for the operator, which --json gives as "warnings". NULL if memory runs out. */
static json_t *list_warnings(const backup_job *job, const restore_outcome *outcome)
{
    const bool has_groups = job->contents.groups > 0;
    const struct {
        bool applies;
        const char *text;
    } warnings[] = {
        {has_groups, "Later removals are undone: members who were removed since the backup are "
                     "members again, and get the new keys. Remove them again."},
        {has_groups,
         "Keys that were made since the backup are unknown here, and cannot be revoked."},
        {has_groups, "Groups that were dissolved or deleted since the backup are back."},
        {!has_groups && !outcome->has_kms,
         "Keys that came since the backup are gone. Until they are sent again, this home may send "
         "under a key that a removed member holds."},
        {true, "Certificates, partners and senders are trusted as they were at the backup."},
        {outcome->has_kms, "Users who were blocked at the KMS since the backup are no longer "
                           "blocked, and transport keys are as they were then."},
        {json_array_size(outcome->keys_to_replace) > 0,
         "An SPK, MuSiK or MSCCK from before the restore protects no more packets. Make each anew "
         "with 'mcxsec spk create' or 'mcxsec key send'."},
    };
    json_t *const list = json_array();
    for (size_t i = 0; i < COUNT_OF(warnings); i++) {
        if (warnings[i].applies &&
            json_array_append_new(list, json_string(warnings[i].text)) != 0) {
            json_decref(list);
            return NULL;
        }
    }
    return list;
}

/* Prints a line for each item, with a field's text after each label. */
static void print_items(FILE *out, const json_t *items, const char *const parts[][2], size_t count)
{
    char text[MCX_URI_MAX + 1];
    for (size_t i = 0; i < json_array_size(items); i++) {
        for (size_t part = 0; part < count; part++) {
            const char *const value = json_text_at(json_array_get(items, i), parts[part][1]);
            mcx_text_printable(value, strnlen(value, MCX_URI_MAX), text);
            fprintf(out, "%s%s", parts[part][0], text);
        }
        fputc('\n', out);
    }
}

static void print_outcome(FILE *out, const backup_job *job, const restore_outcome *outcome,
                          const json_t *warnings)
{
    static const char *const removal[][2] = {{"member again: ", "user"},
                                             {" in ", "group"},
                                             {", removed at ", "time"},
                                             {" by ", "actor"}};
    static const char *const group[][2] = {{"not rekeyed: ", "group"}, {": ", "reason"}};
    static const char *const key[][2] = {{"to make anew: ", "type"}, {" ", "key_id"}};
    print_time(out, "restored the backup of ", job->backup.made);
    fprintf(out, "; groups rekeyed: %zu; CSKs dropped: %zu\n", outcome->groups_rekeyed,
            outcome->csks_dropped);
    for (size_t i = 0; i < json_array_size(warnings); i++)
        fprintf(out, "%s\n", json_string_value(json_array_get(warnings, i)));
    print_items(out, outcome->removals_undone, removal, COUNT_OF(removal));
    print_items(out, outcome->groups_not_rekeyed, group, COUNT_OF(group));
    print_items(out, outcome->keys_to_replace, key, COUNT_OF(key));
}

static mcx_status report(invocation *cli, const backup_job *job, const restore_outcome *outcome)
{
    json_auto_t *warnings = list_warnings(job, outcome);
    if (!warnings)
        return FAIL_MEMORY(&cli->error);
    if (!given(cli, OPT_JSON)) {
        print_outcome(cli->out, job, outcome, warnings);
        return MCX_OK;
    }
    const json_field fields[] = {
        {"made", json_time(job->backup.made)},
        {"replaced", json_boolean(outcome->has_replaced)},
        {"rows", json_integer((json_int_t)job->contents.rows)},
        {"damaged", json_integer((json_int_t)job->contents.damaged)},
        {"groups_rekeyed", json_integer((json_int_t)outcome->groups_rekeyed)},
        {"groups_not_rekeyed", json_incref(outcome->groups_not_rekeyed)},
        {"removals_undone", json_incref(outcome->removals_undone)},
        {"csks_dropped", json_integer((json_int_t)outcome->csks_dropped)},
        {"keys_to_replace", json_incref(outcome->keys_to_replace)},
        {"warnings", json_incref(warnings)},
    };
    return print_json(cli, json_record(fields, COUNT_OF(fields)));
}

static void release_outcome(void *outcome)
{
    restore_outcome_free(outcome);
}

/* The whole backup is checked before the store is opened, so a bad one does not even make a home.
 */
static mcx_status restore(invocation *cli)
{
    backup_job *job;
    restore_outcome *const outcome = own(cli, sizeof *outcome, release_outcome);
    if (!outcome)
        return MCX_E_MEMORY;
    if (strcmp(cli->operands.items[0], "-") == 0 && strcmp(value_of(cli, OPT_BACKUP_KEY), "-") == 0)
        return MISUSE(cli, "the backup and its key cannot both come from standard input");
    TRY(backup_job_start(cli, &job));
    TRY(open_backup(cli, job));
    TRY(backup_check(&job->backup, &job->contents, &cli->error));
    TRY(failure_in("the store to restore into cannot be opened", home_open_store(cli),
                   &cli->error));
    TRY(home_name_author(cli));
    const restore_order order = {&job->backup, given(cli, OPT_REPLACE), job->place.settings,
                                 job->place.stand_in};
    TRY(restore_backup(cli->db, &order, outcome, &cli->error));
    return report(cli, job, outcome);
}

const command restore_commands[] = {
    {"restore", "FILE", 1, 1, restore, "Put a backup into this home or database",
     "All of the backup is restored, or nothing. A server that runs on the store follows.\n\n"
     "Every group that is keyed here gets a new key, which takes over from the keys that were made "
     "since the backup. Members who were removed since then are members again: remove them again. "
     "With --replace they are listed.\n\n"
     "No nonce is used twice. Group calls go on at once, and CSKs are replaced by themselves. An "
     "SPK, MuSiK or MSCCK must be made anew. Never go on using the home that the backup came from "
     "beside the restored one.",
     .options = {{OPT_BACKUP_KEY, .required = true},
                 {OPT_REPLACE, "erase what the store holds, except for its later history"}}},
    {0},
};
