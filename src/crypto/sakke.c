#include "crypto/sakke.h"

#include "base/secret.h"
#include "crypto/edwards.h"
#include "crypto/hash.h"
#include "crypto/pairing.h"

#include <stdlib.h>

/* Sets of lanes that share one inversion, which then adds about 1.5% to each. */
#define CHUNK_ROUNDS 32

struct sakke_tables {
    const field *f;
    uint64_t *base;
    uint64_t *z;
    uint64_t *g;
};

void sakke_point_write(const affine_point *point, uint8_t octets[SAKKE_POINT_SIZE])
{
    octets[0] = 4;
    bignum_write(&point->x, octets + 1, SAKKE_FIELD_SIZE);
    bignum_write(&point->y, octets + 1 + SAKKE_FIELD_SIZE, SAKKE_FIELD_SIZE);
}

void sakke_point_restore(const uint8_t octets[SAKKE_POINT_SIZE], affine_point *point)
{
    bignum_read(&point->x, (span){octets + 1, SAKKE_FIELD_SIZE});
    bignum_read(&point->y, (span){octets + 1 + SAKKE_FIELD_SIZE, SAKKE_FIELD_SIZE});
}

mcx_status sakke_point_read(const field *f, const uint8_t octets[SAKKE_POINT_SIZE],
                            const char *what, affine_point *point, mcx_error *error)
{
    sakke_point_restore(octets, point);
    const char *const problem = octets[0] != 4              ? "does not start with 04"
                                : !curve_contains(f, point) ? "is not on the SAKKE curve"
                                : !curve_has_order_q(f, point)
                                    ? "is outside the subgroup of order q"
                                    : NULL;
    secret_burn_stack();
    if (!problem)
        return MCX_OK;
    WIPE(*point);
    return FAIL(error, MCX_E_MALFORMED, "%s %s", what, problem);
}

/* The v blocks of HashToIntegerRange (5.1), given A. */
static void expand_hash(const uint8_t a[HASH_SIZE], size_t blocks, uint8_t *v)
{
    uint8_t h[HASH_SIZE] = {0};
    for (size_t i = 0; i < blocks; i++) {
        HASH(h, SPAN_OF(h));
        HASH(v + i * HASH_SIZE, SPAN_OF(h), {a, HASH_SIZE});
    }
}

static void derive_r(span ssv, span id, bignum *r)
{
    uint8_t a[HASH_SIZE];
    uint8_t v[SAKKE_FIELD_SIZE];
    HASH(a, ssv, id);
    expand_hash(a, sizeof v / HASH_SIZE, v);
    bignum_read(r, SPAN_OF(v));
    mod_reduce(&SAKKE_Q, r, r);
}

/* Turns an SSV into its hint, or back. With `strip`, up to two leading zeros of the value are left
 * out of the hash; all three hashes are made, so the time does not tell which applied. */
static void apply_mask(const bignum *value, bool strip, span input, uint8_t *output)
{
    uint8_t octets[SAKKE_FIELD_SIZE];
    uint8_t a[HASH_SIZE];
    uint8_t other[HASH_SIZE];
    uint64_t leading = 0;
    bignum_write(value, octets, sizeof octets);
    HASH(a, SPAN_OF(octets));
    for (size_t skip = 1; strip && skip <= 2; skip++) {
        leading |= octets[skip - 1];
        HASH(other, {octets + skip, sizeof octets - skip});
        const uint64_t applies = ct_mask(ct_is_zero(leading));
        for (size_t i = 0; i < HASH_SIZE; i++)
            a[i] = (uint8_t)ct_select(applies, other[i], a[i]);
    }
    expand_hash(a, 1, other);
    for (size_t i = 0; i < input.size; i++)
        output[i] = input.data[i] ^ other[HASH_SIZE - input.size + i];
}

/* An identifier lies in 2..q-1 (2.2). */
static mcx_status check_id(span id, mcx_error *error)
{
    size_t first = 0;
    while (first + 1 < id.size && id.data[first] == 0)
        first++;
    if (id.size == 0 || id.size > SAKKE_ID_MAX || (first + 1 == id.size && id.data[first] < 2))
        return FAIL(error, MCX_E_MALFORMED, "a SAKKE identifier must lie between 2 and 2^1016");
    return MCX_OK;
}

