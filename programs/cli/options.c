#include "cli/options.h"

const option_spec OPT_HOME[] = {
    {"home", "DIR", "this party's folder (else $MCXSEC_HOME, else the XDG data folder)"}};
const option_spec OPT_DATABASE[] = {
    {"database", "URL",
     "keep the party's state in this PostgreSQL database (else $MCXSEC_DATABASE)"}};
const option_spec OPT_DATABASE_KEY[] = {
    {"database-key", "FILE",
     "the key of a sealed store (else $MCXSEC_DATABASE_KEY, else database.key in the home)"}};
const option_spec OPT_CONFIG[] = {{"config", "FILE", "take further options from this file"}};
const option_spec OPT_JSON[] = {{"json", NULL, "print one JSON object per line"}};
const option_spec OPT_SHOW_SECRETS[] = {{"show-secrets", NULL, "print each key and its RAND too"}};
const option_spec OPT_AT[] = {{"at", "TIME", "act as if it were this RFC 3339 time"}};
const option_spec OPT_AS[] = {
    {"as", "URI", "the identity to act as, if key sets for several are held"}};
const option_spec OPT_ALLOW[] = {
    {"allow", "NAME", "accept a deviation (see 'mcxsec deviations'); may be repeated"}};
const option_spec OPT_STRICT[] = {{"strict", NULL, "refuse every deviation from the standard"}};
const option_spec OPT_BACKEND[] = {
    {"backend", "NAME", "portable, adx or ifma (else $MCXSEC_BACKEND, else the fastest)"}};
const option_spec OPT_HELP[] = {{"help", NULL, "explain a command"}};
const option_spec OPT_VERSION[] = {
    {"version", NULL, "print the version, and the back ends that run here"}};
const option_spec OPT_ACTIVATE[] = {
    {"activate", "TIME", "when senders start to use the key (default: now)"}};
const option_spec OPT_BACKUP_KEY[] = {{"backup-key", "FILE", "the backup's key or passphrase"}};
const option_spec OPT_COLUMN[] = {
    {"column", "NAME", "the member list's column of URIs, by heading or number"}};
const option_spec OPT_CS_ID[] = {
    {"cs-id", "N", "the CS-ID under an SPK, MKFC or MSCCK, which have none assigned"}};
const option_spec OPT_EXPIRE[] = {
    {"expire", "TIME", "when the key stops working (default: never)"}};
const option_spec OPT_EXPLICIT_POLICY[] = {
    {"explicit-policy", NULL, "spell the SRTP profile out in the message"}};
const option_spec OPT_FRESHNESS[] = {
    {"freshness", "S", "how far from now a message may be dated (default: 300)"}};
const option_spec OPT_FROM[] = {
    {"from", "URI", "who sent it; needed for a hidden sender that is not trusted"}};
const option_spec OPT_FROM_KMS[] = {
    {"from-kms", "URI", "accept it only from a sender of this domain"}};
const option_spec OPT_GROUP[] = {{"group", "GROUP", "use the group's current key"}};
const option_spec OPT_HIDE[] = {{"hide", NULL, "hide both identities (TS 33.180 E.7)"}};
const option_spec OPT_ID_FORM[] = {
    {"id-form", "FORM", "raw, hex or base64: the identifier form of a partner KMS"}};
const option_spec OPT_KEY[] = {{"key", "KEY-ID", "use this key"}};
const option_spec OPT_KMS[] = {{"kms", "URI", "their KMS, if they are not of the home domain"}};
const option_spec OPT_MEMBER[] = {{"member", "URI", "only this member"}};
const option_spec OPT_MEMBERS[] = {
    {"members", "FILE", "URIs, one per line or in a spreadsheet's CSV export"}};
const option_spec OPT_PEER[] = {{"peer", "URI", "use the current key shared with this party"}};
const option_spec OPT_PERIOD[] = {
    {"period", "S", "the key period in seconds (default: 2592000, or 30 days)"}};
const option_spec OPT_PERIOD_LIMIT[] = {
    {"period-limit", "N", "how many periods a period-mismatch may span"}};
const option_spec OPT_REKEY_ON_ADD[] = {
    {"rekey-on-add", NULL, "make a new key whenever someone joins"}};
const option_spec OPT_REMOVE[] = {{"remove", NULL, "withdraw the trust instead"}};
const option_spec OPT_REPLACE[] = {
    {"replace", NULL, "let a new certificate displace a KMS's old one and its key sets"}};
const option_spec OPT_RTCP[] = {{"rtcp", NULL, "the packets are RTCP, such as floor control"}};
const option_spec OPT_SDP[] = {{"sdp", NULL, "print an a=key-mgmt attribute"}};
const option_spec OPT_SHORT_MKI[] = {{"short-mki", NULL, "under a GMK, send the 32-bit MKI"}};
const option_spec OPT_SIP_ID[] = {
    {"sip-id", "URI", "on a server: the SIP identity of the client's device"}};
const option_spec OPT_TALKER[] = {
    {"talker", "URI", "who sent the group packets that have a 32-bit MKI"}};
const option_spec OPT_TEXT[] = {{"text", "TEXT", "a readable name for the key"}};
const option_spec OPT_TO[] = {{"to", "URI", "the recipient"}};
const option_spec OPT_TO_SELF[] = {
    {"to-self", NULL, "let the sender's other devices open it too (TS 33.180 E.5)"}};
const option_spec OPT_TYPE[] = {{"type", "TYPE", "the type of key to look for"}};
const option_spec OPT_URI[] = {{"uri", "URI", "the name of the security domain"}};
const option_spec OPT_VIDEO[] = {{"video", NULL, "the service is MCVideo, not MCPTT"}};

const option GLOBAL_OPTIONS[] = {
    OPT_HOME, OPT_DATABASE, OPT_DATABASE_KEY, OPT_CONFIG,  OPT_JSON, OPT_SHOW_SECRETS, OPT_AT,
    OPT_AS,   OPT_ALLOW,    OPT_STRICT,       OPT_BACKEND, OPT_HELP, OPT_VERSION,      NULL};
