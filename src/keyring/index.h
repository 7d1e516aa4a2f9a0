/* Finding a ring's keys, adding and dropping them, and noting their changes.
 *
 * In a ring with storage, each look-up first loads what it needs. If that fails the look-up finds
 * too little, so a caller asks records_check() before it acts on what it has not found. */
#ifndef MCXSEC_KEYRING_INDEX_H
#define MCXSEC_KEYRING_INDEX_H

#include "keyring/labels.h"

typedef struct {
    uint64_t arrival;
    uint32_t id;
} listed_key;

/* The keys with one label, in the order of their arrival. */
typedef struct {
    key_label label;
    listed_key *items;
    size_t count;
    size_t room;
    uint64_t loaded_in; /* the storage's generation in which all of them were loaded, or 0 */
} key_list;

/* Erased keys too. */
key *keyring_find(const mcx_keyring *ring, uint32_t id);

/* A key with the same secret as `k`, erased or not. */
key *keyring_find_secret(const mcx_keyring *ring, const key *k);

/* Goes through keys in the order of their arrival, erased ones too. A search gives at least the
 * keys that it was asked for, and may give others. */
typedef struct {
    const mcx_keyring *ring;
    const key_list *list;
    bool through_all;
    size_t index;
    uint64_t last_arrival;
} key_search;

key_search keyring_search(const mcx_keyring *ring, const mcx_key_query *query);
key_search keyring_search_group(const mcx_keyring *ring, const char *group);
key_search keyring_search_all(const mcx_keyring *ring);
key *keyring_search_next(key_search *search);

/* Moves a new search on to the `index` at which the same search of the same keys was left. */
void keyring_search_resume(key_search *search, size_t index);

/* Makes room for the key and for all its names, so that neither of the next two can fail. */
MCX_CHECKED mcx_status keyring_reserve(mcx_keyring *ring, const key *k, mcx_error *error);

/* A key with no number of arrival gets the next one. */
void keyring_insert(mcx_keyring *ring, key *k);

/* For a key in the ring that has gained names, or has come back after it was erased. */
void keyring_relist(mcx_keyring *ring, const key *k);

/* As keyring_insert(), for a key that comes from storage and so has not changed. */
void keyring_place(mcx_keyring *ring, key *k);

/* Call after every change to a key, so that it is stored and that sessions learn of it. */
void key_changed(key *k);

/* In its place after a change to the recipients alone, which sessions do not hold. */
void key_recipients_changed(key *k);

/* Sets flags, and notes the change if it is one. */
static inline void key_set_flags(key *k, uint32_t flags)
{
    if ((k->flags & flags) == flags)
        return;
    k->flags |= flags;
    key_changed(k);
}

/* Call before a key's streams are used, and after each change to one. */
MCX_CHECKED mcx_status key_load_streams(key *k, mcx_error *error);
void key_note_stream(key *k, stream *s);

/* Every packet comes here, and few have anything to note. */
static inline void key_stream_changed(key *k, stream *s)
{
    if (!(k->flags & KEY_HAS_STREAMS) || (k->place.has_storage && !s->is_changed))
        key_note_stream(k, s);
}

/* Erases a key, and frees its ID by giving its record an unused one. */
void keyring_rename(mcx_keyring *ring, key *k);

/* Takes a key out of the ring and its storage, and frees it. */
void keyring_drop(mcx_keyring *ring, key *k);

/* Takes a key out of memory alone. The caller frees it. */
void keyring_unlist(mcx_keyring *ring, const key *k);

/* Must follow the last of those three calls in a ring that other threads may go on to read. */
void keyring_restore_order(mcx_keyring *ring);

/* Frees the lists that are empty. */
void keyring_tidy_lists(mcx_keyring *ring);
void key_list_free(void *item);

#endif
