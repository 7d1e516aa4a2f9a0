/* The sender's side of SAKKE (RFC 6508 6.2.1). */
#include "crypto/sakke_steps.h"

#include <stdlib.h>

/* Sets of lanes that share a pass over the tables, and an inversion. */
#define SETS 8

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

typedef struct {
    recoded r[SETS];
    recoded rb[SETS];
    element points[SETS]; /* R */
    element terms[SETS];
    element powers[SETS]; /* g^r */
    /* Packed: for each set the point's divisor, then the power's. */
    uint64_t divisors[2 * SETS * FE_WORDS];
    uint64_t scratch[2 * SETS * FE_WORDS];
} workspace;

static void derive_scalars(const field *f, span ssv, const sakke_job *jobs, size_t count,
                           workspace *work)
{
    for (size_t set = 0; set < sets_of_lanes(f, count); set++) {
        bignum r[LANES_MAX];
        bignum rb[LANES_MAX];
        for (size_t lane = 0; lane < f->lanes; lane++) {
            const span id = jobs[job_in_lane(set * f->lanes + lane, count)].id;
            sakke_derive_r(ssv, id, &r[lane]);
            bignum_read(&rb[lane], id);
            mod_mul(&SAKKE_Q, &rb[lane], &rb[lane], &r[lane]);
        }
        cyclic_recode(f, &work->r[set], r);
        cyclic_recode(f, &work->rb[set], rb);
    }
}

/* R = [r]([b]P + Z). With tables that is [r b]P + [r]Z, whose bases are the same for everyone. */
static void multiply(const field *f, const sakke_public *kms, const sakke_job *jobs, size_t count,
                     workspace *work)
{
    if (kms->tables) {
        cyclic_look_up(kms->tables->base, work->terms, work->rb, count);
        cyclic_look_up(kms->tables->z, work->points, work->r, count);
        cyclic_look_up(kms->tables->g, work->powers, work->r, count);
    }
    for (size_t set = 0; set < sets_of_lanes(f, count); set++) {
        element *const point = &work->points[set];
        if (kms->tables) {
            EDWARDS.add(f, point, point, &work->terms[set]);
        } else {
            sakke_receiver_point(f, kms, jobs[set].id, point);
            cyclic_multiply(&EDWARDS, f, point, point, &work->r[set]);
            sakke_power(f, &work->r[set], &work->powers[set]);
        }
    }
}

static void divide(const field *f, bignum *values, const fe *over, const workspace *work,
                   size_t divisor)
{
    fe quotient;
    fe_unpack(f, &quotient, work->divisors, divisor);
    f->mul(&quotient, &quotient, over);
    f->store(values, &quotient);
}

SECRET_FRAME bool encapsulate_chunk(const field *f, const sakke_public *kms, span ssv,
                                    const sakke_job *jobs, size_t count, workspace *work)
{
    const size_t sets = sets_of_lanes(f, count);
    derive_scalars(f, ssv, jobs, count, work);
    multiply(f, kms, jobs, count, work);
    for (size_t set = 0; set < sets; set++) {
        fe *const fraction = work->terms[set].at;
        edwards_to_fraction(f, &fraction[0], &fraction[1], &fraction[2], &work->points[set]);
        fe_pack(f, work->divisors, 2 * set, &fraction[2]);
        fe_pack(f, work->divisors, 2 * set + 1, &work->powers[set].at[PF_REAL]);
    }
    if (!fe_invert_all(f, work->divisors, 2 * sets, work->scratch))
        return false;
    for (size_t set = 0; set < sets; set++) {
        bignum x[LANES_MAX];
        bignum y[LANES_MAX];
        bignum power[LANES_MAX];
        divide(f, x, &work->terms[set].at[0], work, 2 * set);
        divide(f, y, &work->terms[set].at[1], work, 2 * set);
        divide(f, power, &work->powers[set].at[PF_IMAGINARY], work, 2 * set + 1);
        for (size_t lane = 0; lane < f->lanes && set * f->lanes + lane < count; lane++) {
            uint8_t *const data = jobs[set * f->lanes + lane].data;
            sakke_point_write(&(affine_point){x[lane], y[lane]}, data);
            sakke_apply_mask(&power[lane], false, ssv, data + SAKKE_POINT_SIZE);
            DECLASSIFY(data, SAKKE_POINT_SIZE + ssv.size);
        }
    }
    return true;
}

mcx_status sakke_encapsulate(const field *f, const sakke_public *kms, span ssv,
                             const sakke_job *jobs, size_t count, mcx_error *error)
{
    TRY(sakke_check_ssv_size(ssv.size, error));
    for (size_t i = 0; i < count; i++)
        TRY(sakke_check_id(jobs[i].id, error));
    f = kms->tables ? kms->tables->g->f : f;
    workspace *const work = aligned_alloc(_Alignof(workspace), sizeof *work);
    if (!work)
        return FAIL_MEMORY(error);
    const size_t most = SETS * f->lanes;
    bool finite = true;
    for (size_t done = 0; finite && done < count; done += most)
        finite = encapsulate_chunk(f, kms, ssv, jobs + done, smaller(count - done, most), work);
    secret_free(work, sizeof *work);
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
