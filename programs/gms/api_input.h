/* Reading the API's request bodies. Each failure names the field. Strings stay the body's. */
#ifndef MCXSEC_GMS_API_INPUT_H
#define MCXSEC_GMS_API_INPUT_H

#include "lib/base/json.h"
#include "lib/home/change.h"
#include "lib/http/server/request.h"

#define KEY_FIELDS "type text activates expires"
#define POLICY_FIELDS "rekey_on_add rekey_on_remove rotate overlap retain"

typedef struct {
    const char *text; /* NULL if the parameter is absent */
    char decoded[MCX_URI_MAX + 1];
} query_value;

/* A parameter of the URL's query. It must not be empty. */
MCX_CHECKED mcx_status read_query(const http_request *request, const char *name, query_value *value,
                                  mcx_error *error);

/* An empty body is an empty object. */
MCX_CHECKED mcx_status read_body(const mcx_buffer *text, json_t **body, mcx_error *error);

/* A misspelt field would be a setting silently lost. `known` is a list of names with spaces. */
MCX_CHECKED mcx_status check_fields(json_t *object, const char *known, mcx_error *error);

/* A text that is absent or null gives NULL. A flag that is absent is left alone. */
MCX_CHECKED mcx_status read_text(const json_t *object, const char *name, bool required,
                                 const char **text, mcx_error *error);
MCX_CHECKED mcx_status read_flag(const json_t *object, const char *name, bool *flag,
                                 mcx_error *error);

/* "members" and "kms". Free `items` whatever the outcome. */
MCX_CHECKED mcx_status read_members(const json_t *object, member_list *members, mcx_error *error);
MCX_CHECKED mcx_status read_key_options(const json_t *object, mcx_group_options *options,
                                        mcx_error *error);
MCX_CHECKED mcx_status apply_policy(const party *p, const json_t *object, mcx_group *group);

#endif
