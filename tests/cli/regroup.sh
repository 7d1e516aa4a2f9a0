#!/usr/bin/env bash
# Temporary groups, within one system and across two.
# shellcheck source=tests/harness/harness.bash
. "$MCXSEC_SOURCE/tests/harness/harness.bash"

enrol gms alice bob carol
incident=sip:incident@example.org
police=sip:police@example.org
partner=sip:gms@b.example
as kms-b kms init --uri kms.b.example --period 604800 --offset 1000 >/dev/null
as kms-b kms cert >b.xml
as kms-b kms issue "$partner" | as partner import - b.xml cert.xml >/dev/null
as kms-b kms issue sip:dave@b.example | as dave import b.xml - >/dev/null
as dave trust gms "$partner" >/dev/null
echo sip:dave@b.example >theirs

uri alice | as gms group create "$GROUP" --members - --type both >/dev/null 2>&1
as gms group messages "$GROUP" --type mkfc | as alice key receive - >/dev/null
same "$(rtcp 1 | as gms media protect --rtcp --group "$GROUP" --type mkfc | as alice media unprotect --rtcp)" "$(rtcp 1)"
{ uri bob && uri carol; } | as gms group create "$police" --members - >/dev/null 2>&1
first=$(field .key_id gms group regroup "$incident" "$GROUP" "$police")
fails 1 "is regrouped into" gms group regroup sip:again@example.org "$GROUP"
fails 1 "no certificate" gms group add "$incident" "$partner" --kms kms.b.example
as gms import b.xml >/dev/null
as gms group add "$incident" "$partner" --kms kms.b.example 2>/dev/null
as gms group messages "$incident" >messages
same "$(wc -l <messages)" 4
fails 1 "not trusted as a GMS" partner group relay "$incident" messages --members theirs
as partner trust gms "$(uri gms)" --kms "$KMS" >/dev/null

# pass_on OPTION...: from the primary GMS to Alice, and through the partner to Dave.
pass_on() {
    as gms group messages "$incident" "$@" >messages
    as alice key receive messages >/dev/null
    as partner group relay "$incident" messages --members theirs >/dev/null 2>&1
    as partner group messages "$incident" "$@" | as dave key receive - --json --show-secrets >key
}

pass_on
same "$(jq -c '[.key_id, .key, .rand, .from]' key)" \
    "$(field "select(.key_id == \"$first\") | [.key_id, .key, .rand, \"$partner\"] | tojson" gms key list --show-secrets)"
same "$(rtp 1 | as dave media protect --group "$incident" | as alice media unprotect)" "$(rtp 1)"
as partner group add "$incident" sip:erin@b.example >/dev/null 2>&1
as partner group remove "$incident" sip:erin@b.example >/dev/null 2>note
has "group rekey --cut-off" note
fails 1 "only the primary" partner group rekey "$incident"
fails 1 "its primary GMS sets the overlap" partner group policy "$incident" --overlap 0

same "$(field '.groups[0]' gms group remove "$police" "$(uri carol)" | xargs)" "$police $incident"
pass_on
lacks "$(uri carol)" messages
rtp 1 | as alice media protect --group "$incident" >srtp
lacks "$first" srtp
same "$(as dave media unprotect <srtp)" "$(rtp 1)"

fails 1 "dissolve" gms group delete "$incident"
as gms group dissolve "$incident" >/dev/null 2>&1
pass_on --all
same "$(jq -r .status key | xargs)" "revoked revoked"
rtp 2 | fails 1 "revoked" dave media protect --group "$incident"
as gms group delete "$incident" 2>/dev/null
as gms group regroup "$incident" "$GROUP" >/dev/null 2>&1
same "$(field .member_count gms group list | xargs)" "1 1 1"

# A removal that makes no key names each group that still needs one. --cut-off does for both.
as gms group add "$GROUP" "$(uri bob)" "$(uri carol)" >/dev/null 2>&1
as gms group remove "$GROUP" "$(uri bob)" --no-rekey >/dev/null 2>note
for group in "$GROUP" "$incident"; do has "cut off only by: mcxsec group rekey $group" note; done
same "$(field '.groups[0]' gms group rekey "$GROUP" | uniq | xargs)" "$GROUP"
same "$(field '.groups[0]' gms group rekey "$GROUP" --cut-off | uniq | xargs)" "$GROUP $incident"
as gms group policy "$incident" --on-remove keep >/dev/null
as gms group remove "$GROUP" "$(uri carol)" >/dev/null 2>note
has "cut off only by: mcxsec group rekey $incident" note
