#include "base/deviation.h"

#include <stdio.h>
#include <string.h>

#define HARMLESS UINT64_C(0xffffffff)

typedef struct {
    mcx_deviations bit;
    const char *name;
    const char *summary;
} description;

static const description descriptions[] = {
    {MCX_DEV_HEX_IDENTIFIER, "hex-identifier", "the identifier is the UID as hex text"},
    {MCX_DEV_BASE64_IDENTIFIER, "base64-identifier", "the identifier is the UID as base64 text"},
    {MCX_DEV_SHORT_SIGNATURE, "short-signature", "the signature leaves out the SIGN header"},
    {MCX_DEV_UNPADDED_PAIRING, "unpadded-pairing", "g^r is hashed without its leading zeros"},
    {MCX_DEV_SHORT_HINT, "short-hint", "the SAKKE hint has lost its leading zeros"},
    {MCX_DEV_SECONDS_IN_FRACTION, "seconds-in-fraction",
     "the seconds are in the timestamp's low half"},
    {MCX_DEV_NTP_TIMESTAMP, "ntp-timestamp", "the timestamp has type NTP, not NTP-UTC"},
    {MCX_DEV_UID_IN_PLAIN_ROLE, "uid-in-plain-role", "a UID stands where a URI belongs"},
    {MCX_DEV_PRIVATE_UID_ROLE, "private-uid-role", "UIDs have the private roles 240 and 241"},
    {MCX_DEV_KMS_URI_MISMATCH, "kms-uri-mismatch", "a KMS URI is missing or ends in NUL"},
    {MCX_DEV_V_BIT, "v-bit", "the header asks for a reply"},
    {MCX_DEV_SHA1_PRF, "sha1-prf", "SRTP keys come from the HMAC-SHA-1 PRF"},
    {MCX_DEV_SRTP_ID_MAP, "srtp-id-map", "the CS ID map has type SRTP-ID"},
    {MCX_DEV_EMPTY_GENERIC_MAP, "empty-generic-map", "a GENERIC-ID map has no entries"},
    {MCX_DEV_UNSUPPORTED_POLICY, "unsupported-policy",
     "the SRTP policy cannot be honoured, so the key protects no media"},
    {MCX_DEV_LEGACY_PARAMS, "legacy-params", "the key parameters are in clear"},
    {MCX_DEV_PERIOD_FROM_1970, "period-from-1970",
     "the KMS counts key periods from 1970, so the keys are for the wrong period"},
    {MCX_DEV_PRIVATE_NAMESPACE, "private-namespace",
     "the KMS document is not in the 3GPP namespace"},
    {MCX_DEV_PERIOD_MISMATCH, "period-mismatch",
     "the keys are of another key period than the timestamp"},
    {MCX_DEV_UNKNOWN_PARAMS, "unknown-params",
     "the key parameters are unreadable, and might hide a revocation"},
    {MCX_DEV_STATUS_ZERO_LIVE, "status-zero-live",
     "status 0 (revoked) with expiry ffffffff is taken as live"},
    {MCX_DEV_LONG_KEY, "long-key", "the key has 32 octets"},
    {MCX_DEV_EARLY_PARAMS, "early-params", "the key parameters have the early Release 13 layout"},
    {MCX_DEV_UNENCRYPTED_SRTCP, "unencrypted-srtcp",
     "an SRTCP packet is authenticated but not encrypted"},
};

static description describe(mcx_deviations deviation)
{
    for (size_t i = 0; i < COUNT_OF(descriptions); i++)
        if (descriptions[i].bit == deviation)
            return descriptions[i];
    return (description){0};
}

const char *mcx_deviation_name(mcx_deviations deviation)
{
    return describe(deviation).name;
}

const char *mcx_deviation_summary(mcx_deviations deviation)
{
    return describe(deviation).summary;
}

bool mcx_deviation_needs_allowing(mcx_deviations deviation)
{
    return (deviation & ~HARMLESS) != 0;
}

bool tolerance_covers(tolerance limits, mcx_deviations seen)
{
    return (seen & ~(limits.strict ? 0 : HARMLESS | limits.allow)) == 0;
}

mcx_status tolerance_check(tolerance limits, mcx_deviations seen, mcx_error *error)
{
    if (tolerance_covers(limits, seen))
        return MCX_OK;
    char list[sizeof error->text] = "";
    mcx_deviations refused = 0;
    for (size_t i = 0; i < COUNT_OF(descriptions); i++) {
        const description *const each = &descriptions[i];
        if (tolerance_covers(limits, seen & each->bit))
            continue;
        const size_t used = strlen(list);
        (void)snprintf(list + used, sizeof list - used, "%s%s (%s)", refused ? ", " : "",
                       each->name, each->summary);
        refused |= each->bit;
    }
    error_set(error, MCX_E_DEVIATION, "deviation from the standard %s: %s",
              limits.strict ? "refused in strict mode" : "not allowed", list);
    if (error)
        error->deviations = refused;
    return MCX_E_DEVIATION;
}
