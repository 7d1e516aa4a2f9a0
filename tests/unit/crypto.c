/* Degenerate values, bad points and odd sizes. */
#include "crypto/edwards.h"
#include "crypto/p256.h"
#include "support/forge.h"
#include "support/world.h"

#define MESSAGE span_of_text("message")

static mcx_status verify(const key_set *keys, const uint8_t *signature)
{
    return eccsi_verify(&keys->home->kpak, identifier_span(&keys->uid), MESSAGE, signature,
                        &failure);
}

static span signature_by(const key_set *keys)
{
    uint8_t *const signature = lasting(ECCSI_SIGNATURE_SIZE);
    OK(eccsi_sign(&keys->home->kpak, identifier_span(&keys->uid), &keys->pair, eccsi_draw,
                  &(eccsi_job){MESSAGE, signature}, 1, &failure));
    return (span){signature, ECCSI_SIGNATURE_SIZE};
}

TEST(degenerate_signatures_are_refused)
{
    const key_set *const keys = keys_of(party(ALICE));
    const span good = signature_by(keys);
    bignum order;
    memcpy(order.limb, P256_ORDER.value, sizeof order);
    for (size_t zeroed = 1; zeroed <= 3; zeroed++) { /* r, s, both; as 0 and as q */
        for (size_t as_order = 0; as_order < 2; as_order++) {
            uint8_t *const bad = writable(good);
            for (size_t half = 0; half < 2; half++)
                if (zeroed >> half & 1)
                    bignum_write(as_order ? &order : &(bignum){{0}}, bad + 32 * half, 32);
            REFUSED(verify(keys, bad), MCX_E_AUTHENTICATION, "out of range");
        }
    }
    for (size_t i = 0; i < good.size; i++) {
        uint8_t *const bad = writable(good);
        bad[i] ^= 2; /* in the prefix this makes the hybrid form, which libcrypto would take */
        REFUSED(verify(keys, bad), MCX_E_AUTHENTICATION, "");
    }
}

TEST(both_s_and_its_negative_verify)
{
    const key_set *const keys = keys_of(party(ALICE));
    uint8_t *const signature = writable(signature_by(keys));
    bignum s;
    bignum_read(&s, (span){signature + 32, 32});
    limbs_sub_mod(&P256_ORDER, s.limb, (bignum){0}.limb, s.limb);
    bignum_write(&s, signature + 32, 32);
    OK(verify(keys, signature));
}

TEST(a_sum_at_infinity_matches_no_r)
{
    p256 curve;
    eccsi_point sum;
    bignum minus_two = {0};
    const bignum one = {{1}};
    limbs_sub_mod(&P256_ORDER, minus_two.limb, minus_two.limb, (bignum){{2}}.limb);
    OK(p256_open(&curve, &failure));
    OK(p256_combine_var(&curve, &minus_two, &one, &P256_BASE, &one, &P256_BASE, &sum, &failure));
    p256_close(&curve);
    assert_memory_equal(&sum, &(eccsi_point){{0}}, sizeof sum);
}

/* Three in four points of the curve lie outside the subgroup. With p = 3 mod 4, a square root is
 * the power q = (p + 1) / 4. */
static affine_point point_with_x(uint64_t x)
{
    const bignum square = {{x * x * x - 3 * x}};
    affine_point point = {{{x}}, {{1}}};
    for (size_t bit = 1022; bit-- > 0;) {
        mod_mul(&SAKKE_P, &point.y, &point.y, &point.y);
        if (limbs_bit(SAKKE_Q.value, bit))
            mod_mul(&SAKKE_P, &point.y, &point.y, &square);
    }
    return point;
}

static mcx_status read_point(const affine_point *point, uint8_t prefix)
{
    uint8_t octets[SAKKE_POINT_SIZE];
    affine_point result;
    sakke_point_write(point, octets);
    octets[0] = prefix;
    return sakke_point_read(&FIELD_PORTABLE, octets, "it", &result, &failure);
}

TEST(sakke_points_are_checked)
{
    affine_point point = SAKKE_BASE;
    OK(read_point(&point, 4));
    REFUSED(read_point(&point, 6), MCX_E_MALFORMED, "04");
    assert_int_equal(limbs_add_masked(point.y.limb, point.y.limb, SAKKE_P.value, UINT64_MAX, LIMBS),
                     0);
    REFUSED(read_point(&point, 4), MCX_E_MALFORMED, "not on"); /* right mod p, but not below it */
    point.y = SAKKE_G;
    REFUSED(read_point(&point, 4), MCX_E_MALFORMED, "not on");
    REFUSED(read_point(&(affine_point){{{0}}}, 4), MCX_E_MALFORMED, "subgroup");

    size_t outside = 0;
    for (uint64_t x = 2; x < 30; x++) {
        element multiple;
        point = point_with_x(x);
        if (!curve_contains(&FIELD_PORTABLE, &point) || read_point(&point, 4) == MCX_OK)
            continue;
        outside++;
        edwards_from_affine(&FIELD_PORTABLE, &multiple, &point);
        cyclic_multiply_var(&EDWARDS, &FIELD_PORTABLE, &multiple, &multiple, (bignum){{4}}.limb);
        assert_true(edwards_to_affine(&FIELD_PORTABLE, &point, &multiple));
        OK(read_point(&point, 4));
    }
    assert_true(outside >= 5);
}

