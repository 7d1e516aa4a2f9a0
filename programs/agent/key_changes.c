/* Receiving keys and leaving groups, with a log that tells only of what was committed. */
#include "agent/agent.h"

#include "lib/base/json_bytes.h"

/* Takes the event over, which is NULL if memory has run out. */
static mcx_status note(key_changes *changes, json_t *event, mcx_error *error)
{
    if (!changes->events)
        changes->events = json_array();
    return json_array_append_new(changes->events, event) == 0 ? MCX_OK : FAIL_MEMORY(error);
}

mcx_status key_changes_receive(key_changes *changes, const party *p, const uint8_t *message,
                               size_t size, const char *from, const char *from_kms,
                               mcx_error *error)
{
    mcx_time sent;
    const mcx_receive_options options = {
        .size = sizeof options, .from = from, .from_kms_uri = from_kms, .sent = &sent};
    mcx_key_info key = MCX_INIT(mcx_key_info);
    TRY(mcx_keyring_receive(p->ring, message, size, &options, p->now, &key.id, error));
    TRY(mcx_key_describe(p->ring, key.id, p->now, &key, error));
    bool was_held; /* a NOTIFY lists the keys that we have, too */
    TRY(ring_storage_has_key(p->db, key.id, &was_held, error));
    if (!was_held || key.status == MCX_KEY_REVOKED)
        TRY(journal_add_key(p->db, key.group_count > 0 ? key.groups[0] : NULL, key.id, error));
    if (sent > changes->latest_sent)
        changes->latest_sent = sent;
    return note(changes,
                json_pack("{ss ss ss ss*}", "type", mcx_key_type_name(key.type), "key_id",
                          name_key(key.id).text, "status", mcx_key_status_name(key.status), "group",
                          key.group_count > 0 ? key.groups[0] : NULL),
                error);
}

mcx_status key_changes_leave(key_changes *changes, const party *p, const char *group)
{
    const mcx_status status = mcx_key_forget_group(p->ring, group, p->error);
    if (status == MCX_E_NO_KEY)
        return MCX_OK;
    TRY(status);
    return note(changes, json_pack("{ss}", "left", group), p->error);
}

static void log_event(event_log *log, const json_t *event)
{
    if (json_member_text(event, "left"))
        LOG(log, "left", {"group", json_member_text(event, "left")});
    else
        LOG(log, "key_received", {"type", json_member_text(event, "type")},
            {"key_id", json_member_text(event, "key_id")},
            {"status", json_member_text(event, "status")},
            {"group", json_member_text(event, "group")});
}

void key_changes_finish(key_changes *changes, node *base, mcx_status status)
{
    node_vouch(base, changes->latest_sent);
    for (size_t i = 0; status == MCX_OK && i < json_array_size(changes->events); i++)
        log_event(base->options.host->log, json_array_get(changes->events, i));
    json_decref(changes->events);
    *changes = (key_changes){0};
}
