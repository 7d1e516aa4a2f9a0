#include "support/subscribers.h"

#include "lib/base/clock.h"
#include "lib/base/files.h"

#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define OPEN_EVERY 1000
#define PATIENCE_SECONDS 60

member *make_subscribers(size_t count)
{
    struct rlimit files;
    member *const members = calloc(count, sizeof *members);
    NEED(members && getrlimit(RLIMIT_NOFILE, &files) == 0);
    files.rlim_cur = files.rlim_max;
    NEED(setrlimit(RLIMIT_NOFILE, &files) == 0 && signal(SIGPIPE, SIG_IGN) != SIG_ERR);
    const int list = create_file("members");
    for (member *one = members; one < members + count; one++) {
        (void)snprintf(one->uri, sizeof one->uri, "sip:user%td@example.org", one - members);
        mcx_buffer token = make_token(one->uri, TOKEN_FOR_USER);
        NEED((size_t)snprintf(one->token, sizeof one->token, "%s", (const char *)token.data) <
             sizeof one->token);
        bytes_release(&token);
        dprintf(list, "%s\n", one->uri);
    }
    close(list);
    return members;
}

void make_group(const home *gms)
{
    enrol(gms, GMS_URI);
    run_process(IN(gms, "group", "create", GROUP, "--members", "members", "--json"), "created");
}

/* The first goes alone, since a SIP core queues little while it connects to the server. */
void subscribe(crowd *all, const size_t *counter, size_t count)
{
    const size_t before = *counter;
    for (size_t i = 0; i < count; i++) {
        crowd_serve(all, counter, before + (i > WINDOW ? i - WINDOW : i > 0));
        crowd_subscribe(all, &all->members[i % all->count]);
    }
    crowd_serve(all, counter, before + count);
}

/* Over UDP an answer may be lost, and its NOTIFY then comes again. */
void await_confirmations(crowd *all, const home *gms)
{
    const int64_t began = clock_microseconds();
    while (!prints(IN(gms, "group", "show", GROUP, "--json"), "\"unconfirmed\":[]")) {
        bench_need(seconds_since(began) < PATIENCE_SECONDS, "waiting for the confirmations");
        while (crowd_attend(all, 0))
            continue;
    }
}

double time_rekey(crowd *all, const home *gms)
{
    const int64_t began = clock_microseconds();
    const size_t target = all->notified + all->count;
    crowd_run(all, IN(gms, "group", "rekey", GROUP, "--json"), "rekeyed");
    crowd_serve(all, &all->notified, target);
    await_confirmations(all, gms);
    return seconds_since(began);
}

void enrol_sample(const member *members, size_t count)
{
    for (size_t i = 0; i < count; i += OPEN_EVERY)
        enrol(&(home){members[i].uri}, members[i].uri);
}

void check_messages(const crowd *all)
{
    mcx_buffer made = read_output("rekeyed");
    for (size_t i = 0; i < all->count; i++) {
        const member *const one = &all->members[i];
        char name[MCX_HEX_SIZE(sizeof one->uri)];
        mcx_hex_encode((const uint8_t *)one->uri, strlen(one->uri), name);
        bench_need(strcasestr(member_message(one), name), "finding a member's name in its message");
        if (i % OPEN_EVERY == 0)
            member_check_key(one, &(home){one->uri}, (const char *)made.data);
    }
    bytes_release(&made);
}
