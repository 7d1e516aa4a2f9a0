/* The numbers and the fields of a MIKEY message, for its codec and for whoever explains one. */
#ifndef MCXSEC_MIKEY_WIRE_H
#define MCXSEC_MIKEY_WIRE_H

#include "base/bytes.h"

#define MIKEY_TOP_BIT 0x80U

enum {
    DATA_TYPE_ERROR = 6,
    DATA_TYPE_SAKKE = 26
};
enum {
    MAP_SRTP_ID,
    MAP_EMPTY,
    MAP_GENERIC_ID
};
enum {
    TIME_NTP_UTC,
    TIME_NTP
};
enum {
    ID_TYPE_URI = 1,
    ID_TYPE_BYTES = 2
};
enum {
    EXT_TO_SELF = 6,
    EXT_KEY_PARAMETERS = 7
};

enum {
    PAYLOAD_END = 0,
    PAYLOAD_SIGN = 4,
    PAYLOAD_T = 5,
    PAYLOAD_ID = 6,
    PAYLOAD_CERT = 7,
    PAYLOAD_SP = 10,
    PAYLOAD_RAND = 11,
    PAYLOAD_ERR = 12,
    PAYLOAD_IDR = 14,
    PAYLOAD_EXT = 21,
    PAYLOAD_SAKKE = 26
};

enum {
    ROLE_INITIATOR = 1,
    ROLE_RESPONDER = 2,
    ROLE_INITIATOR_KMS = 6,
    ROLE_RESPONDER_KMS = 7,
    ROLE_INITIATOR_UID = 8,
    ROLE_RESPONDER_UID = 9,
    ROLE_PRIVATE_RESPONDER_UID = 240,
    ROLE_PRIVATE_INITIATOR_UID = 241
};

typedef enum {
    FIELD_VERSION,
    FIELD_DATA_TYPE,
    FIELD_NEXT,
    FIELD_PRF,
    FIELD_CSB_ID,
    FIELD_SESSION_COUNT,
    FIELD_MAP_TYPE,
    FIELD_SRTP_ID_ENTRY,
    FIELD_CS_ID,
    FIELD_PROTOCOL,
    FIELD_POLICY_COUNT,
    FIELD_POLICY_NUMBER,
    FIELD_SESSION_DATA,
    FIELD_SPI,
    FIELD_LENGTH, /* of the field after it */
    FIELD_TIME_TYPE,
    FIELD_TIME,
    FIELD_RAND,
    FIELD_ROLE,
    FIELD_ID_TYPE,
    FIELD_ID,
    FIELD_POLICY,
    FIELD_PARAMETER_SET,
    FIELD_ID_SCHEME,
    FIELD_SAKKE_DATA,
    FIELD_EXTENSION_TYPE,
    FIELD_EXTENSION,
    FIELD_ERROR_NUMBER,
    FIELD_SIGN_HEADER,
    FIELD_SIGNATURE
} mikey_field;

/* Hears each field as it is read, and before it is judged. The last one may be cut short: then
 * `octets` has less than `size`. */
typedef struct {
    void (*hear)(void *context, const char *payload, mikey_field field, span octets, size_t size);
    void *context;
} mikey_listener;

/* "T", "RAND" and so on; NULL for a type that no RFC defines. */
const char *mikey_payload_name(uint8_t type);

#endif
