/* Reading a ds:Signature. The profile is fixed here and not by the sender: HMAC-SHA-256 at full
 * length, and one reference with a SHA-256 digest. */
#ifndef MCXSEC_XMLSEC_DSIG_H
#define MCXSEC_XMLSEC_DSIG_H

#include "xml/document.h"
#include "xml/markup.h"

#define INTEGRITY_FAILED "integrity protection check failed: "

typedef struct {
    xmlNode *signed_info;
    const xmlNode *value;
    xmlNode *reference;
    int signed_info_mode; /* each mode is an xmlC14NMode */
    /* The rest is from the reference. */
    const char *uri; /* may be NULL */
    const xmlNode *digest;
    int content_mode;
    bool enveloped;
} dsig;

/* The reference is read only after the MAC has vouched for it. */
MCX_CHECKED mcx_status dsig_read(xmlNode *signature, dsig *parts, mcx_error *error);
MCX_CHECKED mcx_status dsig_read_reference(dsig *parts, bool with_transforms, mcx_error *error);

/* The KeyName in the KeyInfo of `parent`, which may hold nothing else. NULL without a KeyInfo. */
MCX_CHECKED mcx_status dsig_key_name(xmlNode *parent, xmlNode **name, mcx_error *error);

MCX_CHECKED mcx_status dsig_check_algorithm(const xmlNode *node, const char *wanted,
                                            mcx_error *error);

/* The title and the ID name the key in the error. */
MCX_CHECKED mcx_status dsig_check_mac(const dsig *parts, span key, const char *key_title,
                                      uint32_t key_id, mcx_error *error);
MCX_CHECKED mcx_status dsig_check_digest(const dsig *parts, span content, bool *equal,
                                         mcx_error *error);

#endif
