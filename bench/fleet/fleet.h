/* The homes that are measured on one kind of store, and the measurements. */
#ifndef MCXSEC_BENCH_FLEET_FLEET_H
#define MCXSEC_BENCH_FLEET_FLEET_H

#include "stores.h"

#define CALLER_URI "sip:caller@example.org"
#define SERVER_URI "sip:server@example.org"

typedef struct {
    home place;
    size_t size; /* the number of its groups, or of its forgotten keys */
} sized_home;

typedef struct {
    sized_home small;      /* new groups */
    sized_home aged;       /* groups with a year of daily keys */
    sized_home large;      /* new groups */
    sized_home created[2]; /* empty, until the API has made that many groups */
    home format_1;         /* a copy of `aged` */
    sized_home callers[2];
    sized_home servers[2];
} fleet;

/* groups.c */
void measure_rekeys(const fleet *homes);
void measure_large_start(const sized_home *large);
void measure_creation(const sized_home created[2]);
void measure_conversion(const fleet *homes);

/* rotation.c */
void measure_rotation(const sized_home *aged);

/* forgotten.c */
void measure_private_calls(const sized_home callers[2], const home *peer);
void measure_uploads(const sized_home servers[2], const home *peer);

#endif
