#include "lib/base/cores.h"

#include <pthread.h>
#include <sched.h>

#define HELPERS_MAX 63

size_t usable_cores(void)
{
    cpu_set_t cores;
    return sched_getaffinity(0, sizeof cores, &cores) == 0 ? (size_t)CPU_COUNT(&cores) : 1;
}

void run_on_cores(size_t most, void *(*worker)(void *context), void *context)
{
    pthread_t helpers[HELPERS_MAX];
    const size_t cores = usable_cores();
    size_t started = 0;
    while (started < HELPERS_MAX && started + 1 < cores && started + 1 < most &&
           pthread_create(&helpers[started], NULL, worker, context) == 0)
        started++;
    worker(context);
    while (started > 0)
        pthread_join(helpers[--started], NULL);
}
