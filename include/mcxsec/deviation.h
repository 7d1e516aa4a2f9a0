/* The ways in which deployed equipment departs from the standard. docs/interoperability.md
 * describes each. */
#ifndef MCXSEC_DEVIATION_H
#define MCXSEC_DEVIATION_H

#include <mcxsec/common.h>

MCX_BEGIN_DECLARATIONS

/* A set of the bits below. */
typedef uint64_t mcx_deviations;

/* These cost no security. They are accepted and reported, unless the key ring is strict. */
#define MCX_DEV_HEX_IDENTIFIER (UINT64_C(1) << 0)
#define MCX_DEV_BASE64_IDENTIFIER (UINT64_C(1) << 1)
#define MCX_DEV_SHORT_SIGNATURE (UINT64_C(1) << 2)
#define MCX_DEV_UNPADDED_PAIRING (UINT64_C(1) << 3)
#define MCX_DEV_SHORT_HINT (UINT64_C(1) << 4)
#define MCX_DEV_SECONDS_IN_FRACTION (UINT64_C(1) << 5)
#define MCX_DEV_NTP_TIMESTAMP (UINT64_C(1) << 6)
#define MCX_DEV_UID_IN_PLAIN_ROLE (UINT64_C(1) << 7)
#define MCX_DEV_PRIVATE_UID_ROLE (UINT64_C(1) << 8)
#define MCX_DEV_KMS_URI_MISMATCH (UINT64_C(1) << 9)
#define MCX_DEV_V_BIT (UINT64_C(1) << 10)
#define MCX_DEV_SHA1_PRF (UINT64_C(1) << 11)
#define MCX_DEV_SRTP_ID_MAP (UINT64_C(1) << 12)
#define MCX_DEV_EMPTY_GENERIC_MAP (UINT64_C(1) << 13)
#define MCX_DEV_UNSUPPORTED_POLICY (UINT64_C(1) << 14)
#define MCX_DEV_LEGACY_PARAMS (UINT64_C(1) << 15)
#define MCX_DEV_PERIOD_FROM_1970 (UINT64_C(1) << 16)
#define MCX_DEV_PRIVATE_NAMESPACE (UINT64_C(1) << 17)

/* These are refused unless allowed. */
#define MCX_DEV_PERIOD_MISMATCH (UINT64_C(1) << 32)
#define MCX_DEV_UNKNOWN_PARAMS (UINT64_C(1) << 33)
#define MCX_DEV_STATUS_ZERO_LIVE (UINT64_C(1) << 34)
#define MCX_DEV_LONG_KEY (UINT64_C(1) << 35)
#define MCX_DEV_EARLY_PARAMS (UINT64_C(1) << 36)
#define MCX_DEV_UNENCRYPTED_SRTCP (UINT64_C(1) << 37)

/* The name and a one-line summary of a single bit. NULL if it stands for no deviation. */
MCX_API const char *mcx_deviation_name(mcx_deviations deviation);
MCX_API const char *mcx_deviation_summary(mcx_deviations deviation);
MCX_API bool mcx_deviation_needs_allowing(mcx_deviations deviation);

MCX_END_DECLARATIONS

#endif
