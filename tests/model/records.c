/* In every second run the parties keep their rings as records, and have no key in memory at the
 * start of a step. So each rule must hold on keys that are loaded as they are needed. */
#include "model/model.h"

#include "support/memory_storage.h"

static memory_storage *storages[PARTIES];

/* Another process on each storage, which learns of changes only by their names. */
static mcx_keyring *followers[PARTIES];

/* The server has two processes of its own, on a ring that is saved whole. */
void keep_records(void)
{
    for (party_id who = 0; who < PARTIES; who++) {
        if (who == P_SERVER)
            continue;
        storages[who] = new_storage();
        world.parties[who].ring = moved_to(storages[who], ring_of(who));
        decline_tables(ring_of(who));
        followers[who] = ring_on(storages[who]);
    }
}

static int compare_streams(const void *first, const void *second)
{
    return memcmp(((const table_entry *)first)->key.data, ((const table_entry *)second)->key.data,
                  sizeof(stream_name));
}

/* The order of a key's streams depends on when they were loaded, and means nothing. */
static void save_in_order(const mcx_keyring *ring, mcx_buffer *state)
{
    key_search search = keyring_search_all(ring);
    for (key *k; (k = keyring_search_next(&search));) {
        OK(key_load_streams(k, &failure));
        table_sort(&k->streams, compare_streams);
    }
    OK(mcx_keyring_save(ring, state, &failure));
}

static void check_follower(party_id who)
{
    mcx_buffer ours;
    mcx_buffer theirs;
    save_in_order(ring_of(who), &ours);
    save_in_order(followers[who], &theirs);
    if (!span_equal(span_of_buffer(ours), span_of_buffer(theirs)))
        breach(RULE_RECORDS, "the records of %s lack a change", name_of(who));
    mcx_buffer_free(&ours);
    mcx_buffer_free(&theirs);
}

void store_records(void)
{
    for (party_id who = 0; who < PARTIES; who++) {
        if (!storages[who])
            continue;
        if (mcx_keyring_needs_storing(ring_of(who))) {
            OK(mcx_keyring_store(ring_of(who), clock_of(who), &failure));
            follow_commit(followers[who], storages[who]);
        }
        check_follower(who);
        mcx_keyring_trim(ring_of(who), 0);
    }
}

mcx_keyring *ring_after_restart(party_id who)
{
    return storages[who] ? ring_on(storages[who]) : restarted(ring_of(who));
}
