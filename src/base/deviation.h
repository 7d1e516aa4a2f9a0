/* Deciding whether the deviations seen in some input are acceptable. */
#ifndef MCXSEC_BASE_DEVIATION_H
#define MCXSEC_BASE_DEVIATION_H

#include "base/error.h"
#include <mcxsec/deviation.h>

typedef struct {
    mcx_deviations allow;
    bool strict;
} tolerance;

bool tolerance_covers(tolerance limits, mcx_deviations seen);

/* The error names every deviation that is refused. */
MCX_CHECKED mcx_status tolerance_check(tolerance limits, mcx_deviations seen, mcx_error *error);

#endif
