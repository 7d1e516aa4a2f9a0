/* The security domains that a party trusts, and its own key sets. Everything in here has been
 * validated. */
#ifndef MCXSEC_IDENTITY_DIRECTORY_H
#define MCXSEC_IDENTITY_DIRECTORY_H

#include "base/deviation.h"
#include "base/table.h"
#include "crypto/eccsi.h"
#include "identity/uid.h"

typedef struct {
    id_scheme scheme;
    sakke_public sakke;
    eccsi_point kpak;
    mcx_id_form form; /* for encapsulating to its users */
    bool revoked;
    mcx_time valid_from;
    mcx_time valid_to;
    mcx_deviations deviations;
    text_set served; /* its KmsDomainList; empty if it has none */
} domain;

typedef struct {
    domain *home;
    char *uri;
    uint64_t period;
    identifier uid;
    mcx_id_form sakke_form;
    mcx_id_form eccsi_form;
    affine_point rsk;
    eccsi_pair pair;
    bool receive_only;
    bool revoked;
    mcx_deviations deviations;

    /* Not saved. The count tells when tables would pay. */
    sakke_rsk_tables *tables;
    size_t messages_seen;
} key_set;

/* Starts zeroed. */
typedef struct {
    table domains;  /* by KMS URI */
    table key_sets; /* by UID */
} directory;

/* How to judge what is being added, and what its source has already shown. */
typedef struct {
    const field *f;
    tolerance limits;
    mcx_deviations seen;
    bool replace;
    span stated_uid; /* the UserID of a key set's document, if it has one */
} admission;

MCX_CHECKED mcx_status directory_add_certificate(directory *known, const mcx_certificate *given,
                                                 const admission *terms, const domain **added,
                                                 mcx_error *error);
MCX_CHECKED mcx_status directory_add_key_set(directory *known, const mcx_key_set *given,
                                             const admission *terms, const key_set **added,
                                             mcx_error *error);

/* The domain, if its certificate is held and in force at `time`. */
MCX_CHECKED mcx_status directory_domain(const directory *known, span kms_uri, mcx_time time,
                                        domain **found, mcx_error *error);
MCX_CHECKED mcx_status domain_check(const domain *kms, mcx_time time, mcx_error *error);

/* The latest key set added for `uri`, of any period. NULL asks for the only identity held. */
MCX_CHECKED mcx_status directory_identity(const directory *known, const char *uri,
                                          const key_set **found, mcx_error *error);

/* The key set of `uri` in `kms` for the period that contains `time`, unless it is revoked. */
MCX_CHECKED mcx_status directory_key_set(const directory *known, const domain *kms, const char *uri,
                                         mcx_time time, const key_set **found, mcx_error *error);

mcx_credential domain_describe(const domain *kms);
mcx_credential key_set_describe(const key_set *keys);

void directory_save(const directory *known, writer *out);
void directory_restore(directory *known, state_reader *from);

/* The same for one domain or key set. A key set needs its domain to be known. */
void domain_save(const void *item, writer *out);
void key_set_save(const void *item, writer *out);
void domain_restore(directory *known, state_reader *from);
void key_set_restore(directory *known, state_reader *from);

/* Swaps the two, unless they hold the same credentials: `known` may have precomputed tables. */
MCX_CHECKED mcx_status directory_take_if_other(directory *known, directory *staged,
                                               mcx_error *error);

/* `copy` starts zeroed, and needs freeing even after a failure. */
MCX_CHECKED mcx_status directory_copy(const directory *known, directory *copy, mcx_error *error);
void directory_release_tables(const directory *known);
void directory_free(directory *known);

void domain_free(void *item);
void key_set_free(void *item);
key_set *directory_find_key_set(const directory *known, const domain *kms, const identifier *uid);

#endif
