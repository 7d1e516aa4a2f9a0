#include "agent/proxy.h"

#include <string.h>
#include <unistd.h>

#define KEY_PATIENCE (3 * SECOND) /* a talker may get a new key that much before we do */

/* A group's session also has the default MuSiK, which names no group. */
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
        return FAIL(&x->path.error, MCX_E_WRONG_USE, "key %08x is not of a group asked for",
                    key.id);
    destination_send(to, x->path.buffer, size);
    return MCX_OK;
}

static void take_protected(proxy *x, size_t size, const destination *to)
{
    const mcx_status status = pass_on(x, size, to);
    if (status != MCX_E_NO_KEY || !queue_add(&x->keyless, x->path.buffer, size, to))
        packets_refuse(&x->path, status);
}

/* False if the first packet that waits for its key may go on waiting. */
static bool settle_first_keyless(proxy *x)
{
    const held_packet *const first = STAILQ_FIRST(&x->keyless.packets);
    memcpy(x->path.buffer, first->data, first->size);
    const mcx_status status = pass_on(x, first->size, &first->to);
    if (status == MCX_E_NO_KEY && clock_microseconds() - first->arrived < KEY_PATIENCE)
        return false;
    packets_refuse(&x->path, status);
    queue_drop_first(&x->keyless);
    return true;
}

/* This also comes before new packets, which must not overtake those whose key has just come. */
static void settle_oldest_keyless(proxy *x)
{
    while (x->keyless.count > 0 && settle_first_keyless(x))
        continue;
}

static void retry_all_keyless(proxy *x)
{
    for (size_t left = x->keyless.count; left > 0; left--)
        if (!settle_first_keyless(x))
            queue_rotate(&x->keyless);
}

/* RTCP has no sequence number: the session counts its packets. */
static mcx_status send_clear(proxy *x, size_t size)
{
    packet_path *const path = &x->path;
    if (path->session_count == 0) {
        path->error = x->call.problem;
        return x->call.problem.status;
    }
    if (!packets_is_rtcp(path, size))
        TRY(numbering_apply(&x->numbering, path->buffer, size, clock_microseconds(), &path->error));
    packets_protect(path, size, 0, &x->targets);
    return MCX_OK;
}

static void take_clear(proxy *x, size_t size, const udp_address *from)
{
    x->talker = (destination){&x->listener, 1, *from};
    packets_refuse(&x->path, send_clear(x, size));
}

static void on_packet(void *context)
{
    proxy *const x = context;
    udp_address from;
    size_t size;
    settle_oldest_keyless(x);
    for (size_t i = 0;
         i < BURST_MAX && udp_receive(x->listener, x->path.buffer, MCX_PACKET_MAX, &size, &from);
         i++) {
        if (x->options.sends)
            take_clear(x, size, &from);
        else
            take_protected(x, size, &x->targets);
    }
}

static void on_answer(void *context)
{
    const return_path *const back = context;
    proxy *const x = back->of;
    size_t size;
    if (udp_receive(x->sockets[back - x->returns], x->path.buffer, MCX_PACKET_MAX, &size, NULL))
        take_protected(x, size, &x->talker);
}

static bool turn(void *context)
{
    proxy *const x = context;
    node_follow(&x->base, false, NULL, NULL);
    if (x->options.sends)
        call_tend(&x->call, &x->path);
    if (x->ring_changes != x->base.home.changes)
        retry_all_keyless(x);
    x->ring_changes = x->base.home.changes;
    settle_oldest_keyless(x);
    packets_turn(&x->path);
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
    x->base.home.storage.skips_any_key = !options->sends;
    packets_init(&x->path, &x->base, &options->media);
    x->call.key = options->key;
    if (options->sends)
        call_tend(&x->call, &x->path);
    else
        TRY(call_listen(&x->path, options->groups, options->group_count));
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

mcx_status proxy_run(proxy *x)
{
    const metric *const counts = x->path.metrics;
    TRY(node_serve(&x->base, turn, x));
    for (; x->keyless.count > 0; queue_drop_first(&x->keyless))
        x->path.metrics[PACKETS_REFUSED].value++;
    packets_close(&x->path);
    LOG(x->base.options.host->log, "packets",
        {"protected", .number = counts[PACKETS_PROTECTED].value},
        {"opened", .number = counts[PACKETS_OPENED].value},
        {"refused", .number = counts[PACKETS_REFUSED].value});
    return MCX_OK;
}

void proxy_close(proxy *x)
{
    packets_close(&x->path);
    mcx_wipe(&x->numbering, sizeof x->numbering);
    loop_watch_stop(&x->watch);
    if (x->listener >= 0)
        close(x->listener);
    for (size_t i = 0; i < x->targets.count; i++) {
        loop_watch_stop(&x->returns[i].watch);
        close(x->sockets[i]);
    }
    node_close(&x->base);
}
