#include "support/memory_storage.h"

#include "keyring/records.h"

static size_t place_of(const record_list *list, const char *name)
{
    size_t low = 0;
    for (size_t high = list->count; low < high;) {
        const size_t middle = (low + high) / 2;
        if (strcmp(list->items[middle].name, name) < 0)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

static bool starts_with(const record_list *list, size_t at, const char *prefix)
{
    return at < list->count && strncmp(list->items[at].name, prefix, strlen(prefix)) == 0;
}

static void append(record_list *list, const stored_record *record)
{
    if ((list->count & (list->count - 1)) == 0)
        list->items = realloc(list->items, 2 * (list->count + 1) * sizeof *record);
    REQUIRE(list->items);
    list->items[list->count++] = *record;
}

static void empty_list(record_list *list)
{
    for (size_t i = 0; i < list->count; i++)
        free(list->items[i].value);
    free(list->items);
    *list = (record_list){0};
}

static void append_copy(record_list *list, const char *name, const uint8_t *value, size_t size)
{
    stored_record record = {.value = value ? malloc(size + 1) : NULL, .size = size, list->count};
    REQUIRE(strlen(name) <= MCX_RECORD_NAME_MAX && (record.value || !value));
    REQUIRE(strspn(name, "abcdefghijklmnopqrstuvwxyz0123456789-/") == strlen(name));
    memcpy(record.name, name, strlen(name) + 1);
    if (value)
        memcpy(record.value, value, size);
    append(list, &record);
}

static mcx_status read_records(void *context, const char *prefix, mcx_record_visit *visit,
                               void *visitor, mcx_error *error)
{
    memory_storage *const storage = context;
    const record_list *const list = &storage->committed;
    if (storage->reads_fail)
        return FAIL(error, MCX_E_STORAGE, "the disk does not answer");
    for (size_t at = place_of(list, prefix); starts_with(list, at, prefix); at++) {
        storage->records_read++;
        visit(visitor, list->items[at].name, list->items[at].value, list->items[at].size);
    }
    return MCX_OK;
}

static mcx_status write_record(void *context, const char *name, const uint8_t *value, size_t size,
                               mcx_error *error)
{
    memory_storage *const storage = context;
    (void)error;
    append_copy(&storage->pending, name, value, size);
    storage->records_written++;
    return MCX_OK;
}

/* By name, and the later of two writes first. */
static int compare_writes(const void *first, const void *second)
{
    const stored_record *const a = first;
    const stored_record *const b = second;
    const int by_name = strcmp(a->name, b->name);
    return by_name != 0 ? by_name : (a->turn < b->turn) - (a->turn > b->turn);
}

/* Takes the values over from `writes`. */
static void merge(record_list *committed, record_list *writes)
{
    record_list merged = {0};
    size_t old = 0;
    if (writes->count > 1)
        qsort(writes->items, writes->count, sizeof *writes->items, compare_writes);
    for (size_t i = 0; i < writes->count; i++) {
        stored_record *const next = &writes->items[i];
        while (old < committed->count && strcmp(committed->items[old].name, next->name) < 0)
            append(&merged, &committed->items[old++]);
        if (old < committed->count && strcmp(committed->items[old].name, next->name) == 0)
            free(committed->items[old++].value);
        if (i > 0 && strcmp(next[-1].name, next->name) == 0)
            free(next->value);
        else if (next->value)
            append(&merged, next);
        next->value = NULL;
    }
    while (old < committed->count)
        append(&merged, &committed->items[old++]);
    free(committed->items);
    *committed = merged;
}

static mcx_status commit(void *context, mcx_error *error)
{
    memory_storage *const storage = context;
    empty_list(&storage->last_commit);
    if (storage->commits_fail) {
        undo_writes(storage);
        return FAIL(error, MCX_E_STORAGE, "the disk is full");
    }
    merge(&storage->committed, &storage->pending);
    storage->last_commit = storage->pending;
    storage->pending = (record_list){0};
    return MCX_OK;
}

void undo_writes(memory_storage *storage)
{
    empty_list(&storage->pending);
}

void empty_storage(memory_storage *storage)
{
    empty_list(&storage->committed);
    empty_list(&storage->pending);
    empty_list(&storage->last_commit);
}

void copy_storage(const memory_storage *from, memory_storage *to)
{
    empty_storage(to);
    for (size_t i = 0; i < from->committed.count; i++) {
        const stored_record *const each = &from->committed.items[i];
        append_copy(&to->committed, each->name, each->value, each->size);
    }
}

memory_storage *new_storage(void)
{
    return lasting(sizeof(memory_storage));
}

mcx_storage calls_of(memory_storage *storage)
{
    return (mcx_storage){sizeof(mcx_storage), storage, read_records, write_record, commit};
}

mcx_keyring *ring_on(memory_storage *storage)
{
    mcx_keyring *const ring = empty_ring();
    const mcx_storage calls = calls_of(storage);
    OK(mcx_keyring_attach(ring, &calls, &failure));
    return ring;
}

mcx_keyring *moved_to(memory_storage *storage, const mcx_keyring *ring)
{
    const span state = saved(ring);
    mcx_keyring *const moved = ring_on(storage);
    OK(mcx_keyring_adopt(moved, 0, state.data, state.size, &failure));
    OK(mcx_keyring_store(moved, NOW, &failure));
    return moved;
}

void follow_commit(mcx_keyring *ring, const memory_storage *storage)
{
    for (size_t i = 0; i < storage->last_commit.count; i++)
        OK(mcx_keyring_refresh(ring, storage->last_commit.items[i].name, &failure));
}

stored_record *find_record(const memory_storage *storage, const char *prefix)
{
    const size_t at = place_of(&storage->committed, prefix);
    return starts_with(&storage->committed, at, prefix) ? &storage->committed.items[at] : NULL;
}

stored_record *find_key_record(const memory_storage *storage, uint32_t key_id)
{
    return find_record(storage, record_of_key(key_id).text);
}

size_t count_records(const memory_storage *storage, const char *prefix)
{
    const size_t first = place_of(&storage->committed, prefix);
    size_t count = 0;
    while (starts_with(&storage->committed, first + count, prefix))
        count++;
    return count;
}

void damage(const stored_record *record)
{
    REQUIRE(record && record->size > 0);
    record->value[record->size / 2] ^= 1;
}
