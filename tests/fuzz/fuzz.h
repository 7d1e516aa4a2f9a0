/* A fuzz target. libfuzzer.c runs it under libFuzzer, and replay.c as an ordinary test. */
#ifndef MCXSEC_TESTS_FUZZ_FUZZ_H
#define MCXSEC_TESTS_FUZZ_FUZZ_H

#include <mcxsec/mcxsec.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define INSIST(condition) ((condition) ? (void)0 : (fputs(#condition "\n", stderr), abort()))

/* Each target defines these two. Setting up also offers good inputs to start from. */
void fuzz_set_up(void);

/* `mode` is an input's first octet, and the data is the rest. */
void fuzz_one(uint8_t mode, const uint8_t *data, size_t size);

void fuzz_seed(uint8_t mode, const void *data, size_t size);

static inline void fuzz_seed_text(uint8_t mode, const char *text)
{
    fuzz_seed(mode, text, strlen(text));
}

/* A refusal must blame the input or a key, and be one line that is safe to print. */
static inline bool fuzz_passed(mcx_status status, const mcx_error *error)
{
    char printable[sizeof error->text];
    if (status == MCX_OK)
        return true;
    mcx_text_printable(error->text, strlen(error->text), printable);
    if (status == MCX_E_MEMORY || status == MCX_E_CRYPTO || !*printable ||
        strcmp(printable, error->text) != 0) {
        fprintf(stderr, "a bad refusal, %d: %s\n", (int)status, printable);
        abort();
    }
    return false;
}

#endif
