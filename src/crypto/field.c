/* Choosing a back end, and what can be built from any back end's operations. */
#include "crypto/field.h"

#include "base/secret.h"
#include "crypto/inverse.h"

#ifdef FIELD_HAS_X86
#include <cpuid.h>

static bool has_adx(void)
{
    uint32_t eax;
    uint32_t ebx;
    uint32_t ecx;
    uint32_t edx;
    return __get_cpuid_count(7, 0, &eax, &ebx, &ecx, &edx) && (ebx & bit_ADX) && (ebx & bit_BMI2);
}

/* The builtin also checks that the operating system saves the 512-bit registers. */
static bool has_ifma(void)
{
    return __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512ifma");
}
#endif

static bool choose(mcx_backend backend, field_choice *choice)
{
    const bool any = backend == MCX_BACKEND_AUTO;
#ifdef FIELD_HAS_X86
    if (backend != MCX_BACKEND_PORTABLE && has_adx()) {
        const bool ifma = (any || backend == MCX_BACKEND_IFMA) && has_ifma();
        *choice = (field_choice){&FIELD_ADX, ifma ? &FIELD_IFMA : &FIELD_ADX};
        return any || ifma || backend == MCX_BACKEND_ADX;
    }
#endif
    *choice = (field_choice){&FIELD_PORTABLE, &FIELD_PORTABLE};
    return any || backend == MCX_BACKEND_PORTABLE;
}

const char *mcx_backend_name(mcx_backend backend)
{
    static const char *const names[] = {"auto", "portable", "adx", "ifma"};
    return (size_t)backend < COUNT_OF(names) ? names[backend] : NULL;
}

bool mcx_backend_available(mcx_backend backend)
{
    field_choice choice;
    return choose(backend, &choice);
}

mcx_status field_choose(mcx_backend backend, field_choice *choice, mcx_error *error)
{
    field_choice chosen;
    if (!mcx_backend_name(backend))
        return FAIL(error, MCX_E_ARGUMENT, "there is no back end %d", (int)backend);
    if (!choose(backend, &chosen))
        return FAIL(error, MCX_E_UNSUPPORTED, "this processor cannot run the %s back end",
                    mcx_backend_name(backend));
    *choice = chosen;
    return MCX_OK;
}

void fe_set(const field *f, fe *r, const bignum *value)
{
    bignum values[LANES_MAX];
    for (size_t lane = 0; lane < f->lanes; lane++)
        values[lane] = *value;
    f->load(r, values);
}

void fe_set_small(const field *f, fe *r, uint64_t value)
{
    fe_set(f, r, &(const bignum){{value}});
}

void fe_load_points(const field *f, fe *x, fe *y, const affine_point *points)
{
    bignum values[2][LANES_MAX];
    for (size_t lane = 0; lane < f->lanes; lane++) {
        values[0][lane] = points[lane].x;
        values[1][lane] = points[lane].y;
    }
    f->load(x, values[0]);
    f->load(y, values[1]);
}

void fe_broadcast(const field *f, fe *r, const fe *a, size_t lane)
{
    uint8_t source[LANES_MAX];
    memset(source, (int)lane, sizeof source);
    f->shuffle(r, a, source);
}

void fe_negate_if(const field *f, fe *a, lane_mask lanes)
{
    static const fe zero;
    fe negated;
    f->sub(&negated, &zero, a);
    f->swap_if(a, &negated, lanes);
}

lane_mask fe_zero_lanes(const field *f, const fe *a)
{
    bignum values[LANES_MAX];
    uint64_t lanes = 0;
    f->store(values, a);
    for (size_t lane = 0; lane < f->lanes; lane++)
        lanes |= bignum_is_zero(&values[lane]) << lane;
    return (lane_mask)lanes;
}

lane_mask fe_equal(const field *f, const fe *a, const fe *b)
{
    fe difference;
    f->sub(&difference, a, b);
    return fe_zero_lanes(f, &difference);
}

void fe_invert(const field *f, fe *r, const fe *a)
{
    bignum values[LANES_MAX];
    f->store(values, a);
    mod_invert_all(&SAKKE_P, values, f->lanes);
    f->load(r, values);
}

bool fe_invert_all(const field *f, uint64_t *array, size_t count, uint64_t *scratch)
{
    fe product;
    fe value;
    fe inverse;
    fe_set_small(f, &product, 1);
    for (size_t i = 0; i < count; i++) {
        fe_pack(f, scratch, i, &product);
        fe_unpack(f, &value, array, i);
        f->mul(&product, &product, &value);
    }
    if (!ct_reveal(ct_is_zero(fe_zero_lanes(f, &product))))
        return false;
    fe_invert(f, &product, &product);
    for (size_t i = count; i-- > 0;) {
        fe_unpack(f, &value, array, i);
        fe_unpack(f, &inverse, scratch, i);
        f->mul(&inverse, &inverse, &product);
        f->mul(&product, &product, &value);
        fe_pack(f, array, i, &inverse);
    }
    return true;
}
