/* SAKKE and ECCSI both ways against wolfSSL. Our secrets and nonces are seeded; wolfSSL draws its
 * own. Values that start with a zero octet are searched for, since chance gives too few. */
#include "peers/wolfssl.h"
#include "crypto/p256.h"
#include "crypto/sakke.h"
#include "support/check.h"
#include "support/world.h"

#define DATA_SIZE (SAKKE_POINT_SIZE + SAKKE_SSV_SIZE)
#define BATCH 1301 /* more than one chunk, and not a whole number of lanes */

static void seeded_scalar(const modulus *m, bignum *r)
{
    *r = (bignum){0};
    seeded_fill(r->limb, 8 * m->limbs);
    mod_reduce(m, r, r);
}

static mcx_status draw_seeded(const hedge *terms, bignum *r, mcx_error *error)
{
    (void)terms, (void)error;
    seeded_scalar(&P256_ORDER, r);
    return MCX_OK;
}

static span seeded_id(size_t size)
{
    uint8_t *const id = lasting(size);
    seeded_fill(id, size);
    return (span){id, size};
}

typedef struct {
    field_choice fields;
    bignum z;
    bignum ksak;
    sakke_public sakke;
    eccsi_point kpak;
    wolf *peer;
} our_domain;

static our_domain found_domain(void)
{
    our_domain d = {0};
    uint8_t z[SAKKE_POINT_SIZE];
    OK(field_choose(MCX_BACKEND_AUTO, &d.fields, &failure));
    seeded_scalar(&SAKKE_Q, &d.z);
    seeded_scalar(&P256_ORDER, &d.ksak);
    OK(sakke_public_key(d.fields.single, &d.z, &d.sakke.z, &failure));
    OK(eccsi_public_key(&d.ksak, &d.kpak, &failure));
    sakke_point_write(&d.sakke.z, z);
    d.peer = wolf_open(z, d.kpak.octets);
    REQUIRE(d.peer);
    return d;
}

static void cross_check(const our_domain *d, span ssv, const sakke_job *job)
{
    const field *const f = d->fields.single;
    const size_t size = SAKKE_POINT_SIZE + ssv.size;
    uint8_t theirs[SAKKE_DATA_MAX];
    uint8_t recovered[SAKKE_SSV_MAX];
    uint8_t rsk_octets[SAKKE_POINT_SIZE];
    affine_point rsk;
    bool unpadded;
    assert_true(wolf_encapsulate(d->peer, job->id, ssv, theirs));
    assert_memory_equal(job->data, theirs, size);
    OK(sakke_issue(f, &d->z, job->id, &rsk, &failure));
    sakke_point_write(&rsk, rsk_octets);
    assert_true(wolf_decapsulate(d->peer, job->id, rsk_octets, (span){job->data, size}, recovered));
    assert_memory_equal(recovered, ssv.data, ssv.size);
    OK(open_sakke(f, (sakke_receiver){job->id, &rsk}, (span){theirs, size}, recovered, &unpadded));
    assert_memory_equal(recovered, ssv.data, ssv.size);
    assert_false(unpadded);
}

static const sakke_job *first_with_zero_at(const sakke_job *jobs, size_t offset)
{
    size_t i = 0;
    while (jobs[i].data[offset] != 0)
        REQUIRE(++i < BATCH);
    return &jobs[i];
}

TEST(batches_agree_on_every_back_end_and_with_leading_zeros)
{
    static const size_t id_sizes[] = {32, 32, 32, 64, 44, 26, SAKKE_ID_MAX};
    static sakke_job jobs[BATCH];
    static sakke_job repeats[BATCH];
    our_domain d = found_domain();
    const span ssv = hex("00 0102030405060708090a0b0c0d0e0f");
    for (size_t i = 0; i < BATCH; i++) {
        jobs[i] = (sakke_job){seeded_id(id_sizes[i % COUNT_OF(id_sizes)]), lasting(DATA_SIZE)};
        repeats[i] = (sakke_job){jobs[i].id, lasting(DATA_SIZE)};
    }
    jobs[3].id = repeats[3].id =
        hex("0000 30303030303030303030303030303030303030303030303030303030 3030");
    OK(sakke_prepare(d.fields.batch, &d.sakke, &failure));
    OK(sakke_encapsulate(d.fields.single, &d.sakke, ssv, jobs, BATCH, &failure));

    for (size_t i = 0; i < 9; i++)
        cross_check(&d, ssv, &jobs[i]);
    cross_check(&d, ssv, &jobs[256]);
    cross_check(&d, ssv, &jobs[BATCH - 1]);
    cross_check(&d, ssv, first_with_zero_at(jobs, 1));
    cross_check(&d, ssv, first_with_zero_at(jobs, 1 + SAKKE_FIELD_SIZE));
    cross_check(&d, ssv, first_with_zero_at(jobs, SAKKE_POINT_SIZE));
    size_t short_power = 0;
    while (!sakke_has_leading_zero(d.fields.single, ssv, jobs[short_power].id))
        REQUIRE(++short_power < BATCH);
    cross_check(&d, ssv, &jobs[short_power]);

    for (mcx_backend each = MCX_BACKEND_PORTABLE; each <= MCX_BACKEND_ADX; each++) {
        const size_t count = 70;
        field_choice fields;
        if (field_choose(each, &fields, NULL) != MCX_OK)
            continue;
        OK(sakke_prepare(fields.batch, &d.sakke, &failure));
        OK(sakke_encapsulate(fields.single, &d.sakke, ssv, repeats, count, &failure));
        sakke_release(&d.sakke);
        OK(sakke_encapsulate(fields.single, &d.sakke, ssv, repeats + count, 3, &failure));
        for (size_t i = 0; i < count + 3; i++) {
            assert_memory_equal(repeats[i].data, jobs[i].data, DATA_SIZE);
            memset(repeats[i].data, 0, DATA_SIZE);
        }
    }
    wolf_close(d.peer);
}

