#include "support/memory_storage.h"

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

static void insert(record_list *list, size_t at, const stored_record *record)
{
    if ((list->count & (list->count - 1)) == 0)
        list->items = realloc(list->items, 2 * (list->count + 1) * sizeof *record);
    REQUIRE(list->items);
    memmove(list->items + at + 1, list->items + at, (list->count++ - at) * sizeof *record);
    list->items[at] = *record;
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
    stored_record record = {.value = value ? malloc(size + 1) : NULL, .size = size};
    (void)error;
    REQUIRE(strlen(name) <= MCX_RECORD_NAME_MAX && (record.value || !value));
    memcpy(record.name, name, strlen(name));
    if (value)
        memcpy(record.value, value, size);
    insert(&storage->pending, storage->pending.count, &record);
    storage->records_written++;
    return MCX_OK;
}

static void apply(record_list *list, const stored_record *record)
{
    const size_t at = place_of(list, record->name);
    if (at < list->count && strcmp(list->items[at].name, record->name) == 0) {
        free(list->items[at].value);
        memmove(list->items + at, list->items + at + 1, (--list->count - at) * sizeof *record);
    }
    if (record->value)
        insert(list, at, record);
}

static mcx_status commit(void *context, mcx_error *error)
{
    memory_storage *const storage = context;
    for (size_t i = 0; i < storage->pending.count; i++) {
        if (storage->commits_fail)
            free(storage->pending.items[i].value);
        else
            apply(&storage->committed, &storage->pending.items[i]);
    }
    free(storage->last_commit.items);
    storage->last_commit = storage->pending;
    storage->pending = (record_list){0};
    return storage->commits_fail ? FAIL(error, MCX_E_STORAGE, "the disk is full") : MCX_OK;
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
