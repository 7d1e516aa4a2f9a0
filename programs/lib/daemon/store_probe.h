/* A thread that keeps trying the store, on a connection of its own. So a server that gets no work
 * still finds out when its store fails, and when the store works again. */
#ifndef MCXSEC_LIB_DAEMON_STORE_PROBE_H
#define MCXSEC_LIB_DAEMON_STORE_PROBE_H

#include "lib/store/trials.h"
#include "lib/store/watch.h"

typedef struct store_probe store_probe;

/* All that it points to must outlast the probe. */
typedef struct {
    store_place place;
    store_watch *watch;
    store_inspection *inspect; /* what else must be readable; may be NULL */
    void *context;
} probe_options;

MCX_CHECKED mcx_status store_probe_start(const probe_options *options, store_probe **probe,
                                         mcx_error *error);

/* Set the watch's `stopping` first, or this may wait out a deadline of the store. Takes NULL. */
void store_probe_stop(store_probe *probe);

/* What the probe and the watch last saw. These are safe in threads, and do not wait. */
MCX_CHECKED mcx_status store_probe_check_reading(store_probe *probe, mcx_error *error);
MCX_CHECKED mcx_status store_probe_check_writing(store_probe *probe, mcx_error *error);

/* Has the store read once more, and waits a quarter of a second at most for the outcome. */
void store_probe_hurry(store_probe *probe);

#endif
