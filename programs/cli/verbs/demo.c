/* The demo runs the real commands, each party in a home of its own, and checks what they print. */
#include "cli/output.h"

#include <errno.h>
#include <ftw.h>
#include <limits.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

#define WORDS_MAX 24
#define LARGE_GROUP 10000
#define FIRE "sip:fire@city.example"
#define INCIDENT "sip:incident@city.example"
#define GMS "sip:gms@city.example"
#define SERVER "sip:ptt@city.example"
#define COUNTY_GMS "sip:gms@county.example"
#define RTP_HEADER "8060%04x000000a05eed0001"
#define FLOOR_REQUEST "80cc00025eed00024d435054"

/* After the first failure every step does nothing, so the story reads straight down. */
typedef struct {
    invocation *cli;
    mcx_status status;
    char *output; /* the first line that the last step printed */
    uint32_t sequence;
} story;

static void fail_on_file(story *s, const char *path)
{
    s->status =
        REFUSE(s->cli, MCX_E_STORAGE, "the demo cannot write %s: %s", path, strerror(errno));
}

static void expect(story *s, bool holds, const char *what)
{
    if (s->status == MCX_OK && !holds)
        s->status = REFUSE(s->cli, MCX_E_CRYPTO, "the demo went wrong at: %s", what);
}

__attribute__((format(printf, 2, 3))) static void say(story *s, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    if (s->status == MCX_OK)
        (void)vfprintf(s->cli->out, format, arguments);
    va_end(arguments);
    (void)fflush(s->cli->out);
}

static void save(story *s, const char *path, const char *text)
{
    FILE *const file = s->status == MCX_OK ? fopen(path, "w") : NULL;
    if (file)
        fputs(text, file);
    if (s->status == MCX_OK && (!file || fclose(file) != 0))
        fail_on_file(s, path);
}

static void keep_first_line(story *s, const char *path)
{
    FILE *const file = fopen(path, "r");
    if (!file || !fgets(s->output, BUFSIZ, file))
        s->output[0] = '\0';
    s->output[strcspn(s->output, "\n")] = '\0';
    if (file)
        (void)fclose(file);
}

/* Runs "--home LINE" with its output going to `path`, and expects the exit status. */
__attribute__((format(printf, 4, 5))) static void step(story *s, int exit_status, const char *path,
                                                       const char *format, ...)
{
    char line[512] = "--home ";
    char copy[sizeof line];
    char *words[WORDS_MAX];
    size_t count = 0;
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(line + strlen(line), sizeof line - strlen(line), format, arguments);
    va_end(arguments);
    if (s->status != MCX_OK)
        return;
    (void)snprintf(copy, sizeof copy, "%s --backend %s", line,
                   mcx_backend_name(s->cli->settings.backend));
    for (char *rest = copy; rest && count < WORDS_MAX;)
        words[count++] = strsep(&rest, " ");
    FILE *const out = fopen(path, "w");
    FILE *const err = fopen("errors", "w");
    const int result = out && err ? run_command_line(count, words, out, err) : -1;
    if (out)
        (void)fclose(out);
    if (err)
        (void)fclose(err);
    keep_first_line(s, result == exit_status ? path : "errors");
    if (result != exit_status)
        s->status =
            REFUSE(s->cli, MCX_E_CRYPTO, "the demo went wrong at 'mcxsec %s': %s", line, s->output);
}

/* The ID in a key's line, which starts with its type. */
static uint32_t key_id(const story *s)
{
    return (uint32_t)strtoul(s->output + strcspn(s->output, " "), NULL, 16);
}

static void enrol(story *s, const char *home, const char *name, const char *kms)
{
    step(s, 0, "keys.xml", "%s kms issue sip:%s@%s.example --periods 2", kms, name, kms);
    step(s, 0, "out", "%s import %s.xml keys.xml", home, kms);
    step(s, 0, "out", "%s trust gms sip:gms@%s.example", home, kms);
}

static void found_domain(story *s, const char *kms, const char *certificate)
{
    step(s, 0, "out", "%s kms init --uri kms.%s.example", kms, kms);
    step(s, 0, certificate, "%s kms cert", kms);
}

