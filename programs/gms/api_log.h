/* What the log says of an API call that may change something. */
#ifndef MCXSEC_GMS_API_LOG_H
#define MCXSEC_GMS_API_LOG_H

#include "lib/base/json.h"
#include "lib/home/change.h"
#include "lib/http/server/request.h"

/* Each part but the first two may be absent. */
typedef struct {
    const char *by;
    const char *action; /* the words of the command that does the same */
    const char *group;
    const char *reason;         /* why the call failed */
    member_list members;        /* whom the call names, to add or to remove */
    const json_t *constituents; /* an array of the groups that it joins or frees */
} api_deed;

/* After the request is answered. A long list of members goes on in a bounded number of further
 * lines, and the last line counts those that are left out. */
void log_api_call(const http_request *request, const api_deed *deed);

#endif
