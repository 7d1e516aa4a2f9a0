#include "mikey/policy.h"

/* RFC 3830 6.10.1, RFC 4771 4, RFC 7714 14.3. */
enum {
    CIPHER,
    CIPHER_KEY_SIZE,
    AUTHENTICATION,
    AUTHENTICATION_KEY_SIZE,
    SALT_SIZE,
    SRTP_PRF,
    DERIVATION_RATE,
    SRTP_ENCRYPTION,
    SRTCP_ENCRYPTION,
    FEC_ORDER,
    SRTP_AUTHENTICATION,
    TAG_SIZE,
    PREFIX_SIZE,
    ROC_RATE,
    SRTP_ALGORITHM,
    SRTCP_ALGORITHM,
    SRTP_AUTHENTICATION_KEY_SIZE,
    SRTCP_AUTHENTICATION_KEY_SIZE,
    SRTP_TAG_SIZE,
    SRTCP_TAG_SIZE,
    AEAD_TAG_SIZE,
    PARAMETER_TYPES
};

#define AES_GCM 6
#define RCC_MODE_3 4
#define ABSENT UINT64_MAX

/* Parameters that have only one value here. */
static const struct {
    uint8_t type;
    uint8_t value;
    bool in_profile;
    policy_problem otherwise;
} fixed[] = {
    {CIPHER, AES_GCM, true, POLICY_CIPHER},
    {CIPHER_KEY_SIZE, 16, true, POLICY_SIZES},
    {SALT_SIZE, 12, true, POLICY_SIZES},
    {SRTP_PRF, 0, true, POLICY_DERIVATION},
    {DERIVATION_RATE, 0, true, POLICY_DERIVATION},
    {AEAD_TAG_SIZE, 16, true, POLICY_SIZES},
    {SRTP_ENCRYPTION, 1, false, POLICY_UNENCRYPTED},
    {SRTCP_ENCRYPTION, 1, false, POLICY_UNENCRYPTED},
    {FEC_ORDER, 0, false, POLICY_UNKNOWN_PARAMETER},
    {PREFIX_SIZE, 0, false, POLICY_SIZES},
    {SRTCP_ALGORITHM, 0, false, POLICY_AUTHENTICATION},
    {SRTCP_TAG_SIZE, 0, false, POLICY_AUTHENTICATION},
};

const char *policy_problem_text(policy_problem problem)
{
    static const char *const texts[POLICY_PROBLEMS] = {
        [POLICY_CIPHER] = "its cipher is not AES-GCM",
        [POLICY_SIZES] = "its key, salt, tag or prefix length is not that of AEAD_AES_128_GCM",
        [POLICY_AUTHENTICATION] = "it asks for an authentication tag other than the ROC of RCCm3",
        [POLICY_DERIVATION] = "its session keys are not derived once, with the AES-CM PRF",
        [POLICY_UNENCRYPTED] = "it turns encryption off",
        [POLICY_UNKNOWN_PARAMETER] = "it has a parameter that is not implemented",
        [POLICY_PROTOCOL] = "its protocol is not SRTP",
        [POLICY_CS_ID] = "its CS-ID belongs to another type of key",
        [POLICY_CONFLICT] = "several policies disagree about one service",
    };
    return texts[problem];
}

srtp_policy policy_default(mcx_key_type type, mcx_service service)
{
    return (srtp_policy){.roc_rate = type == MCX_GMK, .cs_id = traits_of(type)->cs_id[service]};
}

static uint64_t first_given(uint64_t preferred, uint64_t otherwise)
{
    return preferred != ABSENT ? preferred : otherwise;
}

/* What is absent keeps the value of the default profile, which `policy` starts as. */
static policy_problem judge(const uint64_t values[PARAMETER_TYPES], srtp_policy *policy)
{
    for (size_t i = 0; i < COUNT_OF(fixed); i++)
        if (first_given(values[fixed[i].type], fixed[i].value) != fixed[i].value)
            return fixed[i].otherwise;
    const uint64_t algorithm =
        first_given(values[SRTP_ALGORITHM],
                    first_given(values[AUTHENTICATION], policy->roc_rate ? RCC_MODE_3 : 0));
    const uint64_t trailer = algorithm == RCC_MODE_3 ? ROC_SIZE : 0;
    const uint64_t rate = first_given(values[ROC_RATE], 1);
    if ((algorithm != RCC_MODE_3 && algorithm != 0) || rate == 0 || rate > UINT16_MAX ||
        first_given(values[SRTP_TAG_SIZE], first_given(values[TAG_SIZE], trailer)) != trailer ||
        (trailer && values[SRTP_AUTHENTICATION] == 0))
        return POLICY_AUTHENTICATION;
    policy->roc_rate = trailer ? (uint16_t)rate : 0;
    return POLICY_SUPPORTED;
}

