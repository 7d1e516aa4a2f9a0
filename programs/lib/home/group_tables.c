#include "lib/home/group_tables.h"

#include "lib/home/confirmations.h"
#include "lib/store/feed.h"
#include "lib/store/journal.h"
#include "lib/store/sealed_values.h"

#include <openssl/sha.h>
#include <stdlib.h>

#define KEY_PRUNED UINT32_MAX /* what mcx_group_key_at() gives in place of a pruned key's ID */

/* A table that gives each group a set of names. In each statement $1 is the group, and $2 a name.
 */
typedef struct {
    const char *list;
    const char *add;
    const char *remove;
    bool names_are_groups;
} name_table;

static const name_table member_table = {
    "SELECT member FROM {members} WHERE group_uri = $1", "INSERT INTO {members} VALUES ($1, $2)",
    "DELETE FROM {members} WHERE group_uri = $1 AND member = $2", false};

#define CONSTITUENT_TABLE(relayed)                                                                \
    {                                                                                             \
        "SELECT constituent FROM {constituents} WHERE temporary_uri = $1 AND relayed = " relayed, \
            "INSERT INTO {constituents} VALUES ($1, " relayed ", $2)",                            \
            "DELETE FROM {constituents} WHERE temporary_uri = $1 AND relayed = " relayed          \
            " AND constituent = $2",                                                              \
            true                                                                                  \
    }
static const name_table constituent_table = CONSTITUENT_TABLE("0");
static const name_table relayed_table = CONSTITUENT_TABLE("1");

typedef struct {
    const char *name;
    bool is_stored;
} wanted_name;

/* Brings one group's rows in one table into line with the names that are wanted. */
typedef struct {
    store *db;
    const name_table *table;
    const char *uri;
    mcx_error *error;
    wanted_name *wanted;
    size_t count;
} name_update;

static int compare_wanted(const void *first, const void *second)
{
    return strcmp(((const wanted_name *)first)->name, ((const wanted_name *)second)->name);
}

static mcx_status write_name(const name_update *update, const char *statement, const char *name)
{
    if (update->table->names_are_groups)
        TRY(store_note_change(update->db, KIND_GROUP, name, update->error));
    else
        TRY(journal_add(update->db,
                        (journal_subject){update->uri, name, statement == update->table->remove},
                        update->error));
    return sql_write(update->db, SQL(statement, sql_text(update->uri), sql_text(name)),
                     update->error);
}

static mcx_status keep_or_remove_name(const char *name, void *context)
{
    const name_update *const update = context;
    wanted_name *const found =
        bsearch(&(wanted_name){name}, update->wanted, update->count, sizeof *found, compare_wanted);
    if (!found && update->table == &member_table)
        TRY(receipts_drop_keys(update->db, update->uri, name, update->error));
    if (!found)
        return write_name(update, update->table->remove, name);
    found->is_stored = true;
    return MCX_OK;
}

static mcx_status set_names(name_update update, const char *const *names, size_t count)
{
    wanted_name *const wanted = update.wanted = calloc(count + 1, sizeof *wanted);
    if (!wanted)
        return FAIL_MEMORY(update.error);
    for (size_t i = 0; i < count; i++)
        wanted[i].name = names[i];
    qsort(wanted, count, sizeof *wanted, compare_wanted);
    for (size_t i = 0; i < count; i++)
        if (i == 0 || compare_wanted(&wanted[update.count - 1], &wanted[i]) != 0)
            wanted[update.count++] = wanted[i];
    mcx_status status = sql_each_name(update.db, SQL(update.table->list, sql_text(update.uri)),
                                      keep_or_remove_name, &update, update.error);
    for (size_t i = 0; status == MCX_OK && i < update.count; i++)
        if (!wanted[i].is_stored)
            status = write_name(&update, update.table->add, wanted[i].name);
    free(wanted);
    return status;
}

/* One saving of a group. The digests in the group's row tell which tables need no look. */
typedef struct {
    store *db;
    const mcx_group *group;
    mcx_group_info info;
    mcx_error *error;
    mcx_buffer value;
    const char **members;
    mcx_buffer key_ids; /* four octets each, big-endian */
    uint8_t value_digest[SHA256_DIGEST_LENGTH];
    uint8_t member_digest[SHA256_DIGEST_LENGTH]; /* covers the constituents too */
    uint8_t key_digest[SHA256_DIGEST_LENGTH];
    bool has_same_value;
    bool has_same_members;
    bool has_other_keys; /* a key that was listed has been pruned or replaced */
    size_t keys_before;
    bool *is_key_stored;
} saving;

