/* Waiting for a call that blocks and cannot be interrupted, as libpq's call to connect is. */
#ifndef MCXSEC_LIB_STORE_SLOW_CALL_H
#define MCXSEC_LIB_STORE_SLOW_CALL_H

#include "lib/store/driver.h"

/* The call may outlive the connection, so `context` must hold all that it needs. */
typedef struct {
    void (*make)(void *context);
    void (*discard)(void *context);
    void *context;
} slow_call;

/* For a watched connection the call is made in a thread of its own. False if the wait is given up.
 * That thread then keeps `context`, and discards it when the call returns. */
bool await_slow_call(store *db, slow_call call);

#endif
