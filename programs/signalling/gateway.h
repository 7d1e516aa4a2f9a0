/* The SRTCP gateway (TS 33.180 9.4): ends each hop's protection of floor control, and protects it
 * again for the next. It reads nothing of the messages.
 *
 * Each peer's address gets a socket of its own towards the next hop, which so tells the clients
 * apart and answers each where it heard from it. */
#ifndef MCXSEC_SIGNALLING_GATEWAY_H
#define MCXSEC_SIGNALLING_GATEWAY_H

#include "lib/base/index.h"
#include "lib/sip_daemon/packets.h"

#define FEEDS_MAX 64

/* What arrives in clear at one address goes out to the other, under a MuSiK. */
typedef struct {
    host_port from;
    host_port to;
    const char *group; /* whose MuSiK; NULL for the default one */
} feed_options;

/* An address with an empty host is not used. */
typedef struct {
    host_port address;      /* for clients under their CSKs, and partners under an SPK */
    host_port floor_server; /* in clear */
    host_port partner;      /* where clients' packets go instead, under `spk` */
    key_choice spk;
    feed_options feeds[FEEDS_MAX];
    size_t feed_count;
    mcx_media_options media;
} gateway_options;

typedef struct gateway gateway;

typedef struct {
    gateway *owner;
    int in;
    int out;
    loop_watch readable;
    key_choice musik;
} feed;

/* Starts zeroed, and must not move. Close it whatever the outcome. */
struct gateway {
    gateway_options options;
    packet_path path;
    int listener;
    loop_watch readable;
    udp_address floor_server;
    udp_address partner;
    feed feeds[FEEDS_MAX];
    size_t feed_count;
    name_index by_address;
    name_index shares;      /* of the legs, by user */
    TAILQ_HEAD(, leg) legs; /* the longest silent first */
    size_t leg_count;
};

/* Fills in the ports of its options. A failure's text is in the node's error. */
MCX_CHECKED mcx_status gateway_open(gateway *g, node *base, const gateway_options *options);
void gateway_turn(gateway *g);
void gateway_close(gateway *g);

#endif
