#include "crypto/eccsi.h"

#include "base/secret.h"
#include "crypto/hash.h"
#include "crypto/inverse.h"
#include "crypto/p256.h"
#include "crypto/parameters.h"

/* Signatures that share one inversion. */
#define CHUNK INVERT_TOGETHER_MAX

/* A signature is r, s and the PVT. */
#define S_OFFSET ECCSI_SCALAR_SIZE
#define PVT_OFFSET (S_OFFSET + ECCSI_SCALAR_SIZE)

static const modulus *const q = &P256_ORDER;

static bignum scalar_of(const uint8_t octets[ECCSI_SCALAR_SIZE])
{
    bignum value;
    bignum_read(&value, (span){octets, ECCSI_SCALAR_SIZE});
    return value;
}

static bignum residue_of(const uint8_t octets[ECCSI_SCALAR_SIZE])
{
    bignum value = scalar_of(octets);
    mod_reduce(q, &value, &value);
    return value;
}

static bool in_range(const bignum *scalar)
{
    return ct_reveal(bignum_is_below(scalar, q) & ~bignum_is_zero(scalar));
}

mcx_status eccsi_draw(const hedge *terms, bignum *r, mcx_error *error)
{
    uint8_t drawn[HASH_SIZE];
    do {
        TRY(hedged_draw(terms, drawn, error));
        *r = scalar_of(drawn);
        WIPE(drawn);
    } while (!in_range(r));
    return MCX_OK;
}

static void compute_hs(const eccsi_point *kpak, span id, const eccsi_point *pvt,
                       uint8_t hs[HASH_SIZE])
{
    HASH(hs, SPAN_OF(P256_BASE.octets), SPAN_OF(kpak->octets), id, SPAN_OF(pvt->octets));
}

static bignum compute_he(const uint8_t hs[HASH_SIZE], const uint8_t *r, span message)
{
    uint8_t he[HASH_SIZE];
    HASH(he, {hs, HASH_SIZE}, {r, ECCSI_SCALAR_SIZE}, message);
    return residue_of(he);
}

static mcx_status finish(p256 *curve, mcx_status status)
{
    p256_close(curve);
    secret_burn_stack();
    return status;
}

mcx_status eccsi_point_check(const eccsi_point *point, const char *what, mcx_error *error)
{
    p256 curve;
    bool valid;
    TRY(p256_open(&curve, error));
    const mcx_status status = p256_contains(&curve, point, &valid, error);
    p256_close(&curve);
    TRY(status);
    if (!valid)
        return FAIL(error, MCX_E_MALFORMED, "%s is not an uncompressed point of P-256", what);
    return MCX_OK;
}

mcx_status eccsi_public_key(const bignum *ksak, eccsi_point *kpak, mcx_error *error)
{
    p256 curve;
    TRY(p256_open(&curve, error));
    return finish(&curve, p256_multiply_base(&curve, ksak, kpak, error));
}

SECRET_FRAME mcx_status issue(p256 *curve, const bignum *ksak, const eccsi_point *kpak, span id,
                              scalar_source *draw, eccsi_pair *pair, mcx_error *error)
{
    const hedge terms = {"ECCSI v", {(const uint8_t *)ksak, sizeof *ksak}, {id}};
    bignum hs;
    bignum ssk;
    do {
        uint8_t digest[HASH_SIZE];
        bignum v;
        TRY(draw(&terms, &v, error));
        TRY(p256_multiply_base(curve, &v, &pair->pvt, error));
        compute_hs(kpak, id, &pair->pvt, digest);
        hs = residue_of(digest);
        mod_mul(q, &ssk, &hs, &v);
        mod_add(q, &ssk, &ssk, ksak);
    } while (!in_range(&hs) || !in_range(&ssk));
    bignum_write(&ssk, pair->ssk, sizeof pair->ssk);
    return MCX_OK;
}

mcx_status eccsi_issue_batch(const bignum *ksak, const eccsi_point *kpak, const span *ids,
                             size_t count, scalar_source *draw, eccsi_pair *pairs, mcx_error *error)
{
    p256 curve;
    TRY(p256_open(&curve, error));
    mcx_status status = MCX_OK;
    for (size_t i = 0; status == MCX_OK && i < count; i++)
        status = issue(&curve, ksak, kpak, ids[i], draw, &pairs[i], error);
    return finish(&curve, status);
}

SECRET_FRAME mcx_status validate(p256 *curve, const eccsi_point *kpak, span id,
                                 const eccsi_pair *pair, mcx_error *error)
{
    const bignum ssk = scalar_of(pair->ssk);
    bool on_curve;
    TRY(p256_contains(curve, &pair->pvt, &on_curve, error));
    if (!on_curve)
        return FAIL(error, MCX_E_MALFORMED, "the PVT is not an uncompressed point of P-256");
    if (!in_range(&ssk))
        return FAIL(error, MCX_E_MALFORMED, "the SSK is outside 1..q-1");
    uint8_t digest[HASH_SIZE];
    compute_hs(kpak, id, &pair->pvt, digest);
    const bignum hs = residue_of(digest);
    eccsi_point left;
    eccsi_point right;
    TRY(p256_multiply_base(curve, &ssk, &left, error));
    TRY(p256_combine_var(curve, &(bignum){{0}}, &hs, &pair->pvt, &(bignum){{1}}, kpak, &right,
                         error));
    if (memcmp(&left, &right, sizeof left) != 0)
        return FAIL(error, MCX_E_AUTHENTICATION, "the SSK and PVT do not fit the identifier");
    return MCX_OK;
}

