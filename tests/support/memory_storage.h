/* A ring's storage in memory, which counts what is asked of it and can be made to fail. */
#ifndef MCXSEC_TESTS_SUPPORT_MEMORY_STORAGE_H
#define MCXSEC_TESTS_SUPPORT_MEMORY_STORAGE_H

#include "support/world.h"

typedef struct {
    char name[MCX_RECORD_NAME_MAX + 1];
    uint8_t *value; /* NULL for a deletion */
    size_t size;
    size_t turn; /* among the writes of its commit */
} stored_record;

typedef struct {
    stored_record *items;
    size_t count;
} record_list;

typedef struct {
    record_list committed; /* in the order of their names */
    record_list pending;
    record_list last_commit; /* only the names */
    size_t records_read;
    size_t records_written;
    bool reads_fail;
    bool commits_fail;
} memory_storage;

memory_storage *new_storage(void);
mcx_storage calls_of(memory_storage *storage);

/* Drops the writes since the last commit, as a caller must after a failure. */
void undo_writes(memory_storage *storage);

/* Frees all records. */
void empty_storage(memory_storage *storage);

/* Replaces the records of `to` with those that `from` has committed. */
void copy_storage(const memory_storage *from, memory_storage *to);

/* A ring as a process has it that has just started. */
mcx_keyring *ring_on(memory_storage *storage);

/* Moves a copy of a ring into empty storage, and gives the ring that is attached there. */
mcx_keyring *moved_to(memory_storage *storage, const mcx_keyring *ring);

/* Tells another ring on the same storage what the last commit wrote. */
void follow_commit(mcx_keyring *ring, const memory_storage *storage);

/* The first whose name has that prefix, or NULL. */
stored_record *find_record(const memory_storage *storage, const char *prefix);
stored_record *find_key_record(const memory_storage *storage, uint32_t key_id);
size_t count_records(const memory_storage *storage, const char *prefix);

/* Flips a bit of the value, so a second call repairs the record. */
void damage(const stored_record *record);

#endif
