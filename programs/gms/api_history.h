/* GET /v1/history: the journal, a page at a time. */
#ifndef MCXSEC_GMS_API_HISTORY_H
#define MCXSEC_GMS_API_HISTORY_H

#include "lib/home/party.h"
#include "lib/http/server/request.h"

/* Inside a transaction. Free `*answer` whatever the outcome. */
MCX_CHECKED mcx_status history_page(const party *p, const http_request *request, json_t **answer);

#endif
