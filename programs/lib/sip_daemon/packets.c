#include "lib/sip_daemon/packets.h"

#include <arpa/inet.h>
#include <stdlib.h>
#include <string.h>

#define WINDOW_STORING_INTERVAL (10 * SECOND)
#define PAUSE_AFTER_FAILURE (250 * MILLISECOND)
#define RTCP_FIRST_TYPE 200
#define RTCP_LAST_TYPE 207
#define RTP_SSRC_OFFSET 8
#define RTCP_SSRC_OFFSET 4

static const metric metrics[PACKET_METRICS] = {
    [PACKETS_PROTECTED] = {"packets_total{result=\"protected\"}", "SRTP and SRTCP packets."},
    [PACKETS_OPENED] = {"packets_total{result=\"opened\"}"},
    [PACKETS_REFUSED] = {"packets_total{result=\"refused\"}"},
};

void packets_init(packet_path *path, node *base, const mcx_media_options *options)
{
    path->base = base;
    path->options = *options;
    queue_init(&path->unreserved);
    memcpy(path->metrics, metrics, sizeof metrics);
    service_add_metrics(base->options.host, path->metrics, PACKET_METRICS);
}

typedef struct {
    const mcx_session_options *calls;
    size_t count;
    mcx_session **sessions;
} session_order;

static mcx_status make_sessions(party *p, void *context)
{
    const session_order *const order = context;
    for (size_t i = 0; i < order->count; i++)
        TRY(mcx_session_new(p->ring, &order->calls[i], p->now, &order->sessions[i], p->error));
    return MCX_OK;
}

static void free_sessions(mcx_session **sessions, size_t count)
{
    for (size_t i = 0; i < count; i++)
        mcx_session_free(sessions[i]);
    free((void *)sessions);
}

mcx_status packets_start_sessions(packet_path *path, const mcx_session_options *calls, size_t count)
{
    session_order order = {calls, count, (mcx_session **)calloc(count, sizeof(mcx_session *))};
    if (!order.sessions)
        return FAIL_MEMORY(&path->base->error);
    const mcx_status status =
        node_transact(path->base, READING, BOOKKEEPING, make_sessions, &order);
    if (status != MCX_OK) {
        free_sessions(order.sessions, count);
        return status;
    }
    packets_end_sessions(path);
    path->sessions = order.sessions;
    path->session_count = count;
    return MCX_OK;
}

void packets_end_sessions(packet_path *path)
{
    free_sessions(path->sessions, path->session_count);
    path->sessions = NULL;
    path->session_count = 0;
}

void packets_refuse(packet_path *path, mcx_status status)
{
    if (status == MCX_OK)
        return;
    path->metrics[PACKETS_REFUSED].value++;
    node_report_error(path->base, "packet_refused", &path->error);
}

bool packets_is_rtcp(const packet_path *path, size_t size)
{
    return path->options.rtcp ||
           (size > 1 && path->buffer[1] >= RTCP_FIRST_TYPE && path->buffer[1] <= RTCP_LAST_TYPE);
}

static mcx_media_options options_for(const packet_path *path, size_t size)
{
    mcx_media_options options = path->options;
    options.rtcp = packets_is_rtcp(path, size);
    return options;
}

static void name_stream(const packet_path *path, size_t size, uint32_t key_id,
                        char name[STREAM_NAME_SIZE])
{
    const bool is_rtcp = packets_is_rtcp(path, size);
    const size_t offset = is_rtcp ? RTCP_SSRC_OFFSET : RTP_SSRC_OFFSET;
    uint32_t ssrc = 0;
    if (size >= offset + sizeof ssrc)
        memcpy(&ssrc, path->buffer + offset, sizeof ssrc);
    (void)snprintf(name, STREAM_NAME_SIZE, "%08x %08x %s", key_id, ntohl(ssrc),
                   is_rtcp ? "rtcp" : "rtp");
}

/* A session would take a packet that has been overtaken for the restart of its source. */
static bool would_overtake(const packet_path *path, size_t size, uint32_t key_id)
{
    char stream[STREAM_NAME_SIZE];
    if (path->unreserved.count == 0)
        return false;
    name_stream(path, size, key_id, stream);
    return index_find(&path->waiting_streams, stream) != NULL;
}

static mcx_status hold(packet_path *path, size_t size, uint32_t key_id, const destination *to)
{
    held_packet *const held = queue_add(&path->unreserved, path->buffer, size, to);
    if (!held)
        return FAIL(&path->error, MCX_E_LIMIT, "too many packets are waiting for the store");
    held->key_id = key_id;
    name_stream(path, size, key_id, held->stream);
    (void)index_add(&path->waiting_streams, held); /* fails for all but a stream's first */
    return MCX_OK;
}

static mcx_status protect_or_hold(packet_path *path, size_t size, uint32_t key_id,
                                  const destination *to)
{
    const mcx_media_options options = options_for(path, size);
    size_t protected_size = size;
    if (path->session_count == 0)
        return FAIL(&path->error, MCX_E_NO_KEY, "the call's key has gone");
    path->has_sent = true;
    const mcx_status status =
        would_overtake(path, size, key_id)
            ? MCX_E_UNRESERVED
            : mcx_session_protect(path->sessions[0], key_id, &options, path->buffer,
                                  &protected_size, sizeof path->buffer,
                                  service_now(path->base->options.host), &path->error);
    if (status == MCX_E_UNRESERVED)
        return hold(path, size, key_id, to);
    TRY(status);
    path->metrics[PACKETS_PROTECTED].value++;
    destination_send(to, path->buffer, protected_size);
    return MCX_OK;
}

