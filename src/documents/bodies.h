/* The names in the bodies of TS 24.379 and TS 24.481, which their reader and writer share. The
 * selectors and the outer elements are known only from other implementations. */
#ifndef MCXSEC_DOCUMENTS_BODIES_H
#define MCXSEC_DOCUMENTS_BODIES_H

#include <mcxsec/bodies.h>

#define INFO_NAMESPACE "urn:3gpp:ns:mcpttInfo:1.0"
#define SETTINGS_NAMESPACE "urn:oma:params:xml:ns:poc:poc-settings"
#define LISTS_NAMESPACE "urn:ietf:params:xml:ns:resource-lists"
#define DIFF_NAMESPACE "urn:ietf:params:xml:ns:xcap-diff"
#define GKTP_NAMESPACE "urn:3gpp:ns:mcpttGKTP:1.0"
#define USAGE_NAMESPACE "urn:3gpp:ns:mcpttMbmsUsage:1.0"
#define GMOP_NAMESPACE "urn:3gpp:ns:mcpttGMOP:1.0"
#define GROUP_INFO_NAMESPACE "urn:3gpp:ns:mcpttGroupInfo:1.0"

/* A selector is these two, with the group ID between them (TS 24.481 7.7.10, 6.3.13.2.1). */
#define GKTP_DOCUMENT "org.3gpp.MCPTT-GKTP/global/byGroupID/"
#define GKTP_NODE "/~~/group/list-service/mgktp:GKTPs?xmlns(mgktp=" GKTP_NAMESPACE ")"

#define REGROUPED_KEYS "on-network-regrouped-GKTPs"
#define TEMPORARY_ID "temporary-MCPTT-group-ID"
#define REQUESTOR "temporary-MCPTT-group-requestor"
#define CONSTITUENT "constituent-MCPTT-group-ID"
#define REGROUP_CHECK "group-regroup-check"
#define REGROUP_NOTICE "group-regroup-notification"
#define EXPLICIT_MUSIK "mbms-explicitMuSiK-download"
#define DEFAULT_MUSIK "mbms-defaultMuSiK-download"

#endif
