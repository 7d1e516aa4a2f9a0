#include "lib/http/server/connections.h"

#include "lib/base/clock.h"

#include <stdlib.h>
#include <sys/socket.h>

struct connection {
    TAILQ_ENTRY(connection) link;
    int descriptor;
    int64_t since;
    bool listed;
};

void connections_init(connection_list *list, size_t limit, unsigned idle_seconds)
{
    *list = (connection_list){.lock = PTHREAD_MUTEX_INITIALIZER,
                              .limit = limit,
                              .patience = (int64_t)idle_seconds * MICROSECONDS};
    TAILQ_INIT(&list->waiting);
}

static void enlist(connection_list *list, connection *entry)
{
    entry->since = clock_microseconds();
    entry->listed = true;
    TAILQ_INSERT_TAIL(&list->waiting, entry, link);
    list->count++;
}

/* False if it had been dropped. */
static bool unlist(connection_list *list, connection *entry)
{
    if (!entry || !entry->listed)
        return false;
    entry->listed = false;
    TAILQ_REMOVE(&list->waiting, entry, link);
    list->count--;
    return true;
}

static void drop_oldest(connection_list *list)
{
    connection *const oldest = TAILQ_FIRST(&list->waiting);
    if (unlist(list, oldest))
        shutdown(oldest->descriptor, SHUT_RDWR);
}

connection *connections_add(connection_list *list, int descriptor)
{
    connection *const entry = calloc(1, sizeof *entry);
    if (!entry) {
        shutdown(descriptor, SHUT_RDWR);
        return NULL;
    }
    entry->descriptor = descriptor;
    pthread_mutex_lock(&list->lock);
    if (list->count >= list->limit)
        drop_oldest(list);
    enlist(list, entry);
    pthread_mutex_unlock(&list->lock);
    return entry;
}

void connections_renew(connection_list *list, connection *entry)
{
    pthread_mutex_lock(&list->lock);
    if (unlist(list, entry))
        enlist(list, entry);
    pthread_mutex_unlock(&list->lock);
}

void connections_remove(connection_list *list, connection *entry)
{
    pthread_mutex_lock(&list->lock);
    (void)unlist(list, entry);
    pthread_mutex_unlock(&list->lock);
    free(entry);
}

void connections_drop_idle(connection_list *list)
{
    const int64_t now = clock_microseconds();
    pthread_mutex_lock(&list->lock);
    while (list->count > 0 && now - TAILQ_FIRST(&list->waiting)->since >= list->patience)
        drop_oldest(list);
    pthread_mutex_unlock(&list->lock);
}
