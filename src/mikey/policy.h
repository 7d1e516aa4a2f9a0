/* SRTP security policies: the default profiles (TS 33.180 E.2.2, E.3.2, E.4.2), and what a
 * message makes of them. */
#ifndef MCXSEC_MIKEY_POLICY_H
#define MCXSEC_MIKEY_POLICY_H

#include "mikey/key_type.h"
#include "mikey/message.h"

#define ROC_SIZE 4

/* These numbers are saved. */
typedef enum {
    POLICY_SUPPORTED,
    POLICY_CIPHER,
    POLICY_SIZES,
    POLICY_AUTHENTICATION,
    POLICY_DERIVATION,
    POLICY_UNENCRYPTED,
    POLICY_UNKNOWN_PARAMETER,
    POLICY_PROTOCOL,
    POLICY_CS_ID,
    POLICY_CONFLICT,
    POLICY_PROBLEMS
} policy_problem;

/* All that may vary under AEAD_AES_128_GCM, for one service. */
typedef struct {
    policy_problem problem;
    uint16_t roc_rate; /* the ROC rides along when SEQ is a multiple of this; never if 0 */
    uint8_t cs_id;
} srtp_policy;

srtp_policy policy_default(mcx_key_type type, mcx_service service);

/* NULL for a supported policy. */
const char *policy_problem_text(policy_problem problem);

/* A policy that we cannot honour is no error here: it comes back with its problem set. */
MCX_CHECKED mcx_status policy_from_message(const mikey_message *message,
                                           srtp_policy policies[SERVICES], mcx_error *error);

/* One of the parameters in an SP payload. */
typedef struct {
    uint8_t type;
    span value;
    bool numeric; /* the value is neither empty nor too long for `number` */
    uint64_t number;
} policy_parameter;

policy_parameter policy_read_parameter(reader *in);

/* NULL if it has none. */
const char *policy_parameter_name(uint8_t type);
const char *policy_value_name(const policy_parameter *parameter);

#define POLICY_PARAMETERS_MAX 32

/* What a message borrows when it spells its policies out. */
typedef struct {
    uint8_t numbers[SERVICES];
    uint8_t parameters[SERVICES][POLICY_PARAMETERS_MAX];
} policy_octets;

/* Takes a policy for each service. */
void policy_to_message(mcx_key_type type, const srtp_policy *policies, policy_octets *octets,
                       mikey_message *message);

#endif
