/* The MCData Protected Payload (TS 33.180 8.5.4), which also wraps key parameters (E.6.1). */
#ifndef MCXSEC_MCDATA_PAYLOAD_H
#define MCXSEC_MCDATA_PAYLOAD_H

#include "base/bytes.h"

#define PAYLOAD_PROTECTED_DATA 0x43 /* the message type that every known peer accepts */

typedef struct {
    uint8_t message_type;
    mcx_time created;
    uint32_t payload_id;
    uint8_t sequence_number;
    uint32_t dppk_id;
} payload_header;

/* A parsed payload, not yet authenticated. It borrows the octets. */
typedef struct {
    payload_header header;
    uint8_t algorithm;
    span associated;
    span iv;
    span sealed; /* ciphertext and tag */
} protected_payload;

MCX_CHECKED mcx_status payload_seal(span dppk, const payload_header *header, span content,
                                    mcx_buffer *octets, mcx_error *error);
MCX_CHECKED mcx_status payload_parse(span octets, protected_payload *payload, mcx_error *error);
MCX_CHECKED mcx_status payload_open(const protected_payload *payload, span dppk,
                                    mcx_buffer *content, mcx_error *error);

#endif