TEST(keys_from_our_kms_pass_wolfssls_validation)
{
    const our_domain d = found_domain();
    bool seen_short_ssk = false;
    for (size_t i = 0; !seen_short_ssk || i < 3; i++) {
        const span id = seeded_id(32);
        uint8_t rsk_octets[SAKKE_POINT_SIZE];
        affine_point rsk;
        eccsi_pair pair;
        OK(eccsi_issue(&d.ksak, &d.kpak, id, draw_seeded, &pair, &failure));
        if (i >= 3 && pair.ssk[0] != 0)
            continue;
        seen_short_ssk |= pair.ssk[0] == 0;
        OK(sakke_issue(d.fields.single, &d.z, id, &rsk, &failure));
        sakke_point_write(&rsk, rsk_octets);
        assert_true(wolf_validate(d.peer, id, rsk_octets, pair.ssk, pair.pvt.octets));
        assert_false(wolf_validate(d.peer, seeded_id(32), rsk_octets, pair.ssk, pair.pvt.octets));
    }
    wolf_close(d.peer);
}

TEST(keys_from_wolfssls_kms_pass_ours)
{
    wolf *const peer = wolf_open(NULL, NULL);
    const field *const f = &FIELD_PORTABLE;
    const span id = seeded_id(32);
    uint8_t octets[SAKKE_POINT_SIZE];
    sakke_public sakke = {0};
    eccsi_point kpak;
    affine_point rsk;
    eccsi_pair pair;
    REQUIRE(peer && wolf_public_keys(peer, octets, kpak.octets));
    OK(sakke_point_read(f, octets, "Z", &sakke.z, &failure));
    REQUIRE(wolf_issue_rsk(peer, id, octets) &&
            wolf_issue_pair(peer, id, pair.ssk, pair.pvt.octets));
    OK(sakke_point_read(f, octets, "RSK", &rsk, &failure));
    assert_true(sakke_rsk_is_valid(f, &sakke, id, &rsk));
    assert_false(sakke_rsk_is_valid(f, &sakke, seeded_id(32), &rsk));
    OK(eccsi_validate(&kpak, id, &pair, &failure));
    REFUSED(eccsi_validate(&kpak, seeded_id(32), &pair, &failure), MCX_E_AUTHENTICATION,
            "do not fit");
    wolf_close(peer);
}

TEST(signatures_verify_both_ways_with_leading_zeros)
{
    static eccsi_job jobs[BATCH];
    const our_domain d = found_domain();
    const span id = seeded_id(32);
    eccsi_pair pair;
    do
        OK(eccsi_issue(&d.ksak, &d.kpak, id, draw_seeded, &pair, &failure));
    while (pair.pvt.octets[1] != 0);
    for (size_t i = 0; i < BATCH; i++)
        jobs[i] = (eccsi_job){seeded_id(1 + i % 700), lasting(ECCSI_SIGNATURE_SIZE)};
    OK(eccsi_sign(&d.kpak, id, &pair, draw_seeded, jobs, BATCH, &failure));
    size_t zeros[2] = {0};
    for (size_t i = 0; i < BATCH; i++) {
        const uint8_t *const signature = jobs[i].signature;
        zeros[0] += signature[0] == 0;
        zeros[1] += signature[ECCSI_SCALAR_SIZE] == 0;
        if (i < 70 || signature[0] == 0 || signature[ECCSI_SCALAR_SIZE] == 0)
            assert_true(wolf_verify(d.peer, id, jobs[i].message, signature));
    }
    assert_true(zeros[0] > 0 && zeros[1] > 0);
    assert_false(wolf_verify(d.peer, id, jobs[1].message, jobs[0].signature));

    assert_true(wolf_set_signer(d.peer, id, pair.ssk, pair.pvt.octets));
    zeros[0] = zeros[1] = 0;
    for (size_t i = 0; zeros[0] == 0 || zeros[1] == 0; i++) {
        uint8_t signature[ECCSI_SIGNATURE_SIZE];
        assert_true(wolf_sign(d.peer, jobs[i % BATCH].message, signature));
        OK(eccsi_verify(&d.kpak, id, jobs[i % BATCH].message, signature, &failure));
        zeros[0] += signature[0] == 0;
        zeros[1] += signature[ECCSI_SCALAR_SIZE] == 0;
    }
    wolf_close(d.peer);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        CASE(batches_agree_on_every_back_end_and_with_leading_zeros),
        CASE(keys_from_our_kms_pass_wolfssls_validation),
        CASE(keys_from_wolfssls_kms_pass_ours),
        CASE(signatures_verify_both_ways_with_leading_zeros),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