static bool digest_members(saving *s)
{
    mcx_buffer list = {0};
    mcx_recipient member;
    s->members = calloc(s->info.member_count + 1, sizeof *s->members);
    bool done = s->members != NULL;
    for (size_t i = 0; done && mcx_group_member_at(s->group, i, &member); i++) {
        s->members[i] = member.uri;
        done = bytes_append(&list, member.uri, strlen(member.uri) + 1);
    }
    done = done && bytes_append(&list, "", 1);
    for (size_t i = 0; done && i < s->info.constituent_count; i++)
        done = bytes_append(&list, s->info.constituents[i], strlen(s->info.constituents[i]) + 1);
    done = done && SHA256(list.data, list.size, s->member_digest);
    bytes_release(&list);
    return done;
}

static bool digest_keys(saving *s)
{
    uint32_t id;
    s->is_key_stored = calloc(s->info.key_count + 1, sizeof *s->is_key_stored);
    bool done = s->is_key_stored != NULL;
    for (size_t i = 0; done && mcx_group_key_at(s->group, i, &id); i++) {
        const uint8_t octets[] = {(uint8_t)(id >> 24), (uint8_t)(id >> 16), (uint8_t)(id >> 8),
                                  (uint8_t)id};
        done = bytes_append(&s->key_ids, octets, sizeof octets);
    }
    return done && SHA256(s->key_ids.data, s->key_ids.size, s->key_digest);
}

static mcx_status compare_with_row(const sql_value *row, void *context)
{
    saving *const s = context;
    uint8_t digest[SHA256_DIGEST_LENGTH];
    s->has_same_value = sql_holds(row[0], s->value_digest, sizeof digest);
    s->has_same_members = sql_holds(row[1], s->member_digest, sizeof digest);
    s->keys_before = (size_t)row[3].integer;
    s->has_other_keys = s->keys_before > s->info.key_count ||
                        !SHA256(s->key_ids.data, s->keys_before * sizeof(uint32_t), digest) ||
                        !sql_holds(row[2], digest, sizeof digest);
    return MCX_OK;
}

static mcx_status keep_or_remove_key(const sql_value *row, void *context)
{
    const saving *const s = context;
    uint32_t key_id;
    if (mcx_group_key_at(s->group, (size_t)row[0].integer, &key_id) && key_id == row[1].integer) {
        s->is_key_stored[row[0].integer] = true;
        return MCX_OK;
    }
    return sql_write(s->db,
                     SQL("DELETE FROM {group_keys} WHERE group_uri = $1 AND position = $2",
                         sql_text(s->info.uri), sql_integer(row[0].integer)),
                     s->error);
}

static mcx_status add_key(const saving *s, size_t position, uint32_t key_id)
{
    if (position >= s->keys_before)
        TRY(journal_add(
            s->db,
            (journal_subject){s->info.uri, .has_key = true, .is_new_key = true, .key_id = key_id},
            s->error));
    return sql_write(s->db,
                     SQL("INSERT INTO {group_keys} VALUES ($1, $2, $3)", sql_text(s->info.uri),
                         sql_integer((int64_t)position), sql_integer(key_id)),
                     s->error);
}

static mcx_status write_keys(saving *s)
{
    const sql_value uri = sql_text(s->info.uri);
    uint32_t key_id;
    if (s->has_other_keys)
        TRY(sql_each(s->db,
                     SQL("SELECT position, key_id FROM {group_keys} WHERE group_uri = $1", uri),
                     keep_or_remove_key, s, s->error));
    for (size_t i = s->has_other_keys ? 0 : s->keys_before; mcx_group_key_at(s->group, i, &key_id);
         i++)
        if (key_id != KEY_PRUNED && !s->is_key_stored[i])
            TRY(add_key(s, i, key_id));
    return MCX_OK;
}

