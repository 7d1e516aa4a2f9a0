/* The tables of format 2. A backup names each table and gives its fields in this order, so a change
 * to a table's columns is a change to the backup's format too. */
#include "lib/store/tables.h"

#include <stdarg.h>
#include <stdio.h>

/* clang-format off */
#define TEXT(name) {name, SQL_TEXT}
#define BYTES(name) {name, SQL_BYTES}
#define INTEGER(name) {name, SQL_INTEGER}

static const table_spec tables[] = {
    {"records", {TEXT("kind"), TEXT("name"), BYTES("value")},
     .key_columns = 2, .label = {NULL, 2}},

    {"ring", {TEXT("name"), BYTES("value")},
     .key_columns = 1, .has_small_rows = true, .label = {LABEL_RING, 1}, .has_bare_names = true},

    /* The value comes last, so that SQLite reads the other columns without it. */
    {"groups", {TEXT("uri"), BYTES("value_digest"), BYTES("member_digest"), BYTES("key_digest"),
                INTEGER("key_count"), BYTES("value")},
     .key_columns = 1, .label = {LABEL_GROUP, 1}},

    /* See lib/home/schedule.h. */
    {"schedule", {TEXT("uri"), INTEGER("due"), INTEGER("planned"), INTEGER("in_overlap"),
                  INTEGER("pruning_due")},
     .key_columns = 1, .has_small_rows = true,
     .indices = {{"schedule_by_due", "in_overlap, due"}, {"schedule_by_planned", "planned"},
                 {"schedule_by_pruning", "pruning_due"}}},

    {"members", {TEXT("group_uri"), TEXT("member")},
     .key_columns = 2, .has_small_rows = true,
     .indices = {{"members_by_member", "member, group_uri"}}},

    {"group_keys", {TEXT("group_uri"), INTEGER("position"), INTEGER("key_id")},
     .key_columns = 2, .has_small_rows = true, .indices = {{"group_keys_by_id", "key_id"}}},

    {"constituents", {TEXT("temporary_uri"), INTEGER("relayed"), TEXT("constituent")},
     .key_columns = 3, .has_small_rows = true,
     .indices = {{"constituents_by_constituent", "constituent, temporary_uri"}}},

    {"confirmations", {TEXT("group_uri"), TEXT("member"), BYTES("value")},
     .key_columns = 2, .has_small_rows = true, .role = TABLE_OF_PEERS,
     .label = {LABEL_RECEIPTS, 2, 1}},

    {"bindings", {TEXT("user_uri"), TEXT("device"), {"handle", SQL_TEXT, .may_be_null = true},
                  INTEGER("expires"), BYTES("value")},
     .key_columns = 2, .role = TABLE_OF_PEERS, .label = {LABEL_BINDING, 2, 1},
     .indices = {{"bindings_by_handle", "handle"}, {"bindings_by_expiry", "expires"}}},

    {"subscriptions", {TEXT("server"), INTEGER("number"), TEXT("member"), INTEGER("device"),
                       INTEGER("expires")},
     .key_columns = 2, .has_small_rows = true, .role = TABLE_OF_PEERS,
     .indices = {{"subscriptions_by_member", "member, server, number"}}},

    /* An entry about no group has an empty `group_uri`. Its actor is among its `journal_users`. */
    {"journal", {INTEGER("number"), INTEGER("time"), TEXT("group_uri"), BYTES("value")},
     .key_columns = 1, .label = {LABEL_JOURNAL, 1},
     .indices = {{"journal_by_time", "time, number"}, {"journal_by_group", "group_uri, number"}}},

    {"journal_users", {INTEGER("number"), TEXT("user_uri")},
     .key_columns = 2, .has_small_rows = true,
     .indices = {{"journal_users_by_user", "user_uri, number"}}},

    {"feed", {INTEGER("position"), INTEGER("mark"), INTEGER("origin"), TEXT("kind"), TEXT("name")},
     .key_columns = 1, .has_small_rows = true, .role = TABLE_LOCAL},
};
/* clang-format on */

const table_spec *table_spec_at(size_t index)
{
    return index < COUNT_OF(tables) ? &tables[index] : NULL;
}

const table_spec *table_named(const char *name)
{
    for (size_t i = 0; i < COUNT_OF(tables); i++)
        if (strcmp(tables[i].name, name) == 0)
            return &tables[i];
    return NULL;
}

size_t table_width(const table_spec *table)
{
    size_t width = 0;
    while (width < SQL_VALUES_MAX && table->columns[width].name)
        width++;
    return width;
}

void statement_add(statement_text *statement, const char *format, ...)
{
    const size_t used = strlen(statement->text);
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(statement->text + used, sizeof statement->text - used, format, arguments);
    va_end(arguments);
}

void statement_add_columns(statement_text *statement, const table_spec *table, size_t count)
{
    for (size_t i = 0; i < count; i++)
        statement_add(statement, "%s%s", i > 0 ? ", " : "", table->columns[i].name);
}

void statement_add_parameters(statement_text *statement, size_t count)
{
    for (size_t i = 0; i < count; i++)
        statement_add(statement, "%s$%zu", i > 0 ? ", " : "", i + 1);
}
