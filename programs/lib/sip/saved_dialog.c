/* A dialog as JSON, so that it can outlast its process. The record that embeds it has the version.
 */
#include "lib/base/json.h"
#include "lib/sip/dialog.h"

/* To store the dialog for each request would cost too much. So it is stored after half this many,
 * and a restore skips this many. A peer must accept the gap (RFC 3261 12.2.2). */
#define SEQUENCE_SKIP 8192
#define SEQUENCE_MAX INT32_MAX /* RFC 3261 8.1.1.5 */

static const char *const field_names[DIALOG_TEXTS] = {
    [DIALOG_LOCAL_TAG] = "local_tag",   [DIALOG_LOCAL_URI] = "local_uri",
    [DIALOG_REMOTE_TAG] = "remote_tag", [DIALOG_REMOTE_URI] = "remote_uri",
    [DIALOG_CALL_ID] = "call_id",       [DIALOG_TARGET] = "target",
    [DIALOG_ROUTE_SET] = "route_set",
};

/* FNV-1a. Owners move the flow themselves, and a copy of the route would double its memory. */
static uint64_t hash_route(const sip_dialog *dialog)
{
    uint64_t hash = UINT64_C(0xcbf29ce484222325);
    for (const char *next = dialog->flow.route; *next; next++)
        hash = (hash ^ (uint8_t)*next) * UINT64_C(0x100000001b3);
    return hash;
}

json_t *dialog_save(sip_dialog *dialog)
{
    json_auto_t *saved = json_pack("{ss sI sI}", "route", dialog->flow.route, "local_cseq",
                                   (json_int_t)dialog->local_sequence, "remote_cseq",
                                   (json_int_t)dialog->remote_sequence);
    for (size_t i = 0; i < DIALOG_TEXTS; i++)
        if (dialog->texts[i] &&
            json_object_set_new(saved, field_names[i], json_string(dialog->texts[i])) != 0)
            return NULL;
    dialog->saved_sequence = dialog->local_sequence;
    dialog->saved_route = hash_route(dialog);
    dialog->has_changed = false;
    return json_incref(saved);
}

mcx_status dialog_restore(sip_dialog *dialog, sip_endpoint *endpoint, const json_t *saved,
                          mcx_error *error)
{
    const json_int_t local = json_number_at(saved, "local_cseq");
    const sip_flow flow = flow_restore(endpoint, json_text_at(saved, "route"));
    flow_keep(&dialog->flow, &flow);
    if (local < 0 || local > SEQUENCE_MAX - 2 * SEQUENCE_SKIP)
        return FAIL(error, MCX_E_LIMIT, "the dialog has used up its sequence numbers");
    for (dialog_text i = 0; i < DIALOG_TEXTS; i++)
        TRY(dialog_set_text(dialog, i, json_string_value(json_object_get(saved, field_names[i])),
                            error));
    dialog->local_sequence = (uint32_t)local + SEQUENCE_SKIP;
    dialog->remote_sequence = (uint32_t)json_number_at(saved, "remote_cseq");
    return dialog_enter(dialog, error);
}

void dialog_skip_to_last_sequences(sip_dialog *dialog)
{
    dialog->local_sequence = SEQUENCE_MAX - SEQUENCE_SKIP;
}

bool dialog_needs_saving(const sip_dialog *dialog)
{
    return dialog->has_changed || dialog->saved_route != hash_route(dialog) ||
           dialog->local_sequence - dialog->saved_sequence >= SEQUENCE_SKIP / 2;
}
