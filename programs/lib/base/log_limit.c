#include "lib/base/log_limit.h"

#include "lib/base/clock.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define EVENTS_MAX 64 /* more than a program has; any further events share the last one's count */
#define BUCKETS 1024
#define BUCKETS_SEARCHED 8
#define REASON_WORDS_MAX 8

/* FNV-1a. A collision only makes two lines share a limit. */
#define HASH_START UINT64_C(0xcbf29ce484222325)
#define HASH_PRIME UINT64_C(0x100000001b3)

typedef enum {
    SAME_LINE,
    SAME_REASON,
    SAME_PEER,
    SAME_STATUS,
    LIMITS
} limit_kind;

static const struct {
    int64_t burst;
    int64_t interval; /* between lines, once the burst is spent */
} ALLOWANCES[LIMITS] = {
    [SAME_LINE] = {5, MICROSECONDS},
    [SAME_REASON] = {100, MICROSECONDS / 5},
    [SAME_PEER] = {300, MICROSECONDS / 15},
    [SAME_STATUS] = {500, MICROSECONDS / 20},
};

/* Each line puts `empty_at` off by one interval. A bucket that is empty is free for another key. */
typedef struct {
    uint64_t key;
    int64_t empty_at;
} bucket;

typedef struct {
    char name[LOG_EVENT_SIZE];
    int64_t left_out;
    int64_t last_left_out_at;
} event_record;

struct log_limit {
    event_record events[EVENTS_MAX];
    size_t event_count;
    bucket buckets[LIMITS][BUCKETS];
};

log_limit *log_limit_new(void)
{
    return calloc(1, sizeof(log_limit));
}

static uint64_t hash_octets(uint64_t hash, const void *data, size_t size)
{
    for (size_t i = 0; i < size; i++)
        hash = (hash ^ ((const uint8_t *)data)[i]) * HASH_PRIME;
    return hash;
}

static uint64_t hash_text(uint64_t hash, const char *text)
{
    return hash_octets(hash, text, strlen(text) + 1);
}

/* Each new connection has another port, so the port of "HOST:PORT" or "[HOST]:PORT" is left out. */
static uint64_t hash_host(uint64_t hash, const char *peer)
{
    const char *const colon = strrchr(peer, ':');
    const bool has_port = colon && (*peer == '[' || colon == strchr(peer, ':'));
    return hash_octets(hash, peer, has_port ? (size_t)(colon - peer) : strlen(peer));
}

/* Only the start of a reason is surely our own wording. From a quotation mark on, or after a word
 * that ends in a colon, the text may be a peer's. Words with a digit, an @ or a colon are passed
 * over: they name a user, an address or a key, while the reason stays the same. */
static uint64_t hash_wording(uint64_t hash, const char *text)
{
    for (size_t words = 0; *text && *text != '"' && words < REASON_WORDS_MAX; words++) {
        const size_t length = strcspn(text, " \"");
        const bool is_last = length > 0 && text[length - 1] == ':';
        if (strcspn(text, " \"0123456789@:") + is_last >= length)
            hash = hash_octets(hash, text, length);
        if (is_last)
            break;
        text += length + strspn(text + length, " ");
    }
    return hash;
}

static bool is_named(const log_field *field, const char *name)
{
    return strcmp(field->name, name) == 0;
}

static uint64_t status_key(const char *event, const log_field *fields, size_t count)
{
    uint64_t hash = hash_text(HASH_START, event);
    for (const log_field *each = fields; each < fields + count; each++) {
        if (is_named(each, "status"))
            hash = hash_octets(hash, &each->number, sizeof each->number);
        else if (each->text && is_named(each, "user"))
            hash = hash_text(hash, each->name);
    }
    return hash;
}

/* A key stays 0 if its limit does not apply to the line. */
static void make_keys(const char *event, const log_field *fields, size_t count,
                      uint64_t keys[LIMITS])
{
    keys[SAME_LINE] = keys[SAME_REASON] = keys[SAME_STATUS] = status_key(event, fields, count);
    keys[SAME_PEER] = 0;
    for (const log_field *each = fields; each < fields + count; each++) {
        if (!each->text) {
            keys[SAME_LINE] = hash_octets(keys[SAME_LINE], &each->number, sizeof each->number);
        } else if (is_named(each, "peer")) {
            keys[SAME_LINE] = hash_host(keys[SAME_LINE], each->text);
            keys[SAME_PEER] = hash_host(keys[SAME_STATUS], each->text);
        } else {
            keys[SAME_LINE] = hash_text(keys[SAME_LINE], each->text);
            if (is_named(each, "reason"))
                keys[SAME_REASON] = hash_wording(keys[SAME_REASON], each->text);
        }
    }
}

/* The key's own bucket, or else the emptiest nearby, which the key may take over. */
static bucket *find_bucket(bucket table[BUCKETS], uint64_t key)
{
    bucket *emptiest = &table[key % BUCKETS];
    for (size_t i = 0; i < BUCKETS_SEARCHED; i++) {
        bucket *const each = &table[(key + i) % BUCKETS];
        if (each->key == key)
            return each;
        if (each->empty_at < emptiest->empty_at)
            emptiest = each;
    }
    return emptiest;
}

static event_record *find_event(log_limit *limit, const char *name)
{
    for (size_t i = 0; i < limit->event_count; i++)
        if (strncmp(limit->events[i].name, name, LOG_EVENT_SIZE - 1) == 0)
            return &limit->events[i];
    if (limit->event_count < EVENTS_MAX)
        (void)snprintf(limit->events[limit->event_count++].name, LOG_EVENT_SIZE, "%s", name);
    return &limit->events[limit->event_count - 1];
}

bool log_limit_admits(log_limit *limit, const char *event, const log_field *fields, size_t count,
                      int64_t now, int64_t *left_out)
{
    event_record *const record = find_event(limit, event);
    uint64_t keys[LIMITS];
    bucket filled[LIMITS];
    bucket *held[LIMITS];
    make_keys(event, fields, count, keys);
    for (size_t i = 0; i < LIMITS; i++) {
        held[i] = find_bucket(limit->buckets[i], keys[i]);
        filled[i].key = keys[i];
        const bool is_empty =
            keys[i] == 0 || held[i]->key != filled[i].key || held[i]->empty_at < now;
        filled[i].empty_at = (is_empty ? now : held[i]->empty_at) + ALLOWANCES[i].interval;
        if (filled[i].empty_at > now + ALLOWANCES[i].burst * ALLOWANCES[i].interval) {
            record->left_out++;
            record->last_left_out_at = now;
            return false;
        }
    }
    for (size_t i = 0; i < LIMITS; i++)
        *held[i] = filled[i];
    *left_out = record->left_out;
    record->left_out = 0;
    return true;
}

int64_t log_limit_take_left_out(log_limit *limit, int64_t before, char event[LOG_EVENT_SIZE])
{
    for (event_record *each = limit->events; each < limit->events + limit->event_count; each++) {
        const int64_t left_out = each->left_out;
        if (left_out > 0 && each->last_left_out_at < before) {
            memcpy(event, each->name, LOG_EVENT_SIZE);
            each->left_out = 0;
            return left_out;
        }
    }
    return 0;
}
