/* Labels: the numbers by which keys are found other than by ID. A label is the start of a hash, so
 * two things may share one. That only puts a key on a list where a search passes over it. */
#ifndef MCXSEC_KEYRING_LABELS_H
#define MCXSEC_KEYRING_LABELS_H

#include "keyring/key.h"

/* Stored records have labels in their names, so these must not change. */
key_label label_of_group(const char *group);
key_label label_of_peer(mcx_key_type type, const char *peer);
key_label label_of_type(mcx_key_type type);
key_label label_of_secret(const key *k);
key_label label_of_ending(void); /* for the keys that erasing must look at */

/* False if no label narrows the search, so that it must go through all keys of the type. */
bool label_for_query(const mcx_key_query *query, key_label *label);

/* Gives, one by one, the labels under which a search must find the key. Start `cursor` at 0. */
bool key_next_label(const key *k, size_t *cursor, key_label *label);

/* Whether the key has a peer, but no search by that peer needs it any more. A user who makes many
 * calls, or logs on many times, so leaves a short list behind. */
bool key_is_done_with_peer(const key *k);

/* Whether erasing may have work to do on the key, now or later. A group of ours decides for itself
 * when its keys end. */
bool key_may_end(const key *k);

#endif
