/* Captures: whole files, and runs of frames that get a well-formed file around them. */
#include "fuzz/as_file.h"

#include "lib/base/files.h"

#define WHOLE_FILE 0x80U

/* Ethernet, raw IP, and the two Linux cooked headers. */
static const uint32_t link_types[] = {1, 101, 113, 276};

void fuzz_set_up(void)
{
    static const char frame[] = "\x2a\x45\0\0\x2a\0\x07\0\0\x40\x11\0\0\xc0\0\x02\x01\xc0\0\x02\x02"
                                "\x13\x88\x13\x88\0\x16\0\0\x80\x60\0\x01\0\0\0\0\0\0\0\x01hi";
    fuzz_seed(1, frame, sizeof frame - 1);
}

/* Each frame has an octet of length in front. A reader takes either byte order. */
static void wrap_frames(uint32_t link_type, const uint8_t *data, size_t size, mcx_buffer *file)
{
    const struct {
        uint32_t magic;
        uint16_t major, minor;
        uint32_t unused[2], longest, link_type;
    } header = {0xa1b2c3d4, 2, 4, {0}, 65535, link_type};
    INSIST(bytes_append(file, &header, sizeof header));
    for (size_t at = 0; at < size && data[at] < size - at; at += 1U + data[at]) {
        const uint32_t record[] = {1800000000 + (uint32_t)at, 0, data[at], data[at]};
        INSIST(bytes_append(file, record, sizeof record) &&
               bytes_append(file, data + at + 1, data[at]));
    }
}

void fuzz_one(uint8_t mode, const uint8_t *data, size_t size)
{
    invocation cli;
    mcx_buffer file = {0};
    if (mode & WHOLE_FILE)
        INSIST(bytes_append(&file, data, size));
    else
        wrap_frames(link_types[mode % COUNT_OF(link_types)], data, size, &file);
    INSIST(start_command(&cli, "inspect FILE --home /nonexistent --output /dev/null", file.data,
                         file.size) == MCX_OK);
    run_to_the_end(&cli);
    bytes_release(&file);
}
