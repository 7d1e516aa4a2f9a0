#include "keyring/index.h"

#include "base/secret.h"
#include "crypto/kdf.h"

#include <stdlib.h>

#define TIME_BOUND (INT64_C(1) << 62)
#define SMALL_STEP_BACK 300 /* seconds */

mcx_status key_new(uint32_t id, key **made, mcx_error *error)
{
    key *const k = calloc(1, sizeof *k);
    if (!k)
        return FAIL_MEMORY(error);
    k->id = id;
    k->secret_size = MCX_KEY_SIZE;
    k->rand_size = MCX_KEY_SIZE;
    k->prf = MIKEY_PRF_SHA256;
    for (mcx_service service = MCX_SERVICE_PTT; service < SERVICES; service++)
        k->policies[service] = policy_default(type_of(id), service);
    *made = k;
    return MCX_OK;
}

void key_free(void *item)
{
    key *const k = item;
    if (!k)
        return;
    key_parameters_free(&k->parameters);
    text_set_truncate(&k->left_groups, 0);
    free(k->identity);
    free(k->peer);
    free(k->peer_kms);
    free(k->sip_identity);
    roster_free(&k->recipients);
    streams_free(&k->streams);
    streams_free(&k->spare_streams);
    free(k->place.labels.items);
    free(k->place.next_labels.items);
    secret_free(k, sizeof *k);
}

void key_release(key *k)
{
    if (!k->place.ring && !k->place.is_among_changed && !k->place.is_among_gone)
        key_free(k);
}

mcx_status key_duplicate(const key *k, const table *streams, key **copy, mcx_error *error)
{
    writer out = {0};
    mcx_buffer saved;
    *copy = NULL;
    key_save(k, streams, &out);
    TRY(writer_finish(&out, &saved, error));
    state_reader from = state_reader_of(span_of_buffer(saved));
    *copy = key_restore(&from);
    mcx_buffer_free(&saved);
    return state_close(&from, error);
}

mcx_status key_csb_id(const key *k, const char *uri, uint32_t *csb_id, mcx_error *error)
{
    uint32_t salt = 0;
    if (type_of(k->id) == MCX_GMK)
        TRY(kdf_user_salt(key_secret(k), span_of_text(uri), &salt, error));
    *csb_id = k->id ^ salt;
    return MCX_OK;
}

mcx_status key_complete(key *k, mcx_error *error)
{
    static const uint8_t zeros[SAKKE_SSV_MAX];
    if (secret_equal(k->secret, zeros, k->secret_size))
        return FAIL(error, MCX_E_MALFORMED,
                    "the key is all zeros. That form of revocation is obsolete: the key must be "
                    "sent again with its Status changed (TS 33.179 7.3.2)");
    HASH(k->fingerprint, span_of_text("mcxsec key fingerprint"), key_secret(k));
    DECLASSIFY(k->fingerprint, sizeof k->fingerprint); /* the ring finds keys by it */
    return key_csb_id(k, k->identity, &k->own_csb_id, error);
}

bool key_is_pending(const key *k, mcx_time now)
{
    return (k->flags & (KEY_UNCONFIRMED | KEY_MISDATED | KEY_HELD_BACK)) ||
           (!(k->flags & KEY_ACTIVATED) && now < key_start(k));
}

static bool has_expired(const key *k, mcx_time now)
{
    return k->parameters.expires && now >= k->parameters.expires;
}

/* A clock that is set back well before the overlap's start must not prolong it, so that too ends
 * it. So does the key's expiry, which another party's clock may not have reached. */
static bool overlap_has_passed(const key *k, mcx_time now)
{
    const mcx_time step_back = k->overlap < SMALL_STEP_BACK ? k->overlap : SMALL_STEP_BACK;
    return k->retired &&
           (now - k->overlap >= k->retired || now + step_back <= k->retired || has_expired(k, now));
}

mcx_key_status key_status(const key *k, mcx_time now)
{
    if (k->parameters.revoked || overlap_has_passed(k, now))
        return MCX_KEY_REVOKED;
    if (has_expired(k, now))
        return MCX_KEY_EXPIRED;
    return key_is_pending(k, now) ? MCX_KEY_PENDING : MCX_KEY_ACTIVE;
}

bool key_has_served(const key *k, const char *group)
{
    return text_set_has(&k->parameters.groups, group) || text_set_has(&k->left_groups, group);
}

bool key_shares_group(const key *a, const key *b)
{
    for (size_t i = 0; i < a->parameters.groups.count; i++)
        if (text_set_has(&b->parameters.groups, a->parameters.groups.items[i]))
            return true;
    return false;
}

bool key_shares_peer(const key *a, const key *b)
{
    return text_equal(a->peer, b->peer) && text_equal(a->peer_kms, b->peer_kms);
}

void key_retire(key *k, mcx_time start, uint32_t overlap)
{
    if (k->parameters.revoked || (k->retired && (overlap_has_passed(k, start) ||
                                                 k->retired + k->overlap <= start + overlap)))
        return;
    k->retired = start;
    k->overlap = overlap;
    key_changed(k);
}

void key_drop_ciphers(key *k)
{
    streams_drop_ciphers(&k->streams);
    streams_free(&k->spare_streams);
}

/* A key revoked while pending gets an expiry before its activation. So everyone can tell, however
 * late the news comes, that it never displaced the key before it. */
void key_revoke(key *k, mcx_time when)
{
    if (k->parameters.revoked && !k->retired)
        return;
    if (!k->parameters.revoked && when > 0 && !(k->flags & KEY_ACTIVATED) && when < key_start(k))
        k->parameters.expires = when;
    k->parameters.revoked = true;
    k->retired = 0;
    key_drop_ciphers(k);
    key_changed(k);
}

