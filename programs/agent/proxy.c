#include "agent/proxy.h"

#include <string.h>
#include <unistd.h>

#define RESERVE 250               /* five seconds of speech */
#define KEY_PATIENCE (3 * SECOND) /* a talker may get a new key that much before we do */

static bool is_wanted(const proxy_options *options, const mcx_key_info *key)
{
    for (size_t i = 0; i < options->group_count; i++)
        for (size_t j = 0; j < key->group_count; j++)
            if (strcmp(options->groups[i], key->groups[j]) == 0)
                return true;
    return options->group_count == 0;
}

static mcx_status pass_on(proxy *x, size_t size, const destination *to)
{
    mcx_key_info key;
    TRY(packets_open(&x->path, &size, &key));
    if (!is_wanted(&x->options, &key))
        return FAIL(&x->base.error, MCX_E_WRONG_USE, "key %08x is not of a group asked for",
                    key.id);
    destination_send(to, x->path.buffer, size);
    return MCX_OK;
}

static void take_protected(proxy *x, size_t size, const destination *to, int64_t arrived)
{
    const mcx_status status = pass_on(x, size, to);
    held_packet *const held =
        status == MCX_E_NO_KEY && clock_microseconds() - arrived < KEY_PATIENCE
            ? queue_add(&x->keyless, x->path.buffer, size, to)
            : NULL;
    if (held)
        held->arrived = arrived;
    else
        packets_refuse(&x->path, status);
}

static void on_packet(void *context)
{
    proxy *const x = context;
    udp_address from;
    size_t size;
    for (size_t i = 0;
         i < BURST_MAX && udp_receive(x->listener, x->path.buffer, MCX_PACKET_MAX, &size, &from);
         i++) {
        if (x->options.sends) {
            x->talker = (destination){&x->listener, 1, from};
            packets_protect(&x->path, size, &x->options.key, &x->targets);
        } else {
            take_protected(x, size, &x->targets, clock_microseconds());
        }
    }
}

static void on_answer(void *context)
{
    const return_path *const back = context;
    proxy *const x = back->of;
    size_t size;
    if (udp_receive(x->sockets[back - x->returns], x->path.buffer, MCX_PACKET_MAX, &size, NULL))
        take_protected(x, size, &x->talker, clock_microseconds());
}

/* When the ring has changed all are tried again, in their order; otherwise only the overdue. */
static void retry_keyless(proxy *x)
{
    const bool changed = x->ring_seen != x->base.home.changes;
    const int64_t overdue = clock_microseconds() - KEY_PATIENCE;
    const held_packet *each;
    size_t count = 0;
    x->ring_seen = x->base.home.changes;
    for (each = STAILQ_FIRST(&x->keyless.packets); each && (changed || each->arrived <= overdue);
         each = STAILQ_NEXT(each, link))
        count++;
    while (count-- > 0) {
        const held_packet first = *STAILQ_FIRST(&x->keyless.packets);
        memcpy(x->path.buffer, STAILQ_FIRST(&x->keyless.packets)->data, first.size);
        queue_drop(&x->keyless);
        take_protected(x, first.size, &first.to, first.arrived);
    }
}

static bool turn(void *context)
{
    proxy *const x = context;
    node_follow_in_loop(&x->base, false, NULL, NULL);
    packets_turn(&x->path);
    retry_keyless(x);
    return false;
}

mcx_status proxy_open(proxy *x, const node_options *base, const proxy_options *options)
{
    mcx_error *const error = &x->base.error;
    x->options = *options;
    x->listener = -1;
    x->targets.descriptors = x->sockets;
    queue_init(&x->keyless);
    TRY(node_open(&x->base, base));
    packets_init(&x->path, &x->base, &options->media, RESERVE);
    for (size_t i = 0; i < options->target_count; i++) {
        udp_address target;
        TRY(udp_resolve(&options->targets[i], &target, error));
        TRY(udp_connect(&target, &x->sockets[i], error));
        x->targets.count++;
        x->returns[i].of = x;
        if (options->sends)
            TRY(loop_watch_start(&x->base.loop, &x->returns[i].watch, x->sockets[i], on_answer,
                                 &x->returns[i], error));
    }
    TRY(udp_listen(&x->options.address, &x->listener, error));
    return loop_watch_start(&x->base.loop, &x->watch, x->listener, on_packet, x, error);
}

void proxy_run(proxy *x)
{
    const metric *const counts = x->path.metrics;
    loop_run(&x->base.loop, turn, x);
    for (; !STAILQ_EMPTY(&x->keyless.packets); queue_drop(&x->keyless))
        x->path.metrics[PACKETS_REFUSED].value++;
    packets_turn(&x->path);
    LOG(x->base.options.host->log, "packets",
        {"protected", .number = counts[PACKETS_PROTECTED].value},
        {"opened", .number = counts[PACKETS_OPENED].value},
        {"refused", .number = counts[PACKETS_REFUSED].value});
}

void proxy_close(proxy *x)
{
    packets_close(&x->path);
    loop_watch_stop(&x->watch);
    if (x->listener >= 0)
        close(x->listener);
    for (size_t i = 0; i < x->targets.count; i++) {
        loop_watch_stop(&x->returns[i].watch);
        close(x->sockets[i]);
    }
    node_close(&x->base);
}
