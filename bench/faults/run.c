#include "run.h"

#include "support/core.h"
#include "support/postgres.h"
#include "support/subscribers.h"

#include "lib/base/clock.h"
#include "lib/base/json.h"

#include <stdlib.h>
#include <string.h>

#define PATIENCE_SECONDS 60
#define LOOK_INTERVAL (MICROSECONDS / 4)
#define REMOVED_AT_ONCE 3
#define STRUCK_ONE_IN 3 /* of the radios, by each of their faults */

typedef struct {
    const run_plan *plan;
    record *run;
    uint64_t random;
    site place;
    crowd radios;
    unsigned *faults; /* for each member, a bit for each kind that has struck the member */
    bool *has_left;   /* for each member, whether it has accepted the news of its removal */
    size_t down_node; /* the one that was killed last */
    bool is_core_down;
    bool is_cut;
    bool is_refusing;
} stage;

static unsigned decide(void *context, const member *one)
{
    const stage *const s = context;
    const size_t index = (size_t)(one - s->radios.members);
    const unsigned faults = s->faults[index];
    const unsigned status = faults & 1u << RADIOS_DEAF      ? NO_ANSWER
                            : faults & 1u << RADIOS_BUSY    ? 503
                            : faults & 1u << RADIOS_FAILING ? 500
                                                            : 200;
    record_arrival(s->run, index, status == 200, strdup(one->notification));
    s->has_left[index] |= status == 200 && strstr(one->notification, "exists=\"false\"");
    return status;
}

/* Sets a switch of kamailio_faults.cfg, over a connection so that the request cannot be lost. */
static void tell_core(const stage *s, const char *user)
{
    static member tester = {"sip:tester@example.org"};
    char target[64];
    crowd alone = {&tester, 1, OVER_TCP};
    if (s->is_core_down)
        return;
    (void)snprintf(target, sizeof target, "sip:%s@127.0.0.1", user);
    site_connect(&s->place, &alone);
    crowd_send_options(&alone, &tester, target);
    crowd_serve(&alone, &alone.accepted, 1);
    crowd_leave(&alone);
}

static void set_core_down(stage *s, bool is_down)
{
    s->is_core_down = is_down;
    if (is_down) {
        site_crash_core();
        return;
    }
    site_start_core(&s->place);
    if (s->is_cut)
        tell_core(s, "cut");
    if (s->is_refusing)
        tell_core(s, "refuse");
}

static void set_node_down(stage *s, bool is_down)
{
    pid_t *const nodes = s->place.nodes;
    if (is_down) {
        s->down_node = nodes[0] && nodes[1] ? draw(&s->random, NODES_MAX) : !nodes[0];
        crash_server(nodes[s->down_node]);
        nodes[s->down_node] = 0;
    } else if (!nodes[0] && !nodes[1]) {
        site_start_node(&s->place, s->down_node);
    }
}

static void set_fault(stage *s, fault_kind fault, bool is_on)
{
    switch (fault) {
    case TRUNK_CUT:
        s->is_cut = is_on;
        tell_core(s, is_on ? "cut" : "mend");
        break;
    case CORE_REFUSES:
        s->is_refusing = is_on;
        tell_core(s, is_on ? "refuse" : "accept");
        break;
    case CORE_KILLED:
        set_core_down(s, is_on);
        break;
    case NODE_KILLED:
        set_node_down(s, is_on);
        break;
    default:
        for (size_t i = 0; i < s->radios.count; i++)
            s->faults[i] = is_on && draw(&s->random, STRUCK_ONE_IN) == 0
                               ? s->faults[i] | 1u << fault
                               : s->faults[i] & ~(1u << fault);
    }
}

/* Gives the group's keys. */
static const json_t *show_group(stage *s)
{
    crowd_run(&s->radios, IN(&s->place.gms, "group", "show", GROUP, "--json", "--show-secrets"),
              "shown");
    json_t *const group = json_load_file("shown", 0, NULL);
    record_showing(s->run, group);
    return json_object_get(group, "keys");
}

/* The secret is taken now, since a server may erase a key that has been revoked. */
static void note_new_key(stage *s)
{
    const json_t *const keys = show_group(s);
    const json_t *const newest = json_array_get(keys, json_array_size(keys) - 1);
    const char *const hex = json_text_at(newest, "key");
    group_key *const key = &s->run->keys[s->run->key_count++];
    size_t size = 0;
    (void)snprintf(key->id, sizeof key->id, "%s", json_text_at(newest, "key_id"));
    bench_need(mcx_hex_decode(hex, strlen(hex), key->secret, sizeof key->secret, &size) &&
                   size == sizeof key->secret &&
                   (key == s->run->keys || strcmp(key->id, key[-1].id) != 0),
               "finding the new key");
}

