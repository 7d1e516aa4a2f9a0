/* The master secrets, and issuing from them (RFC 6507 5.1.1, RFC 6508 6.1.1). */
#include "kms/kms.h"

#include "base/secret.h"

#include <stdlib.h>

#define DEFAULT_PERIOD (UINT64_C(30) * 86400)

void mcx_kms_free(mcx_kms *kms)
{
    if (kms)
        free(kms->scheme.kms_uri);
    secret_free(kms, sizeof *kms);
}

mcx_status mcx_kms_set_backend(mcx_kms *kms, mcx_backend backend, mcx_error *error)
{
    return field_choose(backend, &kms->fields, error);
}

static mcx_status generate(mcx_kms *kms, const void *options, mcx_error *error)
{
    mcx_kms_options given;
    affine_point z;
    TRY(sized_read(&given, sizeof given, options, error));
    const uint64_t period = given.key_period ? given.key_period : DEFAULT_PERIOD;
    if (given.id_format == MCX_ID_MONTHLY && (given.key_period || given.key_offset))
        return FAIL(error, MCX_E_ARGUMENT,
                    "under UserIdFormat 1 the key period is the calendar month");
    if (given.key_offset >= period)
        return FAIL(error, MCX_E_ARGUMENT, "the key offset must be less than the key period");
    TRY(id_scheme_init(&kms->scheme, given.uri, given.id_format ? given.id_format : MCX_ID_HASHED,
                       period, given.key_offset, error));
    TRY(mod_random(&SAKKE_Q, &kms->z, error));
    TRY(mod_random(&P256_ORDER, &kms->ksak, error));
    TRY(sakke_public_key(kms->fields.single, &kms->z, &z, error));
    sakke_point_write(&z, kms->encryption_key);
    return eccsi_public_key(&kms->ksak, &kms->kpak, error);
}

static void save_scalar(const bignum *scalar, const modulus *m, writer *out)
{
    uint8_t *const octets = write_space(out, 8 * m->limbs);
    if (octets)
        bignum_write(scalar, octets, 8 * m->limbs);
}

static void restore_scalar(bignum *scalar, const modulus *m, state_reader *from)
{
    bignum_read(scalar, read_span(&from->in, 8 * m->limbs, "master secret"));
    state_require(from, ct_reveal(bignum_is_below(scalar, m) & ~bignum_is_zero(scalar)));
}

mcx_status mcx_kms_save(const mcx_kms *kms, mcx_buffer *state, mcx_error *error)
{
    writer out = {0};
    state_begin(&out, STATE_KMS);
    id_scheme_save(&kms->scheme, &out);
    save_scalar(&kms->z, &SAKKE_Q, &out);
    save_scalar(&kms->ksak, &P256_ORDER, &out);
    write_span(&out, SPAN_OF(kms->encryption_key));
    write_span(&out, SPAN_OF(kms->kpak.octets));
    return state_finish(&out, state, error);
}

static mcx_status restore(mcx_kms *kms, const void *state, mcx_error *error)
{
    state_reader from;
    TRY(state_open(*(const span *)state, STATE_KMS, &from, error));
    id_scheme_restore(&kms->scheme, &from);
    restore_scalar(&kms->z, &SAKKE_Q, &from);
    restore_scalar(&kms->ksak, &P256_ORDER, &from);
    state_read_into(&from, kms->encryption_key, sizeof kms->encryption_key);
    state_read_into(&from, kms->kpak.octets, sizeof kms->kpak.octets);
    return state_close(&from, error);
}

static mcx_status construct(mcx_status (*fill)(mcx_kms *, const void *, mcx_error *),
                            const void *source, mcx_kms **kms, mcx_error *error)
{
    mcx_kms *const made = calloc(1, sizeof *made);
    mcx_status status =
        made ? mcx_kms_set_backend(made, MCX_BACKEND_AUTO, error) : FAIL_MEMORY(error);
    if (status == MCX_OK)
        status = fill(made, source, error);
    if (status != MCX_OK)
        mcx_kms_free(made);
    *kms = status == MCX_OK ? made : NULL;
    return status;
}

mcx_status mcx_kms_create(const mcx_kms_options *options, mcx_kms **kms, mcx_error *error)
{
    return construct(generate, options, kms, error);
}

mcx_status mcx_kms_restore(const uint8_t *state, size_t size, mcx_kms **kms, mcx_error *error)
{
    return construct(restore, &(span){state, size}, kms, error);
}

void mcx_kms_certificate(const mcx_kms *kms, mcx_certificate *certificate)
{
    mcx_certificate made = {
        .kms_uri = kms->scheme.kms_uri,
        .id_format = kms->scheme.format,
        .key_period = kms->scheme.period,
        .key_offset = kms->scheme.offset,
    };
    memcpy(made.encryption_key, kms->encryption_key, sizeof made.encryption_key);
    memcpy(made.authentication_key, kms->kpak.octets, sizeof made.authentication_key);
    sized_write(certificate, &made, sizeof made);
}

typedef struct {
    mcx_key_set keys;
    affine_point rsk;
    eccsi_pair pair;
} issued;

static mcx_status issue(const mcx_kms *kms, const char *uri, mcx_time time, issued *made,
                        mcx_error *error)
{
    identifier uid;
    mcx_key_set *const keys = &made->keys;
    TRY(mcx_uri_check(uri, "the user's URI", error));
    TRY(period_at(&kms->scheme, time, &keys->period_number, error));
    TRY(uid_compute(&kms->scheme, span_of_text(uri), keys->period_number, &uid, error));
    TRY(sakke_issue(kms->fields.single, &kms->z, identifier_span(&uid), &made->rsk, error));
    TRY(eccsi_issue(&kms->ksak, &kms->kpak, identifier_span(&uid), mod_random, &made->pair, error));
    keys->kms_uri = kms->scheme.kms_uri;
    keys->uri = uri;
    sakke_point_write(&made->rsk, keys->decryption_key);
    memcpy(keys->signing_key, made->pair.ssk, sizeof keys->signing_key);
    memcpy(keys->validation_token, made->pair.pvt.octets, sizeof keys->validation_token);
    return MCX_OK;
}

mcx_status mcx_kms_issue(const mcx_kms *kms, const char *uri, mcx_time time, mcx_key_set *keys,
                         mcx_error *error)
{
    issued made = {0};
    const mcx_status status = issue(kms, uri, time, &made, error);
    if (status == MCX_OK)
        sized_write(keys, &made.keys, sizeof made.keys);
    WIPE(made);
    return status;
}
