/* Bringing what release 0.1.0 stored into the present tables. */
#ifndef MCXSEC_LIB_HOME_MIGRATION_H
#define MCXSEC_LIB_HOME_MIGRATION_H

#include "lib/store/store.h"

/* The store_conversion to give to store_open(). A damaged value moves as it is. */
MCX_CHECKED mcx_status migrate_home(store *from, store *to, mcx_error *error);

#endif
