/* The demos run the real commands, each party in a home of its own, and check what they print.
 * After the first failure every step does nothing, so a story reads straight down. */
#ifndef MCXSEC_CLI_DEMO_STORY_H
#define MCXSEC_CLI_DEMO_STORY_H

#include "cli/invocation.h"
#include <stdarg.h>

#define FIRE "sip:fire@city.example"
#define INCIDENT "sip:incident@city.example"
#define GMS "sip:gms@city.example"
#define SERVER "sip:ptt@city.example"
#define COUNTY_GMS "sip:gms@county.example"
#define RTP_HEADER "8060%04x000000a05eed0001"
#define RTP_HEADER_SIZE 12
#define FLOOR_REQUEST "80cc00025eed00024d435054"

#define LIVE_PORTS 32 /* no more are listened on */

#define PRINTS(format, first) __attribute__((__format__(printf, format, first)))

/* It plays in the current folder. */
typedef struct {
    invocation *cli;
    mcx_status status;
    char *output; /* the first line that the last step printed, in BUFSIZ octets */
    uint32_t sequence;
    uint16_t next_port; /* 0 leaves the choice to the system */
} story;

void story_fail(story *s, const char *action, const char *object);
void story_expect(story *s, bool holds, const char *what);
PRINTS(2, 3) void story_say(story *s, const char *format, ...);
PRINTS(3, 4) void story_save(story *s, const char *path, const char *format, ...);

/* "mcxsec --home LINE", in words, with NULL after the last. */
typedef struct {
    char line[768];
    char split[832];
    char *words[48];
    size_t count;
} command_words;

PRINTS(3, 0)
void story_words(const story *s, command_words *command_line, const char *format,
                 va_list arguments);

/* Runs "--home LINE" with its output going to `path`, and expects the exit status. */
PRINTS(4, 5) void story_step(story *s, int exit_status, const char *path, const char *format, ...);

/* The ID in a key's line, which starts with its type. */
uint32_t story_key_id(const story *s);

/* files.c: every message goes from home to home as a file. */
void tell_with_files(story *s);

/* live.c: servers and agents, on loopback. */
void tell_live(story *s, bool with_tls);

#endif
