#include "cli/input.h"

#include <errno.h>
#include <fcntl.h>
#include <iconv.h>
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
            capacity = capacity > limit ? limit + 1 : capacity;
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

static bool starts_with(const input *file, const char *prefix, size_t size)
{
    return file->size >= size && memcmp(file->data, prefix, size) == 0;
}

/* Without a byte-order mark, UTF-16 shows by the zero halves of its ASCII characters. */
static const char *wide_encoding(const input *file)
{
    if (starts_with(file, "\xff\xfe\0\0", 4) || starts_with(file, "\0\0\xfe\xff", 4))
        return "UTF-32";
    if (starts_with(file, "\xff\xfe", 2) || starts_with(file, "\xfe\xff", 2))
        return "UTF-16";
    size_t zeros[2] = {0};
    for (size_t i = 0; i < file->size; i++)
        zeros[i % 2] += file->data[i] == '\0';
    return zeros[1] > file->size / 4 ? "UTF-16LE" : zeros[0] > file->size / 4 ? "UTF-16BE" : NULL;
}

static mcx_status convert(invocation *cli, input *file, const char *encoding)
{
    const size_t capacity = file->size / 2 * 3;
    char *const converted = own(cli, capacity + 1, NULL);
    if (!converted)
        return MCX_E_MEMORY;
    iconv_t converter = iconv_open("UTF-8", encoding);
    if ((intptr_t)converter == -1)
        return REFUSE(cli, MCX_E_STORAGE, "%s is %s, which this system cannot convert", file->name,
                      encoding);
    char *next = converted;
    size_t room = capacity;
    const size_t result = iconv(converter, &file->data, &file->size, &next, &room);
    iconv_close(converter);
    if (result == (size_t)-1)
        return REFUSE(cli, MCX_E_MALFORMED, "%s looks like %s, but is not valid as that",
                      file->name, encoding);
    *file = (input){file->name, converted, capacity - room};
    return MCX_OK;
}

mcx_status input_as_text(invocation *cli, input *file)
{
    if (starts_with(file, "PK\3\4", 4) || starts_with(file, "\xd0\xcf\x11\xe0", 4))
        return REFUSE(cli, MCX_E_UNSUPPORTED,
                      "%s is a workbook or an archive: save it as CSV or plain text", file->name);
    const char *const encoding = wide_encoding(file);
    if (encoding)
        TRY(convert(cli, file, encoding));
    if (memchr(file->data, '\0', file->size))
        return REFUSE(cli, MCX_E_MALFORMED, "%s is not text: it has a NUL in it", file->name);
    size_t size = 0;
    for (size_t i = starts_with(file, UTF8_BOM, 3) ? 3 : 0; i < file->size; i++) {
        const char c = file->data[i];
        const bool dos_end_of_file = c == '\x1a' && i + 1 == file->size;
        if (!dos_end_of_file && (c != '\r' || file->data[i + 1] != '\n'))
            file->data[size++] = (char)(c == '\r' ? '\n' : c);
    }
    file->data[size] = '\0';
    file->size = size;
    return MCX_OK;
}
