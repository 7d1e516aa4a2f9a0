#include "stores.h"

#include "support/crowd.h"
#include "support/postgres.h"

#include "lib/base/clock.h"
#include "lib/home/change.h"
#include "lib/home/schedule.h"
#include "lib/store/ring_table.h"
#include "lib/store/sql.h"

#include <stdio.h>
#include <unistd.h>

#define GROUPS_OF_A_USER 5
#define HOMES_MAX 32
#define HOUR 3600
#define LEAD 60 /* seconds by which the scheduler hands out a daily key early */

/* What one transaction makes. Larger batches save little, and hold more in memory. */
#define GROUPS_IN_A_BATCH 2000
#define DAYS_IN_A_BATCH 52
#define KEYS_IN_A_BATCH 10000

uri group_uri(size_t group)
{
    uri made = {GROUP};
    if (group > 0)
        (void)snprintf(made.text, sizeof made.text, "sip:group%zu@example.org", group);
    return made;
}

uri member_uri(size_t group, size_t index)
{
    uri made;
    (void)snprintf(made.text, sizeof made.text, "sip:user%zu@example.org",
                   group * (MEMBERS / GROUPS_OF_A_USER) + index);
    return made;
}

home new_home(store_kind kind, const char *name)
{
    static uri folders[HOMES_MAX];
    static uri databases[HOMES_MAX];
    static size_t count;
    NEED(count < HOMES_MAX);
    char *const folder = folders[count].text;
    char *const database = databases[count++].text;
    (void)snprintf(folder, sizeof(uri), "%s_%s", name, kind == ON_SQLITE ? "sqlite" : "postgres");
    if (kind == ON_SQLITE)
        return (home){folder};
    (void)snprintf(database, sizeof(uri), "postgresql:///%s", name);
    postgres_create_database(name);
    return (home){folder, database};
}

/* The large cache is for this connection alone, so it speeds up nothing that is measured. */
void open_home(party *p, const home *place, mcx_error *error)
{
    const party_place where = {{place->folder, place->database, STORE_TIMEOUT_MAX},
                               MCX_INIT(mcx_settings)};
    need(party_open(p, &where, error), error);
    if (!place->database)
        need(
            sql_get_integer(p->db, SQL_PLAIN("PRAGMA cache_size = -1000000"), &(int64_t){0}, error),
            error);
}

static void close_filled(party *p, const home *place)
{
    party_close(p);
    if (place->database)
        postgres_settle(place->database);
}

static size_t smaller_of(size_t a, size_t b)
{
    return a < b ? a : b;
}

typedef struct {
    size_t first;
    size_t end;
    size_t days;
} batch;

static mcx_status create_groups(party *p, void *context)
{
    const batch *const job = context;
    uri uris[MEMBERS];
    mcx_recipient members[MEMBERS];
    for (size_t group = job->first; group < job->end; group++) {
        group_change change = {0};
        for (size_t i = 0; i < MEMBERS; i++) {
            uris[i] = member_uri(group, i);
            members[i] = (mcx_recipient){uris[i].text};
        }
        TRY(change_create(p, group_uri(group).text, &(member_list){members, MEMBERS}, NULL,
                          &change));
        TRY(change_save(p, &change));
        change_free(&change);
    }
    return MCX_OK;
}

/* The transaction's time is that of the batch's last day, which its journal entries all bear. */
static mcx_status rotate_daily(party *p, void *context)
{
    const batch *const job = context;
    for (size_t i = job->first; i < job->end; i++) {
        mcx_group *group;
        TRY(group_load(p, group_uri(i).text, &group));
        for (size_t days_left = job->days; days_left > 0; days_left--) {
            const mcx_time activates = p->now - (mcx_time)(days_left - 1) * DAY;
            const mcx_group_options options = {sizeof options, .activates = activates};
            TRY(mcx_group_rekey(group, p->ring, &options, activates - LEAD, p->error));
        }
        TRY(group_save(p, group));
        mcx_group_free(group);
    }
    return MCX_OK;
}

static void run_batches(party *p, journal_author author, party_step *step, size_t groups,
                        size_t days)
{
    for (size_t first = 0; first < groups; first += GROUPS_IN_A_BATCH) {
        batch job = {first, smaller_of(first + GROUPS_IN_A_BATCH, groups), days};
        need(party_run_as(p, WRITING, author, step, &job), p->error);
    }
}

static mcx_status set_rotation(party *p, void *interval)
{
    return schedule_set_defaults(p, (key_schedule){.rotate = *(const int64_t *)interval});
}

