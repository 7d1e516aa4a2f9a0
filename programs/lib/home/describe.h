/* Keys and groups in JSON, as commands print them and the GMS's API gives them. */
#ifndef MCXSEC_LIB_HOME_DESCRIBE_H
#define MCXSEC_LIB_HOME_DESCRIBE_H

#include "lib/home/groups.h"

typedef struct {
    char key[MCX_HEX_SIZE(2 * MCX_KEY_SIZE)];
    char rand[MCX_HEX_SIZE(UINT8_MAX)];
} key_in_hex;

/* Wipe the result. */
MCX_CHECKED mcx_status key_to_hex(const party *p, uint32_t key_id, key_in_hex *hex);
MCX_CHECKED mcx_status key_to_json(const party *p, uint32_t key_id, bool secrets, json_t **object);

/* These three need a transaction. */

/* Its name, size and policy. */
MCX_CHECKED mcx_status group_to_json(const party *p, const mcx_group *group, json_t **object);

/* The same, with "keys": those from that index on, less any that were forgotten. */
MCX_CHECKED mcx_status group_keys_to_json(const party *p, const mcx_group *group, size_t first,
                                          bool secrets, json_t **object);

/* With all keys, the members, who has confirmed what, and any partners. */
MCX_CHECKED mcx_status group_details_to_json(const party *p, const mcx_group *group, bool secrets,
                                             json_t **object);

#endif
