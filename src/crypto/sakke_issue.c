/* The KMS's side of SAKKE (RFC 6508 6.1). */
#include "crypto/inverse.h"
#include "crypto/sakke_steps.h"

mcx_status sakke_tabulate_base(const field *f, cyclic_table **base, mcx_error *error)
{
    element point;
    edwards_from_affine(f, &point, &SAKKE_BASE);
    return cyclic_tabulate(&EDWARDS, f, &point, base, error);
}

/* [k]P for up to a field's lanes of scalars. False if one is zero. */
SECRET_FRAME bool multiply_base(const field *f, const cyclic_table *base, const bignum *scalars,
                                size_t count, affine_point *results)
{
    bignum spread[LANES_MAX];
    affine_point points[LANES_MAX];
    recoded digits;
    element point;
    for (size_t lane = 0; lane < f->lanes; lane++)
        spread[lane] = scalars[job_in_lane(lane, count)];
    cyclic_recode(f, &digits, spread);
    if (base) {
        cyclic_look_up(base, &point, &digits, count);
    } else {
        edwards_from_affine(f, &point, &SAKKE_BASE);
        cyclic_multiply(&EDWARDS, f, &point, &point, &digits);
    }
    const bool finite = edwards_to_affine(f, points, &point);
    memcpy(results, points, count * sizeof *results);
    return finite;
}

mcx_status sakke_public_key(const field *f, const bignum *master, affine_point *z, mcx_error *error)
{
    const bool finite = multiply_base(f, NULL, master, 1, z);
    secret_burn_stack();
    DECLASSIFY(z, sizeof *z);
    return finite ? MCX_OK : FAIL(error, MCX_E_MALFORMED, "the SAKKE master secret is zero");
}

/* RSK = [1 / (b + z)]P. */
SECRET_FRAME bool issue(const field *f, const cyclic_table *base, const bignum *master,
                        const span *ids, size_t count, affine_point *rsks)
{
    bignum scalars[SAKKE_ISSUE_MAX];
    for (size_t i = 0; i < count; i++) {
        bignum_read(&scalars[i], ids[i]);
        mod_add(&SAKKE_Q, &scalars[i], &scalars[i], master);
    }
    mod_invert_all(&SAKKE_Q, scalars, count);
    bool finite = true;
    for (size_t done = 0; finite && done < count; done += f->lanes)
        finite =
            multiply_base(f, base, scalars + done, smaller(count - done, f->lanes), rsks + done);
    return finite;
}

mcx_status sakke_issue_batch(const field *f, const cyclic_table *base, const bignum *master,
                             const span *ids, size_t count, affine_point *rsks, mcx_error *error)
{
    _Static_assert(SAKKE_ISSUE_MAX <= INVERT_TOGETHER_MAX, "a batch shares one inversion");
    for (size_t i = 0; i < count; i++)
        TRY(sakke_check_id(ids[i], error));
    const bool finite = issue(base ? base->f : f, base, master, ids, count, rsks);
    secret_burn_stack();
    if (finite)
        return MCX_OK;
    mcx_wipe(rsks, count * sizeof *rsks);
    return FAIL(error, MCX_E_UNSUPPORTED, "this identifier can have no SAKKE key");
}