static mcx_status check_ssv_size(size_t size, mcx_error *error)
{
    if (size != SAKKE_SSV_SIZE && size != SAKKE_SSV_MAX)
        return FAIL(error, MCX_E_UNSUPPORTED, "a SAKKE secret must have 16 or 32 octets");
    return MCX_OK;
}

/* [b]P + Z. */
static void receiver_point(const field *f, const sakke_public *kms, span id, element *point)
{
    bignum b;
    element z;
    bignum_read(&b, id);
    edwards_from_affine(f, point, &SAKKE_BASE);
    cyclic_multiply_var(&EDWARDS, f, point, point, b.limb);
    edwards_from_affine(f, &z, &kms->z);
    EDWARDS.add(f, point, point, &z);
}

SECRET_FRAME bool multiply_base(const field *f, const bignum *scalar, affine_point *result)
{
    recoded digits;
    element point;
    cyclic_recode(f, &digits, scalar);
    edwards_from_affine(f, &point, &SAKKE_BASE);
    cyclic_multiply(&EDWARDS, f, &point, &point, &digits);
    return edwards_to_affine(f, result, &point);
}

mcx_status sakke_public_key(const field *f, const bignum *master, affine_point *z, mcx_error *error)
{
    const bool finite = multiply_base(f, master, z);
    secret_burn_stack();
    DECLASSIFY(z, sizeof *z);
    return finite ? MCX_OK : FAIL(error, MCX_E_MALFORMED, "the SAKKE master secret is zero");
}

mcx_status sakke_issue(const field *f, const bignum *master, span id, affine_point *rsk,
                       mcx_error *error)
{
    TRY(check_id(id, error));
    bignum scalar;
    bignum_read(&scalar, id);
    mod_add(&SAKKE_Q, &scalar, &scalar, master);
    mod_invert(&SAKKE_Q, &scalar, &scalar);
    const bool finite = multiply_base(f, &scalar, rsk);
    WIPE(scalar);
    secret_burn_stack();
    return finite ? MCX_OK
                  : FAIL(error, MCX_E_UNSUPPORTED, "this identifier can have no SAKKE key");
}

SECRET_FRAME bool pairs_to_g(const field *f, const sakke_public *kms, span id,
                             const affine_point *rsk)
{
    element point;
    affine_point receiver;
    bignum value;
    receiver_point(f, kms, id, &point);
    if (!edwards_to_affine(f, &receiver, &point))
        return false;
    pairing(f, &value, rsk, &receiver);
    return secret_equal((const uint8_t *)&value, (const uint8_t *)&SAKKE_G, sizeof value);
}

bool sakke_rsk_is_valid(const field *f, const sakke_public *kms, span id, const affine_point *rsk)
{
    const bool valid = check_id(id, NULL) == MCX_OK && pairs_to_g(f, kms, id, rsk);
    secret_burn_stack();
    return valid;
}

void sakke_release(sakke_public *kms)
{
    if (!kms->tables)
        return;
    free(kms->tables->base);
    free(kms->tables->z);
    free(kms->tables->g);
    free(kms->tables);
    kms->tables = NULL;
}

mcx_status sakke_prepare(const field *f, sakke_public *kms, mcx_error *error)
{
    if (kms->tables && kms->tables->f == f)
        return MCX_OK;
    sakke_release(kms);
    sakke_tables *const tables = malloc(sizeof *tables);
    if (!tables)
        return FAIL_MEMORY(error);
    element base;
    tables->f = f;
    edwards_from_affine(f, &base, &SAKKE_BASE);
    tables->base = cyclic_tabulate(&EDWARDS, f, &base);
    edwards_from_affine(f, &base, &kms->z);
    tables->z = cyclic_tabulate(&EDWARDS, f, &base);
    pf_from_value(f, &base, &SAKKE_G);
    tables->g = cyclic_tabulate(&PF, f, &base);
    kms->tables = tables;
    if (tables->base && tables->z && tables->g)
        return MCX_OK;
    sakke_release(kms);
    return FAIL_MEMORY(error);
}

static const field *working_field(const field *single, const sakke_public *kms)
{
    return kms->tables ? kms->tables->f : single;
}

/* R = [r]([b]P + Z) for each lane's identifier, and the digits of r. With tables it is computed as
 * [r b]P + [r]Z, whose bases are the same for all receivers. Spare lanes repeat the last job. */
