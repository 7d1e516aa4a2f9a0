#include "signalling/bindings.h"

#include "lib/base/json.h"

#include <string.h>

#define KIND_BINDINGS "bindings" /* by user: {"devices": {device: {the rest of a binding}}} */
#define KIND_HANDLE "handle"     /* by handle: {"user", "device"} */

#define COPY(field, text) (void)snprintf(field, sizeof(field), "%s", text)

static json_int_t number_at(const json_t *object, const char *name)
{
    return json_integer_value(json_object_get(object, name));
}

static void read_binding(const char *user, const char *device, const json_t *fields, binding *b)
{
    COPY(b->user, fields ? user : "");
    COPY(b->device, device);
    COPY(b->identity, json_text_at(fields, "identity"));
    COPY(b->handle, json_text_at(fields, "handle"));
    COPY(b->route, json_text_at(fields, "route"));
    b->expires = number_at(fields, "expires");
    b->token_expires = number_at(fields, "token_expires");
    b->csk = (uint32_t)number_at(fields, "csk");
    b->keyed_at = number_at(fields, "keyed_at");
}

mcx_status binding_get(const party *p, const char *user, const char *device, binding *b)
{
    json_auto_t *record = NULL;
    TRY(record_get(p, KIND_BINDINGS, user, &record));
    read_binding(user, device, json_object_get(json_object_get(record, "devices"), device), b);
    return MCX_OK;
}

mcx_status binding_get_by_handle(const party *p, const char *handle, binding *b)
{
    json_auto_t *record = NULL;
    TRY(record_get(p, KIND_HANDLE, handle, &record));
    return binding_get(p, json_text_at(record, "user"), json_text_at(record, "device"), b);
}

/* Takes `fields` over. NULL removes the device. */
static mcx_status replace(const party *p, const binding *b, json_t *fields)
{
    json_auto_t *new_fields = fields;
    json_auto_t *record = NULL;
    TRY(record_get(p, KIND_BINDINGS, b->user, &record));
    if (!record)
        record = json_pack("{s{}}", "devices");
    json_t *const devices = json_object_get(record, "devices");
    TRY(record_delete(p, KIND_HANDLE, json_text_at(json_object_get(devices, b->device), "handle")));
    if (!new_fields)
        json_object_del(devices, b->device);
    else if (json_object_set(devices, b->device, new_fields) != 0)
        return FAIL_MEMORY(p->error);
    return json_object_size(devices) > 0
               ? record_put(p, KIND_BINDINGS, b->user, json_incref(record))
               : record_delete(p, KIND_BINDINGS, b->user);
}

mcx_status binding_put(const party *p, const binding *b)
{
    json_t *const fields = json_pack(
        "{ss ss ss sI sI sI sI}", "identity", b->identity, "handle", b->handle, "route", b->route,
        "expires", (json_int_t)b->expires, "token_expires", (json_int_t)b->token_expires, "csk",
        (json_int_t)b->csk, "keyed_at", (json_int_t)b->keyed_at);
    TRY(fields ? replace(p, b, fields) : FAIL_MEMORY(p->error));
    return record_put(p, KIND_HANDLE, b->handle,
                      json_pack("{ss ss}", "user", b->user, "device", b->device));
}

mcx_status binding_end(const party *p, const binding *b)
{
    const mcx_key_query query = {
        .size = sizeof query, .type = MCX_CSK, .peer = b->user, .sip_identity = b->device};
    TRY(mcx_key_forget_matching(p->ring, &query, p->error));
    return replace(p, b, NULL);
}

typedef struct {
    binding_visit *visit;
    void *context;
} visitor;

static mcx_status visit_devices(party *p, const char *user, json_t *record, void *context)
{
    const visitor *const v = context;
    const char *device;
    const json_t *fields;
    (void)p;
    json_object_foreach(json_object_get(record, "devices"), device, fields)
    {
        binding b;
        read_binding(user, device, fields, &b);
        TRY(v->visit(&b, v->context));
    }
    return MCX_OK;
}

mcx_status bindings_each(party *p, const char *user, binding_visit *visit, void *context)
{
    visitor v = {visit, context};
    json_auto_t *record = NULL;
    if (!user)
        return record_each(p, KIND_BINDINGS, visit_devices, &v);
    TRY(record_get(p, KIND_BINDINGS, user, &record));
    return visit_devices(p, user, record, &v);
}
