#include "lib/store/database_key.h"

#include <errno.h>
#include <fcntl.h>
#include <openssl/rand.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define HEADING "mcxsec-database-key 1"
#define FILE_MAX 1024
#define PROOF_LABEL "mcxsec_store"
#define WAITING ".new"
#define FORMER ".old"

typedef struct {
    char text[PATH_MAX + PATH_MAX + sizeof WAITING ".XXXXXX"];
} key_path;

/* A key file that is a link, as into a vault, is replaced where it really lies. */
static key_path path_with(const store *db, const char *ending)
{
    key_path path;
    char target[PATH_MAX + 1];
    const char *const slash = strrchr(db->key_path, '/');
    const ssize_t size = readlink(db->key_path, target, PATH_MAX - 1);
    target[size > 0 ? size : 0] = '\0';
    const int folder = size > 0 && *target != '/' && slash ? (int)(slash - db->key_path) + 1 : 0;
    (void)snprintf(path.text, sizeof path.text, "%.*s%s%s", folder, db->key_path,
                   size > 0 ? target : db->key_path, ending);
    return path;
}

static bool is_missing(const char *path)
{
    return access(path, F_OK) != 0 && errno == ENOENT;
}

/* The file appears whole or not at all, and is on the disk before anything is sealed under it. A
 * file that is already there stays. */
