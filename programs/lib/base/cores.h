/* Using every core that the process may run on. */
#ifndef MCXSEC_LIB_BASE_CORES_H
#define MCXSEC_LIB_BASE_CORES_H

#include <stddef.h>

size_t usable_cores(void);

/* Runs the worker in up to `most` threads, this one included, and waits for all. The workers must
 * share the work out among themselves, as there may be only one. */
void run_on_cores(size_t most, void *(*worker)(void *context), void *context);

#endif
