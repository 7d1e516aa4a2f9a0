#include "signalling/server.h"

#include <stdlib.h>
#include <string.h>

#define NAME_SIZE (2 * MCX_URI_MAX + 2)

client *client_find(const server *s, const char *user, const char *device)
{
    char name[NAME_SIZE];
    (void)snprintf(name, sizeof name, "%s %s", user, device);
    return index_find(&s->by_name, name);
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
    c->of_user.owner = c->of_csk.owner = c->of_identity.owner = c->of_outage.owner = c;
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

static bool set_csk(client *c, uint32_t csk)
{
    c->csk = csk;
    if (csk)
        return client_index_put(&c->owner->by_csk, &c->of_csk, name_key(csk).text);
    client_index_remove(&c->owner->by_csk, &c->of_csk);
    return true;
}

/* A core that has connected anew is still the same way to the client. */
static void set_flow(client *c, const sip_flow *flow)
{
    if (strcmp(c->flow.route, flow->route) != 0 ||
        (c->sender == SENDER_RADIO && c->flow.connection != flow->connection))
        retry_reset(c);
    flow_keep(&c->flow, flow);
}

static void use_stored_route(client *c, const binding *b)
{
    if (!c->came_here && c->flow.endpoint && strcmp(c->flow.route, b->sender.route) == 0)
        return;
    sip_flow stored = flow_restore(&c->owner->endpoint, b->sender.route);
    set_flow(c, &stored);
    flow_release(&stored);
    c->came_here = false;
}

/* A client that may have restarted is sent its MuSiKs again. */
static void begin_run(client *c, const binding *b)
{
    COPY_TEXT(c->run, b->run);
    retry_reset(c);
    c->has_accepted &= type_of_key(c->in_flight.key_id) == MCX_CSK;
    c->musik_count = 0;
    c->has_unstored_musik = false;
}

bool client_follow(client *c, const binding *b)
{
    c->sender = b->sender.kind;
    c->came_by_connection = b->sender.uses_connection;
    if (strcmp(c->run, b->run) != 0)
        begin_run(c, b);
    if (!c->came_here || strcmp(b->node, c->owner->roster.name) != 0)
        use_stored_route(c, b);
    return set_csk(c, b->csk);
}

client *client_enter(server *s, const binding *b, const sip_flow *flow)
{
    client *const known = client_find(s, b->user, b->device);
    client *const c = known ? known : make_client(s, b);
    if (!c)
        return NULL;
    if (flow) {
        set_flow(c, flow);
        c->came_here = true;
    }
    c->lost_in = 0;
    if (client_index_put(&s->by_user, &c->of_user, c->user) &&
        client_index_put(&s->by_identity, &c->of_identity, c->identity) && client_follow(c, b))
        return c;
    client_remove(c);
    return NULL;
}

void client_set_standing(client *c, bool is_behind, bool has_lapsed)
{
    metric *const metrics = c->owner->metrics;
    metrics[SERVER_BEHIND].value += is_behind - c->is_behind;
    metrics[SERVER_LAPSED].value += has_lapsed - c->has_lapsed;
    c->is_behind = is_behind;
    c->has_lapsed = has_lapsed;
}

/* The connection of a core or a proxy says nothing of any one radio behind it. */
bool client_has_lost_connection(const client *c)
{
    if (c->sender != SENDER_RADIO)
        return false;
    return c->came_here ? flow_has_broken(&c->flow)
                        : c->came_by_connection || !flow_is_usable(&c->flow);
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
    client_index_remove(&s->by_identity, &c->of_identity);
    retry_reset(c);
    client_set_standing(c, false, false);
    deadline_clear(&s->dates, &c->next_date);
    leave_review_queue(c);
    TAILQ_REMOVE(&s->clients, c, in_server);
    s->metrics[SERVER_CLIENTS].value = (int64_t)--s->client_count;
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

const receipt *client_musik(const client *c, const binding *b, uint32_t key_id)
{
    const receipt *held = strcmp(c->run, b->run) == 0 ? find_musik(c, (receipt){key_id}) : NULL;
    for (const receipt *stored = b->musiks; stored < b->musiks + b->musik_count; stored++)
        if (stored->key_id == key_id && (!held || stored->revoked))
            held = stored;
    return held;
}

void client_note_musik(client *c, receipt key)
{
    receipt *const held = find_musik(c, key);
    c->has_unstored_musik = true;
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
