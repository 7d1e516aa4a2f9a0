#include "lib/sip/connection_table.h"

#include <stdlib.h>

#define BOTH_WAYS 2

typedef struct connection_entry {
    const char *name;
    char
        address[2 * sizeof(void *) + sizeof "0x"]; /* in memory, which our reference keeps unique */
    tport_t *connection;
    int64_t last_heard;
    int holders;
    TAILQ_ENTRY(connection_entry) link;
} connection_entry;

void connection_table_init(connection_table *all)
{
    *all = (connection_table){0};
    TAILQ_INIT(&all->entries);
}

static connection_entry *enter(connection_table *all, tport_t *connection)
{
    char address[sizeof((connection_entry *)NULL)->address];
    (void)snprintf(address, sizeof address, "%p", (void *)connection);
    connection_entry *entry = index_find(&all->by_address, address);
    if (entry || !(entry = calloc(1, sizeof *entry)))
        return entry;
    (void)snprintf(entry->address, sizeof entry->address, "%s", address);
    entry->name = entry->address;
    if (!index_add(&all->by_address, entry)) {
        free(entry);
        return NULL;
    }
    entry->connection = tport_ref(connection);
    entry->last_heard = clock_microseconds();
    TAILQ_INSERT_TAIL(&all->entries, entry, link);
    all->count++;
    return entry;
}

static void leave(connection_table *all, connection_entry *entry)
{
    index_remove(&all->by_address, entry);
    TAILQ_REMOVE(&all->entries, entry, link);
    all->count--;
    tport_unref(entry->connection);
    free(entry);
}

void connection_table_free(connection_table *all)
{
    for (connection_entry *next, *each = TAILQ_FIRST(&all->entries); each; each = next) {
        next = TAILQ_NEXT(each, link);
        leave(all, each);
    }
}

void connection_table_note(connection_table *all, tport_t *connection, int holders)
{
    connection_entry *const entry = tport_is_closed(connection) ? NULL : enter(all, connection);
    if (!entry)
        return;
    entry->holders += holders;
    entry->last_heard = clock_microseconds();
    TAILQ_REMOVE(&all->entries, entry, link);
    TAILQ_INSERT_TAIL(&all->entries, entry, link);
}

void connection_table_close_unshared(connection_table *all, tport_t *connection)
{
    const connection_entry *const entry =
        tport_is_closed(connection) ? NULL : enter(all, connection);
    if (entry && entry->holders <= 1)
        tport_shutdown(connection, BOTH_WAYS);
}

void connection_table_sweep(connection_table *all, const tport_t *master,
                            const service_options *limits)
{
    const int64_t too_old = clock_microseconds() - (int64_t)limits->idle_seconds * MICROSECONDS;
    size_t open = 0;
    for (const tport_t *socket = tport_primaries(master); socket; socket = tport_next(socket))
        for (tport_t *each = tport_secondary(socket); each; each = tport_next(each))
            open += !tport_is_closed(each) && enter(all, each);
    for (connection_entry *next, *each = TAILQ_FIRST(&all->entries); each; each = next) {
        next = TAILQ_NEXT(each, link);
        if (!tport_is_closed(each->connection) && each->holders <= 0 &&
            (each->last_heard < too_old || open > limits->connections_max)) {
            tport_shutdown(each->connection, BOTH_WAYS);
            open--;
        }
        if (tport_is_closed(each->connection))
            leave(all, each);
    }
}
