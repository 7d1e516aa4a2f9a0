/* The rows that stand for a group: the saved group itself, and the tables of its members, keys and
 * constituents, which exist to be searched. Every call runs inside the caller's transaction. Each
 * change is noted in the feed as KIND_GROUP with the group's URI. A constituent whose temporary
 * groups change is noted too. The journal gets the members that come or go, and the new keys. */
#ifndef MCXSEC_LIB_HOME_GROUP_TABLES_H
#define MCXSEC_LIB_HOME_GROUP_TABLES_H

#include "lib/store/tables.h"

#define KIND_GROUP LABEL_GROUP

/* `*group` is NULL if there is no such group. Fails with E_DAMAGED if the group cannot be read. */
MCX_CHECKED mcx_status group_tables_read(store *db, const char *uri, mcx_group **group,
                                         mcx_error *error);

/* Writes only the rows that differ. */
MCX_CHECKED mcx_status group_tables_write(store *db, const mcx_group *group, mcx_error *error);

/* Enters a value that cannot be read, as it is. */
MCX_CHECKED mcx_status group_tables_keep_damaged(store *db, const char *uri, sql_value stored,
                                                 mcx_error *error);

/* Works on a damaged group too. The constituents of a relay stay. */
MCX_CHECKED mcx_status group_tables_delete(store *db, const char *uri, mcx_error *error);

/* Sets the groups of ours that a partner's temporary group takes in. */
MCX_CHECKED mcx_status group_tables_set_relayed(store *db, const char *temporary,
                                                const char *const *constituents, size_t count,
                                                mcx_error *error);

MCX_CHECKED mcx_status group_tables_count(store *db, int64_t *count, mcx_error *error);

/* As store_next_name(), over the URIs of all groups. */
MCX_CHECKED mcx_status group_next_uri(store *db, char uri[MCX_URI_MAX + 1], mcx_error *error);

/* The IDs of the group's keys that no other group lists. It works on a damaged group too. */
typedef mcx_status key_id_visit(uint32_t key_id, void *context);
MCX_CHECKED mcx_status group_each_own_key(store *db, const char *uri, key_id_visit *visit,
                                          void *context, mcx_error *error);

/* Whether any group lists the key. `*is_listed` stays as it is on failure. */
MCX_CHECKED mcx_status group_tables_list_key(store *db, uint32_t key_id, bool *is_listed,
                                             mcx_error *error);

MCX_CHECKED mcx_status group_tables_list_member(store *db, const char *uri, const char *member,
                                                bool *is_listed, mcx_error *error);

/* The group's members that have a subscription which expires after `now`. */
MCX_CHECKED mcx_status group_each_subscribed(store *db, const char *uri, mcx_time now,
                                             store_name_visit *visit, void *context,
                                             mcx_error *error);

/* Each of these visits the URIs of groups, in order. Temporary groups that are dissolved, or whose
 * relay has ended or has no key yet, are among a constituent's. */
MCX_CHECKED mcx_status groups_in_store(store *db, store_name_visit *visit, void *context,
                                       mcx_error *error);
MCX_CHECKED mcx_status groups_of_member(store *db, const char *member, store_name_visit *visit,
                                        void *context, mcx_error *error);
MCX_CHECKED mcx_status groups_of_key(store *db, uint32_t key_id, store_name_visit *visit,
                                     void *context, mcx_error *error);
MCX_CHECKED mcx_status temporary_groups_of(store *db, const char *constituent,
                                           store_name_visit *visit, void *context,
                                           mcx_error *error);

#endif
