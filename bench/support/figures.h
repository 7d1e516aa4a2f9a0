/* Making one figure of several rounds. */
#ifndef MCXSEC_BENCH_SUPPORT_FIGURES_H
#define MCXSEC_BENCH_SUPPORT_FIGURES_H

#include <stddef.h>

/* Leaves the values in ascending order. */
double median(double *values, size_t count);

#endif
