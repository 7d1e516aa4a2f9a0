/* A server's connections, in the order in which they last completed a request. Those that wait too
 * long are dropped, however they trickle; and at the limit the oldest makes room for the newest.
 * So slow and silent clients cannot keep others out. Safe in threads. */
#ifndef MCXSEC_LIB_HTTP_SERVER_CONNECTIONS_H
#define MCXSEC_LIB_HTTP_SERVER_CONNECTIONS_H

#include <pthread.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/queue.h>

typedef struct connection connection;

typedef struct {
    pthread_mutex_t lock;
    TAILQ_HEAD(, connection) waiting;
    size_t count;
    size_t limit;
    int64_t patience; /* microseconds */
} connection_list;

void connections_init(connection_list *list, size_t limit, unsigned idle_seconds);

/* Dropping shuts the socket down, and leaves closing it to its owner. NULL if memory runs out. */
connection *connections_add(connection_list *list, int descriptor);

/* Both take NULL. Remove a connection before its socket is closed. */
void connections_renew(connection_list *list, connection *entry);
void connections_remove(connection_list *list, connection *entry);

void connections_drop_idle(connection_list *list);

#endif
