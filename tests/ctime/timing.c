/* A timing test after Reparaz, Balasch and Verbauwhede, "Dude, is my code constant time?" (2017).
 * Each operation runs on one fixed secret and on random ones, in random order, and Welch's t
 * compares the two. It sees what the taint runs cannot: GCC's IFMA code, libcrypto, the processor.
 * Its result is a matter of chance, so it is not one of the tests. */
#include "base/secret.h"
#include "crypto/eccsi.h"
#include "crypto/sakke.h"
#include "leak.h"

#include <math.h>
#include <time.h>

#define SAMPLES_MAX 20000
#define POOL 64
#define LANES 8
#define T_LIMIT 10 /* the paper's bound for a certain leak */

typedef struct {
    bignum master;
    bignum ksak; /* also the signing nonce */
    uint8_t ssv[SAKKE_SSV_SIZE];
    uint8_t data[SAKKE_POINT_SIZE + SAKKE_SSV_SIZE];
    eccsi_pair pair;
} secrets;

static const uint8_t id[32] = {[31] = 2};
static secrets fixed;
static secrets pool[POOL];
static secrets current; /* one place for both classes, so that the caches treat them alike */
static field_choice fields;
static sakke_public kms;
static affine_point rsk;
static sakke_rsk_tables *rsk_tables;
static cyclic_table *base;
static eccsi_point kpak;

static void issue(size_t count, const cyclic_table *table)
{
    span ids[LANES];
    affine_point rsks[LANES];
    for (size_t i = 0; i < count; i++)
        ids[i] = SPAN_OF(id);
    check(sakke_issue_batch(fields.single, table, &current.master, ids, count, rsks, &error));
}

static void issue_cold(size_t count)
{
    issue(count, NULL);
}

static void issue_from_table(size_t count)
{
    issue(count, base);
}

static void encapsulate(size_t count)
{
    sakke_job jobs[LANES];
    for (size_t i = 0; i < count; i++)
        jobs[i] = (sakke_job){SPAN_OF(id), current.data};
    check(sakke_encapsulate(fields.single, &kms, SPAN_OF(current.ssv), jobs, count, &error));
}

static void decapsulate(size_t count, const sakke_rsk_tables *tables)
{
    sakke_opening openings[LANES];
    for (size_t i = 0; i < count; i++)
        openings[i] = (sakke_opening){SPAN_OF(current.data), current.ssv};
    sakke_decapsulate(fields.single, &(sakke_receiver){SPAN_OF(id), &rsk, tables}, openings, count);
    check(sakke_opening_check(openings, &error));
}

static void decapsulate_cold(size_t count)
{
    decapsulate(count, NULL);
}

static void decapsulate_from_tables(size_t count)
{
    decapsulate(count, rsk_tables);
}

static mcx_status draw_current(const hedge *terms, bignum *r, mcx_error *unused)
{
    (void)terms, (void)unused;
    *r = current.ksak;
    return MCX_OK;
}

static void sign(size_t count)
{
    uint8_t signature[ECCSI_SIGNATURE_SIZE];
    check(eccsi_sign(&kpak, SPAN_OF(id), &current.pair, draw_current,
                     &(eccsi_job){SPAN_OF(id), signature}, count, &error));
}

static void draw(secrets *each)
{
    check(mod_random(&SAKKE_Q, &current.master, &error));
    check(mod_random(&P256_ORDER, &current.ksak, &error));
    check(random_secret(current.ssv, sizeof current.ssv, &error));
    check(eccsi_issue(&current.ksak, &kpak, SPAN_OF(id), eccsi_draw, &current.pair, &error));
    encapsulate(1);
    *each = current;
}

static void set_up(void)
{
    bignum master;
    check(mod_random(&SAKKE_Q, &master, &error));
    check(sakke_public_key(fields.single, &master, &kms.z, &error));
    check(sakke_issue(fields.single, &master, SPAN_OF(id), &rsk, &error));
    check(sakke_prepare(fields.batch, &kms, &error));
    check(sakke_tabulate_base(fields.batch, &base, &error));
    check(sakke_tabulate_rsk(fields, &kms, SPAN_OF(id), &rsk, &rsk_tables, &error));
    for (size_t i = 0; i < POOL; i++)
        draw(&pool[i]);
    draw(&fixed);
    /* Extremes: z + b = 1, and a nonce of nearly all zeros. */
    memcpy(fixed.master.limb, SAKKE_Q.value, sizeof fixed.master.limb);
    fixed.master.limb[0] -= 1;
    fixed.ksak = (bignum){{1, 0, 0, 1}};
}

