#include "mikey/key_type.h"

/* The MKFC and MSCCK borrow the CS-IDs of the MuSiK, which succeeded them. */
static const key_traits traits[] = {
    [MCX_GMK] = {"gmk", "GMK", MCX_ROLE_GMS, .of_group = true, .names_groups = true,
                 .protects_media = true, .cs_id_assigned = true, .cs_id = {4, 5}},
    [MCX_PCK] = {"pck", "PCK", .pairwise = true, .protects_media = true, .cs_id_assigned = true,
                 .cs_id = {0, 2}},
    [MCX_CSK] = {"csk", "CSK", .pairwise = true, .protects_xml = true, .cs_id_assigned = true,
                 .cs_id = {6, 8}},
    [MCX_SPK] = {"spk", "SPK", .protects_xml = true, .cs_id = {6, 8}},
    [MCX_MKFC] = {"mkfc", "MKFC", MCX_ROLE_GMS, .of_group = true, .names_groups = true,
                  .cs_id = {7, 9}},
    [MCX_MSCCK] = {"mscck", "MSCCK", MCX_ROLE_SERVER, .cs_id = {7, 9}},
    [MCX_MUSIK] = {"musik", "MuSiK", MCX_ROLE_SERVER, .names_groups = true, .cs_id_assigned = true,
                   .cs_id = {7, 9}},
};

const key_traits *traits_of(mcx_key_type type)
{
    return &traits[type];
}

const char *mcx_key_type_name(mcx_key_type type)
{
    return type_is_known(type) ? traits[type].name : NULL;
}
