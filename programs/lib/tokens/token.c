#include "lib/tokens/token.h"

#include "lib/base/json_bytes.h"
#include "lib/base/libraries.h"

#include <string.h>

#define LEEWAY 30 /* seconds, for an issuer whose clock is ahead; none is given after "exp" */
#define TIME_MAX 253402300799.0 /* the end of 9999 */
#define SIGNATURE_MAX 2048
#define INVALID(error, ...) FAIL(error, MCX_E_AUTHENTICATION, __VA_ARGS__)

static const char *const ID_CLAIMS[TOKEN_SERVICES] = {"mcptt_id", "mcvideo_id", "mcdata_id"};

/* clang-format off */
#define FOR_EACH_SERVICE(suffix) {"3gpp:mc:ptt" suffix, "3gpp:mc:video" suffix, "3gpp:mc:data" suffix}
/* clang-format on */

/* TS 33.180 B.4.2.2, and the names that MCPTT had in TS 33.179. */
static const struct {
    token_purpose purpose;
    const char *names[TOKEN_SERVICES];
    const char *older;
} SCOPES[] = {
    {TOKEN_FOR_SERVICE, FOR_EACH_SERVICE("_service"), "3gpp:mcptt:ptt_server"},
    {TOKEN_FOR_KEYS, FOR_EACH_SERVICE("_key_management_service"),
     "3gpp:mcptt:key_management_server"},
    {TOKEN_FOR_GROUPS, FOR_EACH_SERVICE("_group_management_service"),
     "3gpp:mcptt:group_management_server"},
    {TOKEN_FOR_CONFIG, FOR_EACH_SERVICE("_config_management_service"),
     "3gpp:mcptt:config_management_server"},
};

typedef struct {
    const char *text;
    size_t length;
} part;

/* Header, claims and signature (RFC 7515 7.1). */
static bool split(const char *token, size_t length, part parts[3])
{
    const char *const end = token + length;
    for (size_t i = 0; i < 3; i++) {
        const char *const dot = memchr(token, '.', (size_t)(end - token));
        if ((dot != NULL) != (i < 2))
            return false;
        parts[i] = (part){token, (size_t)((dot ? dot : end) - token)};
        token = dot ? dot + 1 : end;
    }
    return length <= TOKEN_MAX;
}

/* NULL unless it is a JSON object with no repeated member, and no NUL in a string. */
static json_t *decode_object(part encoded)
{
    char text[TOKEN_MAX];
    const size_t size = jose.b64_dec_buf(encoded.text, encoded.length, text, sizeof text);
    json_t *const object =
        size == SIZE_MAX ? NULL : json_loadb(text, size, JSON_REJECT_DUPLICATES, NULL);
    if (json_is_object(object))
        return object;
    json_decref(object);
    return NULL;
}

static mcx_status check_signature(const token_policy *policy, const json_t *header,
                                  const part parts[3], mcx_error *error)
{
    uint8_t value[SIGNATURE_MAX];
    const jws_signature signature = {
        .algorithm = json_member_text(header, "alg"),
        .key_id = json_member_text(header, "kid"),
        .input = parts[0].text,
        .input_size = parts[0].length + 1 + parts[1].length,
        .value = value,
        .size = jose.b64_dec_buf(parts[2].text, parts[2].length, value, sizeof value),
    };
    if (!signature.algorithm || signature.size == SIZE_MAX)
        return INVALID(error, "the token is not a signed JWT");
    if (json_object_get(header, "crit"))
        return INVALID(error, "the token has critical header parameters, and none is supported");
    const mcx_status status =
        issuer_verify(policy->issuer, &signature, !policy->never_waits, error);
    return status == MCX_OK || status == E_ENVIRONMENT ? status : INVALID(error, "%s", error->text);
}

static bool read_time(const json_t *claim, mcx_time *time)
{
    const double seconds = json_number_value(claim);
    const bool valid = json_is_number(claim) && seconds >= 0 && seconds <= TIME_MAX;
    *time = valid ? (mcx_time)seconds : 0;
    return valid;
}

