#ifndef MCXSEC_PROVISIONING_H
#define MCXSEC_PROVISIONING_H

#include <mcxsec/common.h>

#endif
