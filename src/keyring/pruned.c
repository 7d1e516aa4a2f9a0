#include "keyring/records.h"

#include "base/calendar.h"

#include <inttypes.h>
#include <stdlib.h>

#define DIGEST_SIZE sizeof(uint64_t)

static int compare_digests(const void *first, const void *second)
{
    const uint64_t a = *(const uint64_t *)first;
    const uint64_t b = *(const uint64_t *)second;
    return (a > b) - (a < b);
}

mcx_status pruned_reserve(pruned_keys *pruned, size_t more, mcx_error *error)
{
    if (more == 0)
        return MCX_OK;
    uint64_t *const digests = realloc(pruned->digests, (pruned->count + more) * DIGEST_SIZE);
    if (!digests)
        return FAIL_MEMORY(error);
    pruned->digests = digests;
    return MCX_OK;
}

void pruned_add(pruned_keys *pruned, const key *k)
{
    const mcx_time made = earlier(k->issued, k->dated);
    if (!(k->flags & KEY_SERVER_SIDE))
        pruned->digests[pruned->count++] = load_be(k->fingerprint, DIGEST_SIZE);
    else if (made > pruned->csks_until)
        pruned->csks_until = made;
}

void pruned_sort(pruned_keys *pruned)
{
    size_t distinct = 0;
    if (pruned->count > 0)
        qsort(pruned->digests, pruned->count, DIGEST_SIZE, compare_digests);
    for (size_t i = 0; i < pruned->count; i++)
        if (i == 0 || pruned->digests[i] != pruned->digests[distinct - 1])
            pruned->digests[distinct++] = pruned->digests[i];
    pruned->count = distinct;
}

static record_name name_of(uint64_t digest)
{
    return record_named(RECORD_PRUNED "%016" PRIx64, digest);
}

/* A bound that lies in the future was set by a wrong clock, and would shut every client out. */
mcx_status pruned_check(const mcx_keyring *ring, const key *k, mcx_time now, mcx_error *error)
{
    const pruned_keys *const pruned = &ring->pruned;
    const uint64_t digest = load_be(k->fingerprint, DIGEST_SIZE);
    if (k->parameters.revoked)
        return MCX_OK;
    if ((pruned->count > 0 &&
         bsearch(&digest, pruned->digests, pruned->count, DIGEST_SIZE, compare_digests)) ||
        (ring->storage && records_have(ring->storage, name_of(digest).text)))
        return FAIL(error, MCX_E_STALE, "%s %08x has ended here, and was pruned: it cannot return",
                    key_kind(k)->title, k->id);
    if ((k->flags & KEY_SERVER_SIDE) && pruned->csks_until && k->issued <= pruned->csks_until &&
        pruned->csks_until < now)
        return FAIL(error, MCX_E_STALE,
                    "CSK %08x is older than CSKs that were pruned here: make a new one", k->id);
    return MCX_OK;
}

mcx_status pruned_write(const pruned_keys *pruned, const ring_storage *storage, mcx_error *error)
{
    for (size_t i = 0; i < pruned->count; i++)
        TRY(records_put_empty(storage, name_of(pruned->digests[i]).text, error));
    return MCX_OK;
}

static void save_stored(void *digests, const char *name, state_reader *from)
{
    (void)from;
    write_uint(digests, DIGEST_SIZE, record_number(name, 2 * DIGEST_SIZE));
}

void pruned_save(const pruned_keys *pruned, ring_storage *storage, writer *out)
{
    writer stored = {0};
    if (storage) {
        records_read(storage, RECORD_PRUNED, save_stored, &stored);
        records_fail(storage, stored.status, NULL);
    }
    write_uint(out, 8, (uint64_t)pruned->csks_until);
    write_uint(out, 4, stored.size / DIGEST_SIZE + pruned->count);
    write_span(out, (span){stored.data, stored.size});
    for (size_t i = 0; i < pruned->count; i++)
        write_uint(out, DIGEST_SIZE, pruned->digests[i]);
    writer_free(&stored);
}

void pruned_restore(pruned_keys *pruned, state_reader *from)
{
    pruned->csks_until = (mcx_time)state_read_uint(from, 8);
    const size_t count = (size_t)state_read_uint(from, 4);
    if (!state_require(from, count <= from->in.rest.size / DIGEST_SIZE) ||
        !state_note(from, pruned_reserve(pruned, count, NULL)))
        return;
    for (size_t i = 0; i < count; i++)
        pruned->digests[pruned->count++] = state_read_uint(from, DIGEST_SIZE);
    pruned_sort(pruned);
}

void pruned_free(pruned_keys *pruned)
{
    free(pruned->digests);
    pruned->digests = NULL;
    pruned->count = 0;
}
