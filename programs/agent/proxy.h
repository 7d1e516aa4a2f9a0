/* UDP proxies between RTP and SRTP, so that a program that knows no keys can talk and listen. They
 * follow the ring in the store, which an agent keeps up to date. */
#ifndef MCXSEC_AGENT_PROXY_H
#define MCXSEC_AGENT_PROXY_H

#include "agent/call.h"
#include "agent/numbering.h"

#define TARGETS_MAX 64

typedef struct {
    bool sends; /* it listens for RTP and sends SRTP; otherwise the reverse */
    host_port address;
    host_port targets[TARGETS_MAX];
    size_t target_count;
    mcx_media_options media;
    key_choice key;            /* for sending */
    const char *const *groups; /* for receiving: the only ones to pass on, if there are any */
    size_t group_count;
} proxy_options;

typedef struct proxy proxy;

/* A target may answer a sender, as a floor control server does. */
typedef struct {
    proxy *of;
    loop_watch watch;
} return_path;

/* Starts zeroed. Close it whatever the outcome; a failure's text is in base.error. */
struct proxy {
    node base;
    proxy_options options;
    packet_path path;
    sending_call call;
    stream_numbering numbering;
    int listener;
    loop_watch watch;
    int sockets[TARGETS_MAX];
    return_path returns[TARGETS_MAX];
    destination targets;
    destination talker;    /* the last to send to us */
    packet_queue keyless;  /* they may have overtaken their key */
    uint64_t ring_changes; /* the party's count when those were last tried */
};

MCX_CHECKED mcx_status proxy_open(proxy *x, const node_options *base, const proxy_options *options);
MCX_CHECKED mcx_status proxy_run(proxy *x);
void proxy_close(proxy *x);

#endif
