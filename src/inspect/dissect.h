/* The fields of an I_MESSAGE, as its parser reads them, each with its meaning. */
#ifndef MCXSEC_INSPECT_DISSECT_H
#define MCXSEC_INSPECT_DISSECT_H

#include "inspect/report.h"
#include "mikey/message.h"

/* False, with a finding that says where and why, if the message cannot be read to its end. */
bool dissect_message(span octets, mikey_message *message, mcx_inspection *report);

/* What the streams with this CS-ID are (TS 33.180 table E.1.3-1). NULL past the last. */
const char *cs_id_meaning(uint64_t cs_id);

#endif