static void compute_point(const field *f, const sakke_public *kms, span ssv, const sakke_job *jobs,
                          size_t count, element *point, recoded *digits)
{
    bignum r[LANES_MAX];
    bignum rb[LANES_MAX];
    for (size_t lane = 0; lane < f->lanes; lane++) {
        const span id = jobs[lane < count ? lane : count - 1].id;
        derive_r(ssv, id, &r[lane]);
        bignum_read(&rb[lane], id);
        mod_mul(&SAKKE_Q, &rb[lane], &rb[lane], &r[lane]);
    }
    if (!kms->tables) {
        cyclic_recode(f, digits, r);
        receiver_point(f, kms, jobs->id, point);
        cyclic_multiply(&EDWARDS, f, point, point, digits);
        return;
    }
    EDWARDS.identity(f, point);
    cyclic_recode(f, digits, rb);
    cyclic_accumulate(&EDWARDS, f, point, kms->tables->base, digits);
    cyclic_recode(f, digits, r);
    cyclic_accumulate(&EDWARDS, f, point, kms->tables->z, digits);
}

static void compute_power(const field *f, const sakke_tables *tables, const recoded *digits,
                          element *power)
{
    if (tables) {
        PF.identity(f, power);
        cyclic_accumulate(&PF, f, power, tables->g, digits);
    } else {
        pf_from_value(f, power, &SAKKE_G);
        cyclic_multiply(&PF, f, power, power, digits);
    }
}

/* Each round of a chunk leaves three numerators and two divisors in packed arrays. */
enum {
    POINT_X,
    POINT_Y,
    POWER,
    NUMERATORS
};
enum {
    POINT_DIVISOR,
    POWER_DIVISOR,
    DIVISORS
};

typedef struct {
    uint64_t *numerators;
    uint64_t *divisors;
    uint64_t *scratch;
} chunk;

static void start_round(const field *f, const sakke_public *kms, span ssv, const sakke_job *jobs,
                        size_t count, const chunk *work, size_t round)
{
    recoded digits;
    element result;
    fe x;
    fe y;
    fe divisor;
    compute_point(f, kms, ssv, jobs, count, &result, &digits);
    edwards_to_fraction(f, &x, &y, &divisor, &result);
    fe_pack(f, work->numerators, NUMERATORS * round + POINT_X, &x);
    fe_pack(f, work->numerators, NUMERATORS * round + POINT_Y, &y);
    fe_pack(f, work->divisors, DIVISORS * round + POINT_DIVISOR, &divisor);
    compute_power(f, kms->tables, &digits, &result);
    fe_pack(f, work->numerators, NUMERATORS * round + POWER, &result.at[PF_IMAGINARY]);
    fe_pack(f, work->divisors, DIVISORS * round + POWER_DIVISOR, &result.at[PF_REAL]);
}

static void finish_round(const field *f, span ssv, const sakke_job *jobs, size_t count,
                         const chunk *work, size_t round)
{
    bignum values[NUMERATORS][LANES_MAX];
    for (size_t i = 0; i < NUMERATORS; i++) {
        fe value;
        fe inverse;
        fe_unpack(f, &value, work->numerators, NUMERATORS * round + i);
        fe_unpack(f, &inverse, work->divisors,
                  DIVISORS * round + (i == POWER ? POWER_DIVISOR : POINT_DIVISOR));
        f->mul(&value, &value, &inverse);
        f->store(values[i], &value);
    }
    for (size_t lane = 0; lane < f->lanes && lane < count; lane++) {
        uint8_t *const data = jobs[lane].data;
        sakke_point_write(&(affine_point){values[POINT_X][lane], values[POINT_Y][lane]}, data);
        apply_mask(&values[POWER][lane], false, ssv, data + SAKKE_POINT_SIZE);
        DECLASSIFY(data, SAKKE_POINT_SIZE + ssv.size);
    }
}

SECRET_FRAME bool encapsulate_chunk(const field *f, const sakke_public *kms, span ssv,
                                    const sakke_job *jobs, size_t count, const chunk *work)
{
    size_t rounds = 0;
    for (size_t done = 0; done < count; done += f->lanes)
        start_round(f, kms, ssv, jobs + done, count - done, work, rounds++);
    if (!fe_invert_all(f, work->divisors, DIVISORS * rounds, work->scratch))
        return false;
    for (size_t round = 0; round < rounds; round++)
        finish_round(f, ssv, jobs + round * f->lanes, count - round * f->lanes, work, round);
    return true;
}

