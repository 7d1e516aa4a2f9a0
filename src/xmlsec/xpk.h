/* The key that protects one XML body or message (TS 33.180 9.3.3, F.1.4). */
#ifndef MCXSEC_XMLSEC_XPK_H
#define MCXSEC_XMLSEC_XPK_H

#include "crypto/kdf.h"
#include "keyring/keyring.h"
#include "xml/document.h"
#include <mcxsec/xml.h>

#define XPK_ID_SIZE 4

/* Holds a secret once `source` is set: wipe it. */
typedef struct {
    const mcx_keyring *ring;
    mcx_xml_options options;
    xml_key_use use;
    mcx_time now;
    key *source;
    uint8_t derived[MCX_KEY_SIZE];
} xpk;

MCX_CHECKED mcx_status xpk_init(xpk *x, const mcx_keyring *ring, const mcx_xml_options *options,
                                xml_key_use use, mcx_time now, mcx_error *error);

/* Derives the key. Once that is done, asking for any other is an error. */
MCX_CHECKED mcx_status xpk_select(xpk *x, uint32_t id, key_use direction, mcx_error *error);

/* Selects, for opening, by the four octets of a key's name. If there are none, the key must be
 * known already. */
MCX_CHECKED mcx_status xpk_select_named(xpk *x, span name, mcx_error *error);

/* The same, from the KeyInfo child of `parent`, which may hold nothing but a KeyName. */
MCX_CHECKED mcx_status xpk_select_by_key_info(xpk *x, xmlNode *parent, mcx_error *error);

/* AES-128-GCM with no associated data. Sealing gives a fresh IV, the ciphertext and the tag.
 * Opening takes the IV apart from the other two; `what` names the item in its error. */
MCX_CHECKED mcx_status xpk_seal(const xpk *x, span plain, mcx_buffer *sealed, mcx_error *error);
MCX_CHECKED mcx_status xpk_open(const xpk *x, span iv, span sealed, const char *what,
                                mcx_buffer *plain, mcx_error *error);

/* The base64 of the ID. */
void xpk_write_name(const xpk *x, writer *out);

/* Wipes the key. After a success that used one, confirms it and reports its ID. */
mcx_status xpk_finish(xpk *x, mcx_status status, uint32_t *opened_with);

#endif
