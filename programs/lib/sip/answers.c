/* Reading the answers to our requests. */
#include "lib/sip/dialog.h"

#include <string.h>

#define WARNING_CODE_LENGTH 4 /* with its space */

void describe_answer(int status, const sip_t *response, mcx_error *error)
{
    const char *const warning =
        response && response->sip_warning ? response->sip_warning->w_text : NULL;
    if (response)
        failure_set(error, status >= 500 ? E_ENVIRONMENT : MCX_E_UNTRUSTED, "%d %s%s%s", status,
                    response->sip_status->st_phrase, warning ? ": " : "", warning ? warning : "");
    else
        failure_set(error, E_ENVIRONMENT, "%s",
                    status == 408 ? "it does not answer" : "it cannot be reached");
}

bool answer_is(int status, const sip_t *response, sip_refusal refusal)
{
    const sip_warning_t *const warning = response ? response->sip_warning : NULL;
    return status == refusal.status && warning && warning->w_text &&
           strncmp(warning->w_text, refusal.warning, WARNING_CODE_LENGTH) == 0;
}

uint32_t answer_retry_after(const sip_t *response)
{
    const sip_time_t seconds =
        response && response->sip_retry_after ? response->sip_retry_after->af_delta : 0;
    return seconds < UINT32_MAX ? (uint32_t)seconds : UINT32_MAX;
}
