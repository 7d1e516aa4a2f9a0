/* The inside of a KMS. */
#ifndef MCXSEC_KMS_KMS_H
#define MCXSEC_KMS_KMS_H

#include "crypto/eccsi.h"
#include "identity/uid.h"
#include <mcxsec/kms.h>

#define KMS_NAMESPACE "urn:3gpp:ns:mcsecKMSInterface:1.0"

struct mcx_kms {
    id_scheme scheme;
    bignum z;
    bignum ksak;
    uint8_t encryption_key[SAKKE_POINT_SIZE];
    eccsi_point kpak;

    /* The rest is not saved. */
    field_choice fields;
    cyclic_table *of_base; /* NULL until mcx_kms_prepare() */
};

#endif