policy_parameter policy_read_parameter(reader *in)
{
    const uint8_t type = read_u8(in, "parameters");
    const span value = read_counted(in, 1, "parameters");
    const bool numeric = value.size > 0 && value.size < sizeof(uint64_t);
    return (policy_parameter){type, value, numeric, numeric ? load_be(value.data, value.size) : 0};
}

const char *policy_parameter_name(uint8_t type)
{
    static const char *const names[PARAMETER_TYPES] = {
        "cipher",           "cipher key size", "authentication",  "auth key size",
        "salt size",        "SRTP PRF",        "derivation rate", "SRTP encryption",
        "SRTCP encryption", "FEC order",       "SRTP auth",       "tag size",
        "prefix size",      "ROC rate",        "SRTP auth type",  "SRTCP auth type",
        "SRTP auth key",    "SRTCP auth key",  "SRTP tag size",   "SRTCP tag size",
        "AEAD tag size"};
    return type < PARAMETER_TYPES ? names[type] : NULL;
}

const char *policy_value_name(const policy_parameter *parameter)
{
    static const char *const values[PARAMETER_TYPES][AES_GCM + 1] = {
        [CIPHER] = {"none", "AES-CM", "AES-F8", [AES_GCM] = "AES-GCM"},
        [AUTHENTICATION] = {"none", "HMAC-SHA-1", "RCCm1", "RCCm2", "RCCm3, which carries the ROC"},
        [SRTP_PRF] = {"AES-CM"},
        [SRTP_ENCRYPTION] = {"off", "on"},
        [SRTCP_ENCRYPTION] = {"off", "on"},
        [SRTP_AUTHENTICATION] = {"off", "on"},
    };
    return parameter->numeric && parameter->type < PARAMETER_TYPES && parameter->number <= AES_GCM
               ? values[parameter->type][parameter->number]
               : NULL;
}

static mcx_status read_parameters(const mikey_policy *given, srtp_policy *policy, mcx_error *error)
{
    uint64_t values[PARAMETER_TYPES];
    policy_problem problem =
        given->protocol == MIKEY_PROTOCOL_SRTP ? POLICY_SUPPORTED : POLICY_PROTOCOL;
    for (size_t i = 0; i < PARAMETER_TYPES; i++)
        values[i] = ABSENT;
    for (reader in = {.rest = given->parameters}; in.rest.size > 0;) {
        const policy_parameter each = policy_read_parameter(&in);
        TRY(reader_check(&in, "an SP payload", error));
        if (each.type >= PARAMETER_TYPES || !each.numeric)
            problem = POLICY_UNKNOWN_PARAMETER;
        else if (values[each.type] != ABSENT)
            problem = POLICY_CONFLICT;
        else
            values[each.type] = each.number;
    }
    policy->problem = problem ? problem : judge(values, policy);
    return MCX_OK;
}

/* The policy of one service, as the message's statements about it come in. */
typedef struct {
    srtp_policy initial;
    srtp_policy result;
    bool stated;
} verdict;

static mcx_status take_policy(verdict *so_far, const mikey_policy *given, mcx_error *error)
{
    srtp_policy policy = so_far->initial;
    TRY(read_parameters(given, &policy, error));
    if (so_far->stated && !policy.problem && policy.roc_rate != so_far->result.roc_rate)
        policy.problem = POLICY_CONFLICT;
    if (!so_far->result.problem)
        so_far->result = policy;
    so_far->stated = true;
    return MCX_OK;
}

