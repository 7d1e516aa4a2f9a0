/* What a handset needs to open a message with tables declined, and how deep secrets lie on the
 * stack. The sanitizers change both, so they skip it. */
#include "base/secret.h"
#include "support/world.h"

#include <malloc.h>
#include <pthread.h>

#define BUDGET 256000
#define STACK_SIZE ((size_t)1 << 20)
#define SHALLOW 20000 /* what a call uses after its arithmetic is over */
#define PAINT 0xa5

#if defined(__SANITIZE_ADDRESS__) || defined(__SANITIZE_THREAD__) || !defined(__GLIBC__)

int main(void)
{
    return 77;
}

#else

/* These stand in for the C library's, so that libcrypto's allocations count too. */
/* NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp,readability-inconsistent-declaration-parameter-name)
 */
void *__libc_memalign(size_t alignment, size_t size);
void __libc_free(void *memory);

#define VISIBLE __attribute__((visibility("default")))

static size_t heap_in_use;
static size_t heap_peak;

VISIBLE void *aligned_alloc(size_t alignment, size_t size)
{
    void *const memory = __libc_memalign(alignment, size);
    heap_in_use += malloc_usable_size(memory);
    heap_peak = heap_in_use > heap_peak ? heap_in_use : heap_peak;
    return memory;
}

VISIBLE void *malloc(size_t size)
{
    return aligned_alloc(_Alignof(max_align_t), size);
}

VISIBLE void free(void *memory)
{
    heap_in_use -= malloc_usable_size(memory);
    __libc_free(memory);
}

VISIBLE void *calloc(size_t count, size_t size)
{
    void *const memory = aligned_alloc(_Alignof(max_align_t), count * size);
    mcx_wipe(memory, memory ? count * size : 0);
    return memory;
}

VISIBLE void *realloc(void *old, size_t size)
{
    void *const memory = malloc(size);
    if (memory && old) {
        memcpy(memory, old, smaller(size, malloc_usable_size(old)));
        free(old);
    }
    return memory;
}
/* NOLINTEND(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp,readability-inconsistent-declaration-parameter-name)
 */

typedef struct {
    size_t heap;
    size_t stack;
    size_t residue; /* octets left deep in the stack that are neither paint nor burnt */
} footprint;

static footprint measure(void *(*work)(void *), void *context)
{
    uint8_t *const stack = memset(aligned_alloc(4096, STACK_SIZE), PAINT, STACK_SIZE);
    pthread_attr_t attributes;
    pthread_t thread;
    const size_t before = heap_peak = heap_in_use;
    REQUIRE(pthread_attr_init(&attributes) == 0 &&
            pthread_attr_setstack(&attributes, stack, STACK_SIZE) == 0 &&
            pthread_create(&thread, &attributes, work, context) == 0 &&
            pthread_join(thread, NULL) == 0);
    size_t deepest = 0;
    while (stack[deepest] == PAINT)
        deepest++;
    footprint found = {heap_peak - before, STACK_SIZE - deepest};
    for (size_t i = deepest; i < STACK_SIZE - SHALLOW; i++)
        found.residue += stack[i] != 0 && stack[i] != PAINT;
    free(stack);
    return found;
}

static struct {
    span state;
    span message;
    mcx_kms *kms;
    mcx_keyring *gms;
    mcx_keyring *alice;
    mcx_delivery *delivery;
} the;

static void *restore_and_open(void *unused)
{
    mcx_keyring *ring;
    uint32_t key_id;
    OK(mcx_keyring_restore(the.state.data, the.state.size, &ring, &failure));
    OK(mcx_keyring_configure(ring, OPTIONS(mcx_settings, .no_tables = true), &failure));
    OK(mcx_keyring_receive(ring, the.message.data, the.message.size, NULL, NOW, &key_id, &failure));
    mcx_keyring_free(ring);
    return unused;
}

static int set_up(void **state)
{
    (void)state;
    the.kms = new_kms(OPTIONS(mcx_kms_options, KMS_URI));
    the.gms = party_of(the.kms, GMS);
    the.alice = party_of(the.kms, ALICE);
    trust(the.alice, MCX_ROLE_GMS, GMS, NULL);
    const mcx_group *const group = new_group(the.gms, RECIPIENTS({ALICE}));
    the.message = group_message(group, the.gms, newest_key(group, the.gms), ALICE, NOW);
    the.state = saved(the.alice);
    OK(mcx_group_deliver(group, the.gms, newest_key(group, the.gms), NULL, 0, NOW, &the.delivery,
                         &failure));
    return 0;
}

static int tear_down(void **state)
{
    (void)state;
    mcx_delivery_free(the.delivery);
    return 0;
}

TEST(opening_without_tables_fits_a_handset)
{
    const footprint used = measure(restore_and_open, NULL);
    print_message("heap %zu octets, stack %zu octets\n", used.heap, used.stack);
    assert_in_range(used.heap + used.stack, 10000, BUDGET);
}

static void *issue(void *unused)
{
    mcx_key_set keys = MCX_INIT(mcx_key_set);
    OK(mcx_kms_issue(the.kms, BOB, NOW, &keys, &failure));
    OK(mcx_keyring_add_key_set(the.gms, &keys, &failure));
    return unused;
}

static void *seal(void *unused)
{
    mcx_buffer message;
    OK(mcx_delivery_seal(the.delivery, 0, 1, &message, &failure));
    mcx_buffer_free(&message);
    return unused;
}

static void *open_many(void *unused)
{
    for (size_t i = 0; i < 9; i++)
        receive(the.alice, the.message, NOW);
    return unused;
}

TEST(burning_reaches_below_the_deepest_arithmetic)
{
    void *(*const works[])(void *) = {issue, seal, open_many};
    for (size_t with_tables = 0; with_tables < 2; with_tables++) {
        for (size_t i = 0; i < COUNT_OF(works); i++)
            assert_in_range(measure(works[i], NULL).residue, 0, 128); /* a few return addresses */
        OK(mcx_kms_prepare(the.kms, &failure));
        OK(sakke_prepare(the.gms->fields.batch, &keys_of(the.gms)->home->sakke, &failure));
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        CASE(opening_without_tables_fits_a_handset),
        CASE(burning_reaches_below_the_deepest_arithmetic),
    };
    return cmocka_run_group_tests(tests, set_up, tear_down);
}

#endif
