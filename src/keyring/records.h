/* A ring's state as records in the caller's storage. Numbers in names are in hex.
 *
 *   credential/certificate/POSITION, credential/key-set/POSITION, trust
 *   counters                what the ring counts: arrivals, stamps, the replay cache's size
 *   key/ID                  a key without its streams
 *   stream/ID/STREAM        a stream's reservation and replay window
 *   label/LABEL/ID          empty: the key has that label (labels.h)
 *   replay/TIME/DIGEST      empty: an entry of the replay cache
 *   pruned/DIGEST           empty: a key that cannot return
 *
 * A value that is not empty has the envelope of base/state.h. */
#ifndef MCXSEC_KEYRING_RECORDS_H
#define MCXSEC_KEYRING_RECORDS_H

#include "keyring/keyring.h"
#include <mcxsec/storage.h>

#define RECORD_CREDENTIAL "credential/"
#define RECORD_TRUST "trust"
#define RECORD_COUNTERS "counters"
#define RECORD_KEY "key/"
#define RECORD_STREAM "stream/"
#define RECORD_LABEL "label/"
#define RECORD_REPLAY "replay/"
#define RECORD_PRUNED "pruned/"

typedef struct {
    char text[MCX_RECORD_NAME_MAX + 1];
} record_name;

/* What the storage has of a list of credentials, by position. */
typedef struct {
    record_digest *digests;
    size_t count;
} stored_list;

struct ring_storage {
    mcx_storage calls;
    mcx_keyring *ring;
    mcx_error failure;     /* the first since the ring was attached or reverted */
    bool is_damage;        /* that failure is a damaged record */
    uint64_t generation;   /* rises when the storage may have keys that the lists in memory lack */
    uint32_t types_loaded; /* a bit for each type of which every key is in memory */
    key *changed;
    key *gone; /* keys whose records are to be deleted: dropped ones, and renamed ones */
    bool credentials_changed;
    bool is_adopting; /* the storage has only what this ring has put there */
    stored_list certificates, key_sets;
    record_digest trust, counters;
};

/* records.c */

record_name record_named(const char *format, ...) __attribute__((format(printf, 1, 2)));
record_name record_of_key(uint32_t id);
record_name record_of_stream(uint32_t key_id, const stream_name *name);
record_name record_of_label(key_label label, uint32_t key_id);

/* The number in the last `digits` characters of a name. */
uint64_t record_number(const char *name, size_t digits);
stream_name record_stream_name(const char *name);
bool record_is(const char *name, const char *prefix);

/* Keeps the failure, if `status` is one and the first. */
void records_fail(ring_storage *storage, mcx_status status, const mcx_error *cause);

/* Lifts the failure if a damaged record was its cause, and says whether it did. The caller must
 * have changed nothing since the failure, and must see to whatever needed that record. */
bool records_forgive_damage(ring_storage *storage);

/* `from` is NULL for an empty record, and for a stream's record that is damaged. A reader reports
 * damage through state_require(), and must not read the storage. It keeps what it has read only if
 * state_is_whole(). */
typedef void record_reader(void *context, const char *name, state_reader *from);
void records_read(ring_storage *storage, const char *prefix, record_reader *read, void *context);
bool records_have(ring_storage *storage, const char *name);

/* records_put() frees `fields`, which began with state_begin(STATE_RECORD). With `stored` it writes
 * only a value that has another digest, and leaves the new digest there. */
MCX_CHECKED mcx_status records_put(const ring_storage *storage, const char *name, writer *fields,
                                   record_digest *stored, mcx_error *error);
MCX_CHECKED mcx_status records_put_empty(const ring_storage *storage, const char *name,
                                         mcx_error *error);
MCX_CHECKED mcx_status records_delete(const ring_storage *storage, const char *name,
                                      mcx_error *error);
record_digest record_digest_of(const state_reader *from);

/* key_loading.c. Each leaves the keys that are in memory as they are. */

void records_load_key(ring_storage *storage, uint32_t id);
void records_load_labelled(ring_storage *storage, key_label label);
void records_load_types(ring_storage *storage, uint32_t types);
void records_load_streams(ring_storage *storage, key *k);

/* These two replace what is in memory, apart from packet counters that are ahead. The second
 * gives the stream, or NULL if the storage has none. */
void records_reload_key(ring_storage *storage, key *k);
const stream *records_reload_stream(ring_storage *storage, key *k, const char *name);

/* key_storing.c */

void records_note_key(ring_storage *storage, key *k);
void records_note_stream(ring_storage *storage, key *k, stream *s);
void records_note_gone(ring_storage *storage, key *k);

/* The labels that the key has in storage. */
MCX_CHECKED mcx_status key_list_labels(const key *k, label_set *labels, mcx_error *error);

MCX_CHECKED mcx_status records_write_keys(const ring_storage *storage, mcx_error *error);

/* Empties the lists of changes, once they are stored or given up. */
void records_settle_keys(ring_storage *storage, bool stored);

/* credential_records.c: what is always in memory */

void records_load_credentials(ring_storage *storage);
void records_load_trust(ring_storage *storage);
void records_load_counters(ring_storage *storage);

/* After a failure, records_forget_digests() must follow. */
MCX_CHECKED mcx_status records_write_credentials(ring_storage *storage, mcx_error *error);
MCX_CHECKED mcx_status records_write_counters(ring_storage *storage, mcx_error *error);
void records_forget_digests(ring_storage *storage);

/* Once they are stored. */
void records_settle_credentials(ring_storage *storage);

/* storage.c */

void storage_free(ring_storage *storage);

#endif
