/* An entry's value is the JSON object that `history` prints, less its number. Its time, its group,
 * its users and its actor are also in columns that are not sealed, to be searched. */
#include "lib/store/journal.h"

#include "lib/base/clock.h"
#include "lib/base/json.h"
#include "lib/store/driver.h"
#include "lib/store/sealed_values.h"

#include <inttypes.h>
#include <openssl/sha.h>
#include <stdio.h>

#define DRAFTS_OPEN 8 /* the latest drafts, which a further subject may still join */
#define DAY 86400
#define PRUNING_PAGE_ROWS 1024

typedef struct {
    char text[sizeof "-9223372036854775808"];
} entry_name;

static entry_name name_entry(int64_t number)
{
    entry_name name;
    (void)snprintf(name.text, sizeof name.text, "%" PRId64, number);
    return name;
}

/* A name may come from a peer or from the system, and goes into JSON and onto a terminal. */
static const char *printable(const char *text, char *copy, size_t capacity)
{
    mcx_text_printable(text, strnlen(text, capacity - 1), copy);
    return copy;
}

void journal_set_author(store *db, journal_author author)
{
    journal_state *const journal = &db->journal;
    journal->is_bookkeeping = !author.action;
    printable(author.actor ? author.actor : "", journal->actor, sizeof journal->actor);
    printable(author.action ? author.action : "", journal->action, sizeof journal->action);
}

void journal_set_time(store *db, mcx_time now)
{
    db->journal.time = now;
}

void journal_count_change(store *db)
{
    db->journal.has_changed = true;
}

static mcx_status find_last_number(store *db, mcx_error *error)
{
    if (db->journal.last_number > 0)
        return MCX_OK;
    return sql_get_integer(db, SQL_PLAIN("SELECT max(number) FROM {journal}"),
                           &db->journal.last_number, error);
}

/* A draft is an entry whose "users" is still an object, from each URI to whether it was removed. */
static json_t *finish_draft(json_t *draft, mcx_time time)
{
    json_auto_t *users = json_array();
    json_auto_t *removed = json_array();
    const char *user;
    const json_t *is_removed;
    int failed = 0;
    json_object_foreach(json_object_get(draft, "users"), user, is_removed)
    {
        failed |= json_array_append_new(users, json_string(user));
        if (json_is_true(is_removed))
            failed |= json_array_append_new(removed, json_string(user));
    }
    if (failed)
        return NULL;
    return json_pack(
        "{so sO sO sO* sO* sO* sO* sO*}", "time", json_time(time), "actor",
        json_object_get(draft, "actor"), "action", json_object_get(draft, "action"), "group",
        json_object_get(draft, "group"), "users", json_array_size(users) > 0 ? users : NULL,
        "removed", json_array_size(removed) > 0 ? removed : NULL, "key_id",
        json_object_get(draft, "key_id"), "new_key", json_object_get(draft, "new_key"));
}

static mcx_status index_user(store *db, const char *user, mcx_error *error)
{
    return sql_write(db,
                     SQL("INSERT INTO {journal_users} (user_uri, number) VALUES ($1, $2)",
                         sql_text(user), sql_integer(db->journal.last_number)),
                     error);
}

static mcx_status write_draft(store *db, json_t *draft, mcx_error *error)
{
    journal_state *const journal = &db->journal;
    json_t *const users = json_object_get(draft, "users");
    const char *const actor = json_text_at(draft, "actor");
    const char *user;
    const json_t *is_removed;
    TRY(find_last_number(db, error));
    journal->time = clock_date(journal->time);
    json_auto_t *entry = finish_draft(draft, journal->time);
    char *const text = json_dumps(entry, JSON_COMPACT);
    if (!text)
        return FAIL_MEMORY(error);
    mcx_buffer value = {(uint8_t *)text, strlen(text)};
    const int64_t number = ++journal->last_number;
    const mcx_status status =
        sealed_write(db,
                     SQL("INSERT INTO {journal} VALUES ($1, $2, $3, $4)", sql_integer(number),
                         sql_integer(journal->time), sql_text(json_text_at(draft, "group"))),
                     (value_label){LABEL_JOURNAL, name_entry(number).text}, &value, error);
    bytes_release(&value);
    TRY(status);
    journal->has_entry = true;
    json_object_foreach(users, user, is_removed)
    {
        TRY(index_user(db, user, error));
    }
    return json_object_get(users, actor) ? MCX_OK : index_user(db, actor, error);
}

/* Drafts wait until the transaction is known to change something. */
static mcx_status write_drafts(store *db, size_t left_open, mcx_error *error)
{
    json_t *const drafts = db->journal.drafts;
    const size_t count = json_array_size(drafts);
    if (!db->journal.has_changed || count <= left_open)
        return MCX_OK;
    json_auto_t *still_open = json_array();
    for (size_t i = 0; i < count; i++) {
        if (i < count - left_open)
            TRY(write_draft(db, json_array_get(drafts, i), error));
        else if (json_array_append(still_open, json_array_get(drafts, i)) != 0)
            return FAIL_MEMORY(error);
    }
    db->journal.drafts = json_incref(still_open);
    json_decref(drafts);
    return MCX_OK;
}

