/* The three batch calls in two threads, against the same work in one, on the clock. */
#include "bench.h"

#include <pthread.h>
#include <stdatomic.h>

#define TOTAL 2048
#define SHARE 64

static struct {
    const mcx_kms *kms;
    mcx_keyring *server;
    mcx_delivery *delivery;
    mcx_buffer messages[TOTAL];
    mcx_reception *reception;
} the;

typedef struct {
    const char *name;
    void (*take)(size_t first);
    void (*before)(void);
    atomic_size_t claimed;
} job;

static void seal(size_t first)
{
    for (size_t i = 0; i < SHARE; i++)
        mcx_buffer_free(&the.messages[first + i]);
    NEED_OK(mcx_delivery_seal(the.delivery, first, SHARE, the.messages + first, NULL));
}

/* Every round opens one message many times, which costs what different ones would. */
static void add_messages(void)
{
    mcx_reception_free(the.reception);
    NEED_OK(mcx_reception_new(the.server, BENCH_NOW, &the.reception, NULL));
    for (size_t i = 0; i < TOTAL; i++)
        NEED_OK(
            mcx_reception_add(the.reception, the.messages->data, the.messages->size, NULL, NULL));
}

static void open_share(size_t first)
{
    mcx_reception_open(the.reception, first, SHARE);
}

static void issue(size_t first)
{
    const char *uris[SHARE];
    mcx_key_set keys[SHARE] = {MCX_INIT(mcx_key_set)};
    for (size_t i = 0; i < SHARE; i++)
        uris[i] = mcx_delivery_recipient(the.delivery, first + i);
    NEED_OK(mcx_kms_issue_batch(the.kms, uris, SHARE, BENCH_NOW, keys, NULL));
}

static void *work_through(void *context)
{
    job *const work = context;
    for (size_t first; (first = atomic_fetch_add(&work->claimed, SHARE)) < TOTAL;)
        work->take(first);
    return NULL;
}

static size_t run_in(job *work, bool two_threads)
{
    pthread_t helper;
    work->claimed = 0;
    if (work->before)
        work->before();
    NEED(!two_threads || pthread_create(&helper, NULL, work_through, work) == 0);
    work_through(work);
    NEED(!two_threads || pthread_join(helper, NULL) == 0);
    return TOTAL;
}

static size_t run_in_one(void *work)
{
    return run_in(work, false);
}

static size_t run_in_two(void *work)
{
    return run_in(work, true);
}

void bench_cores(const world *all)
{
    static job jobs[] = {
        {"Two threads, on the clock: key a member", seal},
        {"Two threads, on the clock: open a message", open_share, add_messages},
        {"Two threads, on the clock: issue a key set", issue},
    };
    mcx_keyring *const gms = bench_party(all->kms, BENCH_GMS);
    mcx_group *group;
    uint32_t key_id;
    NEED_OK(mcx_kms_prepare(all->kms, NULL));
    the.kms = all->kms;
    the.server = bench_party(all->kms, bench_members()->uri);
    NEED_OK(
        mcx_group_create(gms, BENCH_GROUP, bench_members(), TOTAL, NULL, BENCH_NOW, &group, NULL));
    NEED_OK(mcx_group_newest_key(group, gms, MCX_GMK, &key_id, NULL));
    NEED_OK(mcx_group_deliver(group, gms, key_id, NULL, 0, BENCH_NOW, &the.delivery, NULL));
    for (size_t i = 0; i < COUNT_OF(jobs); i++)
        measure_row((row){jobs[i].name,
                          MCX_BACKEND_AUTO,
                          {run_in_two, &jobs[i]},
                          {run_in_one, &jobs[i], "one thread"},
                          15,
                          1.8,
                          .on_the_clock = true});
    NEED_OK(mcx_reception_accept(the.reception, TOTAL - 1, NULL, &key_id, NULL));
    mcx_reception_free(the.reception);
    for (size_t i = 0; i < TOTAL; i++)
        mcx_buffer_free(&the.messages[i]);
    mcx_delivery_free(the.delivery);
    mcx_group_free(group);
    mcx_keyring_free(the.server);
    mcx_keyring_free(gms);
}
