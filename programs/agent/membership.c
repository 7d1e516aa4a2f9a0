/* What a member does with its GMS's news: stores keys, and wipes those of a group that it has left
 * (TS 33.179 7.3.7). */
#include "agent/agent.h"

#include <string.h>

/* By group: {"temporary": {URI: true}}, for the temporary groups whose keys came with it. */
#define KIND_MEMBERSHIP "membership"

typedef struct {
    const mcx_xcap_entry *entry;
    const subscriber *from;
    mcx_error refusal; /* the last message's that failed; the others are kept */
    key_changes changes;
} update;

static mcx_status spare_listed(party *p, const char *group, json_t *record, void *unlisted)
{
    const char *temporary;
    const json_t *value;
    (void)p;
    json_object_del(unlisted, group);
    json_object_foreach(json_object_get(record, "temporary"), temporary, value)
    {
        json_object_del(unlisted, temporary);
    }
    return MCX_OK;
}

/* A temporary group that the GMS cannot read has not ended. */
static mcx_status list_withheld(const party *p, const update *u, json_t *before, json_t *listed)
{
    const char *temporary;
    const json_t *value;
    json_object_foreach(json_object_get(before, "temporary"), temporary, value)
    {
        if (subscriber_news_withholds(u->from, temporary) &&
            json_object_set(listed, temporary, json_true()) != 0)
            return FAIL_MEMORY(p->error);
    }
    return MCX_OK;
}

static mcx_status apply(party *p, void *context)
{
    update *const u = context;
    const mcx_xcap_entry *const entry = u->entry;
    json_auto_t *before = NULL;
    json_auto_t *listed = json_object();
    const char *temporary;
    const json_t *value;
    const mcx_status status = record_get(p, KIND_MEMBERSHIP, entry->group, &before);
    if (status != E_DAMAGED) /* a damaged record is replaced below */
        TRY(status);
    TRY(journal_add(p->db, (journal_subject){entry->group}, p->error));
    for (size_t i = 0; i < entry->key_count; i++) {
        const mcx_gktp *const key = &entry->keys[i];
        mcx_error error;
        if (key_changes_receive(&u->changes, p, key->message, key->message_size, NULL, NULL,
                                &error) != MCX_OK)
            u->refusal = error;
        if (key->temporary_group && json_object_set(listed, key->temporary_group, json_true()) != 0)
            return FAIL_MEMORY(p->error);
    }
    if (entry->state == MCX_XCAP_ABSENT) {
        TRY(key_changes_leave(&u->changes, p, entry->group));
        TRY(record_delete(p, KIND_MEMBERSHIP, entry->group));
    } else {
        TRY(list_withheld(p, u, before, listed));
        TRY(record_put(p, KIND_MEMBERSHIP, entry->group, json_pack("{sO}", "temporary", listed)));
    }
    json_t *const unlisted = json_object_get(before, "temporary");
    if (json_object_size(unlisted) > 0)
        TRY(record_each(p, KIND_MEMBERSHIP, spare_listed, unlisted));
    json_object_foreach(unlisted, temporary, value)
    {
        TRY(key_changes_leave(&u->changes, p, temporary));
    }
    return MCX_OK;
}

mcx_status membership_update(void *context, const mcx_xcap_entry *entry, mcx_error *error)
{
    agent *const a = context;
    update u = {entry, &a->groups};
    const journal_author author = {a->gms_uri,
                                   entry->state == MCX_XCAP_ABSENT ? "key forget" : "key receive"};
    const mcx_status status = node_transact(&a->base, WRITING, author, apply, &u);
    key_changes_finish(&u.changes, &a->base, status);
    *error = status == MCX_OK ? u.refusal : a->base.error;
    return status == MCX_OK ? u.refusal.status : status;
}
