/* The live demo's processes and sockets. All are on loopback. */
#ifndef MCXSEC_CLI_DEMO_CAST_H
#define MCXSEC_CLI_DEMO_CAST_H

#include "cli/demo/story.h"
#include "lib/base/udp.h"
#include <sys/types.h>

#define LOOPBACK "127.0.0.1"

/* Starts zeroed. Its output goes to NAME.out, and its log to NAME.log. */
typedef struct {
    char name[32];
    pid_t id;
} player;

/* Runs "mcxsec --home LINE" in the background. It cannot outlive the demo. */
PRINTS(4, 5) void player_start(story *s, player *p, const char *name, const char *format, ...);
void player_stop(player *p, int signal_number);

/* Waits until it announces a socket of that scheme. */
uint16_t player_port(story *s, const player *p, const char *scheme);

/* Waits until its log has the text. */
PRINTS(3, 4) void player_await(story *s, const player *p, const char *format, ...);

/* For a loop that waits: pauses, and is false once the story has failed or its patience is over. */
bool still_waiting(story *s, int64_t *since, const char *what);

/* The next of the story's ports, or 0 if it has none. */
uint16_t next_port(story *s);

/* A port that was free a moment ago, for servers that must know each other's before they start. */
uint16_t spare_port(story *s);

typedef struct {
    int descriptor;
    uint16_t port;
    udp_address last_heard;
} ear;

void ear_open(story *s, ear *e);
void ear_close(const ear *e);

/* To that port, or with 0 to whoever was last heard. */
void ear_send(story *s, const ear *e, uint16_t port, const char *hex);

/* Waits for a datagram, which must be that one. */
void ear_expect(story *s, ear *e, const char *hex);

/* Writes a self-signed certificate for LOOPBACK and its key, as tls.pem and tls.key. */
void make_certificate(story *s);

#endif
