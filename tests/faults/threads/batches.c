/* The calls that the headers allow in several threads at once, for ThreadSanitizer to watch. With
 * the argument "race" it breaks the rule that a ring belongs to one thread. */
#include "support/packets.h"

#include <libxml/parser.h>
#include <pthread.h>

#define THREADS 3
#define SHARE 8
#define BODY "<entry uri='sip:a@b'><latitude>1</latitude></entry>"

static struct {
    mcx_kms *kms;
    mcx_keyring *ring;
    uint32_t key_id;
    mcx_delivery *delivery;
    mcx_reception *reception;
    mcx_buffer messages[THREADS * SHARE];
} shared;

typedef struct {
    mcx_status (*work)(size_t first, mcx_error *error);
    size_t first;
    pthread_t thread;
    mcx_status status;
    mcx_error error;
} task;

static void *run_task(void *context)
{
    task *const t = context;
    t->status = t->work(t->first, &t->error);
    return NULL;
}

static void in_threads(mcx_status (*work)(size_t first, mcx_error *error))
{
    task tasks[THREADS];
    for (size_t i = 0; i < THREADS; i++) {
        tasks[i] = (task){work, i * SHARE};
        REQUIRE(pthread_create(&tasks[i].thread, NULL, run_task, &tasks[i]) == 0);
    }
    for (size_t i = 0; i < THREADS; i++)
        REQUIRE(pthread_join(tasks[i].thread, NULL) == 0);
    for (size_t i = 0; i < THREADS; i++) {
        failure = tasks[i].error;
        OK(tasks[i].status);
    }
}

static mcx_status released(mcx_status status, mcx_buffer *result)
{
    if (status == MCX_OK)
        mcx_buffer_free(result);
    return status;
}

static mcx_status issue(size_t first, mcx_error *error)
{
    mcx_key_set keys[2] = {MCX_INIT(mcx_key_set)};
    mcx_buffer out;
    (void)first;
    TRY(mcx_kms_issue_batch(shared.kms, (const char *[]){ALICE, BOB}, 2, NOW, keys, error));
    return released(mcx_kms_write_key_sets(shared.kms, CAROL, 1, NOW, &out, error), &out);
}

static mcx_status seal(size_t first, mcx_error *error)
{
    return mcx_delivery_seal(shared.delivery, first, SHARE, shared.messages + first, error);
}

static mcx_status open_messages(size_t first, mcx_error *error)
{
    (void)error;
    mcx_reception_open(shared.reception, first, SHARE);
    return MCX_OK;
}

static mcx_status use_constant_ring(size_t first, mcx_error *error)
{
    const mcx_keyring *const ring = shared.ring;
    const mcx_body body = {"1", (const uint8_t *)BODY, strlen(BODY)};
    mcx_buffer out;
    (void)first;
    TRY(released(mcx_xml_protect(ring, shared.key_id, NULL, body.data, body.size, NOW, &out, error),
                 &out));
    TRY(released(mcx_xml_sign(ring, shared.key_id, NULL, &body, 1, NOW, &out, error), &out));
    return released(mcx_keyring_save(ring, &out, error), &out);
}

static mcx_status send_packet(size_t first, mcx_error *error)
{
    uint8_t packet[100] = {0x80, 0x60, 0, (uint8_t)first};
    return mcx_media_protect(shared.ring, shared.key_id, NULL, packet, &(size_t){20}, sizeof packet,
                             NOW, error);
}

TEST(a_kms_issues)
{
    shared.kms = new_kms(OPTIONS(mcx_kms_options, .uri = KMS_URI));
    in_threads(issue);
    OK(mcx_kms_prepare(shared.kms, &failure));
    in_threads(issue);
}

/* Each side has enough messages to build its tables. */
TEST(a_delivery_is_sealed_and_a_reception_opened)
{
    const char *uris[THREADS * SHARE];
    mcx_keyring *const gms = party(GMS);
    const mcx_group *const group = new_group(gms, RECIPIENTS({ALICE}));
    const uint32_t key_id = newest_key(group, gms);
    for (size_t i = 0; i < COUNT_OF(uris); i++)
        uris[i] = ALICE;
    OK(mcx_group_deliver_to(group, gms, key_id, uris, COUNT_OF(uris), 0, NOW, &shared.delivery,
                            &failure));
    in_threads(seal);
    mcx_delivery_free(shared.delivery);

    OK(mcx_reception_new(party(ALICE), NOW, &shared.reception, &failure));
    for (size_t i = 0; i < COUNT_OF(uris); i++) {
        const span message = keep(&shared.messages[i]);
        OK(mcx_reception_add(shared.reception, message.data, message.size, NULL, &failure));
    }
    in_threads(open_messages);
    for (size_t i = 0; i < COUNT_OF(uris); i++) {
        uint32_t received;
        OK(mcx_reception_accept(shared.reception, i, NULL, &received, &failure));
        assert_int_equal(received, key_id);
    }
    mcx_reception_free(shared.reception);
}

TEST(a_constant_ring_is_shared)
{
    shared.ring = party(ALICE);
    shared.key_id = new_key(shared.ring, MCX_CSK, SERVER, NOW);
    xmlInitParser();
    in_threads(use_constant_ring);
}

TEST(one_ring_sends_from_several_threads)
{
    shared.ring = party(ALICE);
    shared.key_id = new_key(shared.ring, MCX_PCK, BOB, NOW);
    in_threads(send_packet);
}

int main(int argc, char **argv)
{
    const struct CMUnitTest race[] = {CASE(one_ring_sends_from_several_threads)};
    const struct CMUnitTest tests[] = {
        CASE(a_kms_issues),
        CASE(a_delivery_is_sealed_and_a_reception_opened),
        CASE(a_constant_ring_is_shared),
    };
    if (argc == 2 && strcmp(argv[1], "race") == 0)
        return cmocka_run_group_tests(race, NULL, NULL);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