void packets_protect(packet_path *path, size_t size, uint32_t key_id, const destination *to)
{
    packets_refuse(path, protect_or_hold(path, size, key_id, to));
    path->base->loop.has_queued |= path->unreserved.count > 0;
}

static mcx_status choose_key(packet_path *path, const key_choice *key, uint32_t *key_id)
{
    const mcx_keyring *keys;
    TRY(mcx_session_keys(path->sessions[0], &keys, &path->error));
    return key_chosen(keys, key, service_now(path->base->options.host), key_id, &path->error);
}

void packets_protect_with(packet_path *path, size_t size, const key_choice *key,
                          const destination *to)
{
    uint32_t key_id;
    const mcx_status status = choose_key(path, key, &key_id);
    packets_refuse(path, status);
    if (status == MCX_OK)
        packets_protect(path, size, key_id, to);
}

static mcx_status open_in(packet_path *path, mcx_session *session, size_t *size, mcx_key_info *key)
{
    const mcx_media_options options = options_for(path, *size);
    const mcx_time now = service_now(path->base->options.host);
    mcx_packet_info info = MCX_INIT(mcx_packet_info);
    const mcx_keyring *keys;
    TRY(mcx_session_unprotect(session, &options, path->buffer, size, now, &info, &path->error));
    path->has_opened = true;
    path->is_past_stream_limit = info.is_past_stream_limit;
    path->metrics[PACKETS_OPENED].value++;
    *key = (mcx_key_info)MCX_INIT(mcx_key_info);
    /* The packet is in clear now, so a key that has just gone must not make it wait for a key. */
    if (mcx_session_keys(session, &keys, NULL) != MCX_OK ||
        mcx_key_describe(keys, info.key_id, now, key, NULL) != MCX_OK)
        return FAIL(&path->error, MCX_E_REVOKED, "key %08x has just been erased", info.key_id);
    return MCX_OK;
}

mcx_status packets_open(packet_path *path, size_t *size, mcx_key_info *key)
{
    if (path->session_count == 0)
        return FAIL(&path->error, MCX_E_NO_KEY, "no key of the call is held");
    mcx_status status = MCX_E_NO_KEY;
    for (size_t i = 0; status == MCX_E_NO_KEY && i < path->session_count; i++)
        status = open_in(path, path->sessions[i], size, key);
    return status;
}

static void drop_first_waiting(packet_path *path)
{
    index_remove(&path->waiting_streams, STAILQ_FIRST(&path->unreserved.packets));
    queue_drop_first(&path->unreserved);
}

void packets_abandon(packet_path *path, const int *descriptor)
{
    for (size_t left = path->unreserved.count; left > 0; left--) {
        held_packet *const first = STAILQ_FIRST(&path->unreserved.packets);
        if (first->to.descriptors == descriptor) {
            drop_first_waiting(path);
            packets_refuse(path, FAIL(&path->error, MCX_E_NOT_FOUND, "its sender has gone"));
        } else {
            (void)index_add(&path->waiting_streams, first);
            queue_rotate(&path->unreserved);
        }
    }
}

/* A packet that still has no index goes to the back again, and so do the later ones of its stream.
 */
static void retry_waiting(packet_path *path)
{
    for (size_t left = path->unreserved.count; left > 0; left--) {
        const held_packet *const first = STAILQ_FIRST(&path->unreserved.packets);
        const held_packet taken = *first;
        memcpy(path->buffer, first->data, first->size);
        drop_first_waiting(path);
        packets_refuse(path, protect_or_hold(path, taken.size, taken.key_id, &taken.to));
    }
}

static void refuse_waiting(packet_path *path)
{
    while (path->unreserved.count > 0) {
        drop_first_waiting(path);
        packets_refuse(path, FAIL(&path->error, MCX_E_STORAGE,
                                  "the store has reserved no packet index for its stream"));
    }
}

/* Packets that are opened during the transaction may be too late for it. */
static mcx_status store_ring(packet_path *path)
{
    const bool had_opened = path->has_opened;
    path->has_opened = false;
    const mcx_status status = node_transact(path->base, WRITING, BOOKKEEPING, NULL, NULL);
    path->has_opened |= had_opened && status != MCX_OK;
    path->next_attempt = status == MCX_OK ? 0 : clock_microseconds() + PAUSE_AFTER_FAILURE;
    return node_report(path->base, "store_failed", status);
}

/* A session takes in news only when it is called. An idle one would keep erased keys for ever. */
static void update_sessions(packet_path *path)
{
    for (size_t i = 0; i < path->session_count; i++) {
        const mcx_keyring *keys;
        if (mcx_session_keys(path->sessions[i], &keys, &path->error) != MCX_OK)
            node_report_error(path->base, "session_failed", &path->error);
    }
}

void packets_turn(packet_path *path)
{
    const bool must_store =
        clock_microseconds() >= path->next_attempt &&
        (mcx_keyring_needs_storing(path->base->home.ring) ||
         (path->has_opened && is_due(&path->next_window_storing, WINDOW_STORING_INTERVAL)));
    const bool has_failed = must_store && store_ring(path) != MCX_OK;
    update_sessions(path);
    retry_waiting(path);
    if (has_failed)
        refuse_waiting(path);
}

void packets_close(packet_path *path)
{
    if (path->unreserved.count > 0 && store_ring(path) == MCX_OK)
        retry_waiting(path);
    refuse_waiting(path);
    packets_end_sessions(path);
    if (path->has_sent || path->has_opened)
        (void)store_ring(path);
    path->has_sent = path->has_opened = false;
    mcx_wipe(path->buffer, sizeof path->buffer);
}
