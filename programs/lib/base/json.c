#include "lib/base/json.h"

#include <stdlib.h>
#include <string.h>

json_t *json_record(const json_field *fields, size_t count)
{
    json_t *const object = json_object();
    bool failed = false;
    for (size_t i = 0; i < count; i++)
        if (fields[i].shown == ALWAYS || !json_is_null(fields[i].value))
            failed |= json_object_set_new(object, fields[i].name, fields[i].value) != 0;
    if (failed)
        json_decref(object);
    return failed ? NULL : object;
}

json_t *json_text(const char *text)
{
    return text ? json_string(text) : json_null();
}

json_t *json_printable(const char *text)
{
    if (!text)
        return json_null();
    char *const copy = strdup(text);
    if (!copy)
        return NULL;
    mcx_text_printable(copy, strlen(copy), copy);
    json_t *const string = json_string(copy);
    free(copy);
    return string;
}

json_t *json_texts(const char *const *texts, size_t count)
{
    json_t *const list = json_array();
    for (size_t i = 0; i < count; i++)
        json_array_append_new(list, json_string(texts[i]));
    return list;
}

json_t *json_key_id(uint32_t key_id)
{
    return json_sprintf("%08x", key_id);
}

json_t *json_time(mcx_time time)
{
    char text[MCX_TIME_SIZE];
    mcx_time_format(time, text);
    return json_text(time ? text : NULL);
}

json_t *json_deviations(mcx_deviations set)
{
    json_t *const list = json_array();
    for (mcx_deviations bit = 1; bit != 0; bit <<= 1)
        if (set & bit)
            json_array_append_new(list, json_text(mcx_deviation_name(bit)));
    return list;
}

const char *json_text_at(const json_t *object, const char *name)
{
    const char *const text = json_string_value(json_object_get(object, name));
    return text ? text : "";
}

mcx_status json_read_texts(const json_t *object, const char *name, text_list *list,
                           mcx_error *error)
{
    const json_t *const array = json_object_get(object, name);
    const size_t count = json_array_size(array);
    bool fits = json_is_array(array);
    *list = (text_list){0};
    for (size_t i = 0; i < count; i++)
        fits &= json_is_string(json_array_get(array, i));
    if (!fits)
        return FAIL(error, MCX_E_MALFORMED, "\"%s\" must be an array of strings", name);
    list->items = calloc(count + 1, sizeof *list->items);
    if (!list->items)
        return FAIL_MEMORY(error);
    for (; list->count < count; list->count++)
        list->items[list->count] = json_string_value(json_array_get(array, list->count));
    return MCX_OK;
}
