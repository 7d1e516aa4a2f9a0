/* The store as a key ring's storage (mcxsec/storage.h). */
#ifndef MCXSEC_LIB_HOME_RING_STORAGE_H
#define MCXSEC_LIB_HOME_RING_STORAGE_H

#include "lib/home/group_tables.h"

#define KIND_RING "ring" /* in the feed, with the name of a record */
#define COUNTERS_RECORD "counters"

/* Tells the user of a damaged record that the ring goes on without. */
typedef struct {
    void (*report)(void *context, const char *record);
    void *context;
} damage_reporter;

/* Must not move while a ring is attached. */
typedef struct {
    store *db;
    damage_reporter damage;
    bool leaves_commit;    /* to the caller, who stores the ring several times in one transaction */
    bool skips_any_key;    /* for a party that serves many groups, and sends media in none */
    bool has_met_damage;   /* in a key that the ring cannot go on without */
    bool lacks_credential; /* the ring has gone on without a certificate, key set or trust list */
    uint64_t records_skipped; /* rises each time that the ring goes on without a damaged record */
} ring_storage;

MCX_CHECKED mcx_status ring_storage_attach(ring_storage *storage, mcx_keyring *ring,
                                           mcx_error *error);

/* What to report after a step that gave `status`. A ring that could not read its storage may have
 * given a wrong refusal, or a wrong success, so its own failure goes first. */
MCX_CHECKED mcx_status ring_storage_verdict(const ring_storage *storage, const mcx_keyring *ring,
                                            mcx_status status, mcx_error *error);

/* Inside a transaction: deletes a key's record if it is damaged. */
MCX_CHECKED mcx_status ring_storage_drop_damaged(ring_storage *storage, mcx_keyring *ring,
                                                 uint32_t key_id, bool *was_damaged,
                                                 mcx_error *error);

/* The IDs of the stored keys of one type, erased ones too, without loading any. */
MCX_CHECKED mcx_status ring_storage_each_key(store *db, mcx_key_type type, key_id_visit *visit,
                                             void *context, mcx_error *error);

MCX_CHECKED mcx_status ring_storage_has_key(store *db, uint32_t key_id, bool *is_stored,
                                            mcx_error *error);

MCX_CHECKED mcx_status ring_storage_key_is_damaged(store *db, uint32_t key_id, bool *is_damaged,
                                                   mcx_error *error);

/* False for the name of any record but a key's. */
bool ring_record_key_id(const char *name, uint32_t *key_id);
bool ring_record_is_credential(const char *name);

/* From the purpose tag in the ID (TS 33.180 annex G). */
mcx_key_type type_of_key(uint32_t key_id);

#endif