static mcx_status take_session(verdict *so_far, const mikey_message *message,
                               const mikey_session *session, mcx_error *error)
{
    if (session->protocol != MIKEY_PROTOCOL_SRTP)
        so_far->result.problem = POLICY_PROTOCOL;
    for (size_t i = 0; i < session->policy_numbers.size; i++) {
        bool found = false;
        for (size_t j = 0; j < message->policy_count; j++) {
            if (message->policies[j].number != session->policy_numbers.data[i])
                continue;
            found = true;
            TRY(take_policy(so_far, &message->policies[j], error));
        }
        if (!found)
            return FAIL(error, MCX_E_MALFORMED,
                        "CS-ID %u refers to policy %u, which no SP payload has", session->cs_id,
                        session->policy_numbers.data[i]);
    }
    return MCX_OK;
}

/* Where the standard assigns no CS-ID, the map's entries are taken as MCPTT, then MCVideo. */
static size_t service_of(mcx_key_type type, const mikey_message *message, size_t entry)
{
    const key_traits *const traits = traits_of(type);
    if (!traits->cs_id_assigned)
        return entry;
    const uint8_t cs_id = message->sessions[entry].cs_id & (type == MCX_PCK ? 0xfeU : 0xffU);
    size_t service = 0;
    while (service < SERVICES && traits->cs_id[service] != cs_id)
        service++;
    return service;
}

static mcx_status judge_service(const mikey_message *message, mcx_service service, verdict *so_far,
                                mcx_error *error)
{
    const mcx_key_type type = type_of(message->csb_id);
    /* With no map to refer to it, a policy is meant for everything. */
    for (size_t i = 0; message->session_count == 0 && i < message->policy_count; i++)
        TRY(take_policy(so_far, &message->policies[i], error));
    for (size_t i = 0; i < message->session_count; i++) {
        const size_t meant = service_of(type, message, i);
        if (meant >= SERVICES)
            so_far->result.problem = POLICY_CS_ID;
        if (meant != service)
            continue;
        TRY(take_session(so_far, message, &message->sessions[i], error));
        if (!traits_of(type)->cs_id_assigned)
            so_far->result.cs_id = message->sessions[i].cs_id;
    }
    return MCX_OK;
}

mcx_status policy_from_message(const mikey_message *message, srtp_policy policies[SERVICES],
                               mcx_error *error)
{
    for (mcx_service service = MCX_SERVICE_PTT; service < SERVICES; service++) {
        const srtp_policy initial = policy_default(type_of(message->csb_id), service);
        verdict so_far = {initial, initial, false};
        TRY(judge_service(message, service, &so_far, error));
        policies[service] = so_far.result;
    }
    return MCX_OK;
}

static uint8_t *put_parameter(uint8_t *next, uint8_t type, uint16_t value)
{
    const uint8_t size = value > UINT8_MAX ? 2 : 1;
    next[0] = type;
    next[1] = size;
    store_be(next + 2, size, value);
    return next + 2 + size;
}

static span write_parameters(mcx_key_type type, const srtp_policy *policy, uint8_t *octets)
{
    uint8_t *next = octets;
    for (size_t i = 0; fixed[i].in_profile; i++)
        next = put_parameter(next, fixed[i].type, fixed[i].value);
    if (policy->roc_rate || type == MCX_GMK)
        next = put_parameter(next, AUTHENTICATION, policy->roc_rate ? RCC_MODE_3 : 0);
    if (policy->roc_rate) {
        next = put_parameter(next, ROC_RATE, policy->roc_rate);
        next = put_parameter(next, SRTP_TAG_SIZE, ROC_SIZE);
        next = put_parameter(next, SRTCP_TAG_SIZE, 0);
    }
    return (span){octets, (size_t)(next - octets)};
}

void policy_to_message(mcx_key_type type, const srtp_policy *policies, policy_octets *octets,
                       mikey_message *message)
{
    const size_t directions = type == MCX_PCK ? 2 : 1;
    for (size_t service = 0; service < SERVICES; service++) {
        octets->numbers[service] = (uint8_t)service;
        message->policies[message->policy_count++] =
            (mikey_policy){(uint8_t)service, MIKEY_PROTOCOL_SRTP,
                           write_parameters(type, &policies[service], octets->parameters[service])};
        for (size_t direction = 0; direction < directions; direction++)
            message->sessions[message->session_count++] =
                (mikey_session){(uint8_t)(policies[service].cs_id + direction),
                                MIKEY_PROTOCOL_SRTP,
                                {&octets->numbers[service], 1}};
    }
}
