/* A binding's value in its table is a JSON object with the fields that are not its user and device.
 * A binding that is damaged counts as absent: its client is authorised anew, which replaces it. */
#include "signalling/bindings.h"

#include "lib/base/json.h"
#include "lib/store/binding_table.h"

#include <string.h>

#define COPY(field, text) (void)snprintf(field, sizeof(field), "%s", text)

static json_int_t number_at(const json_t *object, const char *name)
{
    return json_integer_value(json_object_get(object, name));
}

static void read_binding(const char *user, const char *device, const json_t *fields, binding *b)
{
    COPY(b->user, user);
    COPY(b->device, device);
    COPY(b->identity, json_text_at(fields, "identity"));
    COPY(b->handle, json_text_at(fields, "handle"));
    COPY(b->route, json_text_at(fields, "route"));
    b->expires = number_at(fields, "expires");
    b->token_expires = number_at(fields, "token_expires");
    b->csk = (uint32_t)number_at(fields, "csk");
    b->keyed_at = number_at(fields, "keyed_at");
}

typedef struct {
    binding_visit *visit;
    void *context;
    mcx_error *error;
} visitor;

static mcx_status visit_row(const binding_row *row, void *context)
{
    const visitor *const v = context;
    json_error_t problem;
    binding b;
    if (!row->value)
        return MCX_OK;
    json_auto_t *fields = json_loadb((const char *)row->value->data, row->value->size, 0, &problem);
    if (!fields && json_error_code(&problem) == json_error_out_of_memory)
        return FAIL_MEMORY(v->error);
    if (!json_is_object(fields))
        return MCX_OK;
    read_binding(row->user, row->device, fields, &b);
    return v->visit(&b, v->context);
}

static mcx_status each_chosen(const party *p, binding_choice choice, binding_visit *visit,
                              void *context)
{
    return binding_table_each(p->db, choice, visit_row, &(visitor){visit, context, p->error},
                              p->error);
}

static mcx_status copy_binding(const binding *b, void *copy)
{
    *(binding *)copy = *b;
    return MCX_OK;
}

mcx_status binding_get(const party *p, const char *user, const char *device, binding *b)
{
    *b = (binding){0};
    COPY(b->device, device);
    return each_chosen(p, (binding_choice){.user = user, .device = device}, copy_binding, b);
}

/* The column that is searched is not sealed, so the handle in the value must agree with it. */
mcx_status binding_get_by_handle(const party *p, const char *handle, binding *b)
{
    *b = (binding){0};
    TRY(each_chosen(p, (binding_choice){.handle = handle}, copy_binding, b));
    if (strcmp(b->handle, handle) != 0)
        *b = (binding){0};
    return MCX_OK;
}

mcx_status binding_put(const party *p, const binding *b)
{
    json_auto_t *fields = json_pack("{ss ss ss sI sI sI sI}", "identity", b->identity, "handle",
                                    b->handle, "route", b->route, "expires", (json_int_t)b->expires,
                                    "token_expires", (json_int_t)b->token_expires, "csk",
                                    (json_int_t)b->csk, "keyed_at", (json_int_t)b->keyed_at);
    char *const text = json_dumps(fields, JSON_COMPACT);
    if (!text)
        return FAIL_MEMORY(p->error);
    mcx_buffer value = {(uint8_t *)text, strlen(text)};
    const mcx_status status =
        binding_table_put(p->db, &(binding_row){b->user, b->device, b->expires, &value}, p->error);
    bytes_release(&value);
    TRY(status);
    TRY(journal_add(p->db,
                    (journal_subject){.user = b->user, .has_key = b->csk != 0, .key_id = b->csk},
                    p->error));
    return binding_table_set_handle(p->db, b->user, b->device, b->handle, p->error);
}

mcx_status binding_end(const party *p, const binding *b)
{
    const mcx_key_query query = {
        .size = sizeof query, .type = MCX_CSK, .peer = b->user, .sip_identity = b->device};
    TRY(mcx_key_forget_matching(p->ring, &query, p->error));
    TRY(journal_add(p->db, (journal_subject){.user = b->user}, p->error));
    return binding_table_delete(p->db, b->user, b->device, p->error);
}

mcx_status bindings_each(party *p, const char *user, binding_visit *visit, void *context)
{
    return each_chosen(p, (binding_choice){.user = user}, visit, context);
}