static bool has_text(const json_t *draft, const char *field, const char *text)
{
    return strcmp(json_text_at(draft, field), text) == 0;
}

/* `group` and `key_id` are empty if absent. NULL if memory runs out. */
static json_t *find_or_start_draft(journal_state *journal, const char *group, const char *key_id)
{
    const char *const actor = *journal->actor ? journal->actor : BY_UNKNOWN.actor;
    const char *const action = *journal->action ? journal->action : BY_UNKNOWN.action;
    const size_t count = json_array_size(journal->drafts);
    for (size_t i = count; i-- > 0 && count - i <= DRAFTS_OPEN;) {
        json_t *const draft = json_array_get(journal->drafts, i);
        /* Outside a group, a key is about only the user that it came with. */
        const bool may_take_key = *group && (!*key_id || has_text(draft, "key_id", ""));
        if (has_text(draft, "actor", actor) && has_text(draft, "action", action) &&
            has_text(draft, "group", group) && (may_take_key || has_text(draft, "key_id", key_id)))
            return draft;
    }
    if (!journal->drafts)
        journal->drafts = json_array();
    json_t *const draft = json_pack("{ss ss ss* s{}}", "actor", actor, "action", action, "group",
                                    *group ? group : NULL, "users");
    return json_array_append_new(journal->drafts, draft) == 0 ? draft : NULL;
}

mcx_status journal_add(store *db, journal_subject subject, mcx_error *error)
{
    char name[MCX_URI_MAX + 1];
    char key_id[sizeof "ffffffff"] = "";
    if (db->is_setting_up)
        return MCX_OK;
    if (subject.has_key)
        (void)snprintf(key_id, sizeof key_id, "%08" PRIx32, subject.key_id);
    json_t *const draft = find_or_start_draft(
        &db->journal, printable(subject.group ? subject.group : "", name, sizeof name), key_id);
    int failed = !draft;
    if (subject.has_key)
        failed |= json_object_set_new(draft, "key_id", json_string(key_id));
    if (subject.is_new_key)
        failed |= json_object_set_new(draft, "new_key", json_true());
    if (subject.user)
        failed |= json_object_set_new(json_object_get(draft, "users"),
                                      printable(subject.user, name, sizeof name),
                                      json_boolean(subject.is_removed));
    return failed ? FAIL_MEMORY(error) : write_drafts(db, DRAFTS_OPEN, error);
}

mcx_status journal_write_entries(store *db, mcx_error *error)
{
    const journal_state *const journal = &db->journal;
    if (journal->has_changed && !journal->is_bookkeeping && !journal->has_entry &&
        json_array_size(journal->drafts) == 0)
        TRY(journal_add(db, (journal_subject){0}, error));
    return write_drafts(db, 0, error);
}

void journal_end_transaction(store *db)
{
    journal_state *const journal = &db->journal;
    json_decref(journal->drafts);
    journal->drafts = NULL;
    journal->time = journal->last_number = 0;
    journal->has_changed = journal->has_entry = false;
}

typedef struct {
    store *db;
    size_t erased;
    mcx_error *error;
} pruning;

static mcx_status erase_entry(const sql_value *row, void *context)
{
    pruning *const job = context;
    job->erased++;
    TRY(sql_write(job->db, SQL("DELETE FROM {journal_users} WHERE number = $1", row[1]),
                  job->error));
    return sql_write(job->db, SQL("DELETE FROM {journal} WHERE number = $1", row[1]), job->error);
}

/* The last number is read first, so the numbering goes on even if every entry is erased. */
mcx_status journal_prune(store *db, uint32_t days_kept, mcx_time now, size_t *erased,
                         mcx_error *error)
{
    pruning job = {db, 0, error};
    TRY(find_last_number(db, error));
    TRY(sql_scan(db,
                 SQL("SELECT time, number FROM {journal} WHERE (time, number) > ($1, $2)"
                     " AND time < $3 ORDER BY time, number",
                     sql_integer(INT64_MIN), sql_integer(0),
                     sql_integer(now - (int64_t)days_kept * DAY)),
                 (sql_paging){2, PRUNING_PAGE_ROWS}, erase_entry, &job, error));
    db->journal.has_changed |= job.erased > 0;
    *erased = job.erased;
    return MCX_OK;
}

typedef struct {
    store *db;
    journal_cursor *cursor;
    size_t room;
    journal_visit *visit;
    void *context;
    mcx_error *error;
} reading;

