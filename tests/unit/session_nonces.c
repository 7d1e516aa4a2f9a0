/* No key, SSRC and index is ever used twice: a seeded run in which two processes on one storage
 * send on one SSRC, through sessions and through the ring, while commits fail, processes are killed
 * and backups are restored. Usage: unit_session_nonces [RUNS]. */
#include "support/calls.h"
#include "support/memory_storage.h"

#define SSRC 7
#define STEPS 1500
#define PROCESSES 2
#define SESSIONS 2
#define PACKET_SIZE 12

typedef struct {
    mcx_keyring *ring;
    mcx_session *sessions[SESSIONS];
    uint16_t sequences[SESSIONS + 1]; /* the last is that of the ring's own calls */
    text_set unread;                  /* the names of what the other process has written */
} process;

typedef struct {
    uint64_t index;
    uint32_t key_id;
    uint32_t is_rtcp;
} nonce;

static struct {
    mcx_key_query call;
    bool only_rtcp;
    uint32_t key_id;
    span message;      /* that brought the key, if it is a GMK */
    mcx_keyring *peer; /* opens each packet, and so tells its index */
    memory_storage storage;
    memory_storage backup;
    process processes[PROCESSES];
    table nonces;
    size_t sent_by_sessions;
    size_t sent_by_rings;
} run;

static size_t runs = 10;

static bool one_in(uint64_t count)
{
    return seeded_number() % count == 0;
}

static void start(process *p)
{
    const mcx_storage calls = calls_of(&run.storage);
    OK(mcx_keyring_new(&p->ring, &failure));
    OK(mcx_keyring_attach(p->ring, &calls, &failure));
}

/* Nothing more reaches the storage. */
static void kill_process(process *p)
{
    mcx_keyring_free(p->ring);
    for (size_t i = 0; i < SESSIONS; i++)
        mcx_session_free(p->sessions[i]);
    text_set_truncate(&p->unread, 0);
    *p = (process){0};
}

static void take_lock(process *p)
{
    if (one_in(8))
        OK(mcx_keyring_revert(p->ring, &failure));
    else
        for (size_t i = 0; i < p->unread.count; i++)
            OK(mcx_keyring_refresh(p->ring, p->unread.items[i], &failure));
    text_set_truncate(&p->unread, 0);
}

static bool commit(process *p)
{
    process *const other = &run.processes[p == run.processes];
    run.storage.commits_fail = one_in(5);
    const bool is_stored = mcx_keyring_store(p->ring, NOW, &failure) == MCX_OK;
    assert_int_equal(is_stored, !run.storage.commits_fail);
    for (size_t i = 0; i < run.storage.last_commit.count; i++)
        OK(text_set_add(&other->unread, span_of_text(run.storage.last_commit.items[i].name),
                        &failure));
    if (!is_stored && one_in(2))
        OK(mcx_keyring_revert(p->ring, &failure));
    return is_stored;
}

/* Private media does not carry its index, so the peer tries the rollover counters in turn. */
static nonce nonce_of(const mcx_media_options *options, const uint8_t *packet, size_t size)
{
    key *const k = keyring_find(run.peer, run.key_id);
    mcx_packet_info info = MCX_INIT(mcx_packet_info);
    uint8_t copy[PACKET_SIZE + MCX_TRAILER_MAX];
    for (uint64_t roc = 0;; roc++) {
        stream *s;
        REQUIRE(roc < 1000);
        streams_free(&k->streams);
        if (roc > 0)
            OK(stream_keep(
                &k->streams,
                &(stream){{k->id, SSRC}, .received = {(roc << 16) + load_be(packet + 2, 2)}}, &s,
                &failure));
        if (mcx_media_unprotect(run.peer, options, memcpy(copy, packet, size), &(size_t){size}, NOW,
                                &info, NULL) == MCX_OK)
            return (nonce){info.index, info.key_id, options->rtcp};
    }
}

static void note_sent(const mcx_media_options *options, const uint8_t *packet, size_t size)
{
    nonce *const used = malloc(sizeof *used);
    REQUIRE(used);
    *used = nonce_of(options, packet, size);
    const span name = {(const uint8_t *)used, sizeof *used};
    REQUIRE(!table_find(&run.nonces, name));
    OK(table_reserve(&run.nonces, 1, &failure));
    table_add(&run.nonces, name, used);
}

static uint16_t next_sequence(uint16_t *sequence)
{
    const uint64_t step = one_in(30)  ? seeded_number()
                          : one_in(4) ? seeded_number() % 700
                          : one_in(4) ? 0 - seeded_number() % 200
                                      : 1;
    return *sequence = (uint16_t)(*sequence + step);
}

