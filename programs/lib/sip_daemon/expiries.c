#include "lib/sip_daemon/expiries.h"

#include "lib/daemon/health.h"

#include <string.h>

static const metric METRICS[EXPIRY_METRICS] = {
    [EXPIRY_IDENTITY_KEYS] = {"identity_keys_expiry_timestamp_seconds",
                              "When the unbroken run of key sets held ends, or 0 with none.",
                              METRIC_GAUGE},
    [EXPIRY_KMS_CERTIFICATE] = KMS_CERTIFICATE_EXPIRY,
    [EXPIRY_PARTNER_CERTIFICATE] = {"partner_certificate_expiry_timestamp_seconds",
                                    "When the first certificate of another KMS expires, or 0.",
                                    METRIC_GAUGE},
    [EXPIRY_ACCESS_TOKEN] = {"access_token_expiry_timestamp_seconds",
                             "When the token in --token-file expires, or 0.", METRIC_GAUGE},
    [KEYS_ISSUED_HERE] = {"identity_keys_issued_here",
                          "1 if the home is its own KMS, and issues each key set when it is due.",
                          METRIC_GAUGE},
};

void expiries_init(expiries *e)
{
    *e = (expiries){0};
    memcpy(e->metrics, METRICS, sizeof METRICS);
}

/* The last key set of the run that includes the present, or else the last that has ended. Key sets
 * may be in any order, so the ring is walked until the run grows no more. */
static mcx_credential find_last_key_set(const mcx_keyring *ring, const char *identity, mcx_time now)
{
    mcx_credential last = {0};
    mcx_credential each = MCX_INIT(mcx_credential);
    for (bool has_grown = true; has_grown;) {
        has_grown = false;
        for (size_t i = 0; mcx_keyring_credential_at(ring, i, &each); i++) {
            const bool is_ours = each.uri && (!identity || strcmp(each.uri, identity) == 0);
            const bool joins = each.valid_from <= now || each.valid_from <= last.valid_to + 1;
            if (is_ours && !each.revoked && joins && each.valid_to > last.valid_to) {
                last = each;
                has_grown = true;
            }
        }
    }
    return last;
}

static void read_certificates(expiries *e, const mcx_keyring *ring, const char *own_kms)
{
    mcx_credential each = MCX_INIT(mcx_credential);
    mcx_credential own = {0};
    mcx_time first_other = 0;
    for (size_t i = 0; mcx_keyring_credential_at(ring, i, &each) && own_kms; i++) {
        const mcx_time expires = expiry_after(each.valid_to);
        if (each.uri)
            continue;
        if (strcmp(each.kms_uri, own_kms) == 0)
            own = each;
        else if (!each.revoked && expires != 0 && (first_other == 0 || expires < first_other))
            first_other = expires;
    }
    e->kms_is_revoked = own.revoked;
    e->metrics[EXPIRY_KMS_CERTIFICATE].value = expiry_after(own.valid_to);
    e->metrics[EXPIRY_PARTNER_CERTIFICATE].value = first_other;
}

void expiries_read_ring(expiries *e, const party *p, const char *identity, mcx_time now)
{
    if (e->ring_changes == p->changes && e->ring_read_at == now)
        return;
    e->ring_changes = p->changes;
    e->ring_read_at = now;
    const mcx_credential last = find_last_key_set(p->ring, identity, now);
    e->metrics[EXPIRY_IDENTITY_KEYS].value = expiry_after(last.valid_to);
    read_certificates(e, p->ring, last.kms_uri);
}

void expiries_read_token(expiries *e, const token_source *source)
{
    mcx_buffer token;
    mcx_error ignored; /* whoever next needs the token logs the failure */
    if (!source->path || source->read(source->path, &token, &ignored) != MCX_OK)
        return;
    e->metrics[EXPIRY_ACCESS_TOKEN].value =
        token_claimed_expiry((const char *)token.data, token.size);
    bytes_release(&token);
}

mcx_status expiries_check_keys(const expiries *e, mcx_time now, mcx_error *error)
{
    const mcx_time expires = e->metrics[EXPIRY_IDENTITY_KEYS].value;
    char date[MCX_TIME_SIZE];
    if (expires == 0)
        return FAIL(error, MCX_E_NO_IDENTITY, "no identity keys are held for this key period");
    if (now >= expires) {
        mcx_time_format(expires, date);
        return FAIL(error, MCX_E_NO_IDENTITY, "the identity keys have expired: they ran out at %s",
                    date);
    }
    if (e->kms_is_revoked)
        return FAIL(error, MCX_E_UNTRUSTED, "the KMS's certificate is revoked");
    return health_check_expiry("the KMS's certificate", e->metrics[EXPIRY_KMS_CERTIFICATE].value,
                               now, error);
}
