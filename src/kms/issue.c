/* Issuing key sets (RFC 6507 5.1.1, RFC 6508 6.1.1). */
#include "kms/kms.h"

#include "base/secret.h"

#include <stdlib.h>

typedef struct {
    identifier uids[SAKKE_ISSUE_MAX];
    span ids[SAKKE_ISSUE_MAX];
    affine_point rsks[SAKKE_ISSUE_MAX];
    eccsi_pair pairs[SAKKE_ISSUE_MAX];
    mcx_key_set keys;
} workspace;

/* The caller's key sets may be of an older or a newer size than ours. */
static mcx_key_set *key_set_at(mcx_key_set *keys, size_t index)
{
    return (mcx_key_set *)(void *)((uint8_t *)keys + index * keys->size);
}

static mcx_status compute(const mcx_kms *kms, const char *const *uris, size_t count,
                          workspace *work, mcx_error *error)
{
    for (size_t i = 0; i < count; i++) {
        TRY(mcx_uri_check(uris[i], "the user's URI", error));
        TRY(uid_compute(&kms->scheme, span_of_text(uris[i]), work->keys.period_number,
                        &work->uids[i], error));
        work->ids[i] = identifier_span(&work->uids[i]);
    }
    TRY(sakke_issue_batch(kms->fields.single, kms->of_base, &kms->z, work->ids, count, work->rsks,
                          error));
    return eccsi_issue_batch(&kms->ksak, &kms->kpak, work->ids, count, eccsi_draw, work->pairs,
                             error);
}

/* `*done` counts the key sets that have been written. */
static mcx_status issue(const mcx_kms *kms, const char *const *uris, size_t count, workspace *work,
                        mcx_key_set *keys, size_t *done, mcx_error *error)
{
    mcx_key_set *const made = &work->keys;
    while (*done < count) {
        const size_t now = smaller(count - *done, SAKKE_ISSUE_MAX);
        TRY(compute(kms, uris + *done, now, work, error));
        for (size_t i = 0; i < now; i++, ++*done) {
            made->uri = uris[*done];
            sakke_point_write(&work->rsks[i], made->decryption_key);
            memcpy(made->signing_key, work->pairs[i].ssk, sizeof made->signing_key);
            memcpy(made->validation_token, work->pairs[i].pvt.octets,
                   sizeof made->validation_token);
            key_set_at(keys, *done)->size = keys->size;
            sized_write(key_set_at(keys, *done), made, sizeof *made);
        }
    }
    return MCX_OK;
}

mcx_status mcx_kms_issue_batch(const mcx_kms *kms, const char *const *uris, size_t count,
                               mcx_time time, mcx_key_set *keys, mcx_error *error)
{
    uint64_t period;
    size_t done = 0;
    if (count > 0 && keys->size < sizeof keys->size)
        return FAIL(error, MCX_E_ARGUMENT, "the first key set has no size: start it from MCX_INIT");
    TRY(period_at(&kms->scheme, time, &period, error));
    workspace *const work = malloc(sizeof *work);
    if (!work)
        return FAIL_MEMORY(error);
    work->keys = (mcx_key_set){.kms_uri = kms->scheme.kms_uri, .period_number = period};
    const mcx_status status = issue(kms, uris, count, work, keys, &done, error);
    secret_free(work, sizeof *work);
    for (size_t i = 0; status != MCX_OK && i < done; i++)
        mcx_wipe(&key_set_at(keys, i)->size + 1, keys->size - sizeof keys->size);
    return status;
}

mcx_status mcx_kms_issue(const mcx_kms *kms, const char *uri, mcx_time time, mcx_key_set *keys,
                         mcx_error *error)
{
    return mcx_kms_issue_batch(kms, &uri, 1, time, keys, error);
}