/* The ring's own calls send under the lock, and only once the counters are stored. */
static void send_packet(process *p, size_t sender)
{
    const mcx_media_options *const options =
        OPTIONS(mcx_media_options, .rtcp = run.only_rtcp || one_in(3));
    uint8_t packet[PACKET_SIZE + MCX_TRAILER_MAX] = {0x80, 0x60, [7] = SSRC, [11] = SSRC};
    size_t size = PACKET_SIZE;
    mcx_status status;
    store_be(packet + 2, 2, next_sequence(&p->sequences[sender]));
    if (sender < SESSIONS) {
        status = mcx_session_protect(p->sessions[sender], 0, options, packet, &size, sizeof packet,
                                     NOW, &failure);
    } else {
        take_lock(p);
        status = mcx_media_protect(p->ring, run.key_id, options, packet, &size, sizeof packet, NOW,
                                   &failure);
    }
    REQUIRE(mcx_status_class(status) < MCX_CLASS_CALLER);
    if (status != MCX_OK || (sender == SESSIONS && !commit(p)))
        return;
    note_sent(options, packet, size);
    ++*(sender < SESSIONS ? &run.sent_by_sessions : &run.sent_by_rings);
}

static void replace_session(process *p, size_t which)
{
    const mcx_session_stream sends = {SSRC, one_in(2) ? p->sequences[which] : 0};
    mcx_session_free(p->sessions[which]);
    p->sequences[which] = sends.first_sequence;
    OK(mcx_session_new(p->ring,
                       OPTIONS(mcx_session_options, &run.call, .sends = one_in(4) ? NULL : &sends),
                       NOW, &p->sessions[which], &failure));
}

static void leave_and_return(process *p)
{
    uint32_t key_id;
    take_lock(p);
    OK(mcx_key_forget_group(p->ring, GROUP, &failure));
    if (p->sessions[0])
        send_packet(p, 0);
    OK(mcx_keyring_receive(p->ring, run.message.data, run.message.size, NULL, NOW, &key_id,
                           &failure));
    while (!commit(p))
        continue;
}

static void restore_backup(void)
{
    for (size_t i = 0; i < PROCESSES; i++)
        kill_process(&run.processes[i]);
    copy_storage(&run.backup, &run.storage);
    run.storage.commits_fail = false;
    start(&run.processes[0]);
    OK(mcx_keyring_note_restored(run.processes[0].ring, NOW + 1, &failure));
    store(run.processes[0].ring);
    start(&run.processes[1]);
}

static void take_step(size_t number)
{
    process *const p = &run.processes[seeded_number() % PROCESSES];
    const size_t which = (size_t)(seeded_number() % SESSIONS);
    const bool may_restore = run.message.data || number > STEPS * 3 / 4;
    if (!p->sessions[which] || one_in(25)) {
        replace_session(p, which);
    } else if (one_in(4)) {
        take_lock(p);
        commit(p);
    } else if (one_in(100)) {
        kill_process(p);
        start(p);
    } else if (one_in(100)) {
        copy_storage(&run.storage, &run.backup);
    } else if (one_in(300) && may_restore) {
        restore_backup();
    } else if (one_in(200) && run.message.data) {
        leave_and_return(p);
    } else {
        send_packet(p, one_in(10) ? SESSIONS : which);
    }
}

static void take_all_steps(const mcx_keyring *original)
{
    run.sent_by_sessions = run.sent_by_rings = 0;
    for (size_t each = 0; each < runs; each++) {
        run.storage.commits_fail = false;
        mcx_keyring_free(moved_to(&run.storage, original));
        copy_storage(&run.storage, &run.backup);
        for (size_t i = 0; i < PROCESSES; i++)
            start(&run.processes[i]);
        for (size_t step = 0; step < STEPS; step++)
            take_step(step);
        for (size_t i = 0; i < PROCESSES; i++)
            kill_process(&run.processes[i]);
        empty_storage(&run.storage);
        table_free(&run.nonces, free);
    }
    print_message("sessions sent %zu packets, and rings %zu\n", run.sent_by_sessions,
                  run.sent_by_rings);
    assert_true(run.sent_by_sessions > runs * STEPS / 8 && run.sent_by_rings > runs * STEPS / 200);
}

TEST(under_a_gmk)
{
    const talk_group fire = new_talk_group();
    run.call = *GROUP_CALL;
    run.key_id = fire.gmk;
    run.message = group_message(fire.group, fire.gms, fire.gmk, ALICE, NOW);
    run.peer = fire.bob;
    take_all_steps(fire.alice);
    run.message = (span){0};
}

TEST(under_a_pck)
{
    mcx_keyring *const alice = party(ALICE);
    run.call = *QUERY(MCX_PCK, .peer = BOB);
    run.peer = party(BOB);
    run.key_id = share_key(alice, MCX_PCK, BOB, run.peer);
    take_all_steps(alice);
}

TEST(at_either_end_of_a_csk)
{
    mcx_keyring *const ends[] = {party(ALICE), party(SERVER)};
    run.key_id = share_key(ends[0], MCX_CSK, SERVER, ends[1]);
    run.only_rtcp = true;
    for (size_t i = 0; i < COUNT_OF(ends); i++) {
        run.call = *QUERY(MCX_CSK, .peer = i == 0 ? SERVER : ALICE);
        run.peer = restarted(ends[!i]);
        take_all_steps(ends[i]);
    }
}

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {
        CASE(under_a_gmk),
        CASE(under_a_pck),
        CASE(at_either_end_of_a_csk),
    };
    if (argc == 2)
        runs = strtoul(argv[1], NULL, 10);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
