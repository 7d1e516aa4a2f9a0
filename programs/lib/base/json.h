/* Making and reading JSON, on top of jansson. */
#ifndef MCXSEC_LIB_BASE_JSON_H
#define MCXSEC_LIB_BASE_JSON_H

#include "lib/base/failure.h"
#include <jansson.h>

typedef struct {
    const char *name;
    json_t *value;
    enum {
        ALWAYS,
        UNLESS_NULL
    } shown;
} json_field;

/* Takes the values over. NULL if any of them is, or if memory runs out. */
json_t *json_record(const json_field *fields, size_t count);

/* NULL gives null. */
json_t *json_text(const char *text);
/* The same for a text that may not be UTF-8, such as a path. */
json_t *json_printable(const char *text);

json_t *json_texts(const char *const *texts, size_t count);
json_t *json_key_id(uint32_t key_id);
json_t *json_time(mcx_time time);
json_t *json_deviations(mcx_deviations set);

/* Empty unless the object, which may be NULL, has a string of that name. */
const char *json_text_at(const json_t *object, const char *name);

/* Likewise 0, unless it has an integer of that name. */
static inline json_int_t json_number_at(const json_t *object, const char *name)
{
    return json_integer_value(json_object_get(object, name));
}

typedef struct {
    const char **items;
    size_t count;
} text_list;

/* Free `items`. The strings stay the object's. */
MCX_CHECKED mcx_status json_read_texts(const json_t *object, const char *name, text_list *list,
                                       mcx_error *error);

#endif
