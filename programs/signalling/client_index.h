/* An index in which several clients can have one name, such as their user's. */
#ifndef MCXSEC_SIGNALLING_CLIENT_INDEX_H
#define MCXSEC_SIGNALLING_CLIENT_INDEX_H

#include "lib/base/index.h"
#include <sys/queue.h>

/* A client's place in one index. Starts zeroed but for `owner`, and must not move. */
typedef struct client_entry {
    struct client *owner;
    struct namesakes *among; /* NULL while it is not in the index */
    TAILQ_ENTRY(client_entry) link;
} client_entry;

/* Moves the entry from any name that it had. False if memory runs out, which changes nothing. */
bool client_index_put(name_index *index, client_entry *entry, const char *name);
void client_index_remove(name_index *index, client_entry *entry);

/* The oldest entry with that name, or NULL. TAILQ_NEXT() gives the others. */
client_entry *client_index_first(const name_index *index, const char *name);

#endif
