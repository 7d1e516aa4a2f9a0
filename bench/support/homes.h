/* The parties of one security domain, each with a home, and the commands that they run. */
#ifndef MCXSEC_BENCH_SUPPORT_HOMES_H
#define MCXSEC_BENCH_SUPPORT_HOMES_H

#include "support/server.h"

#define GMS_URI "sip:gms@example.org"

typedef struct {
    const char *folder;
    const char *database; /* a PostgreSQL URL, or NULL for SQLite */
} home;

/* The words of a command in that home. They last until the next call. */
#define IN(place, ...) command_in(place, WORDS(__VA_ARGS__))
const char *const *command_in(const home *place, const char *const *words);

/* Comes before the calls of this header. Makes the KMS, and notes the program's path. */
void make_domain(const char *program);

/* Writes key sets to "keys.xml". The KMS's certificate is in "cert.xml". */
void issue_keys(const char *uri);

/* Gives the home a key set for `uri`, and has it trust the GMS. */
void enrol(const home *place, const char *uri);

/* Release the result with bytes_release(). */
mcx_buffer read_output(const char *path);

/* Runs a command, and tells whether its output holds the text. */
bool prints(const char *const *words, const char *text);

#endif
