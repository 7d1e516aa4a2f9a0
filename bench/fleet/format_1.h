/* Writing a store as release 0.1.0 laid it out: one table of named values. */
#ifndef MCXSEC_BENCH_FLEET_FORMAT_1_H
#define MCXSEC_BENCH_FLEET_FORMAT_1_H

#include "support/homes.h"

/* Copies the ring and the groups into a home that has no store yet. The values have today's form.
 * So each group already remembers which of its keys are replaced, which the conversion of a group
 * that the release saved must find out from the keys. */
void copy_as_format_1(const home *from, const home *to);

#endif
