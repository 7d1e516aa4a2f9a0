/* All that happened in one run. Times are by clock_microseconds(). A key is named by its position
 * among the group's keys. */
#ifndef MCXSEC_BENCH_FAULTS_RECORD_H
#define MCXSEC_BENCH_FAULTS_RECORD_H

#include "timetable.h"

#include "support/crowd.h"

#include <jansson.h>

#define ROUNDS_MAX 8
#define KEYS_MAX (1 + ROUNDS_MAX * FAULT_KINDS)

typedef struct {
    char id[sizeof "01234567"];
    uint8_t secret[MCX_KEY_SIZE];
} group_key;

/* A NOTIFY that reached a subscriber, whether or not the subscriber accepted it. */
typedef struct {
    size_t subscriber;
    int64_t at;
    bool is_accepted;
    char *body;
} arrival;

/* What 'group show --json' said. */
typedef struct {
    int64_t at; /* when the command had ended */
    json_t *group;
} showing;

typedef struct {
    const member *members;
    size_t member_count;
    size_t *removed_by; /* for each member, the key that its removal made, or 0 */
    group_key keys[KEYS_MAX];
    size_t key_count;
    size_t first_live; /* the key of the last removal: all before it are to be revoked */
    arrival *arrivals;
    size_t arrival_count;
    showing *showings;
    size_t showing_count;
    int64_t last_fault_ended;
    size_t out_of_order; /* as in the crowd */
} record;

/* Each takes its last argument over. */
void record_arrival(record *run, size_t subscriber, bool is_accepted, char *body);
void record_showing(record *run, json_t *group);

void record_free(record *run);

#endif
