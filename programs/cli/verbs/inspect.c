/* Explaining a file of any kind. This recognises it; programs/inspect/ does the rest. */
#include "cli/enrolling.h"
#include "cli/home_kms.h"
#include "cli/messages.h"
#include "cli/output.h"
#include "inspect/capture.h"
#include "inspect/framing.h"
#include "inspect/signalling.h"
#include "lib/base/files.h"
#include "lib/home/groups.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#define MIKEY_VERSION 1
#define STRANGE_LINES_MAX 3

static const option_spec OPT_FRAME[] = {
    {"frame", "N", "in a capture, explain this frame in full, and no other"}};
static const option_spec OPT_NAME[] = {
    {"name", "URI", "who a hidden party or a talker may be; may be repeated"}};
static const option_spec OPT_OUTPUT[] = {
    {"output", "FILE", "write the capture with its SRTP and SRTCP decrypted"}};
static const option_spec OPT_VERBOSE[] = {
    {"verbose", NULL, "shorten no value; in a capture, explain every message in full"}};

typedef struct {
    examination x;
    const char *name;
    int descriptor;
    uint8_t magic[CAPTURE_MAGIC_SIZE];
    octets unread; /* of the magic, which a pipe does not give twice */
    mcx_buffer content;
    FILE *decrypted;
    char *temporary; /* the decrypted capture's name until it is complete */
} job;

static void release_job(void *memory)
{
    job *const j = memory;
    mcx_inspector_free(j->x.inspector);
    bytes_release(&j->content);
    if (j->descriptor > 0)
        input_close(j->descriptor);
    if (j->decrypted)
        (void)fclose(j->decrypted);
    if (j->temporary)
        unlink(j->temporary);
    free(j->temporary);
}

static mcx_status suggest_members(const party *p, mcx_group *group, void *inspector)
{
    mcx_recipient member;
    for (size_t i = 0; mcx_group_member_at(group, i, &member); i++)
        TRY(mcx_inspector_suggest(inspector, member.uri, strlen(member.uri), p->error));
    return MCX_OK;
}

static bool holds_keys(const mcx_keyring *ring)
{
    mcx_credential held = MCX_INIT(mcx_credential);
    uint32_t key_id;
    for (size_t i = 0; mcx_keyring_credential_at(ring, i, &held); i++)
        if (held.uri)
            return true;
    return mcx_key_next(ring, &(size_t){0}, &key_id);
}

/* Begins a transaction. Leaves `*kms` alone if the home is no KMS, or a sealed one that is to stay
 * so. */
static mcx_status find_kms(invocation *cli, mcx_kms **kms)
{
    vault_state state;
    home_kms *home;
    TRY(home_begin(cli, READING));
    TRY(vault_inspect(&(vault){cli->db}, &state, &cli->error));
    if (state != VAULT_CLEAR && !given(cli, OPT_SEAL_FILE)) {
        if (state == VAULT_SEALED)
            note(cli, "this home's KMS is sealed, and opens messages only with --seal-file FILE");
        return MCX_OK;
    }
    TRY(home_commit(cli));
    TRY(home_open_kms(cli, READING, &home));
    *kms = home->kms;
    return MCX_OK;
}

static mcx_status start(invocation *cli, job *j, bool recording)
{
    const word_list names = values_of(cli, OPT_NAME);
    mcx_kms *kms = NULL;
    transport_record *transport = NULL;
    if (given(cli, OPT_TRANSPORT_KEY))
        TRY(read_transport(cli, value_of(cli, OPT_TRANSPORT_KEY), &transport));
    TRY(home_peek(cli));
    if (cli->db)
        TRY(find_kms(cli, &kms));
    const mcx_inspector_options options = {sizeof options,
                                           kms,
                                           transport ? &transport->keys : NULL,
                                           given(cli, OPT_SHOW_SECRETS),
                                           !recording && !given(cli, OPT_AT),
                                           recording};
    TRY(mcx_inspector_new(cli->ring, &options, &j->x.inspector, &cli->error));
    if (cli->db) {
        TRY(group_each(PARTY(cli), suggest_members, j->x.inspector));
        TRY(home_commit(cli));
    }
    for (size_t i = 0; i < names.count; i++)
        TRY(mcx_inspector_suggest(j->x.inspector, names.items[i], strlen(names.items[i]),
                                  &cli->error));
    j->x.now = cli->now;
    j->x.expects_plaintext = kms || holds_keys(cli->ring) || given(cli, OPT_OUTPUT);
    if (given(cli, OPT_SHOW_SECRETS))
        warn_if_exposed(cli);
    return MCX_OK;
}

static ssize_t read_again(void *context, char *data, size_t capacity)
{
    job *const j = context;
    const octets part = first(j->unread, capacity);
    memcpy(data, part.data, part.size);
    j->unread = after(j->unread, part.size);
    return part.size > 0 ? (ssize_t)part.size : read(j->descriptor, data, capacity);
}

