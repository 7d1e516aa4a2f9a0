/* The receiver's side of SAKKE (RFC 6508 6.1.2, 6.2.2). */
#include "crypto/sakke_steps.h"

#include <stdlib.h>

struct sakke_rsk_tables {
    pairing_table *lines;
    cyclic_table *point; /* [b]P + Z */
};

static bool receiver_affine(const field *f, const sakke_public *kms, span id, affine_point *affine)
{
    element point;
    sakke_receiver_point(f, kms, id, &point);
    return edwards_to_affine(f, affine, &point);
}

SECRET_FRAME bool pairs_to_g(const field *f, const sakke_public *kms, span id,
                             const affine_point *rsk)
{
    affine_point receiver;
    bignum value;
    if (!receiver_affine(f, kms, id, &receiver))
        return false;
    pairing(f, &value, rsk, &receiver);
    return secret_equal((const uint8_t *)&value, (const uint8_t *)&SAKKE_G, sizeof value);
}

bool sakke_rsk_is_valid(const field *f, const sakke_public *kms, span id, const affine_point *rsk)
{
    const bool valid = sakke_check_id(id, NULL) == MCX_OK && pairs_to_g(f, kms, id, rsk);
    secret_burn_stack();
    return valid;
}

void sakke_rsk_tables_free(sakke_rsk_tables *tables)
{
    if (!tables)
        return;
    pairing_table_free(tables->lines);
    free(tables->point);
    free(tables);
}

mcx_status sakke_tabulate_rsk(field_choice fields, const sakke_public *kms, span id,
                              const affine_point *rsk, sakke_rsk_tables **tables, mcx_error *error)
{
    affine_point affine;
    element point;
    if (!receiver_affine(fields.single, kms, id, &affine))
        return FAIL(error, MCX_E_UNSUPPORTED, "this identifier can have no SAKKE key");
    edwards_from_affine(fields.batch, &point, &affine);
    sakke_rsk_tables *const made = calloc(1, sizeof *made);
    mcx_status status =
        made ? pairing_tabulate(fields, rsk, &made->lines, error) : FAIL_MEMORY(error);
    if (status == MCX_OK)
        status = cyclic_tabulate(&EDWARDS, fields.batch, &point, &made->point, error);
    if (status == MCX_OK)
        *tables = made;
    else
        sakke_rsk_tables_free(made);
    return status;
}

/* The messages that share the lanes of a field. */
typedef struct {
    const field *f;
    const sakke_receiver *receiver;
    size_t count;
    sakke_opening *openings[LANES_MAX];
    affine_point points[LANES_MAX]; /* R */
    bignum paired[LANES_MAX];       /* w */
} lane_work;

/* The lanes in which [r]([b]P + Z) is the point received. That also proves the point's order. */
static lane_mask same_point(const lane_work *work, const recoded *r)
{
    const field *const f = work->f;
    element point;
    fe made[2];
    fe received[2];
    fe divisor;
    cyclic_look_up(work->receiver->tables->point, &point, r, work->count);
    edwards_to_fraction(f, &made[0], &made[1], &divisor, &point);
    fe_load_points(f, &received[0], &received[1], work->points);
    lane_mask same = (lane_mask)~fe_zero_lanes(f, &divisor);
    for (size_t i = 0; i < COUNT_OF(made); i++) {
        f->mul(&received[i], &received[i], &divisor);
        same &= fe_equal(f, &received[i], &made[i]);
    }
    return same;
}

/* The same test at a fifth of the cost, where there is no table. A valid RSK pairs with
 * [r]([b]P + Z) to g^r, and with no other point of order q. */
static lane_mask same_power(const lane_work *work, const recoded *r)
{
    element power;
    fe expected;
    sakke_power(work->f, r, &power);
    work->f->load(&expected, work->paired);
    work->f->mul(&expected, &expected, &power.at[PF_REAL]);
    return fe_equal(work->f, &expected, &power.at[PF_IMAGINARY]);
}

/* Gives whether every message is now open. */
static bool attempt(const lane_work *work, bool unpadded)
{
    uint8_t ssvs[LANES_MAX][SAKKE_SSV_MAX];
    bignum r[LANES_MAX];
    recoded digits;
    for (size_t lane = 0; lane < work->f->lanes; lane++) {
        const span data = work->openings[lane]->data;
        const span hint = {data.data + SAKKE_POINT_SIZE, data.size - SAKKE_POINT_SIZE};
        sakke_apply_mask(&work->paired[lane], unpadded, hint, ssvs[lane]);
        sakke_derive_r((span){ssvs[lane], hint.size}, work->receiver->id, &r[lane]);
    }
    cyclic_recode(work->f, &digits, r);
    const lane_mask good =
        work->receiver->tables ? same_point(work, &digits) : same_power(work, &digits);
    bool all = true;
    for (size_t lane = 0; lane < work->count; lane++) {
        sakke_opening *const each = work->openings[lane];
        if (!each->opened && ct_reveal(good >> lane & 1U)) {
            memcpy(each->ssv, ssvs[lane], each->data.size - SAKKE_POINT_SIZE);
            each->opened = true;
            each->unpadded = unpadded;
        }
        all &= each->opened;
    }
    return all;
}

SECRET_FRAME void run(lane_work *work)
{
    for (size_t lane = work->count; lane < work->f->lanes; lane++) {
        work->openings[lane] = work->openings[work->count - 1];
        work->points[lane] = work->points[work->count - 1];
    }
    if (work->receiver->tables)
        pairing_look_up(work->receiver->tables->lines, work->paired, work->points,
                        work->count == 1);
    else if (!pairing(work->f, work->paired, work->points, work->receiver->rsk))
        return;
    /* The second try is made whatever w starts with, or its absence would reveal a bit of w. */
    if (!attempt(work, false))
        attempt(work, true);
}

/* Up to this many messages cost less one by one, each spread over the lanes, than side by side. */
#define FEW 3

void sakke_decapsulate(const field *f, const sakke_receiver *receiver, sakke_opening *openings,
                       size_t count)
{
    lane_work work = {receiver->tables ? receiver->tables->point->f : f, receiver};
    for (size_t i = 0; i < count; i++) {
        sakke_opening *const each = &openings[i];
        each->opened = false;
        if (sakke_check_ssv_size(each->data.size - SAKKE_POINT_SIZE, NULL) == MCX_OK) {
            sakke_point_restore(each->data.data, &work.points[work.count]);
            if (each->data.data[0] == 4 && curve_contains(f, &work.points[work.count]))
                work.openings[work.count++] = each;
        }
        if (work.count == work.f->lanes || (work.count > 0 && i + 1 == count) ||
            (work.count == 1 && count - i <= FEW)) {
            run(&work);
            work.count = 0;
        }
    }
    WIPE(work);
    secret_burn_stack();
}

mcx_status sakke_opening_check(const sakke_opening *opening, mcx_error *error)
{
    TRY(sakke_check_ssv_size(opening->data.size - SAKKE_POINT_SIZE, error));
    if (!opening->opened)
        return FAIL(error, MCX_E_AUTHENTICATION,
                    "the SAKKE payload does not open: it is damaged, or was made for another "
                    "identifier or under another KMS key");
    return MCX_OK;
}
