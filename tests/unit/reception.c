/* Many messages at once, on each back end, with and without tables. */
#include "crypto/edwards.h"
#include "support/world.h"

#define COUNT 21 /* two full sets of lanes, and a part of one */
#define DATA_SIZE (SAKKE_POINT_SIZE + SAKKE_SSV_SIZE)

/* R + (0, 0) = (-3 / x, 3y / x^2). It has order 2q, and pairs to the same value as R. */
static void leave_the_subgroup(uint8_t *data)
{
    const field *const f = &FIELD_PORTABLE;
    affine_point point;
    fe x;
    fe y;
    fe three;
    sakke_point_restore(data, &point);
    fe_load_points(f, &x, &y, &point);
    fe_set_small(f, &three, 3);
    fe_invert(f, &x, &x);
    f->mul(&y, &y, &x);
    f->mul(&x, &x, &three);
    f->mul(&y, &y, &x);
    fe_negate_if(f, &x, 1);
    f->store(&point.x, &x);
    f->store(&point.y, &y);
    REQUIRE(curve_contains(f, &point));
    sakke_point_write(&point, data);
}

/* Gives whether it is still good. */
static bool spoil(uint8_t *data, size_t index)
{
    if (index == 1)
        leave_the_subgroup(data);
    else if (index == 4)
        memset(data + 1, 0, SAKKE_POINT_SIZE - 1); /* of order 2, with no 1 / y */
    else if (index == 9 || index == COUNT - 1)
        data[DATA_SIZE - 1] ^= 1;
    else if (index == 13)
        data[7] ^= 1;
    else
        return true;
    return false;
}

TEST(a_bad_payload_fails_alone_however_many_are_opened_together)
{
    static uint8_t data[COUNT][DATA_SIZE];
    static uint8_t sent[COUNT][SAKKE_SSV_SIZE];
    bool good[COUNT];
    const mcx_keyring *const alice = party(ALICE);
    const key_set *const keys = keys_of(alice);
    const span id = identifier_span(&keys->uid);
    OK(sakke_prepare(alice->fields.batch, &keys->home->sakke, &failure));
    seeded_fill(sent, sizeof sent);
    for (size_t i = 0; i < COUNT; i++) {
        OK(sakke_encapsulate(alice->fields.single, &keys->home->sakke, SPAN_OF(sent[i]),
                             &(sakke_job){id, data[i]}, 1, &failure));
        good[i] = spoil(data[i], i);
    }
    for (mcx_backend each = MCX_BACKEND_AUTO; mcx_backend_name(each); each++) {
        field_choice fields;
        sakke_rsk_tables *tables = NULL;
        if (field_choose(each, &fields, NULL) != MCX_OK)
            continue;
        if (each != MCX_BACKEND_AUTO)
            OK(sakke_tabulate_rsk(fields, &keys->home->sakke, id, &keys->rsk, &tables, &failure));
        for (size_t count = fields.batch->lanes > 1 && tables ? 1 : COUNT; count <= COUNT;
             count++) {
            uint8_t ssv[COUNT][SAKKE_SSV_SIZE] = {0};
            sakke_opening openings[COUNT];
            for (size_t i = 0; i < count; i++)
                openings[i] = (sakke_opening){SPAN_OF(data[i]), ssv[i]};
            sakke_decapsulate(fields.single, &(sakke_receiver){id, &keys->rsk, tables}, openings,
                              count);
            for (size_t i = 0; i < count; i++) {
                assert_int_equal(openings[i].opened, good[i]);
                assert_memory_equal(ssv[i], good[i] ? sent[i] : (uint8_t[SAKKE_SSV_SIZE]){0},
                                    SAKKE_SSV_SIZE);
            }
        }
        sakke_rsk_tables_free(tables);
    }
}

TEST(batches_of_key_sets_equal_those_issued_one_by_one)
{
    enum {
        USERS = 41
    };
    static char names[USERS][16];
    static mcx_key_set slow[USERS];
    const char *uris[USERS];
    mcx_kms *const kms = new_kms(OPTIONS(mcx_kms_options, KMS_URI));
    for (size_t i = 0; i < USERS; i++) {
        (void)snprintf(names[i], sizeof names[i], "sip:u%zu", i);
        uris[i] = names[i];
        slow[i].size = sizeof slow[i];
        OK(mcx_kms_issue(kms, uris[i], NOW, &slow[i], &failure));
    }
    mcx_key_set fast[USERS] = {MCX_INIT(mcx_key_set)};
    for (mcx_backend each = MCX_BACKEND_PORTABLE; mcx_backend_name(each); each++) {
        if (mcx_kms_set_backend(kms, each, NULL) != MCX_OK)
            continue;
        OK(mcx_kms_prepare(kms, &failure));
        OK(mcx_kms_issue_batch(kms, uris, USERS, NOW, fast, &failure));
        for (size_t i = 0; i < USERS; i++) {
            SAME(SPAN_OF(fast[i].decryption_key), SPAN_OF(slow[i].decryption_key));
            assert_string_equal(fast[i].uri, uris[i]);
        }
    }
    mcx_keyring *const ring = empty_ring();
    trust_domain(ring, kms);
    OK(mcx_keyring_add_key_set(ring, &fast[USERS - 1], &failure));

    uris[USERS - 1] = "sip:with a space";
    REFUSED(mcx_kms_issue_batch(kms, uris, USERS, NOW, fast, &failure), MCX_E_MALFORMED, "URI");
    SAME(SPAN_OF(fast[0].decryption_key), ((span){lasting(SAKKE_POINT_SIZE), SAKKE_POINT_SIZE}));
}