/* The last key is an hour old, so that none falls due during the run. */
void fill_with_groups(const home *place, size_t groups, size_t days)
{
    party p;
    mcx_error error;
    open_home(&p, place, &error);
    p.stand_in = clock_date(0) - HOUR - (mcx_time)(days - 1) * DAY;
    need(party_run(&p, WRITING, set_rotation, &(int64_t){DAY}), &error);
    run_batches(&p, (journal_author){"operator", "group create"}, create_groups, groups, 1);
    for (size_t done = 1; done < days; done += DAYS_IN_A_BATCH) {
        const size_t more = smaller_of(days - done, DAYS_IN_A_BATCH);
        p.stand_in += (mcx_time)more * DAY;
        run_batches(&p, BY_SCHEDULE("rotate"), rotate_daily, groups, more);
    }
    close_filled(&p, place);
}

static mcx_status rekey_groups(party *p, void *context)
{
    const batch *const job = context;
    for (size_t i = job->first; i < job->end; i++) {
        group_change change = {0};
        TRY(change_open(p, group_uri(i).text, &change));
        TRY(change_rekey(p, &change, &(mcx_group_options){sizeof(mcx_group_options)}));
        TRY(change_save(p, &change));
        change_free(&change);
    }
    return MCX_OK;
}

typedef struct {
    mcx_time after;
    size_t count;
} tally;

static mcx_status count_if_newer(const party *p, mcx_group *group, void *context)
{
    tally *const found = context;
    mcx_key_info key = MCX_INIT(mcx_key_info);
    TRY(mcx_key_describe(p->ring, group_newest(p, group), p->now, &key, p->error));
    found->count += key.activates > found->after;
    return MCX_OK;
}

static mcx_status count_newer(party *p, void *found)
{
    return group_each(p, count_if_newer, found);
}

size_t count_groups_keyed_after(const home *place, mcx_time time)
{
    party p;
    mcx_error error;
    tally found = {time};
    open_home(&p, place, &error);
    need(party_run(&p, READING, count_newer, &found), &error);
    party_close(&p);
    return found.count;
}

/* Of a group's keys no two activate in the same second, so a run of quick rekeys leaves the newest
 * key dated ahead. That time must pass first. */
mcx_time align_rotation(const home *place, size_t groups, int64_t interval)
{
    party p;
    mcx_error error;
    while (count_groups_keyed_after(place, clock_date(0) - 1) > 0)
        sleep(1);
    open_home(&p, place, &error);
    const mcx_time now = p.stand_in = clock_date(0);
    need(party_run(&p, WRITING, set_rotation, &interval), &error);
    run_batches(&p, (journal_author){"operator", "group rekey"}, rekey_groups, groups, 1);
    party_close(&p);
    return now;
}

static const journal_author key_sender = {"operator", "key send"};

static mcx_status journal_sent_key(const party *p, uint32_t key_id)
{
    return journal_add(
        p->db, (journal_subject){.user = PEER_URI, .has_key = true, .key_id = key_id}, p->error);
}

typedef struct {
    mcx_key_type type;
    size_t count;
} key_batch;

static mcx_status make_and_forget(party *p, void *context)
{
    const key_batch *const job = context;
    const mcx_key_options options = {sizeof options, job->type, PEER_URI,
                                     .sip_identity = job->type == MCX_CSK ? PEER_DEVICE : NULL};
    for (size_t i = 0; i < job->count; i++) {
        uint32_t key_id;
        TRY(mcx_key_create(p->ring, &options, p->now, &key_id, p->error));
        TRY(journal_sent_key(p, key_id));
        TRY(mcx_key_forget(p->ring, key_id, p->error));
    }
    return MCX_OK;
}

void fill_with_forgotten_keys(const home *place, mcx_key_type type, size_t count)
{
    party p;
    mcx_error error;
    open_home(&p, place, &error);
    for (size_t done = 0; done < count; done += KEYS_IN_A_BATCH) {
        key_batch job = {type, smaller_of(count - done, KEYS_IN_A_BATCH)};
        need(party_run_as(&p, WRITING, key_sender, make_and_forget, &job), &error);
    }
    close_filled(&p, place);
}

static mcx_status copy_record(const char *name, const mcx_buffer *value, void *context)
{
    const party *const to = context;
    uint32_t key_id;
    NEED(value != NULL);
    TRY(ring_table_put(to->db, name, value, to->error));
    return ring_record_key_id(name, &key_id) ? journal_sent_key(to, key_id) : MCX_OK;
}

static mcx_status copy_records(party *to, void *from)
{
    journal_count_change(to->db);
    return ring_table_scan(from, "", copy_record, to, to->error);
}

void copy_forgotten_keys(const home *from, const home *to)
{
    party source;
    party copy;
    mcx_error error;
    open_home(&source, from, &error);
    open_home(&copy, to, &error);
    need(store_begin(source.db, false, &error), &error);
    need(party_run_as(&copy, WRITING, key_sender, copy_records, source.db), &error);
    party_close(&source);
    close_filled(&copy, to);
}
