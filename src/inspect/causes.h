/* The causes that a finding can have, each with its advice. A deviation is a cause too. */
#ifndef MCXSEC_INSPECT_CAUSES_H
#define MCXSEC_INSPECT_CAUSES_H

#include <mcxsec/inspect.h>

typedef enum {
    CAUSE_TRUNCATED,
    CAUSE_TRAILING_OCTETS,
    CAUSE_MALFORMED,
    CAUSE_UNKNOWN_KMS,
    CAUSE_WRONG_KMS,
    CAUSE_BAD_CERTIFICATE,
    CAUSE_KEY_PERIOD,
    CAUSE_NO_KEY_SET,
    CAUSE_IDENTIFIER_FORM,
    CAUSE_URI_SPELLING,
    CAUSE_WRONG_IDENTITY,
    CAUSE_OTHER_ADDRESSEE,
    CAUSE_HIDDEN_PARTY,
    CAUSE_UNTRUSTED_GMS,
    CAUSE_UNTRUSTED_SERVER,
    CAUSE_BAD_SIGNATURE,
    CAUSE_BAD_ENCAPSULATION,
    CAUSE_KEY_PARAMETERS,
    CAUSE_STALE,
    CAUSE_KEY_CONFLICT,
    CAUSE_REFUSED,
    CAUSE_NO_KEY,
    CAUSE_KEY_ENDED,
    CAUSE_REPLAY,
    CAUSE_BAD_TAG,
    CAUSE_SRTP_DERIVATION,
    CAUSE_SRTP_POLICY,
    CAUSE_XML_USER_ID,
    CAUSE_BAD_CREDENTIALS,
    CAUSE_TRANSPORT_KEY,
    CAUSE_KMS_ERROR,
    CAUSES
} cause_id;

/* It borrows `text`. */
mcx_inspection_item cause_finding(cause_id cause, mcx_grade grade, const char *text);
mcx_inspection_item deviation_finding(mcx_deviations deviation, bool refused);

#endif