static mcx_status write_group_row(const saving *s)
{
    return sealed_write(
        s->db,
        SQL("INSERT INTO {groups} (uri, value_digest, member_digest, key_digest, key_count, value)"
            " VALUES ($1, $2, $3, $4, $5, $6) ON CONFLICT (uri) DO UPDATE SET"
            " value_digest = excluded.value_digest, member_digest = excluded.member_digest,"
            " key_digest = excluded.key_digest, key_count = excluded.key_count,"
            " value = excluded.value",
            sql_text(s->info.uri), sql_bytes(s->value_digest, sizeof s->value_digest),
            sql_bytes(s->member_digest, sizeof s->member_digest),
            sql_bytes(s->key_digest, sizeof s->key_digest),
            sql_integer((int64_t)s->info.key_count)),
        (value_label){KIND_GROUP, s->info.uri}, &s->value, s->error);
}

static mcx_status announce_change(store *db, const char *uri, mcx_error *error)
{
    journal_count_change(db);
    TRY(journal_add(db, (journal_subject){uri}, error));
    return store_note_change(db, KIND_GROUP, uri, error);
}

static mcx_status save(saving *s)
{
    const char *const uri = s->info.uri;
    TRY(mcx_group_save(s->group, &s->value, s->error));
    if (!SHA256(s->value.data, s->value.size, s->value_digest) || !digest_members(s) ||
        !digest_keys(s))
        return FAIL_MEMORY(s->error);
    TRY(sql_each(s->db,
                 SQL("SELECT value_digest, member_digest, key_digest, key_count FROM {groups}"
                     " WHERE uri = $1",
                     sql_text(uri)),
                 compare_with_row, s, s->error));
    if (s->has_same_value)
        return MCX_OK;
    TRY(announce_change(s->db, uri, s->error));
    if (!s->has_same_members) {
        TRY(set_names((name_update){s->db, &constituent_table, uri, s->error}, s->info.constituents,
                      s->info.constituent_count));
        TRY(set_names((name_update){s->db, &member_table, uri, s->error}, s->members,
                      s->info.member_count));
    }
    TRY(write_keys(s));
    return write_group_row(s);
}

mcx_status group_tables_write(store *db, const mcx_group *group, mcx_error *error)
{
    saving s = {db, group, MCX_INIT(mcx_group_info), error};
    mcx_group_describe(group, &s.info);
    const mcx_status status = save(&s);
    mcx_buffer_free(&s.value);
    bytes_release(&s.key_ids);
    free(s.members);
    free(s.is_key_stored);
    return status;
}

mcx_status group_tables_keep_damaged(store *db, const char *uri, sql_value stored, mcx_error *error)
{
    return sql_write(
        db,
        SQL("INSERT INTO {groups} (uri, value_digest, member_digest, key_digest, key_count, value)"
            " VALUES ($1, $2, $2, $2, 0, $3)",
            sql_text(uri), sql_bytes(NULL, 0), stored),
        error);
}

/* Deleting a group takes its keys' rows too. */
static mcx_status check_no_keys_remain(store *db, const char *uri, mcx_error *error)
{
    int64_t found;
    TRY(sql_get_integer(
        db, SQL("SELECT 1 FROM {group_keys} WHERE group_uri = $1 LIMIT 1", sql_text(uri)), &found,
        error));
    if (found)
        return FAIL(error, E_DAMAGED, "%.200s: the store has lost the group, which nobody deleted",
                    uri);
    return MCX_OK;
}

mcx_status group_tables_read(store *db, const char *uri, mcx_group **group, mcx_error *error)
{
    mcx_buffer value;
    *group = NULL;
    TRY(sealed_get(db, SQL("SELECT value FROM {groups} WHERE uri = $1", sql_text(uri)),
                   (value_label){KIND_GROUP, uri}, &value, error));
    if (!value.data)
        return check_no_keys_remain(db, uri, error);
    const mcx_status status = mcx_group_restore(value.data, value.size, group, error);
    bytes_release(&value);
    return status == MCX_E_STORAGE ? failure_in(uri, E_DAMAGED, error) : status;
}

mcx_status group_tables_delete(store *db, const char *uri, mcx_error *error)
{
    TRY(announce_change(db, uri, error));
    TRY(set_names((name_update){db, &constituent_table, uri, error}, NULL, 0));
    TRY(set_names((name_update){db, &member_table, uri, error}, NULL, 0));
    TRY(sql_write(db, SQL("DELETE FROM {group_keys} WHERE group_uri = $1", sql_text(uri)), error));
    return sql_write(db, SQL("DELETE FROM {groups} WHERE uri = $1", sql_text(uri)), error);
}