TEST(every_failed_decapsulation_looks_alike_and_leaves_no_key)
{
    const mcx_keyring *const alice = party(ALICE);
    const key_set *const keys = keys_of(alice);
    const span good = encapsulated(alice, hex("0102030405060708090a0b0c0d0e0f10"));
    for (size_t damage = 0; damage < 6; damage++) {
        uint8_t *const data = writable(good);
        uint8_t ssv[SAKKE_SSV_SIZE] = {0};
        affine_point point;
        bool unpadded;
        sakke_point_restore(data, &point);
        limbs_sub_mod(&SAKKE_P, point.y.limb, (bignum){0}.limb, point.y.limb);
        if (damage < 3)
            data[(const size_t[]){0, 100, 272}[damage]] ^= 2;
        else
            sakke_point_write(damage == 3   ? &point
                              : damage == 4 ? &SAKKE_BASE
                                            : &(affine_point){{{0}}},
                              data);
        REFUSED(open_sakke(alice->fields.single,
                           (sakke_receiver){identifier_span(&keys->uid), &keys->rsk},
                           (span){data, good.size}, ssv, &unpadded),
                MCX_E_AUTHENTICATION, "does not open");
        assert_memory_equal(ssv, (uint8_t[sizeof ssv]){0}, sizeof ssv);
    }
}

TEST(odd_sizes_and_identifiers_are_refused_before_computing)
{
    static const size_t sizes[] = {0, 1, 15, 17, 31, 33, 300};
    const key_set *const keys = keys_of(party(ALICE));
    const sakke_public *const kms = &keys->home->sakke;
    const span id = identifier_span(&keys->uid);
    const field *const f = &FIELD_PORTABLE;
    const uint8_t *const zeros = lasting(1000);
    for (size_t i = 0; i < COUNT_OF(sizes); i++) {
        REFUSED(
            sakke_encapsulate(f, kms, (span){zeros, sizes[i]}, &(sakke_job){id, NULL}, 1, &failure),
            MCX_E_UNSUPPORTED, "16");
        REFUSED(open_sakke(f, (sakke_receiver){id, &keys->rsk},
                           (span){zeros, SAKKE_POINT_SIZE + sizes[i]}, NULL, NULL),
                MCX_E_UNSUPPORTED, "16");
    }
    REFUSED(open_sakke(f, (sakke_receiver){id, &keys->rsk}, (span){zeros, 5}, NULL, NULL),
            MCX_E_UNSUPPORTED, "16");
    const span bad_ids[] = {
        {zeros, 0}, {zeros, 32}, hex("0001"), {memset(lasting(128), 0xff, 128), 128}};
    for (size_t i = 0; i < COUNT_OF(bad_ids); i++)
        REFUSED(sakke_encapsulate(f, kms, (span){zeros, 16}, &(sakke_job){bad_ids[i], NULL}, 1,
                                  &failure),
                MCX_E_MALFORMED, "identifier");
}

TEST(an_identifier_that_cancels_the_master_secret_has_no_key)
{
    const span id = hex("0123456789");
    const field *const f = &FIELD_PORTABLE;
    sakke_public kms = {0};
    affine_point rsk;
    bignum z;
    bignum_read(&z, id);
    limbs_sub_mod(&SAKKE_Q, z.limb, (bignum){0}.limb, z.limb);
    OK(sakke_public_key(f, &z, &kms.z, &failure));
    REFUSED(sakke_issue(f, &z, id, &rsk, &failure), MCX_E_UNSUPPORTED, "no SAKKE key");
    REFUSED(sakke_encapsulate(f, &kms, (span){lasting(16), 16}, &(sakke_job){id, lasting(273)}, 1,
                              &failure),
            MCX_E_UNSUPPORTED, "no key");
    assert_false(sakke_rsk_is_valid(f, &kms, id, &SAKKE_BASE));
}

/* The same area that the call's frames used, read back afterwards. */
__attribute__((noinline, no_sanitize("address"))) static bool stack_holds(const void *secret,
                                                                          size_t size)
{
    uint8_t area[256 * 1024];
    __asm__ volatile("" : : "r"(area) : "memory");
    return memmem(area, sizeof area, secret, size) != NULL;
}

__attribute__((noinline, no_sanitize("address"))) static void leave_on_stack(const void *secret,
                                                                             size_t size)
{
    uint8_t area[4096];
    memcpy(area, secret, size);
    __asm__ volatile("" : : "r"(area) : "memory");
}

TEST(secrets_do_not_stay_on_the_stack)
{
    const mcx_keyring *const alice = party(ALICE);
    const key_set *const keys = keys_of(alice);
    fe *const rsk_in_field = aligned_alloc(_Alignof(fe), sizeof(fe));
    bignum *const ssk = lasting(sizeof *ssk);
    uint8_t *const ssv = lasting(SAKKE_SSV_SIZE);
    bool unpadded;
    REQUIRE(rsk_in_field);
    fe_set(&FIELD_PORTABLE, rsk_in_field, &keys->rsk.x);
    bignum_read(ssk, SPAN_OF(keys->pair.ssk));
    const span data = encapsulated(alice, hex("0102030405060708090a0b0c0d0e0f10"));
    leave_on_stack(rsk_in_field, 16);
    assert_true(stack_holds(rsk_in_field, 16));
    OK(open_sakke(alice->fields.single, (sakke_receiver){identifier_span(&keys->uid), &keys->rsk},
                  data, ssv, &unpadded));
    assert_false(stack_holds(rsk_in_field, 16));
    signature_by(keys);
    assert_false(stack_holds(ssk, 16));
    free(rsk_in_field);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        CASE(degenerate_signatures_are_refused),
        CASE(both_s_and_its_negative_verify),
        CASE(a_sum_at_infinity_matches_no_r),
        CASE(sakke_points_are_checked),
        CASE(every_failed_decapsulation_looks_alike_and_leaves_no_key),
        CASE(odd_sizes_and_identifiers_are_refused_before_computing),
        CASE(an_identifier_that_cancels_the_master_secret_has_no_key),
        CASE(secrets_do_not_stay_on_the_stack),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
