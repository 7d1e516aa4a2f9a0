#!/usr/bin/env bash
# A regroup across two systems, over HTTP and SIP. The county's dave is a member only of the county's
# group, and hears of the city's temporary group from his own GMS.
# shellcheck source=tests/harness/harness.bash
. "$MCXSEC_SOURCE/tests/harness/harness.bash"
use_real_clock
need curl
incident=sip:incident@example.org engines=sip:engines@county.example
county_gms=sip:gms@county.example
enrol gms alice
tokens alice
as county kms init --uri kms.county.example >/dev/null
as county kms cert >county.xml
as county kms jwks >county.jwks
for name in gms dave erin; do
    as county kms issue "sip:$name@county.example" | as "county-$name" import county.xml - >/dev/null
    as "county-$name" trust gms "$county_gms" >/dev/null
    as county kms token "sip:$name@county.example" >"county-$name.token"
done
as gms import county.xml >/dev/null
as county-gms import cert.xml >/dev/null
as county-gms trust gms "$(uri gms)" --kms "$KMS" >/dev/null
as county kms token "$(uri gms)" >at-county.token
as kms kms token "$county_gms" >at-city.token

port=$(spare_ports 4)
city_sip=127.0.0.1:$port city_http=127.0.0.1:$((port + 1))
county_sip=127.0.0.1:$((port + 2)) county_http=127.0.0.1:$((port + 3))
partner() {
    printf '[{"gms": "%s", "kms": "%s", "url": "http://%s", "sip": "%s", "token_file": "%s"}]' "$@"
}
partner "$county_gms" kms.county.example "$county_http" "$county_sip" at-county.token >city.json
partner "$(uri gms)" "$KMS" "$city_http" "$city_sip" at-city.token >county.json

start_city() {
    start gms gms gms serve --insecure --sip "$city_sip" --listen "$city_http" --jwks jwks.json \
        --partners city.json
}

start_county() {
    start county-gms county-gms gms serve --insecure --sip "$county_sip" --listen "$county_http" \
        --jwks county.jwks --partners county.json
}

# regroup TEMPORARY GROUP PARTNER-GROUP, and invited TEMPORARY STATE
regroup() {
    new_key gms group regroup "$1" "$2" --partner "$county_gms" --kms kms.county.example --partner-group "$3"
}

invited() {
    is "$2" '.partners[].state' gms group show "$1"
}

copy_home gms blank
make_group gms "$GROUP" alice >/dev/null
printf 'sip:%s@county.example\n' dave erin | as county-gms group create "$engines" --members - >/dev/null
start_city
follow alice "$(address gms sip)"

# The invitation waits for a partner that is down. Its acknowledgement shows as a confirmation.
first=$(regroup "$incident" "$GROUP" "$engines")
eventually logged gms invitation_failed
invited "$incident" pending || die "the invitation is not pending"
has "$county_gms" <(field '.unconfirmed[]' gms group show "$incident")
start_county
follow county-dave "$(address county-gms sip)" "$engines"
follow county-erin "$county_sip" "$engines"
eventually invited "$incident" accepted
eventually confirmed gms "$incident"
eventually confirmed county-gms "$incident"
is "$county_gms" "select(.key_id == \"$first\").from" county-dave key list || die "dave's key is not from his GMS"
same "$(rtp 1 | as alice media protect --group "$incident" | as county-dave media unprotect)" "$(rtp 1)"

# The partner refuses a group that is taken, and marks from anyone but a partner.
make_group gms sip:medics@example.org alice >/dev/null
regroup sip:second@example.org sip:medics@example.org "$engines" >/dev/null
eventually invited sip:second@example.org refused
has "is regrouped into $incident" <(as gms group show sip:second@example.org)
mark="org.openmobilealliance.groups/global/byGroupID/$engines/~~/group/list-service"
mark+="/gi:on-network-regrouped%5B@temporary-MCPTT-group-ID=%22$incident%22%5D"
fetch -X DELETE -H "Authorization: Bearer $(cat county-dave.token)" "http://$county_http/xcap/$mark" >reply
has "is not a partner of ours" reply

second=$(new_key gms group rekey "$incident")
eventually holds county-dave "$second" active
as county-gms group remove "$engines" sip:erin@county.example >/dev/null 2>&1
eventually is "" .key_id county-erin key list

# A primary that has lost its store says so. The partner keeps the keys, and asks until it is back.
stop gms
start empty blank gms serve --insecure --sip "$city_sip" --listen "$city_http" --jwks jwks.json \
    --partners city.json
eventually logged county-gms '"reason":"503 ' 2
for home in county-gms county-dave; do holds "$home" "$second" active || die "$home has lost the key"; done
stop empty
start_city
second=$(new_key gms group rekey "$incident")
eventually holds county-dave "$second" active

# Both die, and a revocation made meanwhile still gets through.
crash gms
crash county-gms
third=$(new_key gms group revoke "$incident" "$second")
start_city
start_county
eventually holds county-dave "$third" active
holds county-dave "$second" revoked || die "the revocation did not follow"
same "$(field .key_id county-erin key list)" ""

as gms group dissolve "$incident" >/dev/null
eventually holds county-dave "$third" revoked
eventually holds alice "$third" revoked
eventually logged gms '"state":"ended"'
lacks notify_refused gms.log
fourth=$(regroup sip:third@example.org "$GROUP" "$engines")
eventually holds county-dave "$fourth" active
stop alice county-dave county-erin gms county-gms

echo '[{"gms": "sip:gms@county.example"}]' >short.json
fails 1 'short.json: "kms" must be a string' gms gms serve --insecure --sip 127.0.0.1:0 \
    --listen 127.0.0.1:0 --jwks jwks.json --partners short.json