static void remove_members(stage *s)
{
    const char *uris[REMOVED_AT_ONCE];
    for (size_t i = 0; i < REMOVED_AT_ONCE;) {
        const size_t index = draw(&s->random, (uint32_t)s->radios.count);
        if (s->run->removed_by[index])
            continue;
        s->run->removed_by[index] = s->run->key_count;
        uris[i++] = s->radios.members[index].uri;
    }
    s->run->first_live = s->run->key_count;
    crowd_run(&s->radios, IN(&s->place.gms, "group", "remove", GROUP, uris[0], uris[1], uris[2]),
              "removed");
}

static void perform(stage *s, const event *next)
{
    if (next->kind == FAULT_BEGINS || next->kind == FAULT_ENDS) {
        set_fault(s, next->fault, next->kind == FAULT_BEGINS);
        s->run->last_fault_ended = clock_microseconds();
        return;
    }
    if (next->kind == REMOVAL)
        remove_members(s);
    else
        crowd_run(&s->radios, IN(&s->place.gms, "group", "rekey", GROUP), "rekeyed");
    note_new_key(s);
}

static void play_round(stage *s)
{
    static const char *const verbs[] = {[FAULT_BEGINS] = "begins: ",
                                        [FAULT_ENDS] = "ends: ",
                                        [REKEY] = "rekey",
                                        [REMOVAL] = "removal"};
    event events[EVENTS_IN_ROUND];
    draw_round(&s->random, events);
    const int64_t began = clock_microseconds();
    for (const event *next = events; next < events + EVENTS_IN_ROUND; next++) {
        crowd_wait(&s->radios, began + next->at);
        if (s->plan->is_verbose)
            printf("  %6.2f s  %s%s\n", seconds_since(began), verbs[next->kind],
                   next->kind < REKEY ? fault_name(next->fault) : "");
        perform(s, next);
    }
}

/* This only ends the waiting. The verdict is drawn from the record afterwards. */
static bool seems_delivered(stage *s)
{
    const record *const run = s->run;
    const json_t *const keys = show_group(s);
    const size_t live = run->key_count - run->first_live;
    bool is_delivered = json_array_size(json_object_get(run->showings[run->showing_count - 1].group,
                                                        "unconfirmed")) == 0;
    for (size_t i = 0; i + live < json_array_size(keys); i++)
        is_delivered &= strcmp(json_text_at(json_array_get(keys, i), "status"), "revoked") == 0;
    for (size_t i = 0; i < s->radios.count; i++)
        is_delivered &= !run->removed_by[i] || s->has_left[i];
    return is_delivered;
}

void play(const run_plan *plan, member *members, size_t count, record *run)
{
    static unsigned serial;
    char name[32];
    char database[64];
    (void)snprintf(name, sizeof name, "gms%u", ++serial);
    (void)snprintf(database, sizeof database, "postgresql:///%s", name);
    if (plan->is_on_postgres)
        postgres_create_database(name);
    *run = (record){members, count, calloc(count, sizeof *run->removed_by)};
    stage s = {plan,
               run,
               plan->seed,
               {{name, plan->is_on_postgres ? database : NULL},
                plan->trunk,
                plan->is_on_postgres ? NODES_MAX : 1},
               {members, count, OVER_UDP, decide, &s},
               calloc(count, sizeof *s.faults),
               calloc(count, sizeof *s.has_left)};
    NEED(run->removed_by && s.faults && s.has_left);
    bench_need(count > plan->rounds * FAULT_KINDS * REMOVED_AT_ONCE,
               "having more subscribers than may be removed");
    make_group(&s.place.gms);
    site_start(&s.place);
    site_connect(&s.place, &s.radios);
    note_new_key(&s);
    subscribe(&s.radios, &s.radios.notified, count);
    crowd_serve(&s.radios, &s.radios.accepted, count);
    for (size_t i = 0; i < plan->rounds; i++)
        play_round(&s);
    while (!seems_delivered(&s) && seconds_since(run->last_fault_ended) < PATIENCE_SECONDS)
        crowd_wait(&s.radios, clock_microseconds() + LOOK_INTERVAL);
    run->out_of_order = s.radios.out_of_order;
    site_stop(&s.place);
    crowd_leave(&s.radios);
    free(s.faults);
    free(s.has_left);
}
