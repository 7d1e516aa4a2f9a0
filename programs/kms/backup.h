/* A KMS's backup: one line of JSON, in which all its records are sealed together. */
#ifndef MCXSEC_KMS_BACKUP_H
#define MCXSEC_KMS_BACKUP_H

#include "lib/home/kms_vault.h"

/* The URI and the time stand in clear, for people. Release the text with bytes_release(). */
MCX_CHECKED mcx_status backup_write(const json_t *records, const char *kms_uri,
                                    const mcx_buffer *secret, mcx_time now, mcx_buffer *text,
                                    mcx_error *error);

/* Gives the records, for vault_import(). */
MCX_CHECKED mcx_status backup_read(const mcx_buffer *text, const mcx_buffer *secret,
                                   json_t **records, mcx_error *error);

#endif