mcx_status sakke_encapsulate(const field *f, const sakke_public *kms, span ssv,
                             const sakke_job *jobs, size_t count, mcx_error *error)
{
    TRY(check_ssv_size(ssv.size, error));
    for (size_t i = 0; i < count; i++)
        TRY(check_id(jobs[i].id, error));
    f = working_field(f, kms);
    const size_t column = CHUNK_ROUNDS * f->words;
    const size_t size = (NUMERATORS + 2 * DIVISORS) * column * sizeof(uint64_t);
    uint64_t *const memory = malloc(size);
    if (!memory)
        return FAIL_MEMORY(error);
    const chunk work = {memory, memory + NUMERATORS * column,
                        memory + (NUMERATORS + DIVISORS) * column};
    const size_t most = CHUNK_ROUNDS * f->lanes;
    bool finite = true;
    for (size_t done = 0; finite && done < count; done += most)
        finite = encapsulate_chunk(f, kms, ssv, jobs + done,
                                   count - done < most ? count - done : most, &work);
    secret_free(memory, size);
    secret_burn_stack();
    return finite ? MCX_OK
                  : FAIL(error, MCX_E_UNSUPPORTED, "an identifier can have no key under this KMS");
}

SECRET_FRAME bool power_starts_with_zero(const field *f, span ssv, span id)
{
    bignum value;
    recoded digits;
    element power;
    derive_r(ssv, id, &value);
    cyclic_recode(f, &digits, &value);
    compute_power(f, NULL, &digits, &power);
    pf_to_value(f, &value, &power);
    return ct_reveal(ct_is_zero(value.limb[LIMBS - 1] >> 56));
}

bool sakke_has_leading_zero(const field *f, span ssv, span id)
{
    const bool zero = power_starts_with_zero(f, ssv, id);
    secret_burn_stack();
    return zero;
}

/* Whether encapsulating the SSV gives the point received. That also proves the point's order. */
static bool reproduces(const field *f, const sakke_public *kms, span id, span ssv,
                       const affine_point *received)
{
    recoded digits;
    element point;
    fe x;
    fe y;
    fe divisor;
    fe scaled;
    compute_point(f, kms, ssv, &(sakke_job){.id = id}, 1, &point, &digits);
    edwards_to_fraction(f, &x, &y, &divisor, &point);
    uint64_t same = ~(uint64_t)fe_zero_lanes(f, &divisor);
    fe_set(f, &scaled, &received->x);
    f->mul(&scaled, &scaled, &divisor);
    same &= fe_equal(f, &scaled, &x);
    fe_set(f, &scaled, &received->y);
    f->mul(&scaled, &scaled, &divisor);
    return ct_reveal(same & fe_equal(f, &scaled, &y));
}

SECRET_FRAME bool recover(const field *f, const sakke_public *kms, span id, const affine_point *rsk,
                          span data, uint8_t *ssv, bool *unpadded)
{
    const span hint = {data.data + SAKKE_POINT_SIZE, data.size - SAKKE_POINT_SIZE};
    affine_point received;
    bignum w;
    sakke_point_restore(data.data, &received);
    if (data.data[0] != 4 || !curve_contains(f, &received))
        return false;
    pairing(f, &w, rsk, &received);
    /* The second try is made whatever w starts with, or its absence would reveal a bit of w. */
    for (size_t attempt = 0; attempt < 2; attempt++) {
        *unpadded = attempt == 1;
        apply_mask(&w, *unpadded, hint, ssv);
        if (reproduces(working_field(f, kms), kms, id, (span){ssv, hint.size}, &received))
            return true;
    }
    mcx_wipe(ssv, hint.size);
    return false;
}

mcx_status sakke_decapsulate(const field *f, const sakke_public *kms, span id,
                             const affine_point *rsk, span data, uint8_t *ssv, bool *unpadded,
                             mcx_error *error)
{
    TRY(check_ssv_size(data.size - SAKKE_POINT_SIZE, error));
    TRY(check_id(id, error));
    const bool recovered = recover(f, kms, id, rsk, data, ssv, unpadded);
    secret_burn_stack();
    if (!recovered)
        return FAIL(error, MCX_E_AUTHENTICATION,
                    "the SAKKE payload does not open: it is damaged, or was made for another "
                    "identifier or under another KMS key");
    return MCX_OK;
}
