#include "cli/demo/story.h"
#include "cli/output.h"
#include "cli/serving.h"

#include <errno.h>
#include <ftw.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

static const option_spec OPT_KEEP[] = {
    {"keep", "DIR", "play in this new folder, and leave the homes and logs there"}};
static const option_spec OPT_LIVE[] = {{"live", NULL, "run servers and agents on loopback"}};
static const option_spec OPT_PORT[] = {
    {"port", "N", "with --live: listen on the 32 ports from N on, for a capture filter"}};

static int remove_entry(const char *path, const struct stat *about, int kind, struct FTW *place)
{
    (void)about, (void)kind, (void)place;
    return remove(path);
}

static mcx_status demo(invocation *cli)
{
    char folder[PATH_MAX];
    const char *const temporary = getenv("TMPDIR");
    const char *const kept = value_of(cli, OPT_KEEP);
    uint64_t port = 0;
    story s = {.cli = cli, .output = own(cli, BUFSIZ, NULL)};
    if (!s.output)
        return MCX_E_MEMORY;
    if ((given(cli, OPT_INSECURE) || given(cli, OPT_PORT)) && !given(cli, OPT_LIVE))
        return MISUSE(cli, "--insecure and --port go with --live");
    TRY(option_number(cli, OPT_PORT, 1, UINT16_MAX - LIVE_PORTS, &port));
    s.next_port = (uint16_t)port;
    (void)snprintf(folder, sizeof folder, "%s/mcxsec-demo-XXXXXX",
                   temporary && *temporary == '/' ? temporary : "/tmp");
    if (kept ? mkdir(kept, S_IRWXU) != 0 : !mkdtemp(folder)) {
        story_fail(&s, "make", kept ? kept : folder);
        return s.status;
    }
    if (chdir(kept ? kept : folder) != 0)
        story_fail(&s, "enter", kept ? kept : folder);
    if (given(cli, OPT_LIVE))
        tell_live(&s, !given(cli, OPT_INSECURE));
    else
        tell_with_files(&s);
    story_say(&s, "\nEvery step was an mcxsec command. 'mcxsec --help' lists them.\n");
    if (!kept && nftw(folder, remove_entry, 8, FTW_DEPTH | FTW_PHYS) != 0)
        note(cli, "cannot remove %s: %s", folder, strerror(errno));
    return s.status;
}

const command demo_commands[] = {
    {"demo", "", 0, 0, demo, "Tell the whole story, in a temporary folder",
     "Makes two domains, keys a group, removes a lost radio, revokes a key, makes a private call, "
     "protects floor control, regroups, and times the keying of 10,000 members. It leaves nothing "
     "behind.\n\nWith --live, each domain has a KMS and a GMS, and the keys, speech and floor "
     "control go between processes over real sockets.",
     .options = {{OPT_LIVE},
                 {OPT_INSECURE, "with --live: go without TLS, so that a capture can be read"},
                 {OPT_PORT},
                 {OPT_KEEP}}},
    {0},
};
