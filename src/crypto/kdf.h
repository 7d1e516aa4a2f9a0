/* Key derivation: TS 33.180 annex F.1, and the MIKEY PRF. */
#ifndef MCXSEC_CRYPTO_KDF_H
#define MCXSEC_CRYPTO_KDF_H

#include "crypto/hash.h"

/* FC || P0 || L0 || P1 || L1 ... (TS 33.220 B.2.0). */
void kdf_write_input(writer *out, uint8_t fc, const span *parameters, size_t count);

/* F.1.3: the 28 bits that turn a GMK-ID into a user's GUK-ID, and back. */
MCX_CHECKED mcx_status kdf_user_salt(span gmk, span uri, uint32_t *salt, mcx_error *error);

typedef enum {
    XML_CONFIDENTIALITY = 0x51,
    XML_INTEGRITY = 0x52
} xml_key_use;

/* F.1.4. The result is as long as the XPK. */
MCX_CHECKED mcx_status kdf_xml_key(span xpk, uint32_t xpk_id, span user_id, xml_key_use use,
                                   uint8_t *result, mcx_error *error);

/* F.1.5, for a result of 16 or 32 octets. */
MCX_CHECKED mcx_status kdf_dpck(span dppk, uint32_t dppk_id, uint8_t *result, size_t size,
                                mcx_error *error);

/* The constants of RFC 3830 4.1.3. */
#define PRF_MASTER_KEY 0x2ad01c64U
#define PRF_MASTER_SALT 0x39a2c14bU

typedef struct {
    hmac_kind kind;
    span tgk; /* at most 32 octets */
    uint8_t cs_id;
    uint32_t csb_id;
    span rand; /* at most 255 octets */
} prf_input;

/* RFC 3830 4.1.2 and RFC 6043 6.1, for a result of at most 20 octets. TS 33.180 asks for no more,
 * and so for just one key piece and one block. */
MCX_CHECKED mcx_status mikey_prf(const prf_input *input, uint32_t constant, uint8_t *result,
                                 size_t size, mcx_error *error);

#endif
