/* Packets in hex, one per line. Whatever input has arrived is handled in one transaction, and its
 * output leaves only after the counters are saved. So the command can sit in a live pipe, and a
 * crash cannot repeat a nonce. */
#include "cli/home.h"
#include "cli/input.h"
#include "cli/key_choice.h"
#include "cli/media_proxy.h"
#include "cli/node_options.h"
#include "cli/output.h"

#include <string.h>

#define BUFFER_SIZE ((size_t)1 << 20) /* also the longest line */

typedef enum {
    PROTECT,
    UNPROTECT,
    FORWARD
} direction;

typedef struct {
    invocation *cli;
    direction way;
    mcx_media_options options;
    uint32_t key_id;
    mcx_error key_error; /* why there is no key to protect with */
    size_t packets;
    size_t refused;
    mcx_error first_refusal;
    bool overlong; /* the line's start did not fit, and was thrown away */
    char text[BUFFER_SIZE + 1];
    uint8_t packet[MCX_PACKET_MAX + 1];
    char hex[MCX_HEX_SIZE(MCX_PACKET_MAX)];
} pipeline;

static mcx_status transform(pipeline *work, char *line, size_t *size, mcx_packet_info *info,
                            mcx_error *error)
{
    invocation *const cli = work->cli;
    for (char *colon = line; (colon = strchr(colon, ':'));) /* as Wireshark prints octets */
        *colon = ' ';
    if (work->overlong || !mcx_hex_decode(line, strlen(line), work->packet, MCX_PACKET_MAX, size))
        return FAIL(error, MCX_E_MALFORMED, "the line is not a packet in hex, of at most %d octets",
                    MCX_PACKET_MAX);
    if (work->way == UNPROTECT)
        return mcx_media_unprotect(cli->ring, &work->options, work->packet, size, cli->now, info,
                                   error);
    if (work->key_error.status != MCX_OK) {
        *error = work->key_error;
        return error->status;
    }
    info->key_id = work->key_id;
    return (work->way == PROTECT ? mcx_media_protect : mcx_media_forward)(
        cli->ring, work->key_id, &work->options, work->packet, size, MCX_PACKET_MAX, cli->now,
        error);
}

static mcx_status handle_line(pipeline *work, char *line)
{
    invocation *const cli = work->cli;
    mcx_packet_info info = MCX_INIT(mcx_packet_info);
    size_t size = 0;
    line = trim(line);
    if (!work->overlong && (!*line || *line == '#'))
        return MCX_OK;
    const mcx_status status = transform(work, line, &size, &info, &cli->error);
    work->overlong = false;
    work->packets++;
    if (mcx_status_class(status) == MCX_CLASS_SYSTEM)
        return status;
    if (status != MCX_OK && work->refused++ == 0)
        work->first_refusal = cli->error;
    if (status == MCX_OK)
        mcx_hex_encode(work->packet, size, work->hex);
    if (given(cli, OPT_JSON))
        return print_json(
            cli, status == MCX_OK
                     ? json_pack("{ss so}", "packet", work->hex, "key_id", json_key_id(info.key_id))
                     : json_pack("{ss si}", "error", cli->error.text, "code", (int)status));
    fprintf(cli->out, "%s%s\n", status == MCX_OK ? "" : "! ",
            status == MCX_OK ? work->hex : cli->error.text);
    return MCX_OK;
}

static void find_key(pipeline *work)
{
    invocation *const cli = work->cli;
    const mcx_key_type for_peer = work->options.rtcp ? MCX_CSK : MCX_PCK;
    work->key_error.status = MCX_OK;
    if (work->way != UNPROTECT && choose_key(cli, for_peer, &work->key_id) != MCX_OK)
        work->key_error = cli->error;
}

/* The text is whole lines. */
static mcx_status handle_lines(pipeline *work, size_t size)
{
    invocation *const cli = work->cli;
    TRY(home_begin(cli, WRITING));
    journal_set_author(cli->db, BOOKKEEPING);
    find_key(work);
    TRY(hold_output(cli));
    const size_t passed = work->packets - work->refused;
    for (char *line = work->text; line < work->text + size;) {
        char *const end = memchr(line, '\n', size - (size_t)(line - work->text));
        *end = '\0';
        TRY(handle_line(work, line));
        line = end + 1;
    }
    cli->writing = work->packets - work->refused > passed; /* refusals change nothing */
    TRY(home_commit(cli));
    return release_output(cli);
}

/* Hex is ASCII. So UTF-16 and UTF-32 need only lose their zeros and their byte-order mark. */
static size_t narrow(char *text, size_t size, bool wide)
{
    size_t kept = 0;
    for (size_t i = 0; i < size; i++) {
        const uint8_t c = (uint8_t)text[i];
        if (!wide || (c != 0 && c < 0xfe))
            text[kept++] = (char)(c == '\r' ? '\n' : c == 0 ? '?' : c);
    }
    return kept;
}

