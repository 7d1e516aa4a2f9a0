/* The tables of format 2. Every column named `value` is sealed if the store has a key. */
#include "lib/store/driver.h"

static const char *const definitions[] = {
    "CREATE TABLE {records} (kind {text} NOT NULL, name {text} NOT NULL, value {bytes} NOT NULL,"
    " PRIMARY KEY (kind, name))",

    "CREATE TABLE {ring} (name {text} NOT NULL PRIMARY KEY, value {bytes} NOT NULL) {keyed}",

    /* The value comes last, so that SQLite reads the other columns without it. */
    "CREATE TABLE {groups} (uri {text} NOT NULL PRIMARY KEY, value_digest {bytes} NOT NULL,"
    " member_digest {bytes} NOT NULL, key_digest {bytes} NOT NULL, key_count bigint NOT NULL,"
    " value {bytes} NOT NULL)",

    /* See lib/home/schedule.h. */
    "CREATE TABLE {schedule} (uri {text} NOT NULL PRIMARY KEY, due bigint NOT NULL,"
    " planned bigint NOT NULL, in_overlap bigint NOT NULL, pruning_due bigint NOT NULL) {keyed}",
    "CREATE INDEX {schedule_by_due} ON {schedule} (in_overlap, due)",
    "CREATE INDEX {schedule_by_planned} ON {schedule} (planned)",
    "CREATE INDEX {schedule_by_pruning} ON {schedule} (pruning_due)",

    "CREATE TABLE {members} (group_uri {text} NOT NULL, member {text} NOT NULL,"
    " PRIMARY KEY (group_uri, member)) {keyed}",
    "CREATE INDEX {members_by_member} ON {members} (member, group_uri)",

    "CREATE TABLE {group_keys} (group_uri {text} NOT NULL, position bigint NOT NULL,"
    " key_id bigint NOT NULL, PRIMARY KEY (group_uri, position)) {keyed}",
    "CREATE INDEX {group_keys_by_id} ON {group_keys} (key_id)",

    "CREATE TABLE {constituents} (temporary_uri {text} NOT NULL, relayed bigint NOT NULL,"
    " constituent {text} NOT NULL, PRIMARY KEY (temporary_uri, relayed, constituent)) {keyed}",
    "CREATE INDEX {constituents_by_constituent} ON {constituents} (constituent, temporary_uri)",

    "CREATE TABLE {confirmations} (group_uri {text} NOT NULL, member {text} NOT NULL,"
    " value {bytes} NOT NULL, PRIMARY KEY (group_uri, member)) {keyed}",

    "CREATE TABLE {bindings} (user_uri {text} NOT NULL, device {text} NOT NULL, handle {text},"
    " expires bigint NOT NULL, value {bytes} NOT NULL, PRIMARY KEY (user_uri, device))",
    "CREATE INDEX {bindings_by_handle} ON {bindings} (handle)",
    "CREATE INDEX {bindings_by_expiry} ON {bindings} (expires)",

    "CREATE TABLE {subscriptions} (server {text} NOT NULL, number bigint NOT NULL,"
    " member {text} NOT NULL, device bigint NOT NULL, expires bigint NOT NULL,"
    " PRIMARY KEY (server, number)) {keyed}",
    "CREATE INDEX {subscriptions_by_member} ON {subscriptions} (member, server, number)",

    /* An entry about no group has an empty `group_uri`. Its actor is among its `journal_users`. */
    "CREATE TABLE {journal} (number bigint NOT NULL PRIMARY KEY, time bigint NOT NULL,"
    " group_uri {text} NOT NULL, value {bytes} NOT NULL)",
    "CREATE INDEX {journal_by_time} ON {journal} (time, number)",
    "CREATE INDEX {journal_by_group} ON {journal} (group_uri, number)",
    "CREATE TABLE {journal_users} (user_uri {text} NOT NULL, number bigint NOT NULL,"
    " PRIMARY KEY (number, user_uri)) {keyed}",
    "CREATE INDEX {journal_users_by_user} ON {journal_users} (user_uri, number)",

    "CREATE TABLE {feed} (position bigint NOT NULL PRIMARY KEY, mark bigint NOT NULL,"
    " origin bigint NOT NULL, kind {text} NOT NULL, name {text} NOT NULL) {keyed}",
};

/* `old` is a store of format 1, or NULL. Its table goes, so that a server of an earlier release
 * that is still running fails, and does not take the store for empty. */
static mcx_status make_tables(store *old, store *db, store_conversion *convert, mcx_error *error)
{
    for (size_t i = 0; i < COUNT_OF(definitions); i++)
        TRY(sql_write(db, SQL_PLAIN(definitions[i]), error));
    TRY(db->driver->set_version(db, old == db ? 1 : 0, error));
    feed_restart(db);
    if (old)
        TRY(failure_in("the store's conversion to format " TEXT_OF(STORE_VERSION),
                       convert(old, db, error), error));
    return old == db ? sql_write(db, SQL_PLAIN("DROP TABLE {state}"), error) : MCX_OK;
}

/* The version is read again under the lock, since another process may have got there first. */
static mcx_status set_up(store *source, store *db, store_conversion *convert, mcx_error *error)
{
    int64_t version;
    TRY(db->driver->begin_setup(db, &version, error));
    db->in_transaction = db->is_setting_up = true;
    if (version < STORE_VERSION)
        TRY(make_tables(version == 1 ? db : source, db, convert, error));
    TRY(store_commit(db, error));
    db->is_setting_up = false;
    return MCX_OK;
}

mcx_status schema_set_up(store *db, store_conversion *convert, mcx_error *error)
{
    return set_up(NULL, db, convert, error);
}

mcx_status schema_copy(store *from, store *to, store_conversion *convert, mcx_error *error)
{
    TRY(store_begin(from, false, error));
    return set_up(from, to, convert, error);
}
