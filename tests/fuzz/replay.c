/* Usage: replay CORPUS. Runs the target's seeds, and the corpus, which has an input in base64 on
 * each line. */
#include "fuzz/fuzz.h"

#define INPUTS_MAX 1024

static mcx_buffer inputs[INPUTS_MAX];
static size_t count;

/* Of the exact size, so that ASan sees an overrun. */
void fuzz_seed(uint8_t mode, const void *data, size_t size)
{
    uint8_t *const copy = malloc(1 + size);
    INSIST(copy && count < INPUTS_MAX);
    copy[0] = mode;
    memcpy(copy + 1, data, size);
    inputs[count++] = (mcx_buffer){copy, 1 + size};
}

int main(int argc, char **argv)
{
    FILE *const corpus = argc == 2 ? fopen(argv[1], "r") : NULL;
    char *line = NULL;
    size_t room = 0;
    INSIST(corpus);
    fuzz_set_up();
    const size_t seeds = count;
    for (ssize_t length; (length = getline(&line, &room, corpus)) > 0;) {
        uint8_t *const input = malloc(room);
        size_t size;
        INSIST(input && mcx_base64_decode(line, (size_t)length, input, room, &size) && size > 0);
        fuzz_seed(*input, input + 1, size - 1);
        free(input);
    }
    INSIST(fclose(corpus) == 0 && count > seeds);
    for (size_t i = 0; i < count; i++) {
        fuzz_one(*inputs[i].data, inputs[i].data + 1, inputs[i].size - 1);
        free(inputs[i].data);
    }
    free(line);
    printf("%zu seeds and %zu stored inputs\n", seeds, count - seeds);
    return EXIT_SUCCESS;
}
