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

client *client_of_user(const server *s, const char *user)
{
    client *each;
    TAILQ_FOREACH(each, &s->clients, link)
    {
        if (strcmp(each->user, user) == 0)
            break;
    }
    return each;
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
    if (!index_add(&s->by_name, c)) {
        free(c);
        return NULL;
    }
    TAILQ_INSERT_TAIL(&s->clients, c, link);
    s->metrics[SERVER_CLIENTS].value++;
    return c;
}

/* A client that comes by a new way may have restarted, so it is sent its MuSiKs again. */
client *client_enter(server *s, const binding *b, const sip_flow *flow)
{
    client *const known = client_find(s, b->user, b->device);
    client *const c = known ? known : make_client(s, b);
    if (!c)
        return NULL;
    if (c->csk != b->csk || c->flow.connection != flow->connection ||
        strcmp(c->flow.route, flow->route) != 0) {
        dialog_end(&c->download);
        c->musik_count = 0;
        c->failures = 0;
        c->next_try = 0;
    }
    flow_keep(&c->flow, flow);
    c->expires = b->expires;
    c->csk = b->csk;
    c->keyed_at = b->keyed_at;
    s->needs_survey = true;
    return c;
}

void client_remove(client *c)
{
    if (!c)
        return;
    index_remove(&c->owner->by_name, c);
    TAILQ_REMOVE(&c->owner->clients, c, link);
    c->owner->metrics[SERVER_CLIENTS].value--;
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