/* Leaves the packet in "srtp". */
static void talk(story *s, const char *talker, const char *key_option, const char *words)
{
    char rtp[256];
    const int length = snprintf(rtp, sizeof rtp, RTP_HEADER, ++s->sequence);
    mcx_hex_encode((const uint8_t *)words, strlen(words), rtp + length);
    save(s, "rtp", rtp);
    step(s, 0, "srtp", "%s media protect %s rtp", talker, key_option);
}

static void hear(story *s, const char *listener, const char *words)
{
    const size_t header_size = 12;
    uint8_t packet[128] = {0};
    size_t size;
    step(s, 0, "out", "%s media unprotect srtp", listener);
    expect(s,
           mcx_hex_decode(s->output, strlen(s->output), packet, sizeof packet - 1, &size) &&
               strcmp((const char *)packet + header_size, words) == 0,
           words);
    say(s, "%s hears \"%s\".\n", listener, (const char *)packet + header_size);
}

static void hand_out(story *s, const char *arguments)
{
    step(s, 0, "messages", "gms group messages %s", arguments);
    step(s, 0, "out", "alice key receive messages");
    step(s, 0, "out", "bob key receive messages");
}

static void talk_group(story *s)
{
    static const char *const parties[] = {"gms", "ptt", "alice", "bob", "carol"};
    found_domain(s, "city", "city.xml");
    for (size_t i = 0; i < COUNT_OF(parties); i++)
        enrol(s, parties[i], parties[i], "city");
    say(s, "Domain      kms.city.example issues keys to a GMS, a server, alice, bob and carol.\n");

    save(s, "crew", "sip:alice@city.example\nsip:bob@city.example\nsip:carol@city.example\n");
    step(s, 0, "out", "gms group create " FIRE " --members crew");
    const uint32_t first = key_id(s);
    hand_out(s, FIRE);
    step(s, 0, "out", "carol key receive messages");
    say(s, "Group       " FIRE " gets GMK %08x, in a signed message for each.\n", first);
    talk(s, "alice", "--group " FIRE, "Engine 3 on scene");
    say(s, "Talk        alice sends %.56s...\n            ", s->output);
    hear(s, "bob", "Engine 3 on scene");

    step(s, 0, "out", "gms group remove " FIRE " sip:carol@city.example");
    say(s, "Lost radio  carol is removed, and the others get GMK %08x.\n            ", key_id(s));
    hand_out(s, FIRE);
    talk(s, "alice", "--group " FIRE, "Go to the north door");
    hear(s, "bob", "Go to the north door");
    step(s, 1, "out", "carol media unprotect srtp");
    say(s, "            carol cannot decrypt: %.*s.\n", (int)strcspn(s->output + 2, ":"),
        s->output + 2);

    step(s, 0, "out", "gms group revoke " FIRE " %08x", first);
    hand_out(s, FIRE " --all");
    talk(s, "carol", "--group " FIRE, "All units withdraw");
    step(s, 1, "out", "bob media unprotect srtp");
    say(s,
        "Revocation  The old key is revoked. carol's radio sends under it;\n            bob "
        "refuses: %s.\n",
        s->output + 2);
}

static void private_call_and_floor(story *s)
{
    step(s, 0, "offer", "alice key send pck --to sip:bob@city.example --sdp");
    step(s, 0, "out", "bob key receive offer");
    say(s, "Private     alice's SDP offer gives bob PCK %08x; ", key_id(s));
    talk(s, "alice", "--peer sip:bob@city.example", "Call me back");
    hear(s, "bob", "Call me back");

    step(s, 0, "out", "alice trust server " SERVER);
    step(s, 0, "upload", "alice key send csk --to " SERVER);
    step(s, 0, "out", "ptt key receive upload");
    const uint32_t csk = key_id(s);
    save(s, "rtcp", FLOOR_REQUEST);
    step(s, 0, "srtcp", "alice media protect --rtcp --key %08x rtcp", csk);
    step(s, 0, "out", "ptt media unprotect --rtcp srtcp");
    expect(s, strcmp(s->output, FLOOR_REQUEST) == 0, "the floor request");
    say(s, "Floor       alice uploads CSK %08x, and the server opens her Floor Request.\n", csk);
}