/* `*entry` stays NULL if the entry is damaged. */
static mcx_status open_entry(const reading *job, int64_t number, sql_value field, json_t **entry)
{
    mcx_buffer text;
    json_error_t problem;
    const mcx_status status = sealed_open(
        job->db, (value_label){LABEL_JOURNAL, name_entry(number).text}, field, &text, job->error);
    if (status != MCX_OK)
        return status == E_DAMAGED ? MCX_OK : status;
    json_auto_t *read = json_loadb((const char *)text.data, text.size, 0, &problem);
    bytes_release(&text);
    if (!read && json_error_code(&problem) == json_error_out_of_memory)
        return FAIL_MEMORY(job->error);
    if (!*json_text_at(read, "time") || !*json_text_at(read, "actor") ||
        !*json_text_at(read, "action"))
        return MCX_OK;
    if (json_object_set_new(read, "number", json_integer(number)) != 0)
        return FAIL_MEMORY(job->error);
    *entry = json_incref(read);
    return MCX_OK;
}

static mcx_status visit_entry(const sql_value *row, void *context)
{
    reading *const job = context;
    json_auto_t *entry = NULL;
    job->cursor->has_more = job->room == 0;
    if (job->room == 0)
        return MCX_OK;
    job->room--;
    job->cursor->after = row[0].integer;
    TRY(open_entry(job, row[0].integer, row[1], &entry));
    return job->visit(row[0].integer, entry, job->context);
}

/* Adding 0 to a column keeps a planner from choosing that column's index. */
#define AFTER_CURSOR(table) \
    table ".number > $1 AND j.time + 0 >= $2 ORDER BY " table ".number LIMIT $3"
#define OF_ALL "SELECT j.number, j.value FROM {journal} j WHERE "
#define OF_USER                                                                                   \
    "SELECT j.number, j.value FROM {journal_users} u JOIN {journal} j ON j.number = u.number + 0" \
    " WHERE u.user_uri = $4 AND "

mcx_status journal_read(store *db, journal_cursor *cursor, size_t limit, journal_visit *visit,
                        void *context, mcx_error *error)
{
    reading job = {db, cursor, limit, visit, context, error};
    cursor->has_more = false;
    /* A clock may have gone back, so the first such entry need not have the earliest such time. */
    if (cursor->since && cursor->after == 0 && !cursor->user && !cursor->group) {
        int64_t first;
        TRY(sql_get_integer(db,
                            SQL("SELECT min(number + 0) FROM {journal} WHERE time >= $1",
                                sql_integer(cursor->since)),
                            &first, error));
        if (first == 0)
            return MCX_OK;
        cursor->after = first - 1;
    }
    const sql_value values[] = {
        sql_integer(cursor->after), sql_integer(cursor->since ? cursor->since : INT64_MIN),
        sql_integer((int64_t)limit + 1), sql_text(cursor->user ? cursor->user : cursor->group),
        sql_text(cursor->group)};
    sql_query query = {OF_ALL AFTER_CURSOR("j"), values, 3};
    if (cursor->user && cursor->group)
        query = (sql_query){OF_USER "j.group_uri = $5 AND " AFTER_CURSOR("u"), values, 5};
    else if (cursor->user)
        query = (sql_query){OF_USER AFTER_CURSOR("u"), values, 4};
    else if (cursor->group)
        query = (sql_query){OF_ALL "j.group_uri = $4 AND " AFTER_CURSOR("j"), values, 4};
    return sql_each(db, query, visit_entry, &job, error);
}

/* `*is_known` is false if the entry is absent or damaged, and the digest is then zero. */
static mcx_status digest_entry(store *db, journal_mark *mark, bool *is_known, mcx_error *error)
{
    mcx_buffer text;
    mcx_status status = sealed_get(
        db, SQL("SELECT value FROM {journal} WHERE number = $1", sql_integer(mark->number)),
        (value_label){LABEL_JOURNAL, name_entry(mark->number).text}, &text, error);
    *is_known = text.data != NULL;
    if (*is_known && !SHA256(text.data, text.size, mark->digest))
        status = FAIL_MEMORY(error);
    bytes_release(&text);
    return status == E_DAMAGED ? MCX_OK : status;
}

mcx_status journal_mark_last(store *db, journal_mark *mark, mcx_error *error)
{
    bool is_known;
    *mark = (journal_mark){0};
    TRY(sql_get_integer(db, SQL_PLAIN("SELECT max(number) FROM {journal}"), &mark->number, error));
    return digest_entry(db, mark, &is_known, error);
}

mcx_status journal_differs_at(store *db, const journal_mark *mark, bool *differs, mcx_error *error)
{
    journal_mark own = {mark->number};
    TRY(digest_entry(db, &own, differs, error));
    *differs = *differs && memcmp(own.digest, mark->digest, sizeof own.digest) != 0;
    return MCX_OK;
}