TEST(uploads_for_two_key_periods_open_together_and_a_bad_one_fails_alone)
{
    const mcx_time boundary = NOW + PERIOD - (NOW + INT64_C(2208988800)) % PERIOD;
    mcx_keyring *const server = party(SERVER);
    mcx_keyring *const alice = party(ALICE);
    mcx_reception *reception;
    uint32_t sent[COUNT];
    uint32_t key_id;
    give_keys(server, home_kms(), SERVER, boundary);
    give_keys(alice, home_kms(), ALICE, boundary);
    OK(mcx_reception_new(server, boundary, &reception, &failure));
    for (size_t i = 0; i < COUNT; i++) {
        const mcx_time now = boundary - (mcx_time)(i % 2);
        sent[i] = new_key(alice, MCX_PCK, SERVER, now);
        const span message = key_message(alice, sent[i], SERVER, 0, now);
        uint8_t *const copy = writable(message);
        copy[message.size - 70] ^= i == 5;
        OK(mcx_reception_add(reception, copy, i == 6 ? 40 : message.size, NULL, &failure));
        memset(copy, 0, message.size);
    }
    assert_non_null(((const key_set *)table_at(&server->known.key_sets, 0))->tables);
    assert_non_null(((const key_set *)table_at(&server->known.key_sets, 1))->tables);
    const span before = saved(server);
    mcx_reception_open(reception, 2, SIZE_MAX);
    SAME(saved(server), before);
    for (size_t i = 0; i < COUNT; i++) {
        const mcx_status status = mcx_reception_accept(reception, i, NULL, &key_id, &failure);
        if (i == 5 || i == 6) {
            REFUSED(status, i == 5 ? MCX_E_AUTHENTICATION : MCX_E_MALFORMED, "");
            continue;
        }
        OK(status);
        SAME(secret_of(server, key_id), secret_of(alice, sent[i]));
    }
    REFUSED(mcx_reception_accept(reception, 0, NULL, &key_id, &failure), MCX_E_ARGUMENT, "before");
    REFUSED(mcx_reception_accept(reception, COUNT, NULL, &key_id, &failure), MCX_E_ARGUMENT,
            "only");
    mcx_reception_free(reception);
}

TEST(a_preview_keeps_nothing_and_a_device_is_bound_on_acceptance)
{
    mcx_keyring *const server = party(SERVER);
    mcx_keyring *const alice = party(ALICE);
    const uint32_t csk = new_key(alice, MCX_CSK, SERVER, NOW);
    const span message = key_message(alice, csk, SERVER, 0, NOW);
    const span before = saved(server);
    mcx_reception *reception;
    mcx_keyring *preview;
    uint32_t key_id;
    OK(mcx_reception_new(server, NOW, &reception, &failure));
    OK(mcx_reception_add(reception, message.data, message.size, NULL, &failure));
    OK(mcx_reception_preview(reception, 0, &preview, &key_id, &failure));
    SAME(saved(server), before);
    OK(mcx_reception_accept(reception, 0, "sip:radio@ims", &key_id, &failure));
    mcx_reception_free(reception);
    SAME(secret_of(preview, key_id), secret_of(alice, csk));
    assert_string_equal(describe(preview, csk, NOW).peer, ALICE);
    assert_string_equal(describe(server, csk, NOW).sip_identity, "sip:radio@ims");
    mcx_keyring_free(preview);
}

TEST(a_ring_that_declines_tables_builds_none)
{
    mcx_keyring *const bob = party(BOB);
    mcx_keyring *const alice = party(ALICE);
    const span message = key_message(alice, new_key(alice, MCX_PCK, BOB, NOW), BOB, 0, NOW);
    for (size_t i = 0; i < 8; i++) {
        assert_null(keys_of(bob)->tables);
        receive(bob, message, NOW);
    }
    assert_non_null(keys_of(bob)->tables);
    OK(mcx_keyring_configure(bob, OPTIONS(mcx_settings, .no_tables = true), &failure));
    for (size_t i = 0; i < 9; i++)
        receive(bob, message, NOW);
    assert_null(keys_of(bob)->tables);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        CASE(a_bad_payload_fails_alone_however_many_are_opened_together),
        CASE(batches_of_key_sets_equal_those_issued_one_by_one),
        CASE(uploads_for_two_key_periods_open_together_and_a_bad_one_fails_alone),
        CASE(a_preview_keeps_nothing_and_a_device_is_bound_on_acceptance),
        CASE(a_ring_that_declines_tables_builds_none),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
