#include "lib/store/slow_call.h"

#include "lib/base/clock.h"

#include <stdlib.h>

typedef struct {
    slow_call call;
    atomic_bool is_settled; /* by the call's return, or by giving up: whichever comes first */
} pending_call;

static void *make_call(void *context)
{
    pending_call *const pending = context;
    pending->call.make(pending->call.context);
    if (atomic_exchange(&pending->is_settled, true)) {
        pending->call.discard(pending->call.context);
        free(pending);
    }
    return NULL;
}

static bool ends_within_slice(pthread_t thread)
{
    struct timespec end = {0};
    clock_gettime(CLOCK_REALTIME, &end);
    const int64_t microseconds = end.tv_nsec / 1000 + WAIT_SLICE_MILLISECONDS * INT64_C(1000);
    end = (struct timespec){end.tv_sec + microseconds / MICROSECONDS,
                            microseconds % MICROSECONDS * 1000};
    return pthread_timedjoin_np(thread, NULL, &end) == 0;
}

bool await_slow_call(store *db, slow_call call)
{
    pthread_t thread;
    pending_call *const pending = db->watch ? malloc(sizeof *pending) : NULL;
    if (pending)
        *pending = (pending_call){call};
    if (!pending || pthread_create(&thread, NULL, make_call, pending) != 0) {
        free(pending);
        call.make(call.context);
        return true;
    }
    bool is_given_up = false;
    wait_begin(db, WAIT_CONNECTION);
    while (!is_given_up && !ends_within_slice(thread))
        is_given_up = !wait_goes_on(db) && !atomic_exchange(&pending->is_settled, true);
    wait_end(db);
    if (is_given_up)
        pthread_detach(thread);
    else
        free(pending);
    return !is_given_up;
}