static void regroup(story *s)
{
    found_domain(s, "county", "county.xml");
    enrol(s, "partner", "gms", "county");
    enrol(s, "dave", "dave", "county");
    step(s, 0, "out", "gms import county.xml");
    step(s, 0, "out", "partner import city.xml");
    step(s, 0, "out", "partner trust gms " GMS " --kms kms.city.example");
    step(s, 0, "out", "gms group regroup " INCIDENT " " FIRE);
    const uint32_t gmk = key_id(s);
    step(s, 0, "out", "gms group add " INCIDENT " " COUNTY_GMS " --kms kms.county.example");
    hand_out(s, INCIDENT);
    save(s, "crew", "sip:dave@county.example\n");
    step(s, 0, "out", "partner group relay " INCIDENT " messages --members crew");
    step(s, 0, "messages", "partner group messages " INCIDENT);
    step(s, 0, "out", "dave key receive messages");
    say(s,
        "Regroup     The GMS of kms.county.example relays the incident's GMK %08x to dave.\n       "
        "     ",
        gmk);
    talk(s, "alice", "--group " INCIDENT, "We need a second pump");
    hear(s, "dave", "We need a second pump");
}

static double seconds_on(clockid_t clock)
{
    struct timespec now = {0};
    clock_gettime(clock, &now);
    return (double)now.tv_sec + (double)now.tv_nsec / 1e9;
}

static void large_group(story *s)
{
    const size_t line_size = sizeof "sip:radio00000@city.example\n" - 1;
    char *const members = own(s->cli, LARGE_GROUP * line_size + 1, NULL);
    expect(s, members != NULL, "making the member list");
    for (uint16_t i = 0; members && i < LARGE_GROUP; i++)
        (void)snprintf(members + i * line_size, line_size + 1, "sip:radio%05u@city.example\n", i);
    save(s, "crew", members ? members : "");
    say(s, "Speed       Keying 10,000 members took ");
    const double wall = seconds_on(CLOCK_MONOTONIC);
    const double cpu = seconds_on(CLOCK_PROCESS_CPUTIME_ID);
    step(s, 0, "out", "gms group create sip:all@city.example --members crew");
    step(s, 0, "messages", "gms group messages sip:all@city.example");
    say(s, "%.2f s here: %.0f microseconds of CPU each.\n", seconds_on(CLOCK_MONOTONIC) - wall,
        (seconds_on(CLOCK_PROCESS_CPUTIME_ID) - cpu) * 1e6 / LARGE_GROUP);
}

static int remove_entry(const char *path, const struct stat *about, int kind, struct FTW *place)
{
    (void)about, (void)kind, (void)place;
    return remove(path);
}

static mcx_status demo(invocation *cli)
{
    char folder[PATH_MAX];
    const char *const temporary = getenv("TMPDIR");
    story s = {.cli = cli, .output = own(cli, BUFSIZ, NULL)};
    if (!s.output)
        return MCX_E_MEMORY;
    (void)snprintf(folder, sizeof folder, "%s/mcxsec-demo-XXXXXX",
                   temporary && *temporary == '/' ? temporary : "/tmp");
    if (!mkdtemp(folder)) {
        fail_on_file(&s, folder);
        return s.status;
    }
    if (chdir(folder) != 0)
        fail_on_file(&s, folder);
    talk_group(&s);
    private_call_and_floor(&s);
    regroup(&s);
    large_group(&s);
    say(&s, "\nEvery step was an mcxsec command. 'mcxsec --help' lists them.\n");
    if (nftw(folder, remove_entry, 8, FTW_DEPTH | FTW_PHYS) != 0)
        note(cli, "cannot remove %s: %s", folder, strerror(errno));
    return s.status;
}

const command demo_commands[] = {
    {"demo", "", 0, 0, demo, "Tell the whole story, in a temporary folder",
     "Makes two domains, keys a group, removes a lost radio, revokes a key, makes a private call, "
     "protects floor control, regroups, and times the keying of 10,000 members. It leaves nothing "
     "behind."},
    {0},
};