static mcx_status pump(pipeline *work, int descriptor, const char *name)
{
    size_t held = 0;
    bool wide = false;
    for (bool first = true, ended = false; !ended; first = false) {
        size_t count;
        TRY(input_read_some(work->cli, descriptor, name, work->text + held, BUFFER_SIZE - held,
                            &count));
        wide |= first && count >= 2 &&
                ((uint8_t)work->text[0] >= 0xfe || !work->text[0] || !work->text[1]);
        ended = count == 0;
        held += narrow(work->text + held, count, wide);
        if (ended && (held > 0 || work->overlong))
            work->text[held++] = '\n';
        const char *const last = memrchr(work->text, '\n', held);
        const size_t whole = last ? (size_t)(last - work->text) + 1 : 0;
        if (whole > 0)
            TRY(handle_lines(work, whole));
        held -= whole;
        memmove(work->text, work->text + whole, held);
        work->overlong |= held == BUFFER_SIZE;
        held %= BUFFER_SIZE;
    }
    return MCX_OK;
}

static mcx_status run(invocation *cli, direction way)
{
    int descriptor;
    const char *name;
    pipeline *const work = own(cli, sizeof *work, NULL);
    if (!work)
        return MCX_E_MEMORY;
    if (way != UNPROTECT)
        TRY(check_key_choice(cli));
    TRY(read_media_options(cli, &work->options));
    work->cli = cli;
    work->way = way;
    work->options.rtcp |= way == FORWARD;
    TRY(input_open(cli, cli->operands.count > 0 ? cli->operands.items[0] : "-", &descriptor,
                   &name));
    const mcx_status status = pump(work, descriptor, name);
    input_close(descriptor);
    if (status != MCX_OK || work->refused == 0)
        return status;
    cli->error = work->first_refusal;
    return REFUSE(cli, cli->error.status, "%zu of %zu packets refused; the first: %s",
                  work->refused, work->packets, cli->error.text);
}

static mcx_status protect(invocation *cli)
{
    return run(cli, PROTECT);
}

static mcx_status unprotect(invocation *cli)
{
    return run(cli, UNPROTECT);
}

static mcx_status forward(invocation *cli)
{
    return run(cli, FORWARD);
}

#define LINES                                                                                    \
    "Reads packets in hex, one per line, from FILE or standard input. A refused packet gives a " \
    "line that starts with \"!\", and exit status 1 at the end."

const command media_commands[] = {
    {"media protect", "[FILE]", 0, 1, protect, "Turn RTP into SRTP, or RTCP into SRTCP",
     LINES "\n\nName the key with --key, or let --group, --peer, --sip-id or --type find the "
           "current one. A sequence number that was already protected under the same key and SSRC "
           "is refused, in this run or any later one.",
     .options = {{OPT_KEY},
                 {OPT_GROUP},
                 {OPT_PEER, "use the current PCK, or with --rtcp the CSK, of this party"},
                 PEER_KMS_OPTION,
                 {OPT_SIP_ID},
                 {OPT_TYPE, "look for this type of key, such as musik or mkfc"},
                 {OPT_RTCP},
                 {OPT_VIDEO},
                 {OPT_SHORT_MKI},
                 {OPT_CS_ID}}},
    {"media unprotect", "[FILE]", 0, 1, unprotect, "Turn SRTP into RTP, or SRTCP into RTCP",
     LINES "\n\nThe key is found by the MKI. Replays are refused, in this run or any later one.",
     .options = {{OPT_RTCP}, {OPT_VIDEO}, {OPT_TALKER}, {OPT_CS_ID}}},
    {"media forward", "[FILE]", 0, 1, forward, "Open SRTCP and protect it for the next hop",
     LINES
     "\n\nThe incoming key is found by the MKI. Name the outgoing key as for 'media protect'.",
     .options = {{OPT_KEY},
                 {OPT_GROUP},
                 {OPT_PEER},
                 PEER_KMS_OPTION,
                 {OPT_SIP_ID},
                 {OPT_TYPE},
                 {OPT_RTCP, "has no effect: only SRTCP goes hop by hop"},
                 {OPT_VIDEO},
                 {OPT_CS_ID}}},
    {"media send", "", 0, 0, run_sender, "Proxy RTP from a local program to SRTP",
     "Protects each UDP packet that arrives at --listen, and sends it to each --to. It changes to "
     "a new key as soon as that is in the home, where an agent puts it. A source may start again "
     "under the same SSRC, at any sequence number. What a target sends back is "
     "opened and returned, so with --rtcp --peer SERVER it carries floor control.",
     .options = {{OPT_LISTEN, "where the clear packets arrive; keep it on loopback",
                  .required = true},
                 {OPT_TARGET, .required = true, .repeatable = true},
                 {OPT_GROUP},
                 {OPT_KEY},
                 {OPT_PEER, "use the current PCK, or with --rtcp the CSK, of this party"},
                 PEER_KMS_OPTION,
                 {OPT_TYPE},
                 {OPT_RTCP},
                 {OPT_VIDEO},
                 {OPT_SHORT_MKI},
                 {OPT_CS_ID},
                 {OPT_LOG}}},
    {"media receive", "", 0, 0, run_receiver, "Proxy SRTP to RTP for a local program",
     "Opens each UDP packet that arrives at --listen, which may be a multicast address, and sends "
     "it "
     "to each --to. A packet whose key is not yet in the home waits up to three seconds for it.",
     .options = {{OPT_LISTEN, "where the protected packets arrive", .required = true},
                 {OPT_TARGET, .required = true, .repeatable = true},
                 {OPT_GROUP, "pass on only this group's packets; may be repeated",
                  .repeatable = true},
                 {OPT_RTCP},
                 {OPT_VIDEO},
                 {OPT_TALKER},
                 {OPT_CS_ID},
                 {OPT_LOG}}},
    {0},
};
