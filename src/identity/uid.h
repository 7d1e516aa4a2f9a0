/* Key periods, and the identifier that a URI has in each (TS 33.180 F.2.1, RFC 6509 3.2). */
#ifndef MCXSEC_IDENTITY_UID_H
#define MCXSEC_IDENTITY_UID_H

#include "base/state.h"
#include "crypto/sakke.h"
#include <mcxsec/credentials.h>

#define UID_SIZE 32

/* How one KMS names its users. */
typedef struct {
    char *kms_uri;
    mcx_id_format format;
    uint64_t period;
    uint64_t offset;
} id_scheme;

typedef struct {
    uint8_t octets[SAKKE_ID_MAX];
    size_t size;
} identifier;

static inline span identifier_span(const identifier *id)
{
    return (span){id->octets, id->size};
}

/* Checks the values and copies the URI, which the caller frees. */
MCX_CHECKED mcx_status id_scheme_init(id_scheme *scheme, const char *kms_uri, mcx_id_format format,
                                      uint64_t period, uint64_t offset, mcx_error *error);
void id_scheme_save(const id_scheme *scheme, writer *out);
void id_scheme_restore(id_scheme *scheme, state_reader *from);

MCX_CHECKED mcx_status period_at(const id_scheme *scheme, mcx_time time, uint64_t *number,
                                 mcx_error *error);

/* Stops just past the year 9999. */
mcx_time period_start(const id_scheme *scheme, uint64_t number);

/* The hashed UID or the monthly identifier, as the scheme has it. */
MCX_CHECKED mcx_status uid_compute(const id_scheme *scheme, span uri, uint64_t period_number,
                                   identifier *uid, mcx_error *error);

/* The octets that ECCSI and SAKKE take. Only a hashed UID has forms other than the raw one. */
identifier uid_in_form(const identifier *uid, mcx_id_form form);
mcx_id_form id_last_form(const id_scheme *scheme);
mcx_deviations id_form_deviation(mcx_id_form form);

#endif
