/* An inspection as JSON. Each gives NULL if memory runs out. */
#ifndef MCXSEC_INSPECT_RECORDS_H
#define MCXSEC_INSPECT_RECORDS_H

#include "lib/base/json.h"

const char *grade_name(mcx_grade grade);

/* Takes both objects over, and gives one with the fields of both. */
json_t *record_join(json_t *record, json_t *more);

json_t *item_record(const mcx_inspection_item *item);

/* Only `in_full` does it list the fields and the derivation. */
json_t *inspection_record(const mcx_inspection *inspection, const char *place, bool in_full);

#endif
