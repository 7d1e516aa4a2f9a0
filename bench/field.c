/* The multiplication that all of SAKKE is counted in. */
#include "bench.h"

#define REPEATS 20000

static size_t run_products(void *context)
{
    const field *const f = ((const field_choice *)context)->batch;
    fe a;
    fe b;
    fe_set(f, &a, &SAKKE_G);
    fe_set(f, &b, &SAKKE_BASE.x);
    for (size_t i = 0; i < REPEATS; i++)
        f->mul(&a, &a, &b);
    return REPEATS * f->lanes;
}

void bench_field(const world *all)
{
    (void)all;
    EACH_BACKEND (backend) {
        field_choice fields;
        NEED(!mcx_backend_available(backend) || field_choose(backend, &fields, NULL) == MCX_OK);
        measure_row((row){"Multiply in the field, for each lane",
                          backend,
                          {run_products, &fields},
                          .rounds = 15});
    }
}
