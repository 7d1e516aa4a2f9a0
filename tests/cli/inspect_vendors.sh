#!/usr/bin/env bash
# Inspecting every message and document of the third-party vectors.
# shellcheck source=tests/harness/harness.bash
. "$MCXSEC_SOURCE/tests/harness/harness.bash"
# shellcheck source=tests/harness/captures.bash
. "$MCXSEC_SOURCE/tests/harness/captures.bash"
# shellcheck source=tests/harness/vendors.bash
. "$MCXSEC_SOURCE/tests/harness/vendors.bash"

need_vectors
faults='(.findings[] | select(.grade == "fault").cause)'
derived() {
    echo ".derivation[] | select(.name == \"$1\").value"
}

# What a receiver makes of the message, the inspection makes of it too.
check() {
    local home=$1 from=$2 refused=$3 allow=()
    vector message >message
    inspects 0 nobody message
    shows '[.fields[] | select(.depth == 0).length] | add' $(($(vector message | wc -c) / 2))
    AT=$(jq -r .sent json)
    if [ -n "$refused" ]; then
        allow=(--allow "$refused")
        inspects 1 "$home" message --from "$from"
        shows "$faults" "$refused"
        has "${allow[*]}" out
    fi
    inspects 0 "$home" message --from "$from" --show-secrets "${allow[@]}"
    shows "($(derived key)), .key_id, ($(derived RAND))" "$(vector key) $(vector key_id) $(vector rand)"
    copy_home "$home" receiver
    shows '.deviations[]' "$(field '.deviations | join(" ")' receiver key receive message --from "$from" "${allow[@]}")"
    remove_home receiver
}

count=0
for section in $(sed -n 's/^\[\(.*\)\]$/\1/p' "$MCXSEC_VECTORS/vendors.txt" | xargs); do
    credentials | as "$section" import - >/dev/null
    as "$section" trust gms "$(vector_text sender_uri)" --kms "$(vector_text sender_kms_uri)" >/dev/null
    case $section in
    thales-gmk) refused='unknown-params' ;;
    streamwide-period-* | streamwide-old-pck) refused='period-mismatch' ;;
    *) refused= ;;
    esac
    check "$section" "$(vector_text sender_uri)" "$refused"
    if [ "$section" = alea-gmk ]; then
        shows ".status, .findings[].cause, ($(derived plaintext))" "revoked status-zero-live $(vector key_params)"
    fi
    count=$((count + 1))
done
same $count 9

vectors=streamwide.txt
for message in 1-gmk:alice 2-csk:gms 3-pck:bob 4-gmk-legacy:iwf; do
    home=user-${message#*:}
    section=kms
    kms=$(vector_text kms_uri)
    domain=$(kms_certificate "$kms")
    section=$home
    response "$domain" "$(key_set "$kms" "$(vector_text uri)" "$(vector uid)")" | as "$home" import - >/dev/null
    as "$home" trust gms gms@streamwide.com >/dev/null
    section=message-${message%:*}
    check "$home" "$(vector_text sender_uri)" ""
    shows "$(derived DPCK)" "$(vector calc_dpck)"
done

documents=$MCXSEC_VECTORS/kms
for pair in vectorcore:certcache: openmcx:init:base64-identifier "streamwide:init:hex-identifier period-from-1970"; do
    IFS=: read -r vendor certificate deviations <<<"$pair"
    inspects 0 nobody "$documents/$vendor-$certificate.xml"
    shows '.checks[].grade' good
    as "$vendor" import "$documents/$vendor-$certificate.xml" >/dev/null
    inspects 0 "$vendor" "$documents/$vendor-keyprov.xml"
    shows '.checks[].grade, .deviations[]' "good${deviations:+ }$deviations"
done
inspects 0 nobody "$documents/kapsch-init.xml"
shows '.deviations[]' private-namespace
as kapsch import "$documents/kapsch-init.xml" >/dev/null
inspects 1 kapsch "$documents/kapsch-keyprov.xml"
shows "$faults" bad-credentials
inspects 1 nobody "$documents/vectorcore-error.xml"
shows "$faults" kms-error

for file in "$documents"/*.http "$MCXSEC_VECTORS"/sip/*.{sip,xml}; do
    inspects 0 nobody "$file"
    lacks ACCESS-TOKEN out
    lacks test.token.value out
    jq -r '.summary | split(" ")[0]' json | paste -sd ' '
done >kinds
same "$(cat kinds)" "POST KmsRequest
POST
PUBLISH mcpttinfo poc-settings
REGISTER mcpttinfo
REGISTER REGISTER
group"

# libsrtp's packets come with a master key, which no home holds. So only the MKI can be told.
vectors=libsrtp-gcm-mki.txt
for section in srtp-mki8-roc0:srtp_rcc srtcp-mki4-floor-request:srtcp srtcp-mki8-floor-request:srtcp; do
    name=${section#*:} section=${section%:*}
    datagram 1 2 5000 "$(vector "$name")" | cat - <(echo) | pcap 101 >packet.pcap
    inspects 0 nobody packet.pcap
    shows 'select(.kind == "stream").key_id' "$(vector mki | cut -c1-8)"
done
