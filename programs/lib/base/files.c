#include "lib/base/files.h"

#include "lib/base/charset.h"
#include "lib/base/wiping.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

bool bytes_append(mcx_buffer *bytes, const void *data, size_t size)
{
    uint8_t *const larger = wiping_realloc(bytes->data, bytes->size + size + 1);
    if (!larger)
        return false;
    if (size > 0)
        memcpy(larger + bytes->size, data, size);
    *bytes = (mcx_buffer){larger, bytes->size + size};
    larger[bytes->size] = '\0';
    return true;
}

void bytes_release(mcx_buffer *bytes)
{
    wiping_free(bytes->data);
    *bytes = (mcx_buffer){0};
}

mcx_status file_read(const char *path, size_t limit, mcx_buffer *content, mcx_error *error)
{
    char block[4096];
    const int descriptor = open(path, O_RDONLY | O_CLOEXEC);
    mcx_status status = MCX_OK;
    *content = (mcx_buffer){0};
    for (ssize_t count = 1; count != 0 && status == MCX_OK;) {
        count = descriptor < 0 ? -1 : read(descriptor, block, sizeof block);
        if (count < 0)
            status = FAIL(error, E_ENVIRONMENT, "cannot read %s: %s", path, strerror(errno));
        else if ((size_t)count > limit - content->size)
            status =
                FAIL(error, MCX_E_LIMIT, "%s is too large: the limit is %zu octets", path, limit);
        else if (!bytes_append(content, block, (size_t)count))
            status = FAIL_MEMORY(error);
    }
    mcx_wipe(block, sizeof block);
    if (descriptor >= 0)
        close(descriptor);
    if (status != MCX_OK)
        bytes_release(content);
    return status;
}

mcx_status file_read_text(const char *path, size_t limit, mcx_buffer *text, mcx_error *error)
{
    mcx_buffer converted;
    TRY(file_read(path, limit, text, error));
    mcx_buffer saved = *text;
    const mcx_status status = charset_decode(path, text, &converted, error);
    bytes_release(text->data == saved.data ? &converted : &saved);
    if (status != MCX_OK)
        bytes_release(text);
    return status;
}

bool file_write_all(int descriptor, const void *data, size_t size)
{
    for (size_t done = 0; done < size;) {
        const ssize_t count = write(descriptor, (const char *)data + done, size - done);
        if (count < 0 && errno != EINTR)
            return false;
        done += count > 0 ? (size_t)count : 0;
    }
    return true;
}

bool file_sync_name(const char *path)
{
    char folder[PATH_MAX] = ".";
    const char *const slash = strrchr(path, '/');
    if (slash)
        (void)snprintf(folder, sizeof folder, "%.*s", (int)(slash + 1 - path), path);
    const int descriptor = open(folder, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    const bool synced = descriptor >= 0 && fsync(descriptor) == 0;
    const int cause = errno;
    if (descriptor >= 0)
        close(descriptor);
    errno = cause;
    return synced;
}
