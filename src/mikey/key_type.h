/* What each type of key is for (TS 33.180 annex G, table E.1.3-1). */
#ifndef MCXSEC_MIKEY_KEY_TYPE_H
#define MCXSEC_MIKEY_KEY_TYPE_H

#include <mcxsec/media.h>

#define SERVICES 2
#define KEY_ID_RANDOM_BITS 28

typedef struct {
    const char *name;
    const char *title;
    mcx_role sender;     /* the authority that sending it takes; 0 for none */
    bool of_group;       /* made by a GMS, and valid long after its message */
    bool pairwise;       /* has one peer */
    bool names_groups;   /* its key parameters list group IDs */
    bool protects_media; /* SRTP and MCData, not only SRTCP */
    bool protects_xml;
    bool cs_id_assigned; /* else `cs_id` is our guess, and a setting overrides it */
    /* For each service. Under a PCK, streams from the callee take the next one. */
    uint8_t cs_id[SERVICES];
} key_traits;

static inline mcx_key_type type_of(uint32_t key_id)
{
    return (mcx_key_type)(key_id >> KEY_ID_RANDOM_BITS);
}

static inline bool type_is_known(mcx_key_type type)
{
    return (uint32_t)type <= MCX_MUSIK;
}

/* The type must be known. */
const key_traits *traits_of(mcx_key_type type);

#endif