typedef struct {
    double nanoseconds;
    bool is_fixed;
} sample;

static int ascending(const void *a, const void *b)
{
    const double difference = ((const sample *)a)->nanoseconds - ((const sample *)b)->nanoseconds;
    return (difference > 0) - (difference < 0);
}

static double welch(const sample *samples, size_t count)
{
    double n[2] = {0};
    double mean[2] = {0};
    double squares[2] = {0};
    for (const sample *each = samples; each < samples + count; each++) {
        const double off = each->nanoseconds - mean[each->is_fixed];
        mean[each->is_fixed] += off / ++n[each->is_fixed];
        squares[each->is_fixed] += off * (each->nanoseconds - mean[each->is_fixed]);
    }
    return fabs(mean[0] - mean[1]) /
           sqrt(squares[0] / (n[0] - 1) / n[0] + squares[1] / (n[1] - 1) / n[1]);
}

static double nanoseconds(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec * 1e9 + (double)now.tv_nsec;
}

/* Two seconds of samples. Interruptions only ever add time, so t is also taken without the slowest.
 */
static double report(const char *name, void (*operation)(size_t count), size_t count)
{
    static sample samples[SAMPLES_MAX];
    static uint8_t coins[SAMPLES_MAX];
    const double end = nanoseconds() + 2e9;
    size_t taken = 0;
    double worst = 0;
    check(random_public(coins, sizeof coins, &error));
    for (; taken < SAMPLES_MAX && nanoseconds() < end; taken++) {
        const secrets *const choices[] = {&pool[coins[taken] / 2 % POOL], &fixed};
        current = *choices[coins[taken] % 2];
        const double start = nanoseconds();
        operation(count);
        samples[taken] = (sample){nanoseconds() - start, coins[taken] % 2};
    }
    qsort(samples, taken, sizeof *samples, ascending);
    for (size_t tenths = 5; tenths <= 10; tenths++)
        worst = fmax(worst, welch(samples, taken * tenths / 10));
    printf("  %-28s %zu at a time, %5zu samples, t = %5.1f\n", name, count, taken, worst);
    return worst;
}

static bool examine(void)
{
    double worst = report("issue from a table", issue_from_table, 1);
    worst = fmax(worst, report("encapsulate", encapsulate, 1));
    worst = fmax(worst, report("decapsulate from tables", decapsulate_from_tables, 1));
    if (fields.batch->lanes > 1) {
        worst = fmax(worst, report("issue from a table", issue_from_table, LANES));
        worst = fmax(worst, report("encapsulate", encapsulate, LANES));
        worst = fmax(worst, report("decapsulate from tables", decapsulate_from_tables, LANES));
    } else {
        worst = fmax(worst, report("issue without tables", issue_cold, 1));
        worst = fmax(worst, report("decapsulate without tables", decapsulate_cold, 1));
        worst = fmax(worst, report("sign", sign, 1));
    }
    free(base);
    check(sakke_tabulate_base(with_leak(fields.batch), &base, &error));
    const double planted = report("issue with a planted leak", issue_from_table, 1);
    return worst < T_LIMIT && planted >= T_LIMIT;
}

int main(void)
{
    bool passed = true;
    for (mcx_backend each = MCX_BACKEND_PORTABLE; mcx_backend_name(each); each++) {
        const bool available = field_choose(each, &fields, NULL) == MCX_OK;
        printf("%s%s\n", mcx_backend_name(each),
               available ? "" : ": not measured on this processor");
        if (!available)
            continue;
        set_up();
        passed &= examine();
        sakke_rsk_tables_free(rsk_tables);
        free(base);
    }
    printf("%s: t must stay below %d, and pass it with the leak\n", passed ? "passed" : "FAILED",
           T_LIMIT);
    return passed ? EXIT_SUCCESS : EXIT_FAILURE;
}