static mcx_status check_times(const json_t *claims, mcx_time now, mcx_time *expires,
                              mcx_error *error)
{
    const json_t *const not_before = json_object_get(claims, "nbf");
    mcx_time starts = 0;
    char text[MCX_TIME_SIZE];
    if (!read_time(json_object_get(claims, "exp"), expires))
        return INVALID(error, "the token has no exp claim that is a time in seconds");
    if (not_before && !read_time(not_before, &starts))
        return INVALID(error, "the token's nbf claim is not a time in seconds");
    if (now < *expires && starts <= now + LEEWAY)
        return MCX_OK;
    mcx_time_format(now >= *expires ? *expires : starts, text);
    return INVALID(error, "the token %s %s", now >= *expires ? "expired at" : "is not valid before",
                   text);
}

/* Whether the value is that string, or a list with it. */
static bool holds(const json_t *value, const char *wanted)
{
    const size_t count = json_is_array(value) ? json_array_size(value) : 1;
    for (size_t i = 0; i < count; i++) {
        const char *const text =
            json_string_value(json_is_array(value) ? json_array_get(value, i) : value);
        if (text && strcmp(text, wanted) == 0)
            return true;
    }
    return false;
}

/* Scopes stand in one string, between spaces. Some issuers make a list, or call the claim "scp". */
static bool has_scope(const json_t *claims, const char *wanted)
{
    const json_t *const scope =
        json_object_get(claims, json_object_get(claims, "scope") ? "scope" : "scp");
    for (const char *word = json_string_value(scope); word && *word; word += *word == ' ') {
        const size_t length = strcspn(word, " ");
        if (length == strlen(wanted) && memcmp(word, wanted, length) == 0)
            return true;
        word += length;
    }
    return holds(scope, wanted);
}

static bool has_purpose(const json_t *claims, unsigned purposes, size_t service)
{
    for (size_t i = 0; i < COUNT_OF(SCOPES); i++)
        if ((purposes & SCOPES[i].purpose) &&
            (has_scope(claims, SCOPES[i].names[service]) ||
             (service == 0 && has_scope(claims, SCOPES[i].older))))
            return true;
    return false;
}

static void add_identity(token_grant *grant, const char *name)
{
    if (!token_grants(grant, name))
        (void)snprintf(grant->identities[grant->count++], MCX_URI_MAX + 1, "%s", name);
}

static mcx_status grant_to_user(const json_t *claims, unsigned purposes, token_grant *grant,
                                mcx_error *error)
{
    const char *missing = NULL;
    size_t scope = 0;
    while (scope + 1 < COUNT_OF(SCOPES) && !(purposes & SCOPES[scope].purpose))
        scope++;
    for (size_t i = 0; i < TOKEN_SERVICES; i++) {
        const char *const uri = json_member_text(claims, ID_CLAIMS[i]);
        if (uri && mcx_uri_check(uri, ID_CLAIMS[i], error) != MCX_OK)
            return INVALID(error, "in the token, %s", error->text);
        if (uri && has_purpose(claims, purposes, i))
            add_identity(grant, uri);
        else if (uri && !missing)
            missing = SCOPES[scope].names[i];
    }
    if (grant->count > 0)
        return MCX_OK;
    return missing ? FAIL(error, MCX_E_UNTRUSTED, "the token lacks the scope %s", missing)
                   : INVALID(error, "the token has no mcptt_id, mcvideo_id or mcdata_id");
}

static const char *subject_of(const json_t *claims)
{
    const char *const name =
        json_member_text(claims, json_member_text(claims, "sub") ? "sub" : "client_id");
    return name ? name : "";
}