mcx_status eccsi_validate(const eccsi_point *kpak, span id, const eccsi_pair *pair,
                          mcx_error *error)
{
    p256 curve;
    TRY(p256_open(&curve, error));
    return finish(&curve, validate(&curve, kpak, id, pair, error));
}

typedef struct {
    const eccsi_pair *pair;
    scalar_source *draw;
    uint8_t hs[HASH_SIZE];
} signer;

/* Writes r and the PVT, and leaves s as the fraction j / t. */
static mcx_status start_signature(p256 *curve, const signer *by, const eccsi_job *job, bignum *j,
                                  bignum *t, mcx_error *error)
{
    const bignum ssk = scalar_of(by->pair->ssk);
    const hedge terms = {"ECCSI j", SPAN_OF(by->pair->ssk), {SPAN_OF(by->hs), job->message}};
    do {
        eccsi_point point;
        TRY(by->draw(&terms, j, error));
        TRY(p256_multiply_base(curve, j, &point, error));
        memcpy(job->signature, point.octets + 1, ECCSI_SCALAR_SIZE);
        const bignum he = compute_he(by->hs, job->signature, job->message);
        *t = scalar_of(job->signature);
        mod_mul(q, t, t, &ssk);
        mod_add(q, t, t, &he);
    } while (!in_range(t));
    memcpy(job->signature + PVT_OFFSET, by->pair->pvt.octets, ECCSI_POINT_SIZE);
    return MCX_OK;
}

SECRET_FRAME mcx_status sign_chunk(p256 *curve, const signer *by, const eccsi_job *jobs,
                                   size_t count, mcx_error *error)
{
    bignum j[CHUNK];
    bignum t[CHUNK];
    for (size_t i = 0; i < count; i++)
        TRY(start_signature(curve, by, &jobs[i], &j[i], &t[i], error));
    mod_invert_all(q, t, count);
    for (size_t i = 0; i < count; i++) {
        mod_mul(q, &j[i], &j[i], &t[i]);
        bignum_write(&j[i], jobs[i].signature + S_OFFSET, ECCSI_SCALAR_SIZE);
        DECLASSIFY(jobs[i].signature, ECCSI_SIGNATURE_SIZE);
    }
    return MCX_OK;
}

mcx_status eccsi_sign(const eccsi_point *kpak, span id, const eccsi_pair *pair, scalar_source *draw,
                      const eccsi_job *jobs, size_t count, mcx_error *error)
{
    p256 curve;
    signer by = {.pair = pair, .draw = draw};
    compute_hs(kpak, id, &pair->pvt, by.hs);
    TRY(p256_open(&curve, error));
    mcx_status status = MCX_OK;
    for (size_t done = 0; status == MCX_OK && done < count; done += CHUNK)
        status = sign_chunk(&curve, &by, jobs + done, smaller(count - done, CHUNK), error);
    return finish(&curve, status);
}

/* J = [s]([HE]G + [r]([HS]PVT + KPAK)), multiplied out. */
static mcx_status verify(p256 *curve, const eccsi_point *kpak, span id, span message,
                         const uint8_t *signature, mcx_error *error)
{
    const bignum r = residue_of(signature);
    const bignum s = scalar_of(signature + S_OFFSET);
    eccsi_point pvt;
    memcpy(pvt.octets, signature + PVT_OFFSET, ECCSI_POINT_SIZE);
    bool on_curve;
    TRY(p256_contains(curve, &pvt, &on_curve, error));
    if (!in_range(&r) || !in_range(&s) || !on_curve)
        return FAIL(error, MCX_E_AUTHENTICATION, "the signature's r, s or PVT is out of range");

    uint8_t hs[HASH_SIZE];
    compute_hs(kpak, id, &pvt, hs);
    bignum for_base = compute_he(hs, signature, message);
    bignum for_pvt = residue_of(hs);
    bignum for_kpak;
    mod_mul(q, &for_base, &for_base, &s);
    mod_mul(q, &for_kpak, &r, &s);
    mod_mul(q, &for_pvt, &for_pvt, &for_kpak);

    /* r is not zero, so infinity cannot match it; nor can any x match an r of p or more. */
    eccsi_point j;
    TRY(p256_combine_var(curve, &for_base, &for_pvt, &pvt, &for_kpak, kpak, &j, error));
    if (memcmp(j.octets + 1, signature, ECCSI_SCALAR_SIZE) != 0)
        return FAIL(error, MCX_E_AUTHENTICATION, "the signature does not verify");
    return MCX_OK;
}

mcx_status eccsi_verify(const eccsi_point *kpak, span id, span message,
                        const uint8_t signature[ECCSI_SIGNATURE_SIZE], mcx_error *error)
{
    p256 curve;
    TRY(p256_open(&curve, error));
    const mcx_status status = verify(&curve, kpak, id, message, signature, error);
    p256_close(&curve);
    return status;
}
