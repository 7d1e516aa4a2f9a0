#!/usr/bin/env bash
# Every party demands a certificate of every other, and presents its own.
# shellcheck source=tests/harness/harness.bash
. "$MCXSEC_SOURCE/tests/harness/harness.bash"
use_real_clock
need openssl curl
as kms kms init --uri "$KMS" >/dev/null
tokens gms alice
certificate server IP:127.0.0.1
certificate radio DNS:radio.example
cp ca.pem trusted.pem
serving=(--tls-cert server.pem --tls-key server.key --client-ca ca.pem)
radio=(--tls-cert radio.pem --tls-key radio.key --ca ca.pem)

# The identity server answers each GET from a file.
printf 'HTTP/1.0 200 OK\r\n\r\n' | cat - jwks.json >jwks
spawn identity openssl s_server -accept 127.0.0.1:0 -HTTP -cert server.pem -key server.key \
    -cert_chain middle.pem -Verify 2 -verify_return_error -CAfile ca.pem
eventually grep -q '^ACCEPT' identity.out
jwks=https://$(sed -n 's/^ACCEPT //p' identity.out)/jwks

start kms kms kms serve --listen 127.0.0.1:0 "${serving[@]}" --jwks "$jwks" --ca trusted.pem --jwks-refresh 1
kms_url=$(url kms http)
fails 3 "$kms_url" bob enroll "$kms_url" --token-file alice.token --ca ca.pem --attempts 1
eventually logged kms "it presented none"
as alice enroll "$kms_url" --token-file alice.token "${radio[@]}" >/dev/null

# A certificate at the top of a configuration file is for servers alone. A client's own section counts.
printf '%s\n' "tls-cert = absent.pem" "tls-key = absent.key" "ca = ca.pem" >shared.conf
fails 3 "$kms_url" bob enroll "$kms_url" --token-file alice.token --config shared.conf --attempts 1
eventually logged kms "it presented none" 2
start listener alice agent --config shared.conf --insecure --token-file alice.token --gms "${kms_url#https://}" \
    --gms-id "$(uri gms)" --group "$GROUP" --listen 127.0.0.1:0
url listener http >/dev/null
stop listener
fails 3 absent.pem kms kms serve --listen 127.0.0.1:0 --config shared.conf
printf '%s\n' "[enroll]" "tls-cert = radio.pem" "tls-key = radio.key" >>shared.conf
as alice enroll "$kms_url" --token-file alice.token --config shared.conf >/dev/null

# SIGHUP brings new authorities to the HTTP client too.
new_certificate stranger
cp stranger.pem trusted.pem
kill -HUP "${pids[kms]}"
eventually logged kms "the TLS certificate does not verify"

county_gms=sip:gms@county.example engines=sip:engines@county.example
as county kms init --uri kms.county.example >/dev/null
as county kms cert >county.xml
as county kms jwks >county.jwks
as kms kms cert >cert.xml
as county kms issue "$county_gms" | as county-gms import county.xml cert.xml - >/dev/null
as county-gms trust gms "$(uri gms)" --kms "$KMS" >/dev/null
echo sip:dave@county.example | as county-gms group create "$engines" --members - >/dev/null
as gms import county.xml >/dev/null
as county kms token "$(uri gms)" >at-county.token
as kms kms token "$county_gms" >at-city.token

# partner GMS KMS FIRST-PORT TOKEN-FILE
partner() {
    printf '[{"gms": "%s", "kms": "%s", "url": "https://127.0.0.1:%d", "sip": "127.0.0.1:%d", "token_file": "%s"}]' \
        "$1" "$2" "$3" $(($3 + 1)) "$4"
}
port=$(spare_ports 4)
partner "$(uri gms)" "$KMS" "$port" at-city.token >county.json
partner "$county_gms" kms.county.example $((port + 2)) at-county.token >city.json
start county county-gms gms serve --listen "127.0.0.1:$((port + 2))" --sip "127.0.0.1:$((port + 3))" \
    --jwks county.jwks "${serving[@]}" --ca ca.pem --partners county.json
start gms gms gms serve --listen "127.0.0.1:$port" --sip "127.0.0.1:$((port + 1))" --jwks jwks.json \
    "${serving[@]}" --ca ca.pem --partners city.json --kms-url "$kms_url" --token-file gms.token
sip=$(address gms sip)
eventually make_group gms "$GROUP" alice

# One partner invites the other over HTTPS, and the other subscribes over SIP.
url county http >/dev/null
as gms group regroup sip:incident@example.org "$GROUP" --partner "$county_gms" --kms kms.county.example \
    --partner-group "$engines" >/dev/null
eventually is accepted '.partners[].state' gms group show sip:incident@example.org
eventually logged county relayed

start alice alice-2 agent --kms-url "$kms_url" --token-file alice.token --gms "$sip" --gms-id "$(uri gms)" \
    --group "$GROUP" --listen 127.0.0.1:0 "${radio[@]}"
eventually confirmed gms "$GROUP"
[[ $(url alice http) = http://* ]] || die "the agent's certificate has turned its metrics port to TLS"
[ -n "$(metric "$(url alice http)" tls_certificate_expiry_timestamp_seconds)" ] || die "no expiry is given"
stop alice gms county kms
