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

/* The rest need a transaction. Where a record that belongs to the group cannot be read, the object
 * lacks what that record holds, and "damaged" lists the reasons. */

/* Its name, size and policy. */
MCX_CHECKED mcx_status group_to_json(const party *p, const mcx_group *group, json_t **object);

/* The same, with "keys": those from that index on, less any that were forgotten. */
MCX_CHECKED mcx_status group_keys_to_json(const party *p, const mcx_group *group, size_t first,
                                          bool secrets, json_t **object);

/* With all keys, the members, who is subscribed, who has confirmed what, and any partners. */
MCX_CHECKED mcx_status group_details_to_json(const party *p, const mcx_group *group, bool secrets,
                                             json_t **object);

typedef struct {
    const char *member; /* only this member's groups, unless it is NULL */
    bool behind;        /* only groups in which that member, or any member, is "unconfirmed" */
} group_filter;

/* Visits the groups that fit, as group_to_json() gives them, and with `behind` their "unconfirmed"
 * too. A group that cannot be read is {"group", "error"}. The object lasts only for the call. */
typedef mcx_status summary_visit(json_t *summary, bool is_readable, void *context);
MCX_CHECKED mcx_status groups_summarise(const party *p, group_filter filter, summary_visit *visit,
                                        void *context);

#endif
