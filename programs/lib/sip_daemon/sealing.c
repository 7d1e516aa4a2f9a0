#include "lib/sip_daemon/sealing.h"

#include "lib/base/cores.h"

#include <stdatomic.h>

#define CHUNK 256

typedef struct {
    const mcx_delivery *delivery;
    mcx_buffer *messages;
    mcx_error *error; /* belongs to whoever fails first */
    _Atomic size_t claimed;
    atomic_bool failed;
} sealing;

static void *seal_some(void *context)
{
    sealing *const work = context;
    const size_t count = mcx_delivery_count(work->delivery);
    for (size_t first; (first = atomic_fetch_add(&work->claimed, CHUNK)) < count;) {
        mcx_error error;
        if (mcx_delivery_seal(work->delivery, first, count - first < CHUNK ? count - first : CHUNK,
                              work->messages + first, &error) != MCX_OK &&
            !atomic_exchange(&work->failed, true))
            *work->error = error;
    }
    return NULL;
}

mcx_status seal_all(const mcx_delivery *delivery, mcx_buffer *messages, mcx_error *error)
{
    const size_t count = mcx_delivery_count(delivery);
    sealing work = {delivery, messages, error};
    run_on_cores(1 + count / (CHUNK + 1), seal_some, &work);
    for (size_t i = 0; work.failed && i < count; i++)
        mcx_buffer_free(&messages[i]);
    return work.failed ? error->status : MCX_OK;
}
