/* Drawing, saving and restoring the master secrets. */
#include "kms/kms.h"

#include "base/secret.h"

#include <stdlib.h>

#define DEFAULT_PERIOD (UINT64_C(30) * 86400)

void mcx_kms_free(mcx_kms *kms)
{
    if (!kms)
        return;
    free(kms->of_base);
    free(kms->scheme.kms_uri);
    secret_free(kms, sizeof *kms);
}

mcx_status mcx_kms_set_backend(mcx_kms *kms, mcx_backend backend, mcx_error *error)
{
    const field *const before = kms->fields.batch;
    TRY(field_choose(backend, &kms->fields, error));
    if (kms->fields.batch != before) {
        free(kms->of_base);
        kms->of_base = NULL;
    }
    return MCX_OK;
}

mcx_status mcx_kms_prepare(mcx_kms *kms, mcx_error *error)
{
    return kms->of_base ? MCX_OK : sakke_tabulate_base(kms->fields.batch, &kms->of_base, error);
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
