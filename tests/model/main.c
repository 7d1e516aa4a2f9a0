/* Usage: model [SEEDS [FIRST-SEED [STEPS]]]. With one seed, it tells every step. */
#include "model/model.h"

#include <sys/wait.h>
#include <unistd.h>

#define DEFAULT_SEEDS 4
#define DEFAULT_STEPS 160

struct model world;

static const char *const rule_names[RULES] = {
    "only entitled parties hold a key",
    "no stranger keys a group",
    "no impostor is believed",
    "a removed member does not hear",
    "a removed member is not heard",
    "members hear each other",
    "the members are those that were added and not removed",
    "no two keys of a group activate together",
    "the key made last is used",
    "no nonce repeats",
    "the stored records have every change",
};

static const struct {
    void (*take)(void);
    size_t weight;
} steps[] = {
    {step_join, 6},      {step_remove, 5},        {step_rekey, 6},     {step_revoke, 1},
    {step_regroup, 1},   {step_deliver, 16},      {step_catch_up, 14}, {step_leave, 2},
    {step_time, 10},     {step_clock, 6},         {step_restart, 3},   {step_prune, 2},
    {step_rogue_key, 2}, {step_rogue_copy, 2},    {step_impostor, 1},  {step_mallory, 2},
    {step_upload, 3},    {step_floor_control, 6},
};

/* Two sequences, so that what happens does not depend on how much the library draws. */
static uint64_t plot;
static uint64_t library;

static uint64_t next_of(uint64_t *sequence)
{
    *sequence = *sequence * UINT64_C(6364136223846793005) + UINT64_C(1442695040888963407);
    return *sequence >> 33;
}

size_t pick(size_t count)
{
    return (size_t)(next_of(&plot) % count);
}

/* NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp): the linker's names */
int __wrap_RAND_bytes(unsigned char *data, int size);
int __wrap_RAND_priv_bytes(unsigned char *data, int size);

int __wrap_RAND_bytes(unsigned char *data, int size)
{
    for (int i = 0; i < size; i++)
        data[i] = (unsigned char)(next_of(&library) >> 16);
    return 1;
}

int __wrap_RAND_priv_bytes(unsigned char *data, int size)
{
    return __wrap_RAND_bytes(data, size);
}
/* NOLINTEND(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp) */

void tell(const char *format, ...)
{
    va_list arguments;
    if (!world.verbose)
        return;
    printf("%4zu  %+8lld s  ", world.step, (long long)(world.time - NOW));
    va_start(arguments, format);
    vprintf(format, arguments);
    va_end(arguments);
    putchar('\n');
}

static unsigned long seed;

void breach(rule which, const char *format, ...)
{
    va_list arguments;
    if (world.broken >> which & 1)
        return;
    world.broken |= UINT32_C(1) << which;
    printf("seed %lu, step %zu: BROKEN: %s: ", seed, world.step, rule_names[which]);
    va_start(arguments, format);
    vprintf(format, arguments);
    va_end(arguments);
    putchar('\n');
}

static void take_a_step(void)
{
    size_t total = 0;
    for (size_t i = 0; i < COUNT_OF(steps); i++)
        total += steps[i].weight;
    size_t choice = 0;
    for (size_t left = pick(total); left >= steps[choice].weight; choice++)
        left -= steps[choice].weight;
    steps[choice].take();
}

/* In a process of its own, so that each seed starts from the same parties. */
static bool holds(size_t step_count)
{
    int status;
    (void)fflush(stdout);
    const pid_t child = fork();
    REQUIRE(child >= 0);
    if (child > 0)
        return waitpid(child, &status, 0) == child && status == 0;
    plot = library = seed * UINT64_C(0x9e3779b97f4a7c15);
    library ^= UINT32_MAX;
    if (seed % 2 == 0)
        keep_records();
    start_groups();
    start_signalling();
    for (world.step = 1; world.step <= step_count; world.step++) {
        store_records();
        take_a_step();
        store_records();
        check_all();
    }
    (void)fflush(stdout);
    _exit(world.broken != 0);
}

int main(int count, char **words)
{
    const unsigned long seeds = count > 1 ? strtoul(words[1], NULL, 10) : DEFAULT_SEEDS;
    const unsigned long first = count > 2 ? strtoul(words[2], NULL, 10) : 1;
    const size_t step_count = count > 3 ? strtoul(words[3], NULL, 10) : DEFAULT_STEPS;
    unsigned long failed = 0;
    (void)setvbuf(stdout, NULL, _IOLBF, 0);
    world.verbose = seeds == 1;
    cast_parties();
    for (seed = first; seed < first + seeds; seed++) {
        if (holds(step_count))
            continue;
        printf("seed %lu fails. To see its steps: %s 1 %lu %zu\n", seed, words[0], seed,
               step_count);
        failed++;
    }
    printf("%lu of %lu seeds hold, with %zu steps each\n", seeds - failed, seeds, step_count);
    return failed > 0 || seeds == 0;
}
