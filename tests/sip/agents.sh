#!/usr/bin/env bash
# Agents and all three servers over TLS, with a key period of seconds: they come through restarts and
# period boundaries unaided, and refuse a server that is not the one they asked for.
# shellcheck source=tests/harness/harness.bash
. "$MCXSEC_SOURCE/tests/harness/harness.bash"
use_real_clock
need openssl

as kms kms init --uri "$KMS" --period 4 >/dev/null
tokens gms server alice bob
certificate good IP:127.0.0.1
certificate other DNS:elsewhere.example
tls=(--tls-cert good.pem --tls-key good.key)
start kms kms kms serve --listen 127.0.0.1:0 "${tls[@]}"
renewal=(--kms-url "https://$(address kms http)" --ca ca.pem)

start_servers() {
    start gms gms gms serve --sip "$1" --listen 127.0.0.1:0 --jwks jwks.json "${tls[@]}" \
        "${renewal[@]}" --token-file gms.token
    start server server server serve --sip "$2" --jwks jwks.json --musik --require-protection \
        "${tls[@]}" "${renewal[@]}" --token-file server.token
    gms=$(address gms sip) server=$(address server sip)
}

start_agent() {
    start "$1" "$1" agent "${renewal[@]}" --token-file "$1.token" --gms "$gms" --group "$GROUP" \
        --gms-id "$(uri gms)" --server "$server" --server-id "$(uri server)"
}

start_servers 127.0.0.1:0 127.0.0.1:0
eventually logged gms enrolled
printf '%s\n' "$(uri alice)" "$(uri bob)" >crew
first=$(field .key_id gms group create "$GROUP" --members crew)
start_agent alice
start_agent bob
eventually confirmed gms "$GROUP"
holds alice "$first" active || die "alice confirmed a key that she does not hold"
eventually logged server '"type":"musik"' 2
csk=$(field 'select(.type == "csk").key_id' alice key list)
holds server "$csk" active || die "the server lacks alice's CSK"

# An offline member is seen to be behind, and catches up: with the revocation too.
stop bob
same "$(field 'select(.type == "csk")' bob key list)" ""
eventually logged server logged_off
second=$(field 'select(.status == "active").key_id' gms group revoke "$GROUP" "$first")
eventually is "$(uri bob)" '.unconfirmed[]' gms group show "$GROUP"
as gms group show "$GROUP" >shown
has "member $(uri bob) of $KMS  confirmed $first  behind" shown
has "1 of 2 have confirmed" shown
start_agent bob
eventually confirmed gms "$GROUP"
holds bob "$first" revoked || die "bob has missed the revocation"
holds bob "$second" active || die "bob has missed the new key"

# Servers that die without a word, and a KMS that restarts.
crash gms
crash server
kms=$(address kms http)
stop kms
third=$(field .key_id gms group rekey "$GROUP")
start kms kms kms serve --listen "$kms" "${tls[@]}"
start_servers "$gms" "$server"
eventually holds alice "$third" active
eventually logged alice authorised 2
holds alice "$csk" active || die "a lost connection should not cost alice her CSK"

# Past the periods that the first enrolment covered, all still works.
eventually logged alice enrolled 3
eventually logged gms key_period
for name in gms server alice; do eventually logged "$name" '"event":"pruned"'; done
fourth=$(field .key_id gms group remove "$GROUP" "$(uri bob)")
eventually holds alice "$fourth" active
eventually is "" 'select(.type == "gmk")' bob key list
as server key revoke "$csk" >/dev/null
eventually is "$(uri server)" 'select(.type == "csk").from' alice key list

# After a clean restart she is authorised again under that downloaded CSK, which she cannot upload.
csk=$(field 'select(.type == "csk").key_id' alice key list)
eventually holds server "$csk" active
stop gms server
start_servers "$gms" "$server"
eventually logged alice "\"authorised\",\"server\":\"$(uri server)\",\"key_id\":\"$csk\""

# Removed while it was away, a member wipes its keys on its return. A bad token costs it nothing.
stop alice bob
as gms group remove "$GROUP" "$(uri alice)" >/dev/null 2>&1
mv alice.token good.token
echo a.b.c >alice.token
start_agent alice
eventually logged alice "101 service authorisation failed" 2
holds alice "$fourth" active || die "a bad token wiped the keys"
mv good.token alice.token
eventually is "" 'select(.type == "gmk")' alice key list
stop alice gms server

openssl req -x509 -key good.key -subj /CN=stranger -addext subjectAltName=IP:127.0.0.1 -out stranger.pem
start gms gms gms serve --sip 127.0.0.1:0 --listen 127.0.0.1:0 --jwks jwks.json \
    --tls-cert other.pem --tls-key other.key
start server server server serve --sip 127.0.0.1:0 --jwks jwks.json --tls-cert stranger.pem --tls-key good.key
gms=$(address gms sip) server=$(address server sip)
start_agent alice
eventually logged alice "IP address mismatch"
eventually logged alice "self-signed certificate"
if openssl s_client -connect "$server" -tls1_1 -cipher DEFAULT@SECLEVEL=0 </dev/null >/dev/null 2>&1; then
    die "TLS 1.1 was accepted"
fi
stop alice gms server kms
for name in gms server alice bob; do lacks "$(cut -d . -f 3 "$name.token")" <(cat ./*.log); done

fails 2 "needs --insecure" alice agent --token-file alice.token --server "udp:$server"
fails 2 "needs --gms-id" carol agent --token-file alice.token --gms "$gms" --group "$GROUP"
fails 2 "--tls-cert and --tls-key, or --insecure" server server serve --sip 127.0.0.1:0 --jwks jwks.json
