#include "session/channel.h"

#include <stdlib.h>

/* Indices that a restart skips cost nothing where packets carry their whole index. Elsewhere the
 * receiver guesses it from the sequence number, and follows a step of less than 32,768. */
#define RESERVED_WITH_ROC (UINT64_C(1) << 20)
#define RESERVED_SRTCP 4096
#define RESERVED_SPEECH 1024 /* 20 s */
#define RESERVED_VIDEO 8192

uint64_t reservation_size(const key *k, const mcx_media_options *options)
{
    if (options->rtcp)
        return RESERVED_SRTCP;
    if (media_always_carries_roc(k, options))
        return RESERVED_WITH_ROC;
    return options->service == MCX_SERVICE_VIDEO ? RESERVED_VIDEO : RESERVED_SPEECH;
}

void parcel_push(parcel_stack *stack, parcel *item)
{
    parcel *top = atomic_load(stack);
    do
        item->next = top;
    while (!atomic_compare_exchange_weak(stack, &top, item));
}

parcel *parcels_take(parcel_stack *stack)
{
    parcel *oldest = NULL;
    for (parcel *next, *each = atomic_exchange(stack, NULL); each; each = next) {
        next = each->next;
        each->next = oldest;
        oldest = each;
    }
    return oldest;
}

void update_free(update *item)
{
    if (item)
        table_free(&item->keys, key_free);
    free(item);
}

report_box *report_box_new(void)
{
    report_box *const box = calloc(1, sizeof *box);
    if (box)
        box->references = 1;
    return box;
}

void report_box_release(report_box *box)
{
    if (box && --box->references == 0)
        free(box);
}

static size_t room_for(const char *text)
{
    return text ? strlen(text) + 1 : 0;
}

static const char *append(char **next, const char *text)
{
    const char *const copy = text ? memcpy(*next, text, room_for(text)) : NULL;
    *next += room_for(text);
    return copy;
}

channel *channel_new(report_box *box, const mcx_key_query *query)
{
    channel *const c = calloc(1, sizeof *c + room_for(query->group) + room_for(query->peer) +
                                     room_for(query->peer_kms_uri) + room_for(query->sip_identity));
    if (!c)
        return NULL;
    char *next = (char *)(c + 1);
    c->references = 1;
    c->box = box;
    box->references++;
    c->query = (mcx_key_query){.size = sizeof c->query, .type = query->type};
    c->query.group = append(&next, query->group);
    c->query.peer = append(&next, query->peer);
    c->query.peer_kms_uri = append(&next, query->peer_kms_uri);
    c->query.sip_identity = append(&next, query->sip_identity);
    return c;
}

void channel_discard_updates(channel *c)
{
    for (parcel *next, *each = parcels_take(&c->updates); each; each = next) {
        next = each->next;
        update_free((update *)each);
    }
}

void channel_release(channel *c)
{
    if (!c || --c->references > 0)
        return;
    channel_discard_updates(c);
    report_box_release(c->box);
    free(c);
}

stream_report *stream_report_new(channel *from)
{
    stream_report *const report = calloc(1, sizeof *report);
    if (!report)
        return NULL;
    report->references = 1;
    report->from = from;
    from->references++;
    return report;
}

void report_release(stream_report *report)
{
    if (!report || --report->references > 0)
        return;
    update_free(report->refusal);
    channel_release(report->from);
    free(report);
}

void report_box_discard(report_box *box)
{
    for (parcel *next, *each = parcels_take(&box->reports); each; each = next) {
        next = each->next;
        report_release((stream_report *)each);
    }
}

/* The ring empties the box after it has marked its end. So either it sees this report, or we see
 * the mark. */
void report_send(stream_report *report, bool is_urgent)
{
    report_box *const box = report->from->box;
    if (!atomic_exchange(&report->is_in_box, true)) {
        report->references++;
        parcel_push(&box->reports, &report->link);
    }
    if (is_urgent)
        box->is_urgent = true;
    if (box->ring_has_ended)
        report_box_discard(box);
}
