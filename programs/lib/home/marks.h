/* The operator's side of the marks that partners have placed on our groups. A mark is named by the
 * partner's temporary group. Every call runs inside the caller's transaction. */
#ifndef MCXSEC_LIB_HOME_MARKS_H
#define MCXSEC_LIB_HOME_MARKS_H

#include "lib/home/party.h"

/* Appends {"temporary", "primary", "groups"} for each mark in force. A mark whose record is damaged
 * has "error" in place of "primary", and no groups. */
MCX_CHECKED mcx_status marks_list(const party *p, json_t *list);

/* Whether `uri` is the temporary group of a mark in force, or of a damaged one. */
MCX_CHECKED mcx_status mark_exists(const party *p, const char *uri, bool *exists);

/* Ends the relay, frees all its groups and revokes its keys, without asking the primary. `uri`
 * names the temporary group or one of the marked groups. `*lifted` is the mark, as marks_list()
 * gave it; free it whatever the outcome. */
MCX_CHECKED mcx_status mark_lift(const party *p, const char *uri, json_t **lifted);

#endif
