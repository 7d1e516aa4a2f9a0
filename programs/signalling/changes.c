/* From what has changed, in the store or on the clock, to the clients that need a review. */
#include "signalling/server.h"

#include "lib/store/binding_table.h"

#include <string.h>

/* Without memory for the name, a review of everyone still misses nobody. */
static void add_name(changed_clients *changed, json_t **set, const char *name)
{
    if (!*set)
        *set = json_object();
    changed->everyone |= json_object_set_new_nocheck(*set, name, json_true()) != 0;
}

void changes_note_user(server *s, const char *user)
{
    add_name(&s->changed, &s->changed.users, user);
}

/* A CSK that is new is found by its user, and one that has been erased by its ID. */
static void note_csk(server *s, uint32_t key_id)
{
    const party *const p = &s->base.home;
    mcx_key_info key = MCX_INIT(mcx_key_info);
    if (mcx_key_describe(p->ring, key_id, p->now, &key, NULL) == MCX_OK && key.peer)
        changes_note_user(s, key.peer);
    else
        add_name(&s->changed, &s->changed.csks, name_key(key_id).text);
}

void changes_note(void *context, const char *kind, const char *name)
{
    server *const s = context;
    uint32_t key_id;
    if (!kind) {
        s->changed.everyone = true;
        s->musiks.is_current = s->roster.is_current = false;
        loading_note_change(s, NULL);
    } else if (strcmp(kind, KIND_SIGNALLING_NODE) == 0) {
        s->roster.is_current = false;
    } else if (strcmp(kind, KIND_BINDINGS) == 0) {
        loading_note_change(s, name);
        changes_note_user(s, name);
    } else if (strcmp(kind, KIND_RING) == 0 && ring_record_key_id(name, &key_id)) {
        if (type_of_key(key_id) == MCX_CSK)
            note_csk(s, key_id);
        else if (type_of_key(key_id) == MCX_MUSIK)
            musiks_note_change(&s->musiks, key_id);
    }
}

/* Frees the set. */
static void queue_named(json_t *names, const name_index *index)
{
    const char *name;
    const json_t *value;
    json_object_foreach(names, name, value)
    {
        for (const client_entry *each = client_index_first(index, name); each;
             each = TAILQ_NEXT(each, link))
            client_review_soon(each->owner);
    }
    json_decref(names);
}

void changes_queue_reviews(server *s)
{
    const int64_t now = clock_microseconds();
    s->changed.everyone |= s->roster.has_changed;
    s->roster.has_changed = false;
    queue_named(s->changed.users, &s->by_user);
    queue_named(s->changed.csks, &s->by_csk);
    for (client *c = TAILQ_FIRST(&s->clients); s->changed.everyone && c;
         c = TAILQ_NEXT(c, in_server))
        client_review_later(c);
    s->changed = (changed_clients){0};
    for (client *c; (c = deadlines_take_due(&s->retries, now));)
        download_time_is_up(c);
    for (client *c; (c = deadlines_take_due(&s->dates, s->base.home.now));)
        client_review_later(c);
}
