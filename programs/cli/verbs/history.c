#include "cli/home.h"
#include "cli/output.h"

#include <inttypes.h>

/* Each page has a transaction of its own, so a slow reader of the output holds no lock. */
#define PAGE_ENTRIES 256

static const option_spec OPT_SINCE[] = {
    {"since", "TIME", "only changes from this RFC 3339 time on"}};
static const option_spec OPT_USER[] = {
    {"user", "URI", "only changes about this user, or by this actor"}};

typedef struct {
    invocation *cli;
    size_t damaged;
    int64_t first_damaged;
} listing;

/* An entry is safe to print as it was written, but an unsealed store can be edited. */
static void print_text(FILE *out, const char *label, const char *text)
{
    char copy[MCX_URI_MAX + 1];
    if (!text || !*text)
        return;
    mcx_text_printable(text, strnlen(text, MCX_URI_MAX), copy);
    fprintf(out, "%s%s", label, copy);
}

/* Those who were removed come in the order of the users. */
static void print_users(FILE *out, const json_t *entry, bool removed_ones, const char *label)
{
    const json_t *const users = json_object_get(entry, "users");
    const json_t *const removed = json_object_get(entry, "removed");
    for (size_t i = 0, next = 0; i < json_array_size(users); i++) {
        const bool is_removed = json_equal(json_array_get(users, i), json_array_get(removed, next));
        next += is_removed;
        if (is_removed == removed_ones) {
            print_text(out, label, json_string_value(json_array_get(users, i)));
            label = " ";
        }
    }
}

static mcx_status print_entry(int64_t number, json_t *entry, void *context)
{
    listing *const list = context;
    FILE *const out = list->cli->out;
    if (!entry) {
        if (list->damaged++ == 0)
            list->first_damaged = number;
        return MCX_OK;
    }
    if (given(list->cli, OPT_JSON))
        return print_json(list->cli, json_incref(entry));
    print_text(out, "", json_text_at(entry, "time"));
    print_text(out, "  ", json_text_at(entry, "actor"));
    print_text(out, "  ", json_text_at(entry, "action"));
    print_text(out, "  ", json_text_at(entry, "group"));
    print_text(out, json_is_true(json_object_get(entry, "new_key")) ? "  new key " : "  key ",
               json_text_at(entry, "key_id"));
    print_users(out, entry, false, "  users ");
    print_users(out, entry, true, "  removed ");
    fputc('\n', out);
    return MCX_OK;
}

static mcx_status history(invocation *cli)
{
    journal_cursor cursor = {.user = value_of(cli, OPT_USER), .group = value_of(cli, OPT_GROUP)};
    listing list = {cli};
    TRY(option_time(cli, OPT_SINCE, &cursor.since));
    if (cursor.user && !*cursor.user)
        return MISUSE(cli, "--user is empty");
    if (cursor.group)
        TRY(mcx_uri_check(cursor.group, "--group", &cli->error));
    TRY(home_open_store(cli));
    do {
        TRY(store_begin(cli->db, false, &cli->error));
        TRY(hold_output(cli));
        TRY(journal_read(cli->db, &cursor, PAGE_ENTRIES, print_entry, &list, &cli->error));
        TRY(store_commit(cli->db, &cli->error));
        TRY(release_output(cli));
    } while (cursor.has_more);
    if (list.damaged > 0)
        return REFUSE(cli, E_DAMAGED,
                      "damaged entries of the history were left out: %zu, the first with the "
                      "number %" PRId64,
                      list.damaged, list.first_damaged);
    return MCX_OK;
}

const command history_commands[] = {
    {"history", "", 0, 0, history, "List who changed what, and when",
     "Prints a line for each change of this home, oldest first, whether a command, an API call, a "
     "SIP peer or a schedule made it. No key is printed. 'prune' and the servers erase the entries "
     "that are older than --keep-history.",
     .options = {{OPT_SINCE}, {OPT_USER}, {OPT_GROUP, "only changes of this group"}}},
    {0},
};
