/* A binding's value in its table is a JSON object with the fields that are not its user and device.
 * A binding that is damaged lasts until it expires, or until its client is authorised anew. */
#include "signalling/bindings.h"

#include "lib/base/json.h"
#include "lib/store/binding_table.h"

#include <string.h>

static sip_call read_call(const json_t *fields)
{
    sip_call call = {.sequence = (uint32_t)json_number_at(fields, "sequence")};
    COPY_TEXT(call.digest, json_text_at(fields, "digest"));
    return call;
}

static json_t *write_call(const sip_call *call)
{
    return *call->digest ? json_pack("{ss sI}", "digest", call->digest, "sequence",
                                     (json_int_t)call->sequence)
                         : json_null();
}

static void read_settings(const json_t *list, binding *b)
{
    for (size_t i = 0; i < SETTINGS_MAX; i++) {
        COPY_TEXT(b->settings[i].tag, json_text_at(json_array_get(list, i), "tag"));
        b->settings[i].expires = json_number_at(json_array_get(list, i), "expires");
    }
}

/* Takes `item` over. Without memory it frees the list too, and gives NULL. */
static json_t *appended(json_t *list, json_t *item)
{
    if (json_array_append_new(list, item) == 0)
        return list;
    json_decref(list);
    return NULL;
}

static json_t *write_settings(const binding *b)
{
    json_t *list = json_array();
    for (const settings_publication *each = b->settings; each < b->settings + SETTINGS_MAX; each++)
        if (*each->tag)
            list = appended(
                list, json_pack("{ss sI}", "tag", each->tag, "expires", (json_int_t)each->expires));
    return list;
}

/* Each is a key's ID, which is negative for the key's revocation. */
static void read_musiks(const json_t *list, binding *b)
{
    while (b->musik_count < STORED_MUSIKS_MAX && b->musik_count < json_array_size(list)) {
        const json_int_t id = json_integer_value(json_array_get(list, b->musik_count));
        b->musiks[b->musik_count++] = (receipt){id < 0 ? 0U - (uint32_t)id : (uint32_t)id, id < 0};
    }
}

static json_t *write_musiks(const binding *b)
{
    json_t *list = json_array();
    for (const receipt *each = b->musiks; each < b->musiks + b->musik_count; each++)
        list = appended(list, json_integer(each->revoked ? -(json_int_t)each->key_id
                                                         : (json_int_t)each->key_id));
    return list;
}

static void read_sender(const json_t *fields, sip_sender *sender)
{
    const json_int_t kind = json_number_at(fields, "sender");
    sender->kind = kind == SENDER_RADIO || kind == SENDER_CORE ? (sender_kind)kind : SENDER_PROXY;
    sender->uses_connection = json_is_true(json_object_get(fields, "connection"));
    COPY_TEXT(sender->source, json_text_at(fields, "source"));
    COPY_TEXT(sender->route, json_text_at(fields, "route"));
}

static void read_binding(const char *user, const char *device, const json_t *fields, binding *b)
{
    *b = (binding){
        .rank = json_number_at(fields, "rank"),
        .expires = json_number_at(fields, "expires"),
        .token_expires = json_number_at(fields, "token_expires"),
        .published_until = json_number_at(fields, "published_until"),
        .publishing_call = read_call(json_object_get(fields, "publishing_call")),
        .registered_until = json_number_at(fields, "registered_until"),
        .radio_call = read_call(json_object_get(fields, "radio_call")),
        .core_call = read_call(json_object_get(fields, "core_call")),
        .csk = (uint32_t)json_number_at(fields, "csk"),
        .keyed_at = json_number_at(fields, "keyed_at"),
    };
    COPY_TEXT(b->user, user);
    COPY_TEXT(b->device, device);
    COPY_TEXT(b->identity, json_text_at(fields, "identity"));
    COPY_TEXT(b->handle, json_text_at(fields, "handle"));
    COPY_TEXT(b->contact, json_text_at(fields, "contact"));
    COPY_TEXT(b->instance, json_text_at(fields, "instance"));
    COPY_TEXT(b->node, json_text_at(fields, "node"));
    COPY_TEXT(b->run, json_text_at(fields, "run"));
    read_sender(fields, &b->sender);
    read_settings(json_object_get(fields, "settings"), b);
    read_musiks(json_object_get(fields, "musiks"), b);
}

static json_t *write_binding(const binding *b)
{
    const json_field fields[] = {
        {"identity", json_string(b->identity)},
        {"rank", json_integer(b->rank)},
        {"expires", json_integer(b->expires)},
        {"token_expires", json_integer(b->token_expires)},
        {"handle", json_string(b->handle)},
        {"published_until", json_integer(b->published_until)},
        {"publishing_call", write_call(&b->publishing_call), UNLESS_NULL},
        {"registered_until", json_integer(b->registered_until)},
        {"radio_call", write_call(&b->radio_call), UNLESS_NULL},
        {"core_call", write_call(&b->core_call), UNLESS_NULL},
        {"contact", json_printable(b->contact)},
        {"instance", json_string(b->instance)},
        {"settings", write_settings(b)},
        {"sender", json_integer(b->sender.kind)},
        {"connection", json_boolean(b->sender.uses_connection)},
        {"source", json_string(b->sender.source)},
        {"route", json_printable(b->sender.route)},
        {"node", json_string(b->node)},
        {"csk", json_integer(b->csk)},
        {"keyed_at", json_integer(b->keyed_at)},
        {"run", json_string(b->run)},
        {"musiks", write_musiks(b)},
    };
    return json_record(fields, COUNT_OF(fields));
}

static void read_damaged(const binding_row *row, binding *b)
{
    *b = (binding){.expires = row->expires, .is_damaged = true};
    COPY_TEXT(b->user, row->user);
    COPY_TEXT(b->device, row->device);
    COPY_TEXT(b->identity, row->device);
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
        COPY_TEXT(v->cursor->user, b.user);
        COPY_TEXT(v->cursor->device, b.device);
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
    COPY_TEXT(b->device, device);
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
    json_auto_t *fields = write_binding(b);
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
