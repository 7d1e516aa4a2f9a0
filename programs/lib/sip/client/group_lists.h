/* The resource lists of a subscriber's SUBSCRIBEs (RFC 5875 4.4), and how many groups fit in each.
 */
#ifndef MCXSEC_LIB_SIP_GROUP_LISTS_H
#define MCXSEC_LIB_SIP_GROUP_LISTS_H

#include "lib/sip/client/link.h"

/* Adds the list of those groups' keys to the bodies. */
MCX_CHECKED mcx_status group_list_write(const char *const *groups, size_t count, sip_bodies *bodies,
                                        mcx_error *error);

/* Cuts the groups, in their order, into lists that each keep a SUBSCRIBE on that link under about
 * 12 kB. The lists grow past that only if there would otherwise be too many. */
MCX_CHECKED mcx_status group_lists_divide(const sip_link *link, const char *const *groups,
                                          size_t count, size_t lengths[LINK_RELATIONS_MAX],
                                          size_t *list_count, mcx_error *error);

#endif
