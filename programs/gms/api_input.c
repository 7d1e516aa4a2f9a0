#include "gms/api_input.h"

#include "lib/base/text.h"

#include <stdlib.h>
#include <string.h>

mcx_status read_query(const http_request *request, const char *name, query_value *value,
                      mcx_error *error)
{
    value->text = NULL;
    if (!http_has_query(request, name))
        return MCX_OK;
    if (!http_query(request, name, value->decoded, sizeof value->decoded) || !*value->decoded)
        return FAIL(error, MCX_E_MALFORMED, "\"%s\" is empty, too long or badly encoded", name);
    value->text = value->decoded;
    return MCX_OK;
}

mcx_status read_body(const mcx_buffer *text, json_t **body, mcx_error *error)
{
    json_error_t problem;
    const char *const start = text->data ? (const char *)text->data : "";
    const size_t skipped = strncmp(start, UTF8_BOM, strlen(UTF8_BOM)) == 0 ? strlen(UTF8_BOM) : 0;
    if (text->size == 0) {
        *body = json_object();
        return *body ? MCX_OK : FAIL_MEMORY(error);
    }
    *body = json_loadb(start + skipped, text->size - skipped, JSON_REJECT_DUPLICATES, &problem);
    return *body
               ? MCX_OK
               : FAIL(error, MCX_E_MALFORMED, "not JSON: line %d: %s", problem.line, problem.text);
}

static bool is_among(const char *name, const char *known)
{
    for (size_t length; *known; known += length + (known[length] == ' ')) {
        length = strcspn(known, " ");
        if (strlen(name) == length && strncmp(name, known, length) == 0)
            return true;
    }
    return false;
}

mcx_status check_fields(json_t *object, const char *known, mcx_error *error)
{
    const char *name;
    const json_t *value;
    if (!json_is_object(object))
        return FAIL(error, MCX_E_MALFORMED, "an object is expected, with some of: %s", known);
    json_object_foreach(object, name, value)
    {
        if (!is_among(name, known))
            return FAIL(error, MCX_E_MALFORMED, "\"%.64s\" is not one of: %s", name, known);
    }
    return MCX_OK;
}

mcx_status read_text(const json_t *object, const char *name, bool required, const char **text,
                     mcx_error *error)
{
    const json_t *const value = json_object_get(object, name);
    *text = json_string_value(value);
    if (!*text && (required || (value && !json_is_null(value))))
        return FAIL(error, MCX_E_MALFORMED, "\"%s\" must be a string", name);
    return MCX_OK;
}

mcx_status read_flag(const json_t *object, const char *name, bool *flag, mcx_error *error)
{
    const json_t *const value = json_object_get(object, name);
    if (value && !json_is_boolean(value))
        return FAIL(error, MCX_E_MALFORMED, "\"%s\" must be true or false", name);
    *flag = value ? json_is_true(value) : *flag;
    return MCX_OK;
}

static mcx_status read_member(json_t *value, mcx_recipient *member, mcx_error *error)
{
    const char *kms_uri;
    member->uri = json_string_value(value);
    if (member->uri)
        return MCX_OK;
    TRY(check_fields(value, "uri kms", error));
    TRY(read_text(value, "kms", false, &kms_uri, error));
    member->kms_uri = kms_uri ? kms_uri : member->kms_uri;
    return read_text(value, "uri", true, &member->uri, error);
}

mcx_status read_members(const json_t *object, member_list *members, mcx_error *error)
{
    const json_t *const array = json_object_get(object, "members");
    const char *kms_uri;
    if (!json_is_array(array))
        return FAIL(error, MCX_E_MALFORMED, "\"members\" must be an array");
    TRY(read_text(object, "kms", false, &kms_uri, error));
    members->count = json_array_size(array);
    members->items = calloc(members->count + 1, sizeof *members->items);
    if (!members->items)
        return FAIL_MEMORY(error);
    for (size_t i = 0; i < members->count; i++) {
        members->items[i].kms_uri = kms_uri;
        TRY(failure_in("members", read_member(json_array_get(array, i), &members->items[i], error),
                       error));
    }
    return MCX_OK;
}

static mcx_status read_time(const json_t *object, const char *name, mcx_time *time,
                            mcx_error *error)
{
    const char *text;
    TRY(read_text(object, name, false, &text, error));
    TRY(text ? failure_in(name, mcx_time_parse(text, time, error), error) : MCX_OK);
    return !text || *time > 0 ? MCX_OK
                              : FAIL(error, MCX_E_LIMIT, "\"%s\" must be after 1970", name);
}

mcx_status read_key_options(const json_t *object, mcx_group_options *options, mcx_error *error)
{
    const char *type;
    *options = (mcx_group_options)MCX_INIT(mcx_group_options);
    TRY(read_text(object, "type", false, &type, error));
    for (uint32_t i = 1; type && i < GROUP_TYPE_NAMES; i++)
        options->types = strcmp(type, group_type_names[i]) == 0 ? i : options->types;
    if (type && !options->types)
        return FAIL(error, MCX_E_MALFORMED, "\"type\" must be gmk, mkfc or both");
    TRY(read_text(object, "text", false, &options->text, error));
    TRY(read_time(object, "activates", &options->activates, error));
    return read_time(object, "expires", &options->expires, error);
}

/* A field that is absent is left alone. */
static mcx_status read_interval(const json_t *object, const char *name, int64_t *seconds,
                                mcx_error *error)
{
    const json_t *const value = json_object_get(object, name);
    if (!value)
        return MCX_OK;
    *seconds = json_is_integer(value) ? json_integer_value(value) : SCHEDULE_UNSET;
    if (!json_is_null(value) && (*seconds < 0 || *seconds > SCHEDULE_MAX))
        return FAIL(error, MCX_E_MALFORMED, "\"%s\" must be null, or whole seconds up to ten years",
                    name);
    return MCX_OK;
}

static mcx_status apply_overlap(const json_t *object, mcx_group *group, mcx_error *error)
{
    const json_t *const value = json_object_get(object, "overlap");
    const json_int_t seconds = json_is_integer(value) ? json_integer_value(value) : -1;
    if (value && (seconds < 0 || seconds > MCX_OVERLAP_MAX))
        return FAIL(error, MCX_E_MALFORMED, "\"overlap\" must be whole seconds up to %d",
                    MCX_OVERLAP_MAX);
    return value ? mcx_group_set_overlap(group, (uint32_t)seconds, error) : MCX_OK;
}

mcx_status apply_policy(const party *p, const json_t *object, mcx_group *group)
{
    mcx_group_info info = group_info(group);
    key_schedule schedule;
    if (json_object_get(object, "overlap") || json_object_get(object, "retain"))
        TRY(group_check_revokes_here(p, group));
    TRY(read_flag(object, "rekey_on_add", &info.rekey_on_add, p->error));
    TRY(read_flag(object, "rekey_on_remove", &info.rekey_on_remove, p->error));
    const mcx_status status = schedule_get(p, info.uri, &schedule);
    if (status != E_DAMAGED || !json_object_get(object, "rotate") ||
        !json_object_get(object, "retain"))
        TRY(status);
    TRY(read_interval(object, "rotate", &schedule.rotate, p->error));
    TRY(read_interval(object, "retain", &schedule.retain, p->error));
    TRY(apply_overlap(object, group, p->error));
    mcx_group_set_policy(group, info.rekey_on_add, info.rekey_on_remove);
    return schedule_set(p, info.uri, schedule);
}
