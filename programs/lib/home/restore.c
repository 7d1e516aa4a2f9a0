#include "lib/home/restore.h"

#include "lib/base/clock.h"
#include "lib/base/json.h"
#include "lib/home/kms_vault.h"
#include "lib/home/lost_changes.h"

#define CHANGES_IN_MEMORY 256 /* groups or keys, after which the ring is written and unloaded */

typedef struct {
    party home;
    const restore_order *order;
    restore_outcome *outcome;
    lost_changes lost;
    size_t unwritten_changes;
} restoring;

static mcx_status write_ring(restoring *r)
{
    const party *const p = &r->home;
    TRY(ring_storage_verdict(&p->storage, p->ring, MCX_OK, p->error));
    TRY(mcx_keyring_store(p->ring, p->now, p->error));
    mcx_keyring_trim(p->ring, RING_KEYS_IN_MEMORY);
    r->unwritten_changes = 0;
    return MCX_OK;
}

static mcx_status count_change(restoring *r)
{
    return ++r->unwritten_changes < CHANGES_IN_MEMORY ? MCX_OK : write_ring(r);
}

/* The party's error says why. */
static mcx_status note_not_rekeyed(const char *uri, void *context)
{
    const restoring *const r = context;
    json_t *const entry = json_pack("{so so}", "group", json_printable(uri), "reason",
                                    json_printable(r->home.error->text));
    return json_array_append_new(r->outcome->groups_not_rekeyed, entry) == 0
               ? MCX_OK
               : FAIL_MEMORY(r->home.error);
}

static mcx_status rekey_group(const party *p, mcx_group *group, void *context)
{
    restoring *const r = context;
    const mcx_group_info info = group_info(group);
    mcx_group_progress lost;
    if (info.dissolved)
        return MCX_OK;
    if (info.relayed) {
        failure_set(p->error, MCX_E_WRONG_USE,
                    "it is relayed; its primary GMS sends the present key");
        return note_not_rekeyed(info.uri, r);
    }
    const bool is_known = lost_progress_of(&r->lost, info.uri, &lost);
    const mcx_status status =
        mcx_group_rekey_restored(group, p->ring, is_known ? &lost : NULL, p->now, p->error);
    if (mcx_status_class(status) == MCX_CLASS_SYSTEM)
        return status;
    if (status != MCX_OK)
        return note_not_rekeyed(info.uri, r);
    TRY(group_save(p, group));
    r->outcome->groups_rekeyed++;
    return count_change(r);
}

/* A client that has no CSK makes one, and a server that has none asks for one. */
static mcx_status drop_csk(uint32_t key_id, void *context)
{
    restoring *const r = context;
    if (mcx_key_describe(r->home.ring, key_id, r->home.now, NULL, NULL) == MCX_OK) {
        TRY(mcx_key_forget(r->home.ring, key_id, r->home.error));
        r->outcome->csks_dropped++;
    }
    return count_change(r);
}

/* Whoever received a multicast key sends nothing under it. Both ends send under an SPK. */
static mcx_status note_key_to_replace(uint32_t key_id, void *context)
{
    restoring *const r = context;
    const party *const p = &r->home;
    mcx_key_info key = MCX_INIT(mcx_key_info);
    const bool is_live = mcx_key_describe(p->ring, key_id, p->now, &key, NULL) == MCX_OK &&
                         key.status <= MCX_KEY_PENDING;
    if (mcx_keyring_check(p->ring, NULL) != MCX_OK && p->storage.has_met_damage) {
        r->home.storage.has_met_damage = false; /* backup_check() has reported the row */
        return mcx_keyring_revert(p->ring, p->error);
    }
    if (!is_live || (key.from && key.type != MCX_SPK))
        return MCX_OK;
    json_t *const entry =
        json_pack("{so ss}", "key_id", json_key_id(key_id), "type", mcx_key_type_name(key.type));
    return json_array_append_new(r->outcome->keys_to_replace, entry) == 0 ? MCX_OK
                                                                          : FAIL_MEMORY(p->error);
}

