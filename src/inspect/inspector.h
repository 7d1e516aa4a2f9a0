/* The inside of an inspector: a copy of the ring, and what it has met since. */
#ifndef MCXSEC_INSPECT_INSPECTOR_H
#define MCXSEC_INSPECT_INSPECTOR_H

#include "inspect/report.h"
#include "keyring/keyring.h"

#define HIDDEN_PARTY "(hidden)"
#define TALKER_MEMOS 1024

/* A key's flag: a message has shown it. The ring that has such keys is never saved. */
#define KEY_OVERHEARD (UINT32_C(1) << 31)

/* How far the search for the owner of a GUK-ID has come. */
typedef struct {
    uint32_t key_id;
    uint32_t csb_id;
    size_t names_tried;
    const char *name;
} talker_memo;

/* A message that could not be opened, so that packets under its key can be told from strays. */
typedef struct {
    uint32_t csb_id;
    char addressee[];
} sealed_key;

struct mcx_inspector {
    const mcx_keyring *home;
    mcx_inspector_options options;
    mcx_keyring *ring; /* refuses no deviation */
    size_t home_keys;
    table names;       /* of URIs, oldest first */
    table sealed_keys; /* by CSB ID */
    size_t searches;
    talker_memo talkers[TALKER_MEMOS];
    mcx_inspection_item finding; /* of the last packet */
    sentence finding_text;
};

/* With the same settings. */
MCX_CHECKED mcx_status ring_copy(const mcx_keyring *ring, mcx_keyring **copy, mcx_error *error);

/* With its parties, but without its parameters and its streams. */
MCX_CHECKED mcx_status key_copy(const key *k, key **copy, mcx_error *error);

/* The names met, newest first. NULL past the oldest. */
const char *inspector_name(const mcx_inspector *inspector, size_t age);

/* Whose GUK-ID this is. NULL if it is that of no name met so far. */
MCX_CHECKED mcx_status inspector_talker(mcx_inspector *inspector, const key *gmk, uint32_t csb_id,
                                        const char **talker, mcx_error *error);

/* Without any, a key that is missing is no surprise. */
bool inspector_has_keys(const mcx_inspector *inspector);

/* A search by trial takes a good part of a second, and a capture may repeat one fault thousands of
 * times. So there is a ration. */
bool inspector_may_search(mcx_inspector *inspector);

/* Keeps the key for later packets and documents, and puts it in the report. `*k` becomes NULL if
 * it was taken over. Only an authentic message can revoke or displace a key. */
void inspector_keep(mcx_inspector *inspector, key **k, bool authentic, mcx_time now,
                    mcx_inspection *report);
MCX_CHECKED mcx_status inspector_note_sealed(mcx_inspector *inspector, uint32_t csb_id,
                                             const char *addressee);

#endif
