/* Giving an input to the command line as a file. */
#ifndef MCXSEC_TESTS_FUZZ_AS_FILE_H
#define MCXSEC_TESTS_FUZZ_AS_FILE_H

#include "cli/invocation.h"
#include "fuzz/fuzz.h"

#include <sys/mman.h>
#include <unistd.h>

#define WORDS_MAX 16

/* Parses the words, of which FILE becomes a file with that content. Output goes nowhere. The
 * caller ends the invocation. */
static inline mcx_status start_command(invocation *cli, const char *line, const uint8_t *data,
                                       size_t size)
{
    static int descriptor;
    static FILE *nowhere;
    static char path[32];
    static char text[256];
    char *words[WORDS_MAX];
    size_t count = 0;
    if (!nowhere) {
        nowhere = fopen("/dev/null", "w");
        descriptor = memfd_create("input", 0);
        (void)snprintf(path, sizeof path, "/dev/fd/%d", descriptor);
    }
    INSIST(nowhere && ftruncate(descriptor, 0) == 0 &&
           pwrite(descriptor, data, size, 0) == (ssize_t)size);
    (void)snprintf(text, sizeof text, "%s", line);
    for (char *rest = text; rest && count < WORDS_MAX; count++) {
        words[count] = strsep(&rest, " ");
        if (strcmp(words[count], "FILE") == 0)
            words[count] = path;
    }
    *cli = (invocation){.out = nowhere, .err = nowhere};
    INSIST(parse_arguments(cli, count, words) == MCX_OK && cli->chosen);
    return check_arguments(cli);
}

static inline void run_to_the_end(invocation *cli)
{
    const mcx_status status = cli->chosen->run(cli);
    if (!cli->reported)
        fuzz_passed(status, &cli->error);
    invocation_end(cli);
}

#endif
