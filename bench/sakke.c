/* SAKKE alone: opening and issuing, with and without tables. */
#include "bench.h"

#include "kms/kms.h"

#include <stdlib.h>

#define BATCH 64
#define SINGLES 8

static struct {
    field_choice fields;
    const bignum *master;
    sakke_public kms;
    uint8_t id[32];
    affine_point rsk;
    sakke_rsk_tables *tables;
    cyclic_table *base;
    uint8_t data[BATCH][SAKKE_POINT_SIZE + SAKKE_SSV_SIZE];
} the;

static size_t open_each(size_t total, size_t together, const sakke_rsk_tables *tables)
{
    const sakke_receiver receiver = {SPAN_OF(the.id), &the.rsk, tables};
    uint8_t ssv[BATCH][SAKKE_SSV_SIZE];
    sakke_opening openings[BATCH];
    for (size_t i = 0; i < total; i++)
        openings[i] = (sakke_opening){SPAN_OF(the.data[i]), ssv[i]};
    for (size_t i = 0; i < total; i += together)
        sakke_decapsulate(the.fields.single, &receiver, openings + i, together);
    for (size_t i = 0; i < total; i++)
        NEED(openings[i].opened && ssv[i][0] == i);
    return total;
}

static size_t open_cold(void *unused)
{
    (void)unused;
    return open_each(SINGLES, 1, NULL);
}

static size_t open_one(void *unused)
{
    (void)unused;
    return open_each(SINGLES, 1, the.tables);
}

static size_t open_batch(void *unused)
{
    (void)unused;
    return open_each(BATCH, BATCH, the.tables);
}

static size_t tabulate(void *unused)
{
    (void)unused;
    sakke_rsk_tables_free(the.tables);
    NEED_OK(sakke_tabulate_rsk(the.fields, &the.kms, SPAN_OF(the.id), &the.rsk, &the.tables, NULL));
    return 1;
}

static size_t seal_cold(void *unused)
{
    uint8_t id[32];
    uint8_t data[sizeof *the.data];
    (void)unused;
    for (size_t i = 0; i < SINGLES; i++)
        NEED_OK(sakke_encapsulate(the.fields.single, &the.kms, (span){id, SAKKE_SSV_SIZE},
                                  &(sakke_job){fresh_id(id), data}, 1, NULL));
    return SINGLES;
}

static size_t issue_batch(void *unused)
{
    uint8_t octets[SAKKE_ISSUE_MAX][32];
    span ids[SAKKE_ISSUE_MAX];
    affine_point rsks[SAKKE_ISSUE_MAX];
    (void)unused;
    for (size_t i = 0; i < SAKKE_ISSUE_MAX; i++)
        ids[i] = fresh_id(octets[i]);
    NEED_OK(sakke_issue_batch(the.fields.single, the.base, the.master, ids, SAKKE_ISSUE_MAX, rsks,
                              NULL));
    return SAKKE_ISSUE_MAX;
}

static void set_up(const mcx_kms *kms)
{
    the.master = &kms->z;
    sakke_point_restore(kms->encryption_key, &the.kms.z);
    NEED_OK(sakke_issue(kms->fields.single, the.master, fresh_id(the.id), &the.rsk, NULL));
    for (uint8_t i = 0; i < BATCH; i++) {
        const uint8_t ssv[SAKKE_SSV_SIZE] = {i, 1};
        NEED_OK(sakke_encapsulate(kms->fields.single, &the.kms, SPAN_OF(ssv),
                                  &(sakke_job){SPAN_OF(the.id), the.data[i]}, 1, NULL));
    }
}

static void switch_to(mcx_backend backend)
{
    if (field_choose(backend, &the.fields, NULL) != MCX_OK)
        return;
    tabulate(NULL);
    free(the.base);
    NEED_OK(sakke_tabulate_base(the.fields.batch, &the.base, NULL));
}

void bench_sakke(const world *all)
{
    const workload opening = wolf_decapsulating(all);
    /* The targets are for the portable, ADX and IFMA back ends. The last has no path of its own
     * for work without tables. */
    const struct {
        const char *name;
        size_t (*run)(void *unused);
        workload reference;
        double targets[3];
        bool without_tables;
    } operations[] = {
        {"Encapsulate one, nothing precomputed", seal_cold, wolf_encapsulating(all),
         .without_tables = true},
        {"Decapsulate one, nothing precomputed", open_cold, opening, {0, 2}, true},
        {"Build a receiver's tables", tabulate},
        {"Decapsulate one, tables ready", open_one, opening, {0, 4, 8}},
        {"Decapsulate a batch for one receiver", open_batch, opening, {0, 0, 20}},
        {"Issue a batch of receiver keys", issue_batch, wolf_issuing(), {2, 2, 10}},
    };
    set_up(all->kms);
    for (size_t i = 0; i < COUNT_OF(operations); i++) {
        EACH_BACKEND (backend) {
            if (backend == MCX_BACKEND_IFMA && operations[i].without_tables)
                continue;
            switch_to(backend);
            measure_row((row){operations[i].name,
                              backend,
                              {operations[i].run},
                              operations[i].reference,
                              11,
                              operations[i].targets[backend - MCX_BACKEND_PORTABLE]});
        }
    }
    sakke_rsk_tables_free(the.tables);
    free(the.base);
}
