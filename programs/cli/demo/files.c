#include "cli/demo/story.h"

#include <string.h>
#include <time.h>

#define LARGE_GROUP 10000

static void enrol(story *s, const char *home, const char *name, const char *kms)
{
    story_step(s, 0, "keys.xml", "%s kms issue sip:%s@%s.example --periods 2", kms, name, kms);
    story_step(s, 0, "out", "%s import %s.xml keys.xml", home, kms);
    story_step(s, 0, "out", "%s trust gms sip:gms@%s.example", home, kms);
}

static void found_domain(story *s, const char *kms, const char *certificate)
{
    story_step(s, 0, "out", "%s kms init --uri kms.%s.example", kms, kms);
    story_step(s, 0, certificate, "%s kms cert", kms);
}

/* Leaves the packet in "srtp". */
static void talk(story *s, const char *talker, const char *key_option, const char *words)
{
    char rtp[256];
    const int length = snprintf(rtp, sizeof rtp, RTP_HEADER, ++s->sequence);
    mcx_hex_encode((const uint8_t *)words, strlen(words), rtp + length);
    story_save(s, "rtp", "%s", rtp);
    story_step(s, 0, "srtp", "%s media protect %s rtp", talker, key_option);
}

static void hear(story *s, const char *listener, const char *words)
{
    uint8_t packet[128] = {0};
    size_t size;
    story_step(s, 0, "out", "%s media unprotect srtp", listener);
    story_expect(s,
                 mcx_hex_decode(s->output, strlen(s->output), packet, sizeof packet - 1, &size) &&
                     strcmp((const char *)packet + RTP_HEADER_SIZE, words) == 0,
                 words);
    story_say(s, "%s hears \"%s\".\n", listener, (const char *)packet + RTP_HEADER_SIZE);
}

static void hand_out(story *s, const char *arguments)
{
    story_step(s, 0, "messages", "gms group messages %s", arguments);
    story_step(s, 0, "out", "alice key receive messages");
    story_step(s, 0, "out", "bob key receive messages");
}

static void talk_group(story *s)
{
    static const char *const parties[] = {"gms", "ptt", "alice", "bob", "carol"};
    found_domain(s, "city", "city.xml");
    for (size_t i = 0; i < COUNT_OF(parties); i++)
        enrol(s, parties[i], parties[i], "city");
    story_say(
        s, "Domain      kms.city.example issues keys to a GMS, a server, alice, bob and carol.\n");

    story_save(s, "crew", "sip:alice@city.example\nsip:bob@city.example\nsip:carol@city.example\n");
    story_step(s, 0, "out", "gms group create " FIRE " --members crew");
    const uint32_t first = story_key_id(s);
    hand_out(s, FIRE);
    story_step(s, 0, "out", "carol key receive messages");
    story_say(s, "Group       " FIRE " gets GMK %08x, in a signed message for each.\n", first);
    talk(s, "alice", "--group " FIRE, "Engine 3 on scene");
    story_say(s, "Talk        alice sends %.56s...\n            ", s->output);
    hear(s, "bob", "Engine 3 on scene");

    story_step(s, 0, "out", "gms group remove " FIRE " sip:carol@city.example");
    story_say(s, "Lost radio  carol is removed, and the others get GMK %08x.\n            ",
              story_key_id(s));
    hand_out(s, FIRE);
    talk(s, "alice", "--group " FIRE, "Go to the north door");
    hear(s, "bob", "Go to the north door");
    story_step(s, 1, "out", "carol media unprotect srtp");
    story_say(s, "            carol cannot decrypt: %.*s.\n", (int)strcspn(s->output + 2, ":"),
              s->output + 2);

    story_step(s, 0, "out", "gms group revoke " FIRE " %08x", first);
    hand_out(s, FIRE " --all");
    talk(s, "carol", "--group " FIRE, "All units withdraw");
    story_step(s, 1, "out", "bob media unprotect srtp");
    story_say(s,
              "Revocation  The old key is revoked. carol's radio sends under it;\n            bob "
              "refuses: %s.\n",
              s->output + 2);
}

static void private_call_and_floor(story *s)
{
    story_step(s, 0, "offer", "alice key send pck --to sip:bob@city.example --sdp");
    story_step(s, 0, "out", "bob key receive offer");
    story_say(s, "Private     alice's SDP offer gives bob PCK %08x; ", story_key_id(s));
    talk(s, "alice", "--peer sip:bob@city.example", "Call me back");
    hear(s, "bob", "Call me back");

    story_step(s, 0, "out", "alice trust server " SERVER);
    story_step(s, 0, "upload", "alice key send csk --to " SERVER);
    story_step(s, 0, "out", "ptt key receive upload");
    const uint32_t csk = story_key_id(s);
    story_save(s, "rtcp", "%s", FLOOR_REQUEST);
    story_step(s, 0, "srtcp", "alice media protect --rtcp --key %08x rtcp", csk);
    story_step(s, 0, "out", "ptt media unprotect --rtcp srtcp");
    story_expect(s, strcmp(s->output, FLOOR_REQUEST) == 0, "the floor request");
    story_say(s, "Floor       alice uploads CSK %08x, and the server opens her Floor Request.\n",
              csk);
}

static void regroup(story *s)
{
    found_domain(s, "county", "county.xml");
    enrol(s, "partner", "gms", "county");
    enrol(s, "dave", "dave", "county");
    story_step(s, 0, "out", "gms import county.xml");
    story_step(s, 0, "out", "partner import city.xml");
    story_step(s, 0, "out", "partner trust gms " GMS " --kms kms.city.example");
    story_step(s, 0, "out", "gms group regroup " INCIDENT " " FIRE);
    const uint32_t gmk = story_key_id(s);
    story_step(s, 0, "out", "gms group add " INCIDENT " " COUNTY_GMS " --kms kms.county.example");
    hand_out(s, INCIDENT);
    story_save(s, "crew", "sip:dave@county.example\n");
    story_step(s, 0, "out", "partner group relay " INCIDENT " messages --members crew");
    story_step(s, 0, "messages", "partner group messages " INCIDENT);
    story_step(s, 0, "out", "dave key receive messages");
    story_say(
        s,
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
    story_expect(s, members != NULL, "making the member list");
    for (uint16_t i = 0; members && i < LARGE_GROUP; i++)
        (void)snprintf(members + i * line_size, line_size + 1, "sip:radio%05u@city.example\n", i);
    story_save(s, "crew", "%s", members ? members : "");
    story_say(s, "Speed       Keying 10,000 members took ");
    const double wall = seconds_on(CLOCK_MONOTONIC);
    const double cpu = seconds_on(CLOCK_PROCESS_CPUTIME_ID);
    story_step(s, 0, "out", "gms group create sip:all@city.example --members crew");
    story_step(s, 0, "messages", "gms group messages sip:all@city.example");
    story_say(s, "%.2f s here: %.0f microseconds of CPU each.\n",
              seconds_on(CLOCK_MONOTONIC) - wall,
              (seconds_on(CLOCK_PROCESS_CPUTIME_ID) - cpu) * 1e6 / LARGE_GROUP);
}

void tell_with_files(story *s)
{
    talk_group(s);
    private_call_and_floor(s);
    regroup(s);
    large_group(s);
}
