/* The library's allocations are wrapped at link time: to count them, and to make each fail in turn.
 */
#include "support/packets.h"

#include <openssl/crypto.h>

static size_t allocations;
static size_t doomed; /* the allocation with this number fails */

/* NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp): the linker's names */
void *__real_malloc(size_t size);
void *__real_calloc(size_t count, size_t size);
void *__real_realloc(void *memory, size_t size);
void *__real_aligned_alloc(size_t alignment, size_t size);
void *__wrap_aligned_alloc(size_t alignment, size_t size);
void *__wrap_malloc(size_t size);
void *__wrap_calloc(size_t count, size_t size);
void *__wrap_realloc(void *memory, size_t size);

void *__wrap_malloc(size_t size)
{
    return ++allocations == doomed ? NULL : __real_malloc(size);
}

void *__wrap_calloc(size_t count, size_t size)
{
    return ++allocations == doomed ? NULL : __real_calloc(count, size);
}

void *__wrap_realloc(void *memory, size_t size)
{
    return ++allocations == doomed ? NULL : __real_realloc(memory, size);
}

void *__wrap_aligned_alloc(size_t alignment, size_t size)
{
    return ++allocations == doomed ? NULL : __real_aligned_alloc(alignment, size);
}

static void *crypto_malloc(size_t size, const char *file, int line)
{
    (void)file, (void)line;
    allocations += doomed == 0;
    return __real_malloc(size);
}
/* NOLINTEND(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp) */

/* libcrypto takes this only before its first allocation. */
__attribute__((constructor)) static void count_libcrypto_too(void)
{
    if (!CRYPTO_set_mem_functions(crypto_malloc, NULL, NULL))
        abort();
}

static struct {
    mcx_keyring *ring;
    mcx_group *group;
    uint32_t key_id;
    span input;
} the;

static span everything(void)
{
    writer out = {0};
    mcx_buffer state = {0};
    if (the.group)
        OK(mcx_group_save(the.group, &state, &failure));
    write_span(&out, keep(&state));
    write_span(&out, saved(the.ring));
    OK(writer_finish(&out, &state, &failure));
    return keep(&state);
}

/* Every failure must be reported, and change nothing. Under ASan it must not leak either. */
static void exhaust(mcx_status (*call)(void))
{
    const span before = everything();
    for (size_t nth = 1;; nth++) {
        doomed = allocations + nth;
        const mcx_status status = call();
        const bool reached = allocations >= doomed;
        doomed = 0;
        if (!reached) {
            OK(status);
            assert_true(nth > 1);
            return;
        }
        REFUSED(status, MCX_E_MEMORY, "out of memory");
        SAME(everything(), before);
    }
}

static mcx_status add_member(void)
{
    return mcx_group_add(the.group, the.ring, RECIPIENTS({CAROL}), MCX_REKEY_ALWAYS, NOW, &failure);
}

static mcx_status remove_member(void)
{
    return mcx_group_remove(the.group, the.ring, RECIPIENTS({BOB}), MCX_REKEY_BY_POLICY, NOW,
                            &failure);
}

static mcx_status seal(void)
{
    mcx_delivery *delivery;
    mcx_buffer messages[2];
    TRY(mcx_group_deliver(the.group, the.ring, the.key_id, NULL, MCX_SEND_TO_SELF, NOW, &delivery,
                          &failure));
    const mcx_status status = mcx_delivery_seal(delivery, 0, 2, messages, &failure);
    mcx_delivery_free(delivery);
    mcx_buffer_free(&messages[0]);
    mcx_buffer_free(&messages[1]);
    return status;
}

static mcx_status restore(void)
{
    mcx_keyring *ring;
    TRY(mcx_keyring_restore(the.input.data, the.input.size, &ring, &failure));
    mcx_keyring_free(ring);
    return MCX_OK;
}

static mcx_status take_message(void)
{
    return mcx_keyring_receive(the.ring, the.input.data, the.input.size,
                               OPTIONS(mcx_receive_options, .sip_identity = BOB), NOW, &the.key_id,
                               &failure);
}