mcx_status group_tables_set_relayed(store *db, const char *temporary,
                                    const char *const *constituents, size_t count, mcx_error *error)
{
    return set_names((name_update){db, &relayed_table, temporary, error}, constituents, count);
}

mcx_status group_tables_count(store *db, int64_t *count, mcx_error *error)
{
    return sql_get_integer(db, SQL_PLAIN("SELECT count(*) FROM {groups}"), count, error);
}

mcx_status group_next_uri(store *db, char uri[MCX_URI_MAX + 1], mcx_error *error)
{
    return sql_get_name(
        db, SQL("SELECT uri FROM {groups} WHERE uri > $1 ORDER BY uri LIMIT 1", sql_text(uri)), uri,
        error);
}

typedef struct {
    key_id_visit *visit;
    void *context;
} key_id_visitor;

static mcx_status visit_key_id(const sql_value *row, void *context)
{
    const key_id_visitor *const visitor = context;
    return visitor->visit((uint32_t)row[0].integer, visitor->context);
}

mcx_status group_each_own_key(store *db, const char *uri, key_id_visit *visit, void *context,
                              mcx_error *error)
{
    return sql_each(
        db,
        SQL("SELECT key_id FROM {group_keys} own WHERE group_uri = $1 AND NOT EXISTS"
            " (SELECT 1 FROM {group_keys} WHERE key_id = own.key_id AND group_uri <> $1)",
            sql_text(uri)),
        visit_key_id, &(key_id_visitor){visit, context}, error);
}

mcx_status group_tables_list_key(store *db, uint32_t key_id, bool *is_listed, mcx_error *error)
{
    int64_t count;
    TRY(sql_get_integer(
        db, SQL("SELECT count(*) FROM {group_keys} WHERE key_id = $1", sql_integer(key_id)), &count,
        error));
    *is_listed = count > 0;
    return MCX_OK;
}

mcx_status group_tables_list_member(store *db, const char *uri, const char *member, bool *is_listed,
                                    mcx_error *error)
{
    int64_t found;
    TRY(sql_get_integer(db,
                        SQL("SELECT 1 FROM {members} WHERE group_uri = $1 AND member = $2",
                            sql_text(uri), sql_text(member)),
                        &found, error));
    *is_listed = found != 0;
    return MCX_OK;
}

mcx_status group_each_subscribed(store *db, const char *uri, mcx_time now, store_name_visit *visit,
                                 void *context, mcx_error *error)
{
    return sql_each_name(
        db,
        SQL("SELECT member FROM {members} m WHERE group_uri = $1 AND EXISTS"
            " (SELECT 1 FROM {subscriptions} WHERE member = m.member AND expires > $2)"
            " ORDER BY member",
            sql_text(uri), sql_integer(now)),
        visit, context, error);
}

mcx_status groups_in_store(store *db, store_name_visit *visit, void *context, mcx_error *error)
{
    return sql_scan_names(db,
                          SQL("SELECT uri FROM {groups} WHERE uri > $1 ORDER BY uri", sql_text("")),
                          visit, context, error);
}

mcx_status groups_of_member(store *db, const char *member, store_name_visit *visit, void *context,
                            mcx_error *error)
{
    return sql_each_name(
        db, SQL("SELECT group_uri FROM {members} WHERE member = $1 ORDER BY 1", sql_text(member)),
        visit, context, error);
}

mcx_status groups_of_key(store *db, uint32_t key_id, store_name_visit *visit, void *context,
                         mcx_error *error)
{
    return sql_each_name(
        db,
        SQL("SELECT DISTINCT group_uri FROM {group_keys} WHERE key_id = $1 ORDER BY 1",
            sql_integer(key_id)),
        visit, context, error);
}

mcx_status temporary_groups_of(store *db, const char *constituent, store_name_visit *visit,
                               void *context, mcx_error *error)
{
    return sql_each_name(
        db,
        SQL("SELECT DISTINCT temporary_uri FROM {constituents} WHERE constituent = $1 ORDER BY 1",
            sql_text(constituent)),
        visit, context, error);
}