void key_erase(key *k)
{
    WIPE(k->secret);
    WIPE(k->rand);
    free(k->parameters.text);
    k->parameters.text = NULL;
    roster_free(&k->recipients);
    key_drop_ciphers(k);
    key_set_flags(k, KEY_ERASED);
}

void key_save(const key *k, const table *streams, writer *out)
{
    write_uint(out, 4, k->id);
    write_uint(out, 4, k->flags);
    write_counted(out, 1, key_secret(k));
    write_span(out, SPAN_OF(k->fingerprint));
    write_counted(out, 1, (span){k->rand, k->rand_size});
    write_uint(out, 1, k->prf);
    for (size_t i = 0; i < SERVICES; i++) {
        write_uint(out, 1, k->policies[i].problem);
        write_uint(out, 2, k->policies[i].roc_rate);
        write_uint(out, 1, k->policies[i].cs_id);
    }
    write_uint(out, 1, k->parameters.revoked);
    write_uint(out, 1, k->parameters.shared_with_gateway);
    write_uint(out, 8, (uint64_t)k->parameters.activates);
    write_uint(out, 8, (uint64_t)k->parameters.expires);
    state_write_text(out, k->parameters.text);
    state_write_text_set(out, &k->parameters.groups);
    write_uint(out, 8, k->deviations);
    write_uint(out, 8, (uint64_t)k->issued);
    write_uint(out, 4, k->order);
    state_write_text(out, k->identity);
    state_write_text(out, k->peer);
    state_write_text(out, k->peer_kms);
    state_write_text(out, k->sip_identity);
    write_uint(out, 4, k->own_csb_id);
    roster_save(&k->recipients, out);
    streams_save(streams, out);
    write_uint(out, 8, (uint64_t)k->dated);
    write_uint(out, 8, (uint64_t)k->arrived);
    write_uint(out, 8, (uint64_t)k->retired);
    write_uint(out, 4, k->overlap);
    state_write_text_set(out, &k->left_groups);
}

static void restore_material(key *k, state_reader *from)
{
    k->secret_size = (size_t)state_read_uint(from, 1);
    if (state_require(from, k->secret_size == MCX_KEY_SIZE || k->secret_size == SAKKE_SSV_MAX))
        state_read_into(from, k->secret, k->secret_size);
    state_read_into(from, k->fingerprint, sizeof k->fingerprint);
    k->rand_size = (size_t)state_read_uint(from, 1);
    state_read_into(from, k->rand, k->rand_size);
    k->prf = (mikey_prf_id)state_read_uint(from, 1);
    for (size_t i = 0; i < SERVICES; i++) {
        k->policies[i].problem = (policy_problem)state_read_uint(from, 1);
        k->policies[i].roc_rate = (uint16_t)state_read_uint(from, 2);
        k->policies[i].cs_id = (uint8_t)state_read_uint(from, 1);
        state_require(from, k->policies[i].problem < POLICY_PROBLEMS);
    }
}

/* No sum of these with an interval can overflow. */
static mcx_time read_time(state_reader *from)
{
    const mcx_time time = (mcx_time)state_read_uint(from, 8);
    return state_require(from, time > -TIME_BOUND && time < TIME_BOUND) ? time : 0;
}

/* Format 1 lacks the later fields, but the others tell what they would have been. Any sealed
 * parameters leave a text, if only an empty one. */
static void complete_format_1(key *k)
{
    const mcx_deviations unsealed =
        MCX_DEV_LEGACY_PARAMS | MCX_DEV_EARLY_PARAMS | MCX_DEV_UNKNOWN_PARAMS;
    bool activated = !k->parameters.activates ||
                     (!(k->flags & KEY_RECEIVED) && k->parameters.activates <= k->issued);
    for (size_t i = 0; i < k->streams.count; i++)
        activated |= ((const stream *)table_at(&k->streams, i))->sent.end > 0;
    k->dated = k->issued;
    if (activated && !(k->parameters.expires && k->parameters.expires <= k->parameters.activates))
        k->flags |= KEY_ACTIVATED;
    if ((k->flags & KEY_RECEIVED) && k->parameters.text && !(k->deviations & unsealed))
        k->flags |= KEY_PROVEN;
}

key *key_restore(state_reader *from)
{
    key *const k = state_allocate(from, sizeof *k);
    if (!k)
        return NULL;
    k->id = (uint32_t)state_read_uint(from, 4);
    k->flags = (uint32_t)state_read_uint(from, 4);
    restore_material(k, from);
    k->parameters.revoked = state_read_uint(from, 1);
    k->parameters.shared_with_gateway = state_read_uint(from, 1);
    k->parameters.activates = read_time(from);
    k->parameters.expires = (mcx_time)state_read_uint(from, 8);
    k->parameters.text = state_read_text(from);
    state_read_text_set(from, &k->parameters.groups);
    k->deviations = state_read_uint(from, 8);
    k->issued = read_time(from);
    k->order = (uint32_t)state_read_uint(from, 4);
    k->identity = state_read_text(from);
    k->peer = state_read_text(from);
    k->peer_kms = state_read_text(from);
    k->sip_identity = state_read_text(from);
    k->own_csb_id = (uint32_t)state_read_uint(from, 4);
    roster_restore(&k->recipients, from);
    streams_restore(&k->streams, from);
    if (from->version >= 2) {
        k->dated = read_time(from);
        k->arrived = read_time(from);
        k->retired = read_time(from);
        k->overlap = (uint32_t)state_read_uint(from, 4);
        state_read_text_set(from, &k->left_groups);
    } else {
        complete_format_1(k);
    }
    if (state_require(from, type_is_known(type_of(k->id))))
        return k;
    key_free(k);
    return NULL;
}