/* A file appears only once it is complete, and only its owner may read it. */
static mcx_status open_output(invocation *cli, job *j, const char *path, const struct stat *source)
{
    struct stat existing;
    const bool exists = stat(path, &existing) == 0;
    int descriptor;
    if (strcmp(path, "-") == 0) {
        if (isatty(fileno(cli->out)))
            return MISUSE(cli, "a capture is not for a terminal: give --output a file, or a pipe");
        j->x.out = page_open(cli->err);
        descriptor = dup(fileno(cli->out));
    } else if (exists && existing.st_dev == source->st_dev && existing.st_ino == source->st_ino) {
        return MISUSE(cli, "--output would overwrite the capture itself");
    } else if (exists && !S_ISREG(existing.st_mode)) {
        descriptor = open(path, O_WRONLY | O_CLOEXEC);
    } else {
        char *name;
        if (asprintf(&name, "%s.XXXXXX", path) < 0)
            return FAIL_MEMORY(&cli->error);
        descriptor = mkostemp(name, O_CLOEXEC);
        j->temporary = descriptor < 0 ? NULL : name;
        free(descriptor < 0 ? name : NULL);
    }
    j->decrypted = descriptor < 0 ? NULL : fdopen(descriptor, "w");
    return j->decrypted ? MCX_OK
                        : REFUSE(cli, E_ENVIRONMENT, "cannot write %s: %s", path, strerror(errno));
}

static mcx_status close_output(invocation *cli, job *j, const char *path)
{
    FILE *const file = j->decrypted;
    j->decrypted = NULL;
    if (fclose(file) != 0 || (j->temporary && rename(j->temporary, path) != 0))
        return REFUSE(cli, E_ENVIRONMENT, "cannot write %s: %s", path, strerror(errno));
    if (j->temporary && !j->x.json) {
        page_flow(
            &j->x.out, 0, FAINT,
            PHRASE(
                "Wrote %s. Where no SDP announces its RTP, give tshark --enable-heuristic rtp_udp.",
                path));
        page_end_line(&j->x.out);
    }
    free(j->temporary);
    j->temporary = NULL;
    return MCX_OK;
}

static mcx_status inspect_capture(invocation *cli, job *j)
{
    const char *const path = value_of(cli, OPT_OUTPUT);
    struct stat source = {0};
    (void)fstat(j->descriptor, &source);
    TRY(start(cli, j, true));
    if (path)
        TRY(open_output(cli, j, path, &source));
    const capture_files files = {fopencookie(j, "r", (cookie_io_functions_t){.read = read_again}),
                                 j->unread, j->decrypted, !S_ISREG(source.st_mode)};
    if (!files.in)
        return FAIL_MEMORY(&cli->error);
    TRY(failure_in(j->name, examine_capture(&j->x, &files), &cli->error));
    return path ? close_output(cli, j, path) : MCX_OK;
}

static mcx_status read_rest(invocation *cli, job *j)
{
    char block[BUFSIZ];
    struct stat about = {0};
    mcx_status status = MCX_OK;
    size_t size = j->unread.size;
    memcpy(block, j->magic, size);
    (void)fstat(j->descriptor, &about);
    while (status == MCX_OK && size > 0) {
        status = j->content.size + size > INPUT_MAX || (uint64_t)about.st_size > INPUT_MAX
                     ? REFUSE(cli, MCX_E_LIMIT,
                              "%s is too large: unless it is a capture, the limit is %zu octets",
                              j->name, INPUT_MAX)
                 : !bytes_append(&j->content, block, size)
                     ? FAIL_MEMORY(&cli->error)
                     : input_read_some(cli, j->descriptor, j->name, block, sizeof block, &size);
    }
    mcx_wipe(block, sizeof block);
    return status == MCX_OK && j->content.size == 0
               ? REFUSE(cli, MCX_E_MALFORMED, "%s is empty", j->name)
               : status;
}

static bool is_labelled_for(const mcx_keyring *ring, const message_entry *list)
{
    mcx_credential held = MCX_INIT(mcx_credential);
    for (size_t i = 0; mcx_keyring_credential_at(ring, i, &held); i++)
        for (const message_entry *each = list; held.uri && each; each = each->next)
            if (each->label && strcmp(each->label, held.uri) == 0)
                return true;
    return false;
}

/* Of a whole group's lines, a member wants its own. */
static mcx_status inspect_lines(invocation *cli, job *j, input text)
{
    message_entry *list;
    TRY(parse_messages(cli, text, &list));
    if (is_labelled_for(cli->ring, list))
        drop_other_members(cli, &list);
    for (const message_entry *each = list; each; each = each->next) {
        if (each->label)
            TRY(mcx_inspector_suggest(j->x.inspector, each->label, strlen(each->label),
                                      &cli->error));
        TRY(examine_message_text(&j->x, (octets){(const uint8_t *)each->data, each->size},
                                 PHRASE("%s, line %zu", j->name, each->line)));
        if (j->x.messages == 0 && j->x.faults == STRANGE_LINES_MAX)
            break; /* it is some other kind of file */
    }
    return MCX_OK;
}

