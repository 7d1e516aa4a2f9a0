#include "format_1.h"

#include "stores.h"
#include "support/postgres.h"

#include "lib/home/groups.h"
#include "lib/home/ring_migration.h"
#include "lib/store/driver.h"
#include "lib/store/sealed_values.h"

#include <openssl/sha.h>
#include <stdio.h>

#define INDEX_VERSION 1

static mcx_status put(store *db, value_label label, const mcx_buffer *value, mcx_error *error)
{
    return sealed_write(
        db,
        SQL("INSERT INTO {state} VALUES ($1, $2, $3)", sql_text(label.kind), sql_text(label.name)),
        label, value, error);
}

static mcx_status copy_group(const party *p, mcx_group *group, void *to)
{
    mcx_buffer value;
    TRY(mcx_group_save(group, &value, p->error));
    TRY(put(to, (value_label){KIND_GROUP, group_info(group).uri}, &value, p->error));
    mcx_buffer_free(&value);
    return MCX_OK;
}

/* lib/home/ring_migration.c describes the parts' names and their index. */
static mcx_status copy_ring(const party *p, store *to)
{
    mcx_buffer index = {0};
    NEED(bytes_append(&index, &(uint8_t){INDEX_VERSION}, 1));
    for (size_t i = 0;; i++) {
        char name[32] = "";
        uint8_t digest[SHA256_DIGEST_LENGTH];
        mcx_buffer part;
        TRY(mcx_keyring_save_part(p->ring, i, &part, p->error));
        if (!part.data)
            break;
        if (i > 0)
            (void)snprintf(name, sizeof name, "%zu", i);
        NEED(SHA256(part.data, part.size, digest) && bytes_append(&index, digest, sizeof digest));
        TRY(put(to, (value_label){KIND_KEYRING, name}, &part, p->error));
        mcx_buffer_free(&part);
    }
    TRY(put(to, (value_label){KIND_KEYRING, "index"}, &index, p->error));
    bytes_release(&index);
    return MCX_OK;
}

static mcx_status copy_values(party *p, void *to)
{
    TRY(copy_ring(p, to));
    return group_each(p, copy_group, to);
}

/* The driver marks the store as ours and draws its key, and then the version is put back. */
static mcx_status begin_format_1(const home *place, store **opened, mcx_error *error)
{
    const store_place where = {place->folder, place->database, STORE_TIMEOUT_MAX};
    int64_t version;
    TRY(place->database ? postgres_open(where, opened, error)
                        : sqlite_open(where, true, opened, error));
    store *const db = *opened;
    TRY(db->driver->begin_setup(db, &version, error));
    db->in_transaction = true;
    TRY(db->driver->set_version(db, version, error));
    TRY(sql_write(
        db,
        SQL_PLAIN(place->database ? "UPDATE {store} SET version = 1" : "PRAGMA user_version = 1"),
        error));
    return sql_write(db,
                     SQL_PLAIN("CREATE TABLE {state} (kind {text} NOT NULL, name {text} NOT NULL,"
                               " value {bytes} NOT NULL, PRIMARY KEY (kind, name))"),
                     error);
}

void copy_as_format_1(const home *from, const home *to)
{
    party source;
    store *db;
    mcx_error error;
    open_home(&source, from, &error);
    need(begin_format_1(to, &db, &error), &error);
    need(party_run(&source, READING, copy_values, db), &error);
    need(store_commit(db, &error), &error);
    store_close(db);
    party_close(&source);
    if (to->database)
        postgres_settle(to->database);
}
