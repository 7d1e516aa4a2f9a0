/* Certificates on their way out of a ring, and their key periods. */
#include "keyring/keyring.h"

#include <stdlib.h>

mcx_status mcx_keyring_certificate(const mcx_keyring *ring, const char *kms_uri,
                                   mcx_certificate *certificate, mcx_error *error)
{
    const domain *const kms = table_find(&ring->known.domains, span_of_text(kms_uri));
    if (!kms)
        return FAIL(error, MCX_E_NOT_FOUND, "no certificate is held for KMS %s", kms_uri);
    mcx_certificate made = {
        .kms_uri = kms->scheme.kms_uri,
        .id_format = kms->scheme.format,
        .id_form = kms->form,
        .revoked = kms->revoked,
        .key_period = kms->scheme.period,
        .key_offset = kms->scheme.offset,
        .valid_from = kms->valid_from,
        .valid_to = kms->valid_to,
        .domains = (const char *const *)kms->served.items,
        .domain_count = kms->served.count,
    };
    sakke_point_write(&kms->sakke.z, made.encryption_key);
    memcpy(made.authentication_key, kms->kpak.octets, sizeof made.authentication_key);
    sized_write(certificate, &made, sizeof made);
    return MCX_OK;
}

mcx_status mcx_certificate_period(const mcx_certificate *certificate, mcx_time time,
                                  uint64_t *number, mcx_time *next_start, mcx_error *error)
{
    mcx_certificate given;
    id_scheme scheme;
    TRY(sized_read(&given, sizeof given, certificate, error));
    TRY(id_scheme_init(&scheme, given.kms_uri, given.id_format, given.key_period, given.key_offset,
                       error));
    const mcx_status status = period_at(&scheme, time, number, error);
    if (status == MCX_OK && next_start)
        *next_start = period_start(&scheme, *number + 1);
    free(scheme.kms_uri);
    return status;
}