static mcx_status drop_server_records(const party *p)
{
    for (char name[MCX_URI_MAX + 1] = "";;) {
        TRY(store_next_name(p->db, KIND_SERVER_STATUS, name, p->error));
        if (!*name)
            return MCX_OK;
        TRY(record_delete(p, KIND_SERVER_STATUS, name));
    }
}

static mcx_status replace_rows(restoring *r)
{
    const party *const p = &r->home;
    snapshot *const backup = r->order->backup;
    bool is_empty;
    TRY(rows_are_absent(p->db, &is_empty, p->error));
    if (!is_empty && !r->order->may_replace)
        return FAIL(p->error, MCX_E_CONFLICT,
                    "this home already holds something, which a restore would erase: to do that, "
                    "add --replace");
    r->outcome->has_replaced = !is_empty;
    if (!is_empty)
        TRY(lost_changes_find(p, backup, &r->lost));
    TRY(rows_delete(p->db, ROWS_OF_STATE,
                    r->lost.continues_backup ? backup->last_entry.number : INT64_MAX, p->error));
    TRY(snapshot_read(backup, (row_sink){rows_insert, &(row_inserter){p->db, p->error}}, p->error));
    return drop_server_records(p);
}

/* The ring learns of the restore before it makes a key, so that the new keys count as new. */
static mcx_status renew_keys(restoring *r)
{
    static const mcx_key_type replaced_by_hand[] = {MCX_SPK, MCX_MSCCK, MCX_MUSIK};
    party *const p = &r->home;
    TRY(mcx_keyring_new(&p->ring, p->error));
    TRY(mcx_keyring_configure(p->ring, &r->order->settings, p->error));
    TRY(ring_storage_attach(&p->storage, p->ring, p->error));
    for (size_t i = 0; i < COUNT_OF(replaced_by_hand); i++)
        TRY(ring_storage_each_key(p->db, replaced_by_hand[i], note_key_to_replace, r, p->error));
    TRY(lost_revocations_repeat(p, &r->lost));
    TRY(mcx_keyring_note_restored_after(p->ring, r->lost.first_roc, p->now, p->error));
    TRY(ring_storage_each_key(p->db, MCX_CSK, drop_csk, r, p->error));
    TRY(group_each_of(p, NULL, rekey_group, note_not_rekeyed, r));
    return write_ring(r);
}

static void set_time(restoring *r)
{
    r->home.now = clock_date(r->order->stand_in);
    journal_set_time(r->home.db, r->home.now);
}

static mcx_status restore(restoring *r)
{
    const party *const p = &r->home;
    vault_state kms;
    TRY(store_begin(p->db, true, p->error));
    set_time(r);
    TRY(replace_rows(r));
    set_time(r); /* a large backup takes a while */
    journal_count_change(p->db);
    TRY(journal_add(p->db, (journal_subject){0}, p->error));
    TRY(lost_removals_undone(p, &r->lost, r->outcome->removals_undone));
    TRY(renew_keys(r));
    const mcx_status status = vault_inspect(&(vault){p->db}, &kms, p->error);
    if (status != E_DAMAGED)
        TRY(status);
    r->outcome->has_kms = status == E_DAMAGED || kms != VAULT_EMPTY;
    return store_commit(p->db, p->error);
}

mcx_status restore_backup(store *db, const restore_order *order, restore_outcome *outcome,
                          mcx_error *error)
{
    restoring r = {{db, .error = error, .storage = {db, .leaves_commit = true}}, order, outcome};
    *outcome = (restore_outcome){.groups_not_rekeyed = json_array(),
                                 .removals_undone = json_array(),
                                 .keys_to_replace = json_array()};
    const mcx_status status =
        outcome->groups_not_rekeyed && outcome->removals_undone && outcome->keys_to_replace
            ? restore(&r)
            : FAIL_MEMORY(error);
    if (status != MCX_OK)
        store_rollback(db);
    mcx_keyring_free(r.home.ring);
    lost_changes_free(&r.lost);
    return status;
}

void restore_outcome_free(restore_outcome *outcome)
{
    json_decref(outcome->groups_not_rekeyed);
    json_decref(outcome->removals_undone);
    json_decref(outcome->keys_to_replace);
    *outcome = (restore_outcome){0};
}
