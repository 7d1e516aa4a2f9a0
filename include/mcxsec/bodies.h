#ifndef MCXSEC_BODIES_H
#define MCXSEC_BODIES_H

#include <mcxsec/common.h>

#endif
