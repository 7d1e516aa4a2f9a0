/* With $MCXSEC_FUZZ_SEEDS naming a folder, the target's seeds are written there first. */
#include "fuzz/fuzz.h"

#include <limits.h>

int LLVMFuzzerInitialize(int *argc, char ***argv);
int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

void fuzz_seed(uint8_t mode, const void *data, size_t size)
{
    static size_t count;
    const char *const folder = getenv("MCXSEC_FUZZ_SEEDS");
    char path[PATH_MAX];
    if (!folder)
        return;
    (void)snprintf(path, sizeof path, "%s/seed-%zu", folder, count++);
    FILE *const file = fopen(path, "wb");
    INSIST(file && fputc(mode, file) == mode && fwrite(data, 1, size, file) == size &&
           fclose(file) == 0);
}

int LLVMFuzzerInitialize(int *argc, char ***argv)
{
    (void)argc, (void)argv;
    fuzz_set_up();
    return 0;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    if (size > 0)
        fuzz_one(*data, data + 1, size - 1);
    return 0;
}
