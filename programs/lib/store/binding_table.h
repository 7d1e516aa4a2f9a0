/* A signalling server's bindings, by user and device. signalling/bindings.c says what the value
 * holds. A change is noted in the feed under the user. */
#ifndef MCXSEC_LIB_STORE_BINDING_TABLE_H
#define MCXSEC_LIB_STORE_BINDING_TABLE_H

#include "lib/store/store.h"

#define KIND_BINDINGS "bindings"

typedef struct {
    const char *user;
    const char *device;
    mcx_time expires;
    const mcx_buffer *value; /* in a visit, NULL if the seal does not open */
} binding_row;

/* Leaves the binding with no handle. */
MCX_CHECKED mcx_status binding_table_put(store *db, const binding_row *row, mcx_error *error);

/* Takes the handle from any other binding that has it. */
MCX_CHECKED mcx_status binding_table_set_handle(store *db, const char *user, const char *device,
                                                const char *handle, mcx_error *error);
MCX_CHECKED mcx_status binding_table_delete(store *db, const char *user, const char *device,
                                            mcx_error *error);

/* The first of these that applies: the binding with that handle, the user's binding of that device,
 * all of the user's bindings, or all bindings. With a `limit`, it is that many of the bindings that
 * come after the user's device, in the order of users and devices. */
typedef struct {
    const char *handle;
    const char *user;
    const char *device;
    size_t limit;
} binding_choice;

typedef mcx_status binding_row_visit(const binding_row *row, void *context);
MCX_CHECKED mcx_status binding_table_each(store *db, binding_choice choice,
                                          binding_row_visit *visit, void *context,
                                          mcx_error *error);

#endif
