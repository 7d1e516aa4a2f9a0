/* An inspection in full, for people. What matters most comes last, where a terminal leaves it. */
#ifndef MCXSEC_INSPECT_EXPLAIN_H
#define MCXSEC_INSPECT_EXPLAIN_H

#include "inspect/page.h"

/* Long values are cut short unless `verbose`. */
void explain_inspection(page *p, const mcx_inspection *inspection, bool is_message,
                        const char *place, bool verbose);

/* `remark` follows the cause's name, and may be NULL. */
void explain_finding(page *p, const mcx_inspection_item *finding, const char *remark);

const char *grade_label(mcx_grade grade);

#endif
