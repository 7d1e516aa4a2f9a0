/* The names and codes of TS 24.379 and TS 24.481 that go on the wire. Most are known only from
 * other implementations, so each stands here once; docs/conformance.md lists them. */
#ifndef MCXSEC_LIB_SIP_WIRE_H
#define MCXSEC_LIB_SIP_WIRE_H

#define TYPE_INFO "application/vnd.3gpp.mcptt-info+xml"
#define TYPE_VIDEO_INFO "application/vnd.3gpp.mcvideo-info+xml"
#define TYPE_DATA_INFO "application/vnd.3gpp.mcdata-info+xml"
#define TYPE_SIGNED "application/vnd.3gpp.mcptt-signed+xml"
#define TYPE_USAGE "application/vnd.3gpp.mcptt-mbms-usage-info+xml"
#define TYPE_SETTINGS "application/poc-settings+xml"
#define TYPE_LISTS "application/resource-lists+xml"
#define TYPE_DIFF "application/xcap-diff+xml"
#define TYPE_GMOP "application/vnd.3gpp.GMOP+xml"

#define EVENT_KEYS "xcap-diff"
#define EVENT_SETTINGS "poc-settings"

#define ICSI "urn:urn-7:3gpp-service.ims.icsi.mcptt"
#define ICSI_TAG "+g.3gpp.icsi-ref=\"urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt\""
#define MCPTT_TAG "+g.3gpp.mcptt"
#define CLIENT_HEADERS "P-Preferred-Service: " ICSI "\r\n"
#define DOWNLOAD_HEADERS \
    "P-Asserted-Service: " ICSI "\r\nAccept-Contact: *;" ICSI_TAG ";require;explicit\r\n"

#define SUBSCRIPTION_SECONDS 3600         /* RFC 5875 4.5 */
#define AUTHORISATION_SECONDS 4294967295U /* "for ever", in a PUBLISH */

/* A regroup's mark is POSTed to, and DELETEd at, the XCAP root, the first of these, a constituent's
 * ID, the second, and the temporary group's ID in brackets (TS 24.481 6.3.14, 6.3.15). */
#define XCAP_ROOT "/xcap/"
#define MARK_DOCUMENT "org.openmobilealliance.groups/global/byGroupID/"
#define MARK_NODE "/~~/group/list-service/"
#define MARK_ELEMENT "gi:on-network-regrouped"
#define MARK_ATTRIBUTE "temporary-MCPTT-group-ID"
#define MARK_QUERY "?xmlns(gi=urn:3gpp:ns:mcpttGroupInfo:1.0)"

/* A status, and the text of its Warning header (TS 24.379 4.4). */
typedef struct {
    int status;
    const char *warning;
} sip_refusal;

/* clang-format off */
#define REFUSAL_TOKEN ((sip_refusal){403, "101 service authorisation failed"})
#define REFUSAL_NO_MEMBER ((sip_refusal){403, "116 user is not part of the MCPTT group"})
#define REFUSAL_DOWNLOAD ((sip_refusal){488, "136 authentication of the MIKEY-SAKKE I_MESSAGE failed"})
#define REFUSAL_SIGNATURE ((sip_refusal){403, "139 integrity protection check failed"})
#define REFUSAL_DECRYPTION ((sip_refusal){403, "140 unable to decrypt XML content"})
#define REFUSAL_UPLOAD REFUSAL_DECRYPTION
#define REFUSAL_UNKNOWN ((sip_refusal){404, "141 user unknown to the participating function"})
#define REFUSAL_CLIENTS ((sip_refusal){486, "164 maximum number of service authorizations reached"})
#define REFUSAL(status) ((sip_refusal){status, NULL})
/* clang-format on */

#endif
