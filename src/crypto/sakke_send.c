/* The sender's side of SAKKE (RFC 6508 6.2.1). */
#include "crypto/sakke_steps.h"

#include <stdlib.h>

/* Sets of lanes that share one inversion. */
#define CHUNK_ROUNDS 32

struct sakke_tables {
    cyclic_table *base, *z, *g;
};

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

static mcx_status tabulate(const field *f, sakke_public *kms, mcx_error *error)
{
    element base;
    TRY(sakke_tabulate_base(f, &kms->tables->base, error));
    edwards_from_affine(f, &base, &kms->z);
    TRY(cyclic_tabulate(&EDWARDS, f, &base, &kms->tables->z, error));
    pf_from_value(f, &base, &SAKKE_G);
    return cyclic_tabulate(&PF, f, &base, &kms->tables->g, error);
}

mcx_status sakke_prepare(const field *f, sakke_public *kms, mcx_error *error)
{
    if (kms->tables && kms->tables->g->f == f)
        return MCX_OK;
    sakke_release(kms);
    kms->tables = calloc(1, sizeof *kms->tables);
    const mcx_status status = kms->tables ? tabulate(f, kms, error) : FAIL_MEMORY(error);
    if (status != MCX_OK)
        sakke_release(kms);
    return status;
}

/* R = [r]([b]P + Z) and g^r, for each lane's identifier. With tables R is computed as
 * [r b]P + [r]Z, whose bases are the same for all receivers. */
static void multiply(const field *f, const sakke_public *kms, span ssv, const sakke_job *jobs,
                     size_t count, element *point, element *power)
{
    bignum r[LANES_MAX];
    bignum rb[LANES_MAX];
    recoded digits;
    for (size_t lane = 0; lane < f->lanes; lane++) {
        const span id = jobs[job_in_lane(lane, count)].id;
        sakke_derive_r(ssv, id, &r[lane]);
        bignum_read(&rb[lane], id);
        mod_mul(&SAKKE_Q, &rb[lane], &rb[lane], &r[lane]);
    }
    cyclic_recode(f, &digits, r);
    if (!kms->tables) {
        sakke_receiver_point(f, kms, jobs->id, point);
        cyclic_multiply(&EDWARDS, f, point, point, &digits);
        sakke_power(f, &digits, power);
        return;
    }
    element term;
    cyclic_look_up(kms->tables->g, power, &digits, count == 1);
    cyclic_look_up(kms->tables->z, point, &digits, count == 1);
    cyclic_recode(f, &digits, rb);
    cyclic_look_up(kms->tables->base, &term, &digits, count == 1);
    EDWARDS.add(f, point, point, &term);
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
    element point;
    element power;
    fe x;
    fe y;
    fe divisor;
    multiply(f, kms, ssv, jobs, count, &point, &power);
    edwards_to_fraction(f, &x, &y, &divisor, &point);
    fe_pack(f, work->numerators, NUMERATORS * round + POINT_X, &x);
    fe_pack(f, work->numerators, NUMERATORS * round + POINT_Y, &y);
    fe_pack(f, work->divisors, DIVISORS * round + POINT_DIVISOR, &divisor);
    fe_pack(f, work->numerators, NUMERATORS * round + POWER, &power.at[PF_IMAGINARY]);
    fe_pack(f, work->divisors, DIVISORS * round + POWER_DIVISOR, &power.at[PF_REAL]);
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
        sakke_apply_mask(&values[POWER][lane], false, ssv, data + SAKKE_POINT_SIZE);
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
    TRY(sakke_check_ssv_size(ssv.size, error));
    for (size_t i = 0; i < count; i++)
        TRY(sakke_check_id(jobs[i].id, error));
    f = kms->tables ? kms->tables->g->f : f;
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
        finite = encapsulate_chunk(f, kms, ssv, jobs + done, smaller(count - done, most), &work);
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
    sakke_derive_r(ssv, id, &value);
    cyclic_recode(f, &digits, &value);
    sakke_power(f, &digits, &power);
    pf_to_values(f, &value, &power);
    return ct_reveal(ct_is_zero(value.limb[LIMBS - 1] >> 56));
}

bool sakke_has_leading_zero(const field *f, span ssv, span id)
{
    const bool zero = power_starts_with_zero(f, ssv, id);
    secret_burn_stack();
    return zero;
}
