/* A PostgreSQL server of the benchmark's own, in the scratch folder and on a Unix socket there. Its
 * commits are durable, as by default. It ends with this process, however this process ends. */
#ifndef MCXSEC_BENCH_SUPPORT_POSTGRES_H
#define MCXSEC_BENCH_SUPPORT_POSTGRES_H

#include <stdbool.h>

/* False if the server is not installed. Otherwise libpq's variables now point at the server. */
bool postgres_start(void);

void postgres_create_database(const char *name);

/* Does the vacuuming and writing that a bulk load has left due, so that no figure includes them. */
void postgres_settle(const char *url);

/* The processor time of all the server's processes so far, in seconds. */
double postgres_processor_seconds(void);

#endif
