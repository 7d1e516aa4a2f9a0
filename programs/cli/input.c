#include "cli/input.h"

#include "lib/base/charset.h"
#include "lib/base/files.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#define FIRST_CAPACITY ((size_t)1 << 16)

mcx_status input_open(invocation *cli, const char *path, int *descriptor, const char **name)
{
    const bool standard = strcmp(path, "-") == 0;
    *name = standard ? "standard input" : path;
    *descriptor = standard ? STDIN_FILENO : open(path, O_RDONLY | O_CLOEXEC);
    if (*descriptor < 0)
        return REFUSE(cli, MCX_E_STORAGE, "cannot read %s: %s", path, strerror(errno));
    return MCX_OK;
}

void input_close(int descriptor)
{
    if (descriptor != STDIN_FILENO)
        close(descriptor);
}

mcx_status input_read_some(invocation *cli, int descriptor, const char *name, char *data,
                           size_t capacity, size_t *size)
{
    ssize_t count;
    do
        count = read(descriptor, data, capacity);
    while (count < 0 && errno == EINTR);
    if (count < 0)
        return REFUSE(cli, MCX_E_STORAGE, "cannot read %s: %s", name, strerror(errno));
    *size = (size_t)count;
    return MCX_OK;
}

static mcx_status too_large(invocation *cli, const input *file, size_t limit)
{
    return REFUSE(cli, MCX_E_LIMIT, "%s is too large: the limit is %zu octets", file->name, limit);
}

static mcx_status read_all(invocation *cli, int descriptor, size_t limit, input *file)
{
    struct stat about;
    const bool regular = fstat(descriptor, &about) == 0 && S_ISREG(about.st_mode);
    if (regular && (uint64_t)about.st_size > limit)
        return too_large(cli, file, limit);
    size_t capacity = 0;
    for (size_t count = 1; count > 0; file->size += count) {
        if (file->size > limit)
            return too_large(cli, file, limit);
        if (file->size == capacity) {
            capacity = capacity  ? 2 * capacity
                       : regular ? (size_t)about.st_size + 1
                                 : FIRST_CAPACITY;
            capacity = capacity >= limit ? limit + 1 : capacity;
            char *const larger = own(cli, capacity + 1, NULL);
            if (!larger)
                return MCX_E_MEMORY;
            file->data = file->data ? memcpy(larger, file->data, file->size) : larger;
        }
        TRY(input_read_some(cli, descriptor, file->name, file->data + file->size,
                            capacity - file->size, &count));
    }
    return MCX_OK;
}

mcx_status input_read(invocation *cli, const char *path, size_t limit, input *file)
{
    int descriptor;
    *file = (input){0};
    TRY(input_open(cli, path, &descriptor, &file->name));
    const mcx_status status = read_all(cli, descriptor, limit, file);
    input_close(descriptor);
    return status;
}

static void release_converted(void *text)
{
    bytes_release(text);
}

mcx_status input_as_text(invocation *cli, input *file)
{
    mcx_buffer text = {(uint8_t *)file->data, file->size};
    mcx_buffer *const converted = own(cli, sizeof *converted, release_converted);
    if (!converted)
        return MCX_E_MEMORY;
    TRY(charset_decode(file->name, &text, converted, &cli->error));
    *file = (input){file->name, (char *)text.data, text.size};
    return MCX_OK;
}
