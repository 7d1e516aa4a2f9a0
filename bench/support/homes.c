#include "support/homes.h"

#include "lib/base/files.h"

#include <stdlib.h>
#include <string.h>

#define WORDS_MAX 32
#define OUTPUT_MAX ((size_t)64 << 20)

static const home kms = {"kms"};
static const char *line[WORDS_MAX]; /* the first word is the program */

const char *const *command_in(const home *place, const char *const *words)
{
    size_t count = 1;
    line[count++] = "--home";
    line[count++] = place->folder;
    if (place->database) {
        line[count++] = "--database";
        line[count++] = place->database;
    }
    for (; *words; words++) {
        NEED(count + 1 < WORDS_MAX);
        line[count++] = *words;
    }
    line[count] = NULL;
    return line;
}

void make_domain(const char *program)
{
    line[0] = program;
    NEED(unsetenv("MCXSEC_DATABASE") == 0); /* which may name a database that is in real use */
    run_process(IN(&kms, "kms", "init", "--uri", KMS_URI), "made");
    run_process(IN(&kms, "kms", "cert"), "cert.xml");
}

/* The second key set lets a run go on past the end of a key period. */
void issue_keys(const char *uri)
{
    run_process(IN(&kms, "kms", "issue", uri, "--periods", "2"), "keys.xml");
}

void enrol(const home *place, const char *uri)
{
    issue_keys(uri);
    run_process(IN(place, "import", "cert.xml", "keys.xml"), "imported");
    run_process(IN(place, "trust", "gms", GMS_URI), "trusted");
}

mcx_buffer read_output(const char *path)
{
    mcx_buffer output;
    mcx_error error;
    need(file_read(path, OUTPUT_MAX, &output, &error), &error);
    return output;
}

bool prints(const char *const *words, const char *text)
{
    run_process(words, "output");
    mcx_buffer output = read_output("output");
    const bool found = memmem(output.data, output.size, text, strlen(text)) != NULL;
    bytes_release(&output);
    return found;
}
