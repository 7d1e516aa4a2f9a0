/* A thread that sleeps through its work is stuck. One that computes, polls or rests is not. */
#include "lib/daemon/pulse.h"

#include "lib/base/clock.h"

#include <pthread.h>
#include <semaphore.h>
#include <setjmp.h>
#include <stdarg.h>
#include <string.h>
#include <unistd.h>

#include <cmocka.h>

#define PAUSE (MICROSECONDS / 20)
#define PATIENCE (INT64_C(60) * MICROSECONDS)

typedef enum {
    RESTS,
    KEEPS_WAKING,
    SLEEPS,
    HABITS
} habit;

typedef struct {
    const char *name;
    habit does;
    sem_t started;
    sem_t released;
    pthread_t thread;
} subject;

static void *act(void *context)
{
    subject *const s = context;
    pulse own;
    pulse_start(&own, s->name, PULSE_OF_LOOP);
    pulse_begin_round(&own);
    if (s->does == RESTS)
        pulse_rest(&own);
    (void)sem_post(&s->started);
    while ((s->does == KEEPS_WAKING ? sem_trywait : sem_wait)(&s->released) != 0)
        usleep(PAUSE);
    pulse_stop(&own);
    return NULL;
}

static void release(subject *s)
{
    assert_int_equal(sem_post(&s->released), 0);
    assert_int_equal(pthread_join(s->thread, NULL), 0);
}

/* The sleeper starts last, so the others have been in their rounds for longer when it is found. */
static void only_a_sleeper_is_stuck(void **state)
{
    subject all[HABITS] = {
        {"the idler", RESTS}, {"the poller", KEEPS_WAKING}, {"the sleeper", SLEEPS}};
    mcx_error error = {MCX_OK};
    (void)state;
    for (subject *each = all; each < all + HABITS; each++) {
        assert_int_equal(sem_init(&each->started, 0, 0), 0);
        assert_int_equal(sem_init(&each->released, 0, 0), 0);
        assert_int_equal(pthread_create(&each->thread, NULL, act, each), 0);
        assert_int_equal(sem_wait(&each->started), 0);
    }
    for (const int64_t end = clock_microseconds() + PATIENCE;
         pulses_check(&error) == MCX_OK && clock_microseconds() < end;)
        usleep(PAUSE);
    assert_non_null(strstr(error.text, "the sleeper is stuck: it has not run for"));
    release(&all[SLEEPS]);
    assert_int_equal(pulses_check(&error), MCX_OK);
    release(&all[KEEPS_WAKING]);
    release(&all[RESTS]);
}

int main(void)
{
    const struct CMUnitTest tests[] = {cmocka_unit_test(only_a_sleeper_is_stuck)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
