#!/usr/bin/env bash
# Whoever answers at the address of an agent's server or GMS gains nothing by being trusted for
# something else. Alice holds the certificate of the county's KMS, which issues keys for any URI.
# shellcheck source=tests/harness/harness.bash
. "$MCXSEC_SOURCE/tests/harness/harness.bash"
use_real_clock
enrol server alice
tokens alice
as county kms init --uri kms.county.example >/dev/null
as county kms cert >county.xml
as alice import county.xml >/dev/null
as alice trust server "$(uri server)" >/dev/null

# of_county HOME URI
of_county() {
    as county kms issue "$2" | as "$1" import county.xml cert.xml - >/dev/null
}

# The shell plays the server. published: the agent's next PUBLISH has its token in "info.xml".
published() {
    spawn wire "$PEER" join
    dial "$(address wire sip)"
    start alice alice agent --insecure --token-file alice.token --server "$(address wire sip)" \
        --server-id "$(uri server)"
    hear
    has "REGISTER " head
    answer 403 'Warning: 399 server "101 service authorisation failed"'
    hear
    has "PUBLISH " head
    answer 200 "SIP-ETag: 1"
    sed -n '/<mcpttinfo/,/^--/p' body | grep -av '^--' >info.xml
    has EncryptedData info.xml
}

# hang_up crash|stop: the wire ends by itself with the agent's connection.
hang_up() {
    "$1" alice
    wait "${pids[wire]}" || true
    unset "pids[wire]"
}

of_county false-server "$(uri server)"
forged=$(as false-server key send csk --to "$(uri alice)" --kms "$KMS" --json 2>note)
jq -r .message <<<"$forged" | base64 -d >forged.bin
forged=$(jq -r .key_id <<<"$forged")

# refuses_download: with the impostor's CSK.
refuses_download() {
    ask 488/136 MESSAGE application/mikey forged.bin
    is "" "select(.key_id == \"$forged\")" alice key list || die "the impostor's CSK was stored"
}

published
refuses_download
as server key send csk --to "$(uri alice)" 2>note | base64 -d >genuine.bin
ask 200 MESSAGE application/mikey genuine.bin
hang_up crash

# Even if the county's server of that name is trusted too, it is not the one that the agent logs in to.
as alice trust server "$(uri server)" --kms kms.county.example >/dev/null
published
refuses_download
hang_up crash

# A CSK that she shares with it protects no token, though it is the only one that she holds.
mapfile -t held < <(field .key_id alice key list)
as alice key forget "${held[@]}" >/dev/null
as alice key receive forged.bin --from-kms kms.county.example >/dev/null
published
fails 1 "" false-server xml unprotect info.xml
has "$(cat alice.token)" <(as alice xml unprotect info.xml)
is "$KMS" "select(.key_id != \"$forged\").peer_kms" alice key list || die "her CSK is not for our server"

# Logging off from our server ends only the CSKs that are shared with ours.
eventually logged alice '"event":"authorised"' 3
hang_up stop
same "$(field .key_id alice key list)" "$forged"
as alice key forget "$forged" >/dev/null

# Her group's keys come neither from her GMS's namesake nor from a partner's GMS.
of_county false-gms "$(uri gms)"
of_county county-gms sip:gms@county.example
as alice trust gms sip:gms@county.example --kms kms.county.example >/dev/null
for name in false-gms county-gms; do
    uri alice | as "$name" group create "$GROUP" --members - --kms "$KMS" >/dev/null 2>note
    start "$name" "$name" gms serve --insecure --jwks jwks.json --listen 127.0.0.1:0 --sip 127.0.0.1:0
    start alice alice agent --insecure --token-file alice.token --gms "$(address "$name" sip)" \
        --gms-id "$(uri gms)" --group "$GROUP"
    eventually logged "$name" notify_refused
    stop alice "$name"
    same "$(field .key_id alice key list)" ""
done

# Our server takes no CSK from her namesake either, even with her token.
of_county false-alice "$(uri alice)"
as false-alice trust server "$(uri server)" --kms "$KMS" >/dev/null
as server import county.xml >/dev/null
serve_signalling server 127.0.0.1:0
dial "$(address server sip)"
upload false-alice server "$(cat alice.token)" --kms "$KMS"
uploaded csk.bin >bodies
ask 403 PUBLISH multipart bodies "Event: poc-settings"
logged server kms.county.example || die "the refusal does not name the KMS"
is "" 'select(.from)' server key list || die "the impostor's CSK was stored"
stop server

# Where two domains really share a host name, the operator names the other's KMS.
serve_signalling server 127.0.0.1:0 --client-kms kms.other.example --client-kms kms.county.example
dial "$(address server sip)"
ask 200 PUBLISH multipart bodies "Event: poc-settings"
same "$(field 'select(.from).peer_kms' server key list)" kms.county.example
stop server