static mcx_status draw(const char *path, mcx_error *error)
{
    seal_key key;
    char text[sizeof HEADING + MCX_HEX_SIZE(sizeof key.key)] = HEADING "\n";
    char partial[sizeof(key_path) + sizeof ".XXXXXX"];
    if (RAND_priv_bytes(key.key, sizeof key.key) != 1)
        return FAIL(error, MCX_E_CRYPTO, "libcrypto gives no random numbers");
    mcx_hex_encode(key.key, sizeof key.key, text + sizeof HEADING);
    text[sizeof text - 1] = '\n';
    (void)snprintf(partial, sizeof partial, "%s.XXXXXX", path);
    const int descriptor = mkostemp(partial, O_CLOEXEC);
    const bool written = descriptor >= 0 && file_write_all(descriptor, text, sizeof text) &&
                         fsync(descriptor) == 0 && (link(partial, path) == 0 || errno == EEXIST);
    const int cause = errno;
    mcx_wipe(text, sizeof text);
    mcx_wipe(&key, sizeof key);
    if (descriptor >= 0) {
        close(descriptor);
        unlink(partial);
    }
    if (!written || !file_sync_name(path))
        return FAIL(error, MCX_E_STORAGE, "cannot write %s: %s", path,
                    strerror(written ? errno : cause));
    return MCX_OK;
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

static mcx_status load(const char *path, seal_key *key, mcx_error *error)
{
    mcx_buffer file;
    TRY(file_read(path, FILE_MAX, &file, error));
    const bool valid = parse(&file, key);
    bytes_release(&file);
    return valid ? MCX_OK
                 : FAIL(error, MCX_E_STORAGE,
                        "%s is not a key file that mcxsec made, or is damaged, or needs a newer "
                        "mcxsec",
                        path);
}

/* Takes the file's key if the proof opens under that key. */
static mcx_status try_file(store *db, const char *path, key_proof proof, mcx_error *error)
{
    seal_key key;
    mcx_buffer nothing = {0};
    mcx_status status = load(path, &key, error);
    if (status == MCX_OK)
        status =
            unseal(&key, PROOF_LABEL, &(mcx_buffer){proof.octets, proof.size}, &nothing, error);
    if (status == MCX_OK) {
        db->key = key;
        db->proof = proof;
        db->is_sealed = true;
    }
    mcx_wipe(&key, sizeof key);
    bytes_release(&nothing);
    if (status != MCX_E_AUTHENTICATION && status != MCX_E_MALFORMED)
        return status;
    return FAIL(error, MCX_E_STORAGE,
                "%.200s is not this database's key%s: copy the one from the home that first used "
                "the database, or that last ran 'mcxsec store rekey'",
                path, db->is_sealed ? " any more" : "");
}

static bool is_same_proof(const key_proof *a, const key_proof *b)
{
    return a->size == b->size && memcmp(a->octets, b->octets, a->size) == 0;
}

static void drop_key(store *db)
{
    mcx_wipe(&db->key, sizeof db->key);
    db->proof = (key_proof){0};
    db->is_sealed = false;
}

/* The waiting file is tried first, since it may be renamed to the key file at any moment. */
mcx_status database_key_follow(store *db, const key_proof *proof, mcx_error *error)
{
    if (proof->size == 0)
        drop_key(db);
    if (is_same_proof(proof, &db->proof) ||
        try_file(db, path_with(db, WAITING).text, *proof, error) == MCX_OK)
        return MCX_OK;
    if (is_missing(db->key_path))
        return FAIL(error, MCX_E_STORAGE,
                    "the database is sealed, and %.200s is missing: copy it from the home that "
                    "first used the database, or name the key's file with --database-key",
                    db->key_path);
    return try_file(db, db->key_path, *proof, error);
}

mcx_status database_key_check_unchanged(store *db, mcx_error *error)
{
    key_proof proof;
    TRY(db->driver->read_proof(db, &proof, error));
    if (is_same_proof(&proof, &db->proof))
        return MCX_OK;
    return FAIL(error, MCX_E_STORAGE, "the database's key has been changed since it was last read");
}

static mcx_status take_new_key(store *db, const char *path, mcx_error *error)
{
    mcx_buffer sealed;
    drop_key(db);
    TRY(load(path, &db->key, error));
    TRY(seal(&db->key, PROOF_LABEL, &(mcx_buffer){(uint8_t[1]){0}, 0}, &sealed, error));
    db->proof = key_proof_from(sql_bytes(sealed.data, sealed.size));
    db->is_sealed = true;
    bytes_release(&sealed);
    return db->driver->write_proof(db, error);
}

mcx_status database_key_start(store *db, mcx_error *error)
{
    char in_home[PATH_MAX];
    TRY(home_file(db->folder, DATABASE_KEY_FILE, true, in_home, error));
    if (is_missing(db->key_path))
        TRY(draw(db->key_path, error));
    return take_new_key(db, db->key_path, error);
}

/* A waiting file that is not the store's key is from a change that never committed. */
mcx_status database_key_replace(store *db, mcx_error *error)
{
    const key_path waiting = path_with(db, WAITING);
    TRY(database_key_settle(db, error));
    if (unlink(waiting.text) != 0 && errno != ENOENT)
        return FAIL(error, MCX_E_STORAGE, "cannot remove %s: %s", waiting.text, strerror(errno));
    TRY(draw(waiting.text, error));
    return take_new_key(db, waiting.text, error);
}

mcx_status database_key_stop(store *db, mcx_error *error)
{
    TRY(database_key_settle(db, error));
    drop_key(db);
    return db->driver->write_proof(db, error);
}

/* Another store may still be sealed under a former key, so none is ever overwritten. */
static bool make_room_for_former(const store *db, const char *former)
{
    for (unsigned number = 1; !is_missing(former); number++) {
        char ending[sizeof FORMER ".4294967295"];
        (void)snprintf(ending, sizeof ending, FORMER ".%u", number);
        const key_path older = path_with(db, ending);
        if (is_missing(older.text))
            return rename(former, older.text) == 0;
    }
    return true;
}

/* The waiting file is left alone only if the key file is known to open the store. */
mcx_status database_key_settle(store *db, mcx_error *error)
{
    const key_path waiting = path_with(db, WAITING);
    const key_path former = path_with(db, FORMER);
    const key_path present = path_with(db, "");
    if (!db->is_sealed || is_missing(waiting.text) ||
        try_file(db, db->key_path, db->proof, error) == MCX_OK)
        return MCX_OK;
    TRY(try_file(db, waiting.text, db->proof, error));
    if ((!is_missing(present.text) &&
         (!make_room_for_former(db, former.text) || rename(present.text, former.text) != 0)) ||
        rename(waiting.text, present.text) != 0 || !file_sync_name(present.text))
        return FAIL(error, MCX_E_STORAGE,
                    "the database's key is in %.200s, which cannot be given its proper name: %s",
                    waiting.text, strerror(errno));
    return MCX_OK;
}
