#include "keyring/keyring.h"

#include "base/secret.h"

/* Each restoration moves the ROC on by 2^20, which is some 65,000 restarts, and by a random amount
 * below 2^27. So one backup can be restored many times, and a line of backups at least 31 times. */
#define ROC_STEP (UINT32_C(1) << 20)
#define ROC_RANDOM_MASK ((UINT32_C(1) << 27) - 1)

/* No ring that was never restored comes this far, and a quarter of any ROC above it still leaves
 * 2^29 of the 2^31 SRTCP indices. */
#define SRTCP_FLOOR (UINT64_C(1) << 29)

/* The 26 hours between the furthest time zones, and one more. */
#define CLOCK_MARGIN (INT64_C(27) * 3600)

uint32_t mcx_keyring_first_roc(const mcx_keyring *ring)
{
    return ring->restored.first_roc;
}

mcx_status mcx_keyring_note_restored(mcx_keyring *ring, mcx_time now, mcx_error *error)
{
    return mcx_keyring_note_restored_after(ring, 0, now, error);
}

mcx_status mcx_keyring_note_restored_after(mcx_keyring *ring, uint32_t lost_roc, mcx_time now,
                                           mcx_error *error)
{
    const uint32_t before =
        lost_roc > ring->restored.first_roc ? lost_roc : ring->restored.first_roc;
    uint32_t drawn;
    TRY(records_check(ring, error));
    TRY(random_public(&drawn, sizeof drawn, error));
    const bool has_room = before < UINT32_MAX - ROC_RANDOM_MASK - 2 * ROC_STEP;
    ring->restored = (restoration){now, ring->last_arrival,
                                   (has_room ? before : 0) + ROC_STEP + (drawn & ROC_RANDOM_MASK)};
    keyring_credentials_changed(ring);
    return MCX_OK;
}

/* A key that came after the backup was made may come again, and then looks new but for its date.
 * The date is by another party's clock, and a group's can run ahead of that. So a group's key needs
 * a margin, unless the stream starts at an index of its own anyway. */
static bool is_newer(const restoration *restored, const key *k, index_kind kind)
{
    const mcx_time margin = kind == INDEX_IMPLIED && key_kind(k)->of_group ? CLOCK_MARGIN : 0;
    return k->place.arrival > restored->last_arrival &&
           (!(k->flags & KEY_RECEIVED) || k->issued >= restored->at + margin);
}

/* A stream is a whole step ahead only once the line of backups has used up the ROCs and started
 * again. */
mcx_status restoration_first_index(const restoration *restored, const key *k, index_kind kind,
                                   uint64_t sent_end, uint64_t *index, mcx_error *error)
{
    *index = 0;
    if (restored->first_roc == 0)
        return MCX_OK;
    if (kind == INDEX_BY_ROC)
        *index = (uint64_t)restored->first_roc << 16;
    else if (kind == INDEX_OF_SRTCP && key_kind(k)->of_group)
        *index = SRTCP_FLOOR + restored->first_roc / 4;
    const bool can_move_on = kind == INDEX_BY_ROC && sent_end < *index + ((uint64_t)ROC_STEP << 16);
    if (can_move_on || is_newer(restored, k, kind))
        return MCX_OK;
    return FAIL(error, MCX_E_SPENT,
                "%s %08x is older than the restore from a backup, so its nonces may have been "
                "used: make or fetch a new key",
                key_kind(k)->title, k->id);
}

mcx_status restoration_check_upload(const restoration *restored, const key *held, const key *fresh,
                                    mcx_error *error)
{
    const bool is_upload = type_of(fresh->id) == MCX_CSK && !fresh->parameters.revoked &&
                           (fresh->flags & (KEY_SERVER_SIDE | KEY_INITIATOR)) == KEY_SERVER_SIDE;
    const bool is_older =
        fresh->issued < restored->at || (held && held->place.arrival <= restored->last_arrival);
    if (restored->first_roc == 0 || !is_upload || !is_older)
        return MCX_OK;
    return FAIL(error, MCX_E_STALE,
                "CSK %08x is older than this server's restore from a backup: upload a new one",
                fresh->id);
}

void restoration_save(const restoration *restored, writer *out)
{
    write_uint(out, 8, (uint64_t)restored->at);
    write_uint(out, 8, restored->last_arrival);
    write_uint(out, 4, restored->first_roc);
}

void restoration_restore(restoration *restored, state_reader *from)
{
    restored->at = (mcx_time)state_read_uint(from, 8);
    restored->last_arrival = state_read_uint(from, 8);
    restored->first_roc = (uint32_t)state_read_uint(from, 4);
}
