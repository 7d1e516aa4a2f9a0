#include "signalling/server.h"

#include <stdlib.h>
#include <string.h>

#define NAME_SIZE (2 * MCX_URI_MAX + 2)
#define ORIGIN_SIZE (MCX_URI_MAX + 1 + ROUTE_SIZE)

client *client_find(const server *s, const char *user, const char *device)
{
    char name[NAME_SIZE];
    (void)snprintf(name, sizeof name, "%s %s", user, device);
    return index_find(&s->by_name, name);
}

static void name_origin(const char *identity, const sip_flow *flow, char name[ORIGIN_SIZE])
{
    if (flow && flow->connection)
        (void)snprintf(name, ORIGIN_SIZE, "%s %p", identity, (void *)flow->connection);
    else
        (void)snprintf(name, ORIGIN_SIZE, "%s %s", identity, flow ? flow->route : "damaged");
}

bool client_is_at(const server *s, const char *identity, const sip_flow *flow)
{
    char origin[ORIGIN_SIZE];
    name_origin(identity, flow, origin);
    return client_index_first(&s->by_origin, origin) != NULL;
}

static client *make_client(server *s, const binding *b)
{
    const size_t user_size = strlen(b->user) + 1;
    const size_t name_size = user_size + strlen(b->device) + 1;
    client *const c = calloc(1, sizeof *c + name_size + user_size + strlen(b->identity) + 1);
    if (!c)
        return NULL;
    (void)snprintf(c->text, name_size, "%s %s", b->user, b->device);
    c->name = c->text;
    c->device = c->text + user_size;
    c->user = memcpy(c->text + name_size, b->user, user_size);
    c->identity = memcpy(c->text + name_size + user_size, b->identity, strlen(b->identity));
    c->owner = s;
    c->download = (sip_dialog){.answered = download_answered, .context = c};
    c->of_user.owner = c->of_csk.owner = c->of_origin.owner = c;
    c->next_try.owner = c->next_date.owner = c;
    if (!deadlines_reserve(&s->retries, s->client_count + 1) ||
        !deadlines_reserve(&s->dates, s->client_count + 1) || !index_add(&s->by_name, c)) {
        free(c);
        return NULL;
    }
    TAILQ_INSERT_TAIL(&s->clients, c, in_server);
    s->metrics[SERVER_CLIENTS].value = (int64_t)++s->client_count;
    return c;
}

bool client_set_csk(client *c, uint32_t csk)
{
    c->csk = csk;
    if (csk)
        return client_index_put(&c->owner->by_csk, &c->of_csk, name_key(csk).text);
    client_index_remove(&c->owner->by_csk, &c->of_csk);
    return true;
}

/* A client that comes by a new way may have restarted, so it is sent its MuSiKs again. */
client *client_enter(server *s, const binding *b, const sip_flow *flow)
{
    char origin[ORIGIN_SIZE];
    client *const known = client_find(s, b->user, b->device);
    client *const c = known ? known : make_client(s, b);
    if (!c)
        return NULL;
    if (c->csk != b->csk || c->flow.connection != flow->connection ||
        strcmp(c->flow.route, flow->route) != 0) {
        dialog_end(&c->download);
        c->has_accepted &= type_of_key(c->in_flight.key_id) == MCX_CSK;
        c->musik_count = 0;
        c->failures = 0;
        deadline_clear(&s->retries, &c->next_try);
    }
    flow_keep(&c->flow, flow);
    c->lost_in = 0;
    deadline_set(&s->dates, &c->next_date, b->expires);
    name_origin(c->identity, b->is_damaged ? NULL : flow, origin);
    if (client_index_put(&s->by_user, &c->of_user, c->user) &&
        client_index_put(&s->by_origin, &c->of_origin, origin) && client_set_csk(c, b->csk))
        return c;
    client_remove(c);
    return NULL;
}

static void leave_review_queue(client *c)
{
    if (c->awaits_review)
        TAILQ_REMOVE(&c->owner->review_queue, c, in_review_queue);
    c->awaits_review = false;
}

void client_review_soon(client *c)
{
    leave_review_queue(c);
    TAILQ_INSERT_HEAD(&c->owner->review_queue, c, in_review_queue);
    c->awaits_review = true;
}

void client_review_later(client *c)
{
    if (!c->awaits_review)
        TAILQ_INSERT_TAIL(&c->owner->review_queue, c, in_review_queue);
    c->awaits_review = true;
}

client *client_take_for_review(server *s)
{
    client *const first = TAILQ_FIRST(&s->review_queue);
    if (first)
        leave_review_queue(first);
    return first;
}

void client_remove(client *c)
{
    if (!c)
        return;
    server *const s = c->owner;
    index_remove(&s->by_name, c);
    client_index_remove(&s->by_user, &c->of_user);
    client_index_remove(&s->by_csk, &c->of_csk);
    client_index_remove(&s->by_origin, &c->of_origin);
    deadline_clear(&s->retries, &c->next_try);
    deadline_clear(&s->dates, &c->next_date);
    leave_review_queue(c);
    TAILQ_REMOVE(&s->clients, c, in_server);
    s->metrics[SERVER_CLIENTS].value = (int64_t)--s->client_count;
    dialog_end(&c->download);
    flow_release(&c->flow);
    free(c->musiks);
    free(c);
}

static int compare_receipts(const void *first, const void *second)
{
    const uint32_t a = ((const receipt *)first)->key_id;
    const uint32_t b = ((const receipt *)second)->key_id;
    return (a > b) - (a < b);
}

static receipt *find_musik(const client *c, receipt key)
{
    return c->musik_count ? bsearch(&key, c->musiks, c->musik_count, sizeof key, compare_receipts)
                          : NULL;
}

bool client_has_musik(const client *c, receipt key)
{
    const receipt *const held = find_musik(c, key);
    return held && held->revoked == key.revoked;
}

void client_note_musik(client *c, receipt key)
{
    receipt *const held = find_musik(c, key);
    if (held) {
        held->revoked |= key.revoked;
        return;
    }
    receipt *const more = realloc(c->musiks, (c->musik_count + 1) * sizeof key);
    if (!more)
        return;
    c->musiks = more;
    more[c->musik_count++] = key;
    qsort(more, c->musik_count, sizeof key, compare_receipts);
}
