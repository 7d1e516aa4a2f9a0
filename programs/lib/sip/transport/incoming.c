#include "lib/sip/transport/incoming.h"

#include "lib/base/files.h"
#include "lib/sip/transport/loop.h"
#include "lib/sip/transport/wire_text.h"

#include <openssl/sha.h>
#include <stdlib.h>

#define TIMER_J (32 * SECOND)
#define ACCEPTED_OCTETS_MAX ((size_t)32 << 20) /* some 50,000 answers */
#define REFUSED_OCTETS_MAX ((size_t)1 << 20)
#define DIGEST_OCTETS 16

struct sip_incoming {
    const char *name;
    char digest[MCX_HEX_SIZE(DIGEST_OCTETS)];
    mcx_buffer answer;
    int64_t expires;
    STAILQ_ENTRY(sip_incoming) link;
};

void incoming_table_init(incoming_table *all)
{
    *all = (incoming_table){.accepted.octets_max = ACCEPTED_OCTETS_MAX,
                            .refused.octets_max = REFUSED_OCTETS_MAX};
    STAILQ_INIT(&all->accepted.items);
    STAILQ_INIT(&all->refused.items);
}

static void forget(incoming_table *all, sip_incoming *request)
{
    index_remove(&all->by_digest, request);
    bytes_release(&request->answer);
    free(request);
}

static void trim(incoming_table *all, answered_requests *list, int64_t now)
{
    for (sip_incoming *oldest; (oldest = STAILQ_FIRST(&list->items)) &&
                               (oldest->expires <= now || list->octets > list->octets_max);) {
        STAILQ_REMOVE_HEAD(&list->items, link);
        list->octets -= sizeof *oldest + oldest->answer.size;
        forget(all, oldest);
    }
}

void incoming_table_free(incoming_table *all)
{
    trim(all, &all->accepted, INT64_MAX);
    trim(all, &all->refused, INT64_MAX);
}

void incoming_table_tend(incoming_table *all)
{
    const int64_t now = clock_microseconds();
    trim(all, &all->accepted, now);
    trim(all, &all->refused, now);
}

static const char *or_empty(const char *text)
{
    return text ? text : "";
}

/* More than RFC 3261 17.2.3 asks for, so that it serves for peers whose branches repeat too. */
static bool make_digest(const sip_t *sip, const host_port *source, sip_incoming *request)
{
    const sip_via_t *const via = sip->sip_via;
    uint8_t digest[SHA256_DIGEST_LENGTH];
    wire_text text = {0};
    wire_add(&text, "%s\n%s\n%s\n%s\n%s\n%s\n%u %s", source->host, or_empty(via->v_branch),
             via->v_host, or_empty(via->v_port), sip->sip_call_id->i_id,
             or_empty(sip->sip_from->a_tag), sip->sip_cseq->cs_seq, sip->sip_cseq->cs_method_name);
    const bool is_made = !text.has_failed && SHA256(text.octets.data, text.octets.size, digest);
    bytes_release(&text.octets);
    if (is_made)
        mcx_hex_encode(digest, DIGEST_OCTETS, request->digest);
    request->name = request->digest;
    return is_made;
}

sip_incoming *incoming_enter(incoming_table *all, const sip_t *sip, const host_port *source,
                             bool *is_copy)
{
    sip_incoming *const request = calloc(1, sizeof *request);
    const bool is_named = request && make_digest(sip, source, request);
    sip_incoming *const first = is_named ? index_find(&all->by_digest, request->name) : NULL;
    *is_copy = first != NULL;
    if (is_named && !first && index_add(&all->by_digest, request))
        return request;
    free(request);
    return first;
}

const mcx_buffer *incoming_answer(const sip_incoming *request)
{
    return &request->answer;
}

void incoming_finish(incoming_table *all, sip_incoming *request, bool is_accepted,
                     mcx_buffer *answer)
{
    answered_requests *const list = is_accepted ? &all->accepted : &all->refused;
    const int64_t now = clock_microseconds();
    request->answer = *answer;
    *answer = (mcx_buffer){0};
    if (request->answer.size == 0) {
        forget(all, request);
        return;
    }
    request->expires = now + TIMER_J;
    STAILQ_INSERT_TAIL(&list->items, request, link);
    list->octets += sizeof *request + request->answer.size;
    trim(all, list, now);
}
