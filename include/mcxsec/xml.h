/* Protection of the XML bodies of SIP messages, under a CSK or an SPK (TS 33.180 9.3).
 *
 * Encrypt, then sign; verify, then decrypt. No DOCTYPE is accepted and nothing is fetched. These
 * calls are absent from a build without XML. Call xmlInitParser() before using them from several
 * threads, as libxml2 asks. */
#ifndef MCXSEC_XML_H
#define MCXSEC_XML_H

#include <mcxsec/key.h>

MCX_BEGIN_DECLARATIONS

#define MCX_XML_MAX ((size_t)4 << 20) /* octets in a body, protected or not */
#define MCX_XML_DEPTH_MAX 64
#define MCX_XML_BODIES_MAX 64

typedef struct {
    size_t size;
    /* The ID that goes into the key derivation (F.1.4). For a CSK it defaults to the client's.
     * An SPK needs it: the ID of the server that sends. */
    const char *user_id;
    uint32_t expected_key_id; /* on opening or verifying, accept only this key; 0 means any */
    /* What to encrypt beside the built-in list: "element" or "element/@attribute". */
    const char *const *items;
    size_t item_count;
} mcx_xml_options;

typedef struct {
    const char *content_id; /* with or without its angle brackets */
    const uint8_t *data;
    size_t size;
} mcx_body;

/* Lists the built-in sensitive items. NULL past the last. */
MCX_API const char *mcx_xml_item_at(size_t index);

/* Encrypts the sensitive elements (9.3.4.2) and URI attributes (9.3.4.3). `options` may be NULL,
 * here and below. */
MCX_API MCX_CHECKED mcx_status mcx_xml_protect(const mcx_keyring *ring, uint32_t key_id,
                                               const mcx_xml_options *options, const uint8_t *body,
                                               size_t size, mcx_time now, mcx_buffer *result,
                                               mcx_error *error);

/* Decrypts all that is encrypted, listed or not, or fails. All must be under one key, whose ID
 * goes to `key_id`; that is 0 if nothing was encrypted. */
MCX_API MCX_CHECKED mcx_status mcx_xml_unprotect(mcx_keyring *ring, const mcx_xml_options *options,
                                                 const uint8_t *body, size_t size, mcx_time now,
                                                 mcx_buffer *result, uint32_t *key_id,
                                                 mcx_error *error);

/* Makes the application/vnd.3gpp.mcptt-signed+xml body for the other bodies (9.3.5). */
MCX_API MCX_CHECKED mcx_status mcx_xml_sign(const mcx_keyring *ring, uint32_t key_id,
                                            const mcx_xml_options *options, const mcx_body *bodies,
                                            size_t count, mcx_time now, mcx_buffer *signatures,
                                            mcx_error *error);

/* Succeeds only if signatures and bodies pair off exactly, all under one key, and each covers
 * every octet of its body. */
MCX_API MCX_CHECKED mcx_status mcx_xml_verify(mcx_keyring *ring, const mcx_xml_options *options,
                                              const mcx_body *bodies, size_t count,
                                              const uint8_t *signatures, size_t size, mcx_time now,
                                              uint32_t *key_id, mcx_error *error);

MCX_END_DECLARATIONS

#endif