static void name_holder(const json_t *claims, token_grant *grant)
{
    const char *name = NULL;
    for (size_t i = 0; !name && i < TOKEN_SERVICES; i++)
        name = json_member_text(claims, ID_CLAIMS[i]);
    name = name ? name : subject_of(claims);
    (void)snprintf(grant->holder, sizeof grant->holder, "%s", name);
}

static mcx_status check_claims(const token_policy *policy, const json_t *claims, unsigned purposes,
                               mcx_time now, token_grant *grant, mcx_error *error)
{
    if (!claims)
        return INVALID(error, "the token's claims are not a JSON object with distinct members");
    TRY(check_times(claims, now, &grant->expires, error));
    if (policy->issuer_name && !json_member_is(claims, "iss", policy->issuer_name))
        return INVALID(error, "the token's issuer is not %s", policy->issuer_name);
    if (policy->audience && !holds(json_object_get(claims, "aud"), policy->audience))
        return INVALID(error, "the token's audience is not %s", policy->audience);
    if (purposes != TOKEN_FOR_ADMIN)
        return grant_to_user(claims, purposes, grant, error);
    if (!has_scope(claims, TOKEN_ADMIN_SCOPE))
        return FAIL(error, MCX_E_UNTRUSTED, "the token lacks the scope " TOKEN_ADMIN_SCOPE);
    add_identity(grant, subject_of(claims));
    return MCX_OK;
}

mcx_status token_check(const token_policy *policy, const char *token, size_t length,
                       unsigned purposes, mcx_time now, token_grant *grant, mcx_error *error)
{
    part parts[3];
    grant->count = 0;
    *grant->holder = '\0';
    if (!policy->issuer)
        return INVALID(error, "this server takes no tokens");
    if (!split(token, length, parts))
        return INVALID(error, "the token is not a signed JWT of at most %d octets", TOKEN_MAX);
    json_t *const header = decode_object(parts[0]);
    mcx_status status = check_signature(policy, header, parts, error);
    json_decref(header);
    TRY(status);
    json_t *const claims = decode_object(parts[1]);
    status = check_claims(policy, claims, purposes, now, grant, error);
    if (status == MCX_E_UNTRUSTED)
        name_holder(claims, grant);
    json_decref(claims);
    if (status != MCX_OK)
        grant->count = 0;
    return status;
}

mcx_time token_claimed_expiry(const char *token, size_t length)
{
    part parts[3];
    mcx_time expires;
    mcx_error ignored;
    if (load_jose(&ignored) != MCX_OK || !split(token, length, parts))
        return 0;
    json_t *const claims = decode_object(parts[1]);
    (void)read_time(json_object_get(claims, "exp"), &expires);
    json_decref(claims);
    return expires;
}

bool token_grants(const token_grant *grant, const char *uri)
{
    for (size_t i = 0; i < grant->count; i++)
        if (strcmp(grant->identities[i], uri) == 0)
            return true;
    return false;
}

static bool set_text(json_t *claims, const char *name, const char *text)
{
    return json_object_set_new(claims, name, json_string(text)) == 0;
}

bool token_claim(json_t *claims, const char *uri, unsigned purposes)
{
    if (purposes == TOKEN_FOR_ADMIN)
        return set_text(claims, "sub", uri) && set_text(claims, "scope", TOKEN_ADMIN_SCOPE);
    mcx_buffer scope = {0};
    bool done = set_text(claims, "sub", uri) && bytes_append(&scope, "openid", strlen("openid"));
    for (size_t service = 0; service < TOKEN_SERVICES; service++) {
        done = done && set_text(claims, ID_CLAIMS[service], uri);
        for (size_t i = 0; i < COUNT_OF(SCOPES); i++) {
            const char *const name = SCOPES[i].names[service];
            if (purposes & SCOPES[i].purpose)
                done = done && bytes_append(&scope, " ", 1) &&
                       bytes_append(&scope, name, strlen(name));
        }
    }
    done = done && set_text(claims, "scope", (const char *)scope.data);
    bytes_release(&scope);
    return done;
}
