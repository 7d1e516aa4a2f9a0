#include "lib/store/database_key.h"

#include "lib/store/driver.h"

#include <errno.h>
#include <fcntl.h>
#include <openssl/rand.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define HEADING "mcxsec-database-key 1"
#define FILE_MAX 1024

static bool sync_folder(const char *folder)
{
    const int descriptor = open(folder, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    const bool synced = descriptor >= 0 && fsync(descriptor) == 0;
    if (descriptor >= 0)
        close(descriptor);
    return synced;
}

/* The file appears whole or not at all, and is on the disk before anything is sealed under it. */
static mcx_status draw(const char *folder, const char *path, mcx_error *error)
{
    seal_key key;
    char text[sizeof HEADING + MCX_HEX_SIZE(sizeof key.key)] = HEADING "\n";
    char partial[PATH_MAX + sizeof ".XXXXXX"];
    if (RAND_priv_bytes(key.key, sizeof key.key) != 1)
        return FAIL(error, MCX_E_CRYPTO, "libcrypto gives no random numbers");
    mcx_hex_encode(key.key, sizeof key.key, text + sizeof HEADING);
    text[sizeof text - 1] = '\n';
    (void)snprintf(partial, sizeof partial, "%s.XXXXXX", path);
    const int descriptor = mkostemp(partial, O_CLOEXEC);
    const bool written = descriptor >= 0 && file_write_all(descriptor, text, sizeof text) &&
                         fsync(descriptor) == 0 && (link(partial, path) == 0 || errno == EEXIST) &&
                         sync_folder(folder);
    const int cause = errno;
    mcx_wipe(text, sizeof text);
    mcx_wipe(&key, sizeof key);
    if (descriptor >= 0) {
        close(descriptor);
        unlink(partial);
    }
    return written ? MCX_OK
                   : FAIL(error, MCX_E_STORAGE, "cannot write %s: %s", path, strerror(cause));
}

static bool parse(const mcx_buffer *file, seal_key *key)
{
    const char *const text = (const char *)file->data;
    const size_t skipped = strlen(HEADING);
    size_t size;
    *key = (seal_key){0};
    return strncmp(text, HEADING, skipped) == 0 &&
           mcx_hex_decode(text + skipped, file->size - skipped, key->key, sizeof key->key, &size) &&
           size == sizeof key->key;
}

mcx_status database_key_load(const char *folder, bool create, seal_key *key, mcx_error *error)
{
    char path[PATH_MAX];
    mcx_buffer file;
    TRY(home_file(folder, DATABASE_KEY_FILE, create, path, error));
    if (access(path, F_OK) != 0 && errno == ENOENT) {
        if (!create)
            return FAIL(error, MCX_E_STORAGE,
                        "the database is sealed, and %s is missing: copy it from the home that "
                        "first used the database",
                        path);
        TRY(draw(folder, path, error));
    }
    TRY(file_read(path, FILE_MAX, &file, error));
    const bool valid = parse(&file, key);
    bytes_release(&file);
    return valid ? MCX_OK
                 : FAIL(error, MCX_E_STORAGE, "%s is damaged, or needs a newer mcxsec", path);
}
