/* Usage: bench_capture PATH-TO-mcxsec
 *
 * Pipes ever longer captures of group calls through 'inspect --output'. Each talk burst has an SSRC
 * of its own, so that the table of streams overflows. */
#include "support/process.h"

#include "lib/base/clock.h"
#include "lib/base/files.h"

#include <arpa/inet.h>
#include <fcntl.h>
#include <jansson.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define TALKER "sip:talker@example.org"
#define GROUP "sip:all@example.org"
#define BURST 100       /* packets */
#define HEADERS_SIZE 28 /* IPv4 and UDP */
#define RTP_SIZE (12 + 160)
#define LINK_TYPE_RAW 101
#define MEGABYTE 1000000

#define MCXSEC(...) WORDS(program, "--home", "home", __VA_ARGS__)

static const char *program;

static mcx_buffer output_of(const char *const *words)
{
    mcx_buffer output;
    mcx_error error;
    run_process(words, "output");
    NEED_OK(file_read("output", MCX_DOCUMENT_MAX, &output, &error));
    return output;
}

static void import(mcx_keyring *ring, mcx_buffer document)
{
    NEED_OK(mcx_keyring_import(ring, document.data, document.size, NULL, NULL));
    bytes_release(&document);
}

/* The home is KMS, GMS and only member. Gives another device of that member. */
static mcx_keyring *set_up(uint32_t *key_id)
{
    mcx_keyring *ring;
    mcx_buffer message;
    run_process(MCXSEC("kms", "init", "--uri", "kms.example.org"), "output");
    NEED_OK(mcx_keyring_new(&ring, NULL));
    import(ring, output_of(MCXSEC("kms", "cert")));
    NEED(rename("output", "certificate") == 0);
    import(ring, output_of(MCXSEC("kms", "issue", TALKER)));
    run_process(MCXSEC("import", "certificate", "output"), "imported");
    run_process(WORDS("echo", TALKER), "members");
    run_process(MCXSEC("group", "create", GROUP, "--members", "members"), "output");
    mcx_buffer line = output_of(MCXSEC("group", "messages", GROUP));
    NEED_OK(mcx_message_from_text((char *)line.data + sizeof TALKER, line.size - sizeof TALKER,
                                  &message, NULL));
    NEED_OK(mcx_keyring_trust(ring, &(mcx_trust){sizeof(mcx_trust), MCX_ROLE_GMS, TALKER}, NULL));
    NEED_OK(
        mcx_keyring_receive(ring, message.data, message.size, NULL, clock_date(0), key_id, NULL));
    mcx_buffer_free(&message);
    bytes_release(&line);
    return ring;
}

/* Gives the octets written. */
static size_t write_frame(FILE *capture, mcx_keyring *ring, uint32_t key_id, mcx_time now)
{
    static uint32_t serial;
    uint8_t frame[HEADERS_SIZE + RTP_SIZE + MCX_TRAILER_MAX] = {
        0x45, [8] = 64, IPPROTO_UDP,           [12] = 192, 0, 2, 1, 192, 0, 2, 2, 0x13, 0x88,
        0x13, 0x88,     [HEADERS_SIZE] = 0x80, 96};
    size_t size = RTP_SIZE;
    frame[HEADERS_SIZE + 3] = (uint8_t)(serial % BURST);
    memcpy(frame + HEADERS_SIZE + 8, &(uint32_t){htonl(1 + serial++ / BURST)}, 4);
    NEED_OK(mcx_media_protect(ring, key_id, NULL, frame + HEADERS_SIZE, &size,
                              sizeof frame - HEADERS_SIZE, now, NULL));
    frame[25] = (uint8_t)(8 + size);
    size += HEADERS_SIZE;
    frame[3] = (uint8_t)size;
    const uint32_t record[] = {(uint32_t)now, 0, (uint32_t)size, (uint32_t)size};
    NEED(fwrite(record, sizeof record, 1, capture) == 1 && fwrite(frame, size, 1, capture) == 1);
    return sizeof record + size;
}

static json_int_t count_decrypted(void)
{
    json_int_t count = 0;
    FILE *const report = fopen("report", "r");
    NEED(report != NULL);
    for (json_t *line; (line = json_loadf(report, JSON_DISABLE_EOF_CHECK, NULL)); json_decref(line))
        count = json_integer_value(json_object_get(line, "decrypted")); /* the summary is last */
    NEED(fclose(report) == 0);
    return count;
}

static void measure(mcx_keyring *ring, uint32_t key_id, size_t megabytes)
{
    const struct {
        uint32_t magic;
        uint16_t major, minor;
        uint32_t unused[2], longest, link_type;
    } header = {0xa1b2c3d4, 2, 4, {0}, 65535, LINK_TYPE_RAW};
    const mcx_time now = clock_date(0);
    json_int_t packets = 0;
    int ends[2];
    NEED(pipe2(ends, O_CLOEXEC) == 0);
    const pid_t child = start_process(MCXSEC("inspect", "-", "--json", "--output", "/dev/null"),
                                      ends[0], create_file("report"));
    FILE *const capture = fdopen(ends[1], "w");
    NEED(capture && fwrite(&header, sizeof header, 1, capture) == 1);
    for (size_t written = 0; written < megabytes * MEGABYTE; packets++)
        written += write_frame(capture, ring, key_id, now);
    const double peak = peak_resident_bytes(child) / MEGABYTE;
    NEED(fclose(capture) == 0);
    const struct rusage usage = finish_process(child, "inspect");
    NEED(count_decrypted() == packets);
    printf("%10zu %10lld %8.1f %8.1f\n", megabytes, packets, processor_seconds(&usage), peak);
}

int main(int argc, char **argv)
{
    static const size_t sizes[] = {10, 500, 1000};
    uint32_t key_id;
    bench_need(argc == 2, "usage: bench_capture PATH-TO-mcxsec");
    program = enter_scratch(argv[1]);
    mcx_keyring *const ring = set_up(&key_id);
    printf("inspect --output\n%10s %10s %8s %8s\n", "MB", "decrypted", "CPU s", "peak MB");
    for (size_t i = 0; i < COUNT_OF(sizes); i++)
        measure(ring, key_id, sizes[i]);
    mcx_keyring_free(ring);
    return EXIT_SUCCESS;
}
