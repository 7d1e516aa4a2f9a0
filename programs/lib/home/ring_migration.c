/* The parts are named "", "1", "2" and so on. A ring of several parts also has an index: a version
 * octet, and the SHA-256 of each part. */
#include "lib/home/ring_migration.h"

#include "lib/store/format_1.h"

#include <openssl/sha.h>

#define INDEX_NAME "index"
#define INDEX_VERSION 1

static mcx_status count_parts(store *from, size_t *count, mcx_error *error)
{
    mcx_buffer index;
    TRY(format_1_get(from, KIND_KEYRING, INDEX_NAME, &index, error));
    const bool is_sound =
        !index.data || (index.size > SHA256_DIGEST_LENGTH && index.data[0] == INDEX_VERSION);
    *count = index.data ? index.size / SHA256_DIGEST_LENGTH : 1;
    bytes_release(&index);
    return is_sound ? MCX_OK
                    : FAIL(error, MCX_E_STORAGE,
                           "the stored \"" KIND_KEYRING
                           "\" is damaged, or has a format that needs a newer mcxsec");
}

static mcx_status move_part(store *from, const party *to, size_t index, size_t count)
{
    char name[sizeof "18446744073709551615"] = "";
    mcx_buffer part;
    if (index > 0)
        (void)snprintf(name, sizeof name, "%zu", index);
    TRY(format_1_get(from, KIND_KEYRING, name, &part, to->error));
    if (!part.data)
        return count == 1 ? MCX_OK
                          : FAIL(to->error, MCX_E_STORAGE,
                                 "the key ring is damaged: its part %zu is missing", index);
    const mcx_status status = mcx_keyring_adopt(to->ring, index, part.data, part.size, to->error);
    bytes_release(&part);
    TRY(status);
    TRY(mcx_keyring_store(to->ring, to->now, to->error));
    mcx_keyring_trim(to->ring, RING_KEYS_IN_MEMORY);
    return MCX_OK;
}

mcx_status migrate_ring(store *from, const party *to)
{
    size_t count;
    TRY(count_parts(from, &count, to->error));
    for (size_t i = 0; i < count; i++)
        TRY(move_part(from, to, i, count));
    return MCX_OK;
}
