/* The MIKEY-SAKKE I_MESSAGE on the wire (TS 33.180 annex E; RFC 3830, 6043, 6509). The codec
 * does no cryptography, and a message borrows all its octets. */
#ifndef MCXSEC_MIKEY_MESSAGE_H
#define MCXSEC_MIKEY_MESSAGE_H

#include "mikey/wire.h"
#include <mcxsec/deviation.h>

#define MIKEY_SESSIONS_MAX 255
#define MIKEY_POLICIES_MAX 32
#define MIKEY_RAND_MIN 16
#define MIKEY_PROTOCOL_SRTP 0
#define MIKEY_SIGN_HEADER_SIZE 2
#define SHORT_HINT_MIN 12 /* octets, with MCX_DEV_SHORT_HINT */

typedef enum {
    MIKEY_PRF_SHA1 = 0,
    MIKEY_PRF_SHA256 = 1
} mikey_prf_id;

/* A party is named by its URI, its UID (E.7), or both. */
typedef struct {
    span uri;
    span uid;
    span kms_uri;
} mikey_party;

/* An entry of a GENERIC-ID map. */
typedef struct {
    uint8_t cs_id;
    uint8_t protocol;
    span policy_numbers;
} mikey_session;

typedef struct {
    uint8_t number;
    uint8_t protocol;
    span parameters;
} mikey_policy;

typedef struct {
    uint8_t id_scheme; /* the same numbers as mcx_id_format */
    span data;
} mikey_sakke;

typedef struct {
    mikey_prf_id prf;
    uint32_t csb_id;
    uint32_t seconds; /* NTP */
    uint32_t fraction;
    span rand;
    mikey_party initiator;
    mikey_party responder;
    mikey_sakke sakke;
    mikey_sakke to_self; /* E.5; may be absent */
    span key_parameters; /* E.6; may be absent */
    size_t session_count;
    size_t policy_count;
    mikey_session sessions[MIKEY_SESSIONS_MAX];
    mikey_policy policies[MIKEY_POLICIES_MAX];
    /* Set by reading only. */
    span signed_part;
    span signature;
    mcx_deviations deviations;
} mikey_message;

/* Takes the payloads between HDR and SIGN in any order. `listener` may be NULL. After a failure,
 * `message` has what was read up to there. */
MCX_CHECKED mcx_status mikey_read_aloud(span octets, const mikey_listener *listener,
                                        mikey_message *message, mcx_error *error);

MCX_CHECKED static inline mcx_status mikey_read(span octets, mikey_message *message,
                                                mcx_error *error)
{
    return mikey_read_aloud(octets, NULL, message, error);
}

/* Writes the standard order, and leaves zeros at the end for the signature. */
MCX_CHECKED mcx_status mikey_write(const mikey_message *message, mcx_buffer *octets,
                                   mcx_error *error);

#endif