static mcx_status take_packet(void)
{
    uint8_t packet[100];
    size_t size = the.input.size;
    return mcx_media_unprotect(the.ring, RTCP, memcpy(packet, the.input.data, size), &size, NOW,
                               NULL, &failure);
}

static mcx_status send_packet(void)
{
    uint8_t packet[100] = {0x80, 0xcc};
    return mcx_media_protect(the.ring, the.key_id, RTCP, packet, &(size_t){8}, sizeof packet, NOW,
                             &failure);
}

static mcx_status import(void)
{
    return mcx_keyring_import(the.ring, the.input.data, the.input.size, NULL, &failure);
}

static mcx_status make_csk(void)
{
    return mcx_key_create(the.ring,
                          OPTIONS(mcx_key_options, .type = MCX_CSK, .peer = ALICE, .text = "next"),
                          NOW, &the.key_id, &failure);
}

static mcx_status protect_xml(void)
{
    const span body = span_of_text("<entry uri='sip:a@b'><latitude>1</latitude></entry>");
    mcx_buffer sealed;
    mcx_buffer opened = {0};
    uint32_t key_id;
    TRY(mcx_xml_protect(the.ring, the.key_id, NULL, body.data, body.size, NOW, &sealed, &failure));
    const mcx_status status = mcx_xml_unprotect(the.ring, NULL, sealed.data, sealed.size, NOW,
                                                &opened, &key_id, &failure);
    mcx_buffer_free(&sealed);
    mcx_buffer_free(&opened);
    return status;
}

TEST(the_gms_survives_every_failed_allocation)
{
    the.ring = party(GMS);
    OK(mcx_group_create(the.ring, GROUP, RECIPIENTS({ALICE}, {BOB}),
                        OPTIONS(mcx_group_options, .types = MCX_GROUP_GMK | MCX_GROUP_MKFC), NOW,
                        &the.group, &failure));
    track_group(the.group);
    exhaust(add_member);
    exhaust(remove_member);
    the.key_id = newest_key(the.group, the.ring);
    exhaust(seal);
    the.input = group_message(the.group, the.ring, the.key_id, ALICE, NOW);
    the.ring = party(ALICE);
    exhaust(take_message);
}

TEST(a_server_survives_every_failed_allocation)
{
    mcx_keyring *const alice = party(ALICE);
    mcx_buffer document;
    the.group = NULL;
    the.ring = party(SERVER);
    the.input = key_message(alice, new_key(alice, MCX_CSK, SERVER, NOW), SERVER, 0, NOW);
    exhaust(take_message);
    the.input = protect(alice, the.key_id, RTCP, rtcp_packet(1, 4));
    exhaust(take_packet);
    exhaust(send_packet);
    exhaust(protect_xml);
    exhaust(make_csk);
    the.input = saved(the.ring);
    exhaust(restore);
    OK(mcx_kms_write_key_sets(home_kms(), SERVER, 1, NOW + PERIOD, &document, &failure));
    the.input = keep(&document);
    exhaust(import);
}

TEST(a_known_stream_allocates_nothing)
{
    mcx_keyring *const talker = party(GMS);
    const uint32_t key_id = newest_key(new_group(talker, RECIPIENTS({ALICE})), talker);
    mcx_keyring *const listener = restarted(talker);
    uint8_t packet[200] = {0x80, 0x60};
    for (uint16_t i = 0; i < 400; i++) {
        const mcx_media_options *const options =
            OPTIONS(mcx_media_options, .rtcp = i & 1, .short_mki = i & 2, .talker = GMS);
        const size_t before = allocations;
        size_t size = 172;
        store_be(packet + 2, 2, i);
        OK(mcx_media_protect(talker, key_id, options, packet, &size, sizeof packet, NOW, &failure));
        packet[50] ^= 1;
        REFUSED(mcx_media_unprotect(listener, options, packet, &size, NOW, NULL, &failure),
                MCX_E_AUTHENTICATION, "");
        packet[50] ^= 1;
        OK(mcx_media_unprotect(listener, options, packet, &size, NOW, NULL, &failure));
        assert_int_equal(allocations > before, i < 3);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        CASE(the_gms_survives_every_failed_allocation),
        CASE(a_server_survives_every_failed_allocation),
        CASE(a_known_stream_allocates_nothing),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
