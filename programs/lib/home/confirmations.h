/* Which of a group's keys and revocations each member has confirmed. There is a value for each
 * member, so that two servers on one store never overwrite each other's news. */
#ifndef MCXSEC_LIB_HOME_CONFIRMATIONS_H
#define MCXSEC_LIB_HOME_CONFIRMATIONS_H

#include "lib/base/bitset.h"
#include "lib/home/party.h"
#include "lib/store/tables.h"

#define KIND_RECEIPTS LABEL_RECEIPTS

#define RECEIPTS_MAX 64 /* recent ones, for one member of one group; the oldest give way */
#define DEVICES_MAX 64  /* of one member; the one that has long been silent gives way */

typedef struct {
    uint32_t key_id;
    bool revoked; /* what was confirmed is the key's revocation */
} receipt;

/* Each of a member's radios must get every revocation, however many there are. */
typedef struct {
    uint64_t device;
    bitset revocations; /* by the key's index in its group */
} device_receipts;

typedef struct {
    receipt recent[RECEIPTS_MAX];
    size_t recent_count;
    device_receipts devices[DEVICES_MAX];
    size_t device_count;
} member_receipts;

/* All clients that give no ID count as one device. */
uint64_t device_number(const char *client_id);

/* Whether any of the member's devices has confirmed the key at that index as it now stands. */
bool receipts_have(const member_receipts *receipts, receipt wanted, size_t index);

/* Whether the member has devices, and every one has confirmed the revocation at that index. */
bool receipts_all_have(const member_receipts *receipts, size_t index);

/* Whether that very device has confirmed the key. Keys are recorded for the member as a whole, so
 * this is false if the member has other devices, or if the device gives no ID. */
bool receipts_device_holds(const member_receipts *receipts, uint64_t device, uint32_t key_id);

/* NULL for a device that has confirmed nothing. */
const bitset *receipts_of_device(const member_receipts *receipts, uint64_t device);

/* Sets `*changed` unless it was no news. False if memory runs out. */
bool receipts_add(member_receipts *receipts, uint64_t device, receipt news, size_t index,
                  bool *changed);

/* In one query, for the group's members, past and present. `receipts` is NULL for a value that is
 * damaged, and the party's error then says so. */
typedef mcx_status receipts_visit(const char *member, const member_receipts *receipts,
                                  void *context);
MCX_CHECKED mcx_status receipts_each(const party *p, const char *group, receipts_visit *visit,
                                     void *context);

/* Free the result whatever the outcome. A damaged value counts as none: the member is offered its
 * keys again, and its next confirmation replaces the value. */
MCX_CHECKED mcx_status receipts_get(const party *p, const char *group, const char *member,
                                    member_receipts *receipts);
MCX_CHECKED mcx_status receipts_put(const party *p, const char *group, const char *member,
                                    const member_receipts *receipts);
void receipts_free(member_receipts *receipts);

/* Enters a value as a store of format 1 held it. */
MCX_CHECKED mcx_status receipts_keep_stored(store *db, const char *group, const char *member,
                                            sql_value stored, mcx_error *error);

/* For a member that is removed, and so wipes the group's keys. Its revocations stay confirmed. */
MCX_CHECKED mcx_status receipts_drop_keys(store *db, const char *group, const char *member,
                                          mcx_error *error);

/* Those of all members, past and present. */
MCX_CHECKED mcx_status receipts_delete(const party *p, const char *group);

#endif
