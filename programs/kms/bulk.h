/* Key sets for many users at once, made on all cores, as a folder with a file for each. */
#ifndef MCXSEC_KMS_BULK_H
#define MCXSEC_KMS_BULK_H

#include "lib/base/failure.h"

typedef struct {
    const mcx_kms *kms;
    const char *const *uris; /* all different */
    size_t count;
    size_t periods; /* from that of `now` on */
    mcx_time now;
    const char *folder; /* absent or empty */
} bulk_order;

/* Refuses a folder that has anything in it, as bulk_issue() would after all its work. */
MCX_CHECKED mcx_status bulk_check_folder(const char *path, mcx_error *error);

/* The folder, with mode 0700, appears whole or not at all. A file's name is its user's URI,
 * percent-encoded, and ".xml". */
MCX_CHECKED mcx_status bulk_issue(const bulk_order *order, mcx_error *error);

#endif
