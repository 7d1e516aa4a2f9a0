#ifndef MCXSEC_INSPECT_H
#define MCXSEC_INSPECT_H

#include <mcxsec/common.h>

#endif
