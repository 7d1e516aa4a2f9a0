/* A binding's value in its table is a JSON object with the fields that are not its user and device.
 * A binding that is damaged lasts until it expires, or until its client is authorised anew. */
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
    b->is_damaged = false;
}

static void read_damaged(const binding_row *row, binding *b)
{
    *b = (binding){.expires = row->expires, .is_damaged = true};
    COPY(b->user, row->user);
    COPY(b->device, row->device);
    COPY(b->identity, row->device);
    char *const client_id = strstr(b->identity, CLIENT_ID_MARK);
    if (client_id)
        *client_id = '\0';
}

typedef struct {
    binding_visit *visit;
    void *context;
    mcx_error *error;
    binding_cursor *cursor; /* may be NULL */
} visitor;

static mcx_status visit_row(const binding_row *row, void *context)
{
    const visitor *const v = context;
    json_error_t problem;
    binding b;
    json_auto_t *fields =
        row->value ? json_loadb((const char *)row->value->data, row->value->size, 0, &problem)
                   : NULL;
    if (row->value && !fields && json_error_code(&problem) == json_error_out_of_memory)
        return FAIL_MEMORY(v->error);
    if (json_is_object(fields))
        read_binding(row->user, row->device, fields, &b);
    else
        read_damaged(row, &b);
    if (v->cursor) {
        COPY(v->cursor->user, b.user);
        COPY(v->cursor->device, b.device);
    }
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
    if (!b->is_damaged && strcmp(b->handle, handle) != 0)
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
    return binding_table_set_handle(p->db, b->user, b->device, b->handle, p->error);
}

static mcx_status add_entry(const party *p, journal_author author, journal_subject subject)
{
    journal_set_author(p->db, author);
    return journal_add(p->db, subject, p->error);
}

mcx_status binding_journal(const party *p, const binding *b, const char *action)
{
    return add_entry(p, (journal_author){b->user, action},
                     (journal_subject){.user = b->user, .has_key = b->csk != 0, .key_id = b->csk});
}

mcx_status binding_end(const party *p, const binding *b, journal_author author)
{
    const mcx_key_query query = {
        .size = sizeof query, .type = MCX_CSK, .peer = b->user, .sip_identity = b->device};
    TRY(mcx_key_forget_matching(p->ring, &query, p->error));
    TRY(add_entry(p, author, (journal_subject){.user = b->user}));
    return binding_table_delete(p->db, b->user, b->device, p->error);
}

mcx_status bindings_of_user(const party *p, const char *user, binding_visit *visit, void *context)
{
    return each_chosen(p, (binding_choice){.user = user}, visit, context);
}

mcx_status bindings_after(const party *p, binding_cursor *cursor, size_t limit,
                          binding_visit *visit, void *context)
{
    const binding_cursor start = *cursor;
    return binding_table_each(
        p->db, (binding_choice){.user = start.user, .device = start.device, .limit = limit},
        visit_row, &(visitor){visit, context, p->error, cursor}, p->error);
}
