/* A list of copied names. Starts zeroed. */
#ifndef MCXSEC_LIB_BASE_NAME_LIST_H
#define MCXSEC_LIB_BASE_NAME_LIST_H

#include "lib/base/failure.h"

typedef struct {
    mcx_error *error; /* for running out of memory */
    char **items;
    size_t count;
    size_t room;
} name_list;

/* It has the form of a visitor, so that a query's results can be gathered before they are used. */
MCX_CHECKED mcx_status name_list_add(const char *name, void *list);
void name_list_free(name_list *list);

#endif
