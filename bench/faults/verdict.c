#include "verdict.h"

#include "holdings.h"

#include "lib/base/clock.h"
#include "lib/base/json.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#define NEVER INT64_MAX

typedef enum {
    LACKS_KEY,
    LACKS_REVOCATION,
    LOST_LIVE_KEY,
    SENT_LATER_KEY,
    NOT_TOLD_OF_REMOVAL,
    SENT_STRANGE_MESSAGE,
    CANNOT_OPEN,
    SHOWN_AHEAD,
    SHOWN_BEHIND,
    SHOWN_AS_MEMBER,
    FAILURE_KINDS
} failure_kind;

static const char *const descriptions[FAILURE_KINDS] = {
    [LACKS_KEY] = "a member lacks the newest key",
    [LACKS_REVOCATION] = "a member lacks the revocation of a key that it holds",
    [LOST_LIVE_KEY] = "a member was told to give up a key that is live",
    [SENT_LATER_KEY] = "a removed member was sent a later key",
    [NOT_TOLD_OF_REMOVAL] = "a removed member was not told so",
    [SENT_STRANGE_MESSAGE] = "a subscriber was sent a message that is not its own",
    [CANNOT_OPEN] = "a subscriber could not open a message",
    [SHOWN_AHEAD] = "'group show' gave a member as holding what it did not hold",
    [SHOWN_BEHIND] = "in the end 'group show' gave a member as behind, or with an older key",
    [SHOWN_AS_MEMBER] = "in the end 'group show' had a removed member, or lacked a present one"};

typedef struct {
    const record *run;
    const holding *holdings;
    size_t counts[FAILURE_KINDS];
    const char *first[FAILURE_KINDS];
    int64_t all_keyed; /* when the last member got the newest key, or NEVER */
    int64_t all_held;  /* the same for all that a subscriber needs */
} findings;

static void fail_if(findings *found, bool has_failed, failure_kind kind, size_t subscriber)
{
    if (has_failed && found->counts[kind]++ == 0)
        found->first[kind] = found->run->members[subscriber].uri;
}

static int64_t later(int64_t so_far, int64_t arrived)
{
    return !arrived ? NEVER : arrived > so_far ? arrived : so_far;
}

static void require(findings *found, int64_t arrived, failure_kind kind, size_t subscriber)
{
    fail_if(found, !arrived, kind, subscriber);
    found->all_held = later(found->all_held, arrived);
}

static void judge_holding(findings *found, size_t subscriber)
{
    const record *const run = found->run;
    const holding *const held = &found->holdings[subscriber];
    fail_if(found, held->strange > 0, SENT_STRANGE_MESSAGE, subscriber);
    fail_if(found, held->unopened > 0, CANNOT_OPEN, subscriber);
    if (run->removed_by[subscriber]) {
        fail_if(found, held->newest_sent >= run->removed_by[subscriber], SENT_LATER_KEY,
                subscriber);
        require(found, held->left, NOT_TOLD_OF_REMOVAL, subscriber);
        return;
    }
    require(found, held->got_key[run->key_count - 1], LACKS_KEY, subscriber);
    found->all_keyed = later(found->all_keyed, held->got_key[run->key_count - 1]);
    fail_if(found, held->left != 0, LOST_LIVE_KEY, subscriber);
    for (size_t key = 0; key < run->key_count; key++)
        if (key >= run->first_live)
            fail_if(found, held->got_revocation[key] != 0, LOST_LIVE_KEY, subscriber);
        else if (held->got_key[key])
            require(found, held->got_revocation[key], LACKS_REVOCATION, subscriber);
}

static size_t position_of(const record *run, const char *key_id)
{
    size_t key = 0;
    while (strcmp(run->keys[key].id, key_id) != 0)
        bench_need(++key < run->key_count, "knowing a key that 'group show' names");
    return key;
}

/* An object with a member for each string of the group's array of that name. */
static json_t *as_set(const json_t *group, const char *name)
{
    const json_t *const list = json_object_get(group, name);
    json_t *const set = json_object();
    bench_need(json_is_array(list), name);
    for (size_t i = 0; i < json_array_size(list); i++)
        NEED(json_object_set_new(set, json_string_value(json_array_get(list, i)), json_true()) ==
             0);
    return set;
}

static bool is_by(int64_t arrived, const showing *shown)
{
    return arrived && arrived <= shown->at;
}

/* Whether the member then held the newest key that was shown, and the revocations that it needed.
 */
static bool was_up_to_date(const record *run, const holding *held, const showing *shown)
{
    const json_t *const keys = json_object_get(shown->group, "keys");
    size_t key = 0;
    for (size_t i = 0; i < json_array_size(keys); i++) {
        const json_t *const listed = json_array_get(keys, i);
        key = position_of(run, json_text_at(listed, "key_id"));
        if (strcmp(json_text_at(listed, "status"), "revoked") == 0 &&
            is_by(held->got_key[key], shown) && !is_by(held->got_revocation[key], shown))
            return false;
    }
    return is_by(held->got_key[key], shown);
}

/* In the midst of faults 'group show' may lag behind the members, but must never be ahead of them.
 */
static void judge_showing(findings *found, const showing *shown, bool is_last)
{
    const record *const run = found->run;
    json_auto_t *members = as_set(shown->group, "members");
    json_auto_t *behind = as_set(shown->group, "unconfirmed");
    for (size_t i = 0; i < run->member_count; i++) {
        const holding *const held = &found->holdings[i];
        const char *const uri = run->members[i].uri;
        const char *const key_id = json_text_at(json_object_get(shown->group, "member_keys"), uri);
        const bool is_member = json_object_get(members, uri) != NULL;
        const bool is_behind = json_object_get(behind, uri) != NULL;
        fail_if(found, is_last && is_member == (run->removed_by[i] != 0), SHOWN_AS_MEMBER, i);
        if (!is_member)
            continue;
        fail_if(found,
                (*key_id && !is_by(held->got_key[position_of(run, key_id)], shown)) ||
                    (!is_behind && !was_up_to_date(run, held, shown)),
                SHOWN_AHEAD, i);
        fail_if(found,
                is_last && (is_behind || strcmp(key_id, run->keys[run->key_count - 1].id) != 0),
                SHOWN_BEHIND, i);
    }
}

static double seconds_after_faults(const record *run, int64_t at)
{
    if (at == NEVER)
        return INFINITY;
    return at > run->last_fault_ended ? (double)(at - run->last_fault_ended) / MICROSECONDS : 0;
}

verdict judge(const record *run, size_t open_every)
{
    holding *const holdings = find_holdings(run, open_every);
    findings found = {run, holdings};
    for (size_t i = 0; i < run->member_count; i++)
        judge_holding(&found, i);
    for (size_t i = 0; i < run->showing_count; i++)
        judge_showing(&found, &run->showings[i], i + 1 == run->showing_count);
    verdict result = {0, seconds_after_faults(run, found.all_keyed),
                      seconds_after_faults(run, found.all_held),
                      seconds_after_faults(run, run->showings[run->showing_count - 1].at)};
    for (failure_kind kind = 0; kind < FAILURE_KINDS; kind++) {
        result.failures += found.counts[kind];
        if (found.counts[kind] > 0)
            printf("  %zu times, %s; first %s\n", found.counts[kind], descriptions[kind],
                   found.first[kind]);
    }
    free(holdings);
    return result;
}
