#include "lib/sip_daemon/worker.h"

#include "lib/daemon/pulse.h"
#include "lib/sip/client/link.h"

#include <unistd.h>

#define INTERVAL (100 * MILLISECOND)
#define WAIT_MAX (15 * SECOND)

static void *work(void *context)
{
    worker *const w = context;
    unsigned failures = 0;
    pulse own;
    pulse_start(&own, "a worker thread", PULSE_OF_WORKER);
    for (int64_t next = 0; !w->host->stopping; usleep(INTERVAL)) {
        pulse_begin_round(&own);
        if (clock_microseconds() < next)
            continue;
        if (w->chore(w) == MCX_OK) {
            failures = 0;
        } else if (!w->host->stopping) {
            LOG(w->host->log, w->failure_event, {"reason", w->error.text});
            next = clock_microseconds() + back_off(failures++, WAIT_MAX);
        }
    }
    pulse_stop(&own);
    return NULL;
}

mcx_status worker_start(worker *w, mcx_error *error)
{
    w->home.error = &w->error;
    w->running = pthread_create(&w->thread, NULL, work, w) == 0;
    return w->running ? MCX_OK : FAIL(error, E_ENVIRONMENT, "cannot start a thread");
}

void worker_stop(worker *w)
{
    if (w->running) {
        w->host->stopping = true;
        pthread_join(w->thread, NULL);
    }
    w->running = false;
}

void worker_close(worker *w)
{
    worker_stop(w);
    party_close(&w->home);
}
