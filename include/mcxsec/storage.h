/* Keeping a ring as records, so that a change costs the same however many keys the ring has.
 *
 * A record is a named value: a certificate, a key set, a key, or a stream's reservation and replay
 * window. Others have an empty value, and serve as indices. Any storage will do that can list the
 * names with a given prefix and can commit several writes together.
 *
 * An attached ring loads a key when a call first needs it. So it belongs to one thread at a time,
 * even for the calls that take it as const. Packets need not wait for it: see session.h. Only
 * mcx_delivery_seal() and mcx_reception_open() may still be shared among threads. While a delivery
 * or a reception lasts, do not refresh, revert or trim its ring. */
#ifndef MCXSEC_STORAGE_H
#define MCXSEC_STORAGE_H

#include <mcxsec/keyring.h>

MCX_BEGIN_DECLARATIONS

#define MCX_RECORD_NAME_MAX 63 /* lower-case letters, digits, '-' and '/' */
#define MCX_WRAPPING_MAX 1024  /* octets that wrapping may add to a record */

/* Takes one record from the storage. `value` is NULL for one that the storage knows to be damaged.
 */
typedef void mcx_record_visit(void *visitor, const char *name, const uint8_t *value, size_t size);

/* Turns `size` octets into at most `size` + MCX_WRAPPING_MAX. The result should be bound to `name`,
 * as its associated data. Unwrapping gives MCX_E_AUTHENTICATION for a value that is damaged. */
typedef mcx_status mcx_record_wrapping(void *context, const char *name, const uint8_t *value,
                                       size_t size, uint8_t *result, size_t *result_size,
                                       mcx_error *error);

/* The caller's side. None of these functions may call the ring, and their `error` is never NULL. */
typedef struct {
    size_t size;
    void *context;

    /* Visits each record whose name starts with `prefix`, in the order of the names' octets. The
     * ring reads nothing between a write and its commit. */
    mcx_status (*read)(void *context, const char *prefix, mcx_record_visit *visit, void *visitor,
                       mcx_error *error);

    /* Stores a record, or deletes it if `value` is NULL. */
    mcx_status (*write)(void *context, const char *name, const uint8_t *value, size_t size,
                        mcx_error *error);

    /* Makes all writes since the last commit durable, or none of them. */
    mcx_status (*commit)(void *context, mcx_error *error);

    /* Optional, as a pair. Each record that holds a secret passes through them, so that it can be
     * stored under a platform's key (TS 33.180 5.11.1). */
    mcx_record_wrapping *wrap;
    mcx_record_wrapping *unwrap;

    /* Optional. Told of a damaged certificate, key set, trust list or key, it says whether to go on
     * as if that record did not exist. Without a key, an older one may come back into use.
     * A damaged stream is never skipped: its packets alone fail, with MCX_E_STORAGE. */
    bool (*may_skip)(void *context, const char *name);
} mcx_storage;

/* Gives a new, empty ring its storage, and loads the credentials and the trust list from there. */
MCX_API MCX_CHECKED mcx_status mcx_keyring_attach(mcx_keyring *ring, const mcx_storage *storage,
                                                  mcx_error *error);

/* Moves a ring that was saved as one value, or in parts, into storage that is still empty. Give the
 * parts in their order, from `index` 0; a whole value is the only part. Then store the ring. After
 * a failure, revert it. */
MCX_API MCX_CHECKED mcx_status mcx_keyring_adopt(mcx_keyring *ring, size_t index,
                                                 const uint8_t *part, size_t size,
                                                 mcx_error *error);

/* Whether mcx_keyring_store() is due: something has changed, or a session needs packet indices.
 * Replay windows that sessions have moved do not count, and are stored along with the rest. */
MCX_API bool mcx_keyring_needs_storing(const mcx_keyring *ring);

/* Reserves the packet indices that sessions will need, writes the records that have changed, and
 * commits. Only then may the sessions use those indices. After a failure the caller undoes the
 * writes, and either calls this again or reverts the ring.
 *
 * A ring with no storage calls its checkpoint instead (media.h), if it has one. */
MCX_API MCX_CHECKED mcx_status mcx_keyring_store(mcx_keyring *ring, mcx_time now, mcx_error *error);

/* Several processes can share one storage. Each changes and stores its ring under one lock, and
 * first gives this call the name of every record that the others have written or deleted. The order
 * of the names does not matter. A process that has missed some reverts instead. */
MCX_API MCX_CHECKED mcx_status mcx_keyring_refresh(mcx_keyring *ring, const char *name,
                                                   mcx_error *error);

/* Makes the ring what the storage holds, whatever has changed on either side. Only packet counters
 * that are not yet stored stay, for keys that the storage has. Sessions follow. A group that was
 * changed along with the ring must be restored from its last saved value. */
MCX_API MCX_CHECKED mcx_status mcx_keyring_revert(mcx_keyring *ring, mcx_error *error);

/* Once a record could not be read, the ring finds no key and stores nothing until it is reverted.
 * This gives the cause, which a call that returns a bool or a count cannot. The call that met the
 * failure may have changed the ring in part, which reverting undoes. After that a damaged key fails
 * only the calls and sessions that need it. A ring cannot do without the record "counters". */
MCX_API MCX_CHECKED mcx_status mcx_keyring_check(const mcx_keyring *ring, mcx_error *error);

/* Frees the keys in memory if there are more than `most`. It does nothing while the ring has
 * sessions or needs storing. */
MCX_API void mcx_keyring_trim(mcx_keyring *ring, size_t most);

/* Whether the checksum holds of a record that is not wrapped, or of a saved ring, group or KMS. */
MCX_API bool mcx_state_is_intact(const uint8_t *state, size_t size);

/* Call this, and store or save the ring, after its state was taken from a backup and before any
 * session is made. The ring cannot know what was sent since. So RTP that carries its rollover
 * counter, as under a GMK, goes on at a random one. All other packets are refused with MCX_E_SPENT
 * under the keys that were made before `now`, and a server refuses the upload of such a CSK.
 * Revocations since the backup stay undone. */
MCX_API MCX_CHECKED mcx_status mcx_keyring_note_restored(mcx_keyring *ring, mcx_time now,
                                                         mcx_error *error);

/* The same where the ring that the backup replaces can still be read, and mcx_keyring_first_roc()
 * gave `lost_roc` for that ring. The rollover counter then lies beyond that of an earlier restore,
 * so listeners do not take the packets for old ones. */
MCX_API MCX_CHECKED mcx_status mcx_keyring_note_restored_after(mcx_keyring *ring, uint32_t lost_roc,
                                                               mcx_time now, mcx_error *error);
MCX_API uint32_t mcx_keyring_first_roc(const mcx_keyring *ring);

MCX_END_DECLARATIONS

#endif
