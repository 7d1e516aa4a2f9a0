/* All that a KMS keeps in its store. The secret kinds are sealed together, or not at all.
 *
 * Every call needs a transaction. Release each value with bytes_release(). */
#ifndef MCXSEC_LIB_HOME_KMS_VAULT_H
#define MCXSEC_LIB_HOME_KMS_VAULT_H

#include "lib/base/seal.h"
#include "lib/store/store.h"
#include <jansson.h>

typedef enum {
    RECORD_MASTER,    /* named "": what mcx_kms_save() gives */
    RECORD_TOKEN_KEY, /* named "": the lab's private JWK */
    RECORD_TRANSPORT, /* by user: see lib/enrolment/transport.h */
    RECORD_BLOCK,     /* by user; not secret */
    RECORD_PARTNERS,  /* named "": a saved ring with certificates alone; not secret */
    RECORD_KINDS
} record_kind;

/* Starts as {db}, which is enough for the kinds that are not secret. Wipe it after use. */
typedef struct {
    store *db;
    bool sealed;
    seal_key key;
} vault;

typedef enum {
    VAULT_EMPTY,
    VAULT_CLEAR,
    VAULT_SEALED
} vault_state;

MCX_CHECKED mcx_status vault_inspect(const vault *safe, vault_state *state, mcx_error *error);

/* For a sealed vault. A wrong secret shows when a record is read. */
MCX_CHECKED mcx_status vault_unlock(vault *safe, const mcx_buffer *secret, mcx_error *error);

/* Seals every record anew under the secret, or leaves all in clear if that is NULL. */
MCX_CHECKED mcx_status vault_reseal(vault *safe, const mcx_buffer *secret, mcx_error *error);

/* As store_get(), store_put() and store_next_name(). */
MCX_CHECKED mcx_status vault_get(const vault *safe, record_kind kind, const char *name,
                                 mcx_buffer *value, mcx_error *error);
MCX_CHECKED mcx_status vault_put(const vault *safe, record_kind kind, const char *name,
                                 const mcx_buffer *value, mcx_error *error);
MCX_CHECKED mcx_status vault_next_name(const vault *safe, record_kind kind,
                                       char name[MCX_URI_MAX + 1], mcx_error *error);

MCX_CHECKED mcx_status vault_load_kms(const vault *safe, mcx_backend backend, mcx_kms **kms,
                                      mcx_error *error);

/* Every record in clear, as a list of {"kind", "name", "value"} with the value in base64. */
MCX_CHECKED mcx_status vault_export(const vault *safe, json_t **records, mcx_error *error);
MCX_CHECKED mcx_status vault_import(const vault *safe, const json_t *records, mcx_error *error);

#endif
