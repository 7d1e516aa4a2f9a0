/* A leak planted in a field, to show that a check can fail. */
#ifndef MCXSEC_TESTS_CTIME_LEAK_H
#define MCXSEC_TESTS_CTIME_LEAK_H

#include "crypto/field.h"

#include <stdio.h>
#include <stdlib.h>

#define EXIT_SKIPPED 77

static mcx_error error;
static const field *honest;

static void check(mcx_status status)
{
    if (status != MCX_OK) {
        fprintf(stderr, "%s\n", error.text);
        exit(EXIT_FAILURE);
    }
}

/* The classic mistake: work that depends on a secret digit. */
static void leaky_row_get(fe *r, const uint64_t *row, const uint8_t *index)
{
    if (index[0] == ROW_ENTRIES - 1)
        honest->row_get(r, row, index);
    honest->row_get(r, row, index);
}

static const field *with_leak(const field *f)
{
    static field leaky;
    honest = f;
    leaky = *f;
    leaky.row_get = leaky_row_get;
    return &leaky;
}

#endif
