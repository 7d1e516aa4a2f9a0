/* The MCData Protected Payload (TS 33.180 8.5.4), under a PCK or a GMK. */
#ifndef MCXSEC_MCDATA_H
#define MCXSEC_MCDATA_H

#include <mcxsec/key.h>

MCX_BEGIN_DECLARATIONS

#define MCX_PAYLOAD_MAX 65519 /* octets of content: the length field also counts the tag */

/* The clear, authenticated fields. */
typedef struct {
    size_t size;
    uint8_t message_type; /* 0 means 0x43, a protected data payload */
    uint8_t sequence_number;
    uint32_t payload_id;
    uint32_t key_id;  /* on opening only */
    mcx_time created; /* on opening only */
} mcx_payload_header;

/* `header` may be NULL in both. */
MCX_API MCX_CHECKED mcx_status mcx_payload_protect(const mcx_keyring *ring, uint32_t key_id,
                                                   const mcx_payload_header *header,
                                                   const uint8_t *content, size_t size,
                                                   mcx_time now, mcx_buffer *payload,
                                                   mcx_error *error);

/* Finds the key by the DPPK-ID. Spotting a repeated payload is left to the caller. */
MCX_API MCX_CHECKED mcx_status mcx_payload_unprotect(const mcx_keyring *ring,
                                                     const uint8_t *payload, size_t size,
                                                     mcx_time now, mcx_buffer *content,
                                                     mcx_payload_header *header, mcx_error *error);

MCX_END_DECLARATIONS

#endif