/* XML says for itself how it is encoded, and a SIP message may have a binary body. */
static mcx_status inspect_content(invocation *cli, job *j)
{
    const octets raw = {j->content.data, j->content.size};
    const octets bare = skip_blanks(after(raw, begins(raw, UTF8_BOM) ? strlen(UTF8_BOM) : 0));
    if (raw.data[0] == MIKEY_VERSION || number_at(raw, 1, 1) == 0x1a)
        return examine_message(&j->x, raw, j->name);
    if (message_kind_of(bare) >= SIP_MESSAGE)
        return examine_exchanges(&j->x, bare);
    if (begins(raw, "\x1f\x8b"))
        return REFUSE(cli, MCX_E_UNSUPPORTED, "%s is compressed: use zcat FILE | mcxsec inspect -",
                      j->name);
    input file = {j->name, own(cli, raw.size + 1, NULL), raw.size};
    if (!file.data)
        return MCX_E_MEMORY;
    memcpy(file.data, raw.data, raw.size);
    TRY(input_as_text(cli, &file));
    const octets text = skip_blanks((octets){(const uint8_t *)file.data, file.size});
    if (begins(text, "<"))
        return examine_xml(&j->x, raw, j->name);
    if (message_kind_of(text) >= SIP_MESSAGE)
        return examine_exchanges(&j->x, text);
    if (!begins(text, "v=0\n") && !begins(text, "m=") && !strstr(file.data, "\nv=0\n"))
        return inspect_lines(cli, j, file);
    TRY(examine_sdp(&j->x, (octets){(const uint8_t *)file.data, file.size}, j->name));
    if (j->x.messages == 0 && j->x.faults == 0)
        note(cli, "the SDP has no a=key-mgmt:mikey attribute; that of a group call needs none");
    return MCX_OK;
}

static mcx_status inspect_file(invocation *cli, job *j)
{
    size_t size = 0;
    TRY(input_open(cli, cli->operands.items[0], &j->descriptor, &j->name));
    for (size_t count = 1; count > 0 && size < sizeof j->magic; size += count)
        TRY(input_read_some(cli, j->descriptor, j->name, (char *)j->magic + size,
                            sizeof j->magic - size, &count));
    j->unread = (octets){j->magic, size};
    if (is_capture(j->unread))
        return inspect_capture(cli, j);
    if (given(cli, OPT_OUTPUT) || given(cli, OPT_FRAME))
        return MISUSE(cli,
                      "--output and --frame are for captures, and %s is neither pcap nor pcapng",
                      j->name);
    TRY(read_rest(cli, j));
    TRY(start(cli, j, false));
    return inspect_content(cli, j);
}

static mcx_status inspect(invocation *cli)
{
    job *const j = own(cli, sizeof *j, release_job);
    if (!j)
        return MCX_E_MEMORY;
    examination *const x = &j->x;
    x->options = (mcx_receive_options){sizeof x->options, value_of(cli, OPT_FROM),
                                       value_of(cli, OPT_FROM_KMS)};
    x->out = page_open(cli->out);
    x->error = &cli->error;
    x->json = given(cli, OPT_JSON);
    x->verbose = given(cli, OPT_VERBOSE);
    TRY(option_number(cli, OPT_FRAME, 1, INT64_MAX, &x->only_frame));
    for (size_t i = 0; i < values_of(cli, OPT_NAME).count; i++)
        TRY(mcx_uri_check(values_of(cli, OPT_NAME).items[i], "--name", &cli->error));
    TRY(inspect_file(cli, j));
    TRY(flush_output(cli));
    cli->reported = x->faults > 0;
    return x->faults > 0 ? MCX_E_MALFORMED : MCX_OK;
}

const command inspect_commands[] = {
    {"inspect", "FILE", 1, 1, inspect, "Explain a message, a document or a capture",
     "FILE holds I_MESSAGEs in any form that 'key receive' takes, SDP, SIP or HTTP messages, "
     "an XML document (GKTP, KMS, protected), or a pcap or pcapng capture.\n\n"
     "With no keys it shows each field. With a certificate it checks the signature. With the "
     "receiver's keys, or in the home of its KMS, it opens the message and shows the derivation. "
     "A capture gives a timeline, by its own clock.\n\n"
     "A fault is named with its cause and what to do, and gives exit status 1. The home is only "
     "read. Keys and tokens stay hidden without --show-secrets.",
     .options = {{OPT_OUTPUT},
                 {OPT_FRAME},
                 {OPT_VERBOSE},
                 {OPT_NAME, .repeatable = true},
                 {OPT_FROM, "who should have sent it"},
                 {OPT_FROM_KMS, "the domain that it should come from"},
                 {OPT_FRESHNESS},
                 {OPT_PERIOD_LIMIT},
                 {OPT_SEAL_FILE},
                 {OPT_TRANSPORT_KEY, "the TrK and InK that open signed KMS documents"}}},
    {0},
};
