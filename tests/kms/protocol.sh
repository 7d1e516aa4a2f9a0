#!/usr/bin/env bash
# The requests of annex D, from curl; who gets which keys; and partners.
# shellcheck source=tests/harness/harness.bash
. "$MCXSEC_SOURCE/tests/harness/harness.bash"

PERIOD=2592000
as kms kms init --uri "$KMS" >/dev/null
new_issuer idp ES256
jwks_of idp >jwks
serve_kms --jwks jwks
TOKEN=$(claims "$ALICE" | sign_token idp)

post 200 /init
has "Content-Type: application/xml" headers
has "Cache-Control: no-store" headers
has "Content-Length: " headers
has 'Role="Root"' body
same "$(xml_value UserUri) $(xml_value ClientReqUrl)" "$ALICE $URL$API/init"
as alice import body >/dev/null

# The period is F.2.1's, worked out here.
present=$((($(unix_time) + 2208988800) / PERIOD))
for path in "" / "/$ALICE" /sip%3Aalice%40example.org /sip%3aalice%40example.org/ \
    "/$ALICE/$(ntp 0)" "/$ALICE/$(ntp 0 | tr A-F a-f)/"; do
    post 200 "/keyprov$path"
    same "$(xml_value UserUri) $(xml_value KeyPeriodNo) $(grep -c '<KmsKeySet' body)" "$ALICE $present 1"
    same "$(xml_value ClientReqUrl)" "$URL$API/keyprov$path"
done
as alice import body --strict >/dev/null

# The previous, present and next periods, to the second.
start=$((present * PERIOD - 2208988800 - $(unix_time)))
post 200 "/keyprov/$ALICE/$(ntp $((start - PERIOD)))"
same "$(xml_value KeyPeriodNo)" $((present - 1))
post 200 "/keyprov/$ALICE/$(ntp $((start + 2 * PERIOD - 1)))"
same "$(xml_value KeyPeriodNo)" $((present + 1))
as alice import body >/dev/null
for time in "$(ntp $((start - PERIOD - 1)))" "$(ntp $((start + 2 * PERIOD)))" 0000000000000000; do
    post 403 "/keyprov/$ALICE/$time"
    has "too far from the present" body
done
for time in 1234 "$(ntp 0)0" 0x91a2b000000000 -e91a2b000000000; do
    post 400 "/keyprov/$ALICE/$time"
done

# Only the very identity in the token. Each segment is decoded once, after the path is split.
for other in "$BOB" sip:Alice@example.org sip:alice@example.or "$ALICE.evil" "$ALICE%20" \
    sip%253Aalice%2540example.org "$ALICE%2F$(ntp 0)" "$ALICE%2F..%2F$BOB" "%3Cb%3E%26%FF%01"; do
    post 403 "/keyprov/$other"
    same "$(xml_value ErrorCode)" 403
    lacks KmsMessage body
done
for bad in "$ALICE%00" "$ALICE%00$BOB" "$ALICE%" "$ALICE%zz" "$ALICE%%201"; do
    post 400 "/keyprov/$bad"
done
post 404 "/keyprov/$ALICE/../$BOB"
post 404 "/keyprov//$(ntp 0)"
post 404 '/frob/[<&>]"'
ask_kms 404 / -H "Host: a<b"
ask_kms 405 "$API/init"
has "Allow: POST" headers
ask_kms 200 "" -X POST -H "Authorization: Bearer $TOKEN" --request-target "$URL$API/init"

# An identity may itself hold a slash, a percent sign or markup.
odd='sip:a/b%41&<c@example.org'
TOKEN=$(claims "$odd" | sign_token idp) post 200 "/keyprov/$(jq -rn --arg uri "$odd" '$uri | @uri')"
same "$(field .uri alice import body)" "$odd"

# An unsigned body is tolerated, and says nothing about who gets keys.
post 200 /keyprov -d "<KmsRequest><ClientId/><Time>x</Time><UserUri>$BOB</UserUri></KmsRequest>"
same "$(xml_value UserUri)" "$ALICE"
post 200 /keyprov -d " "
post 400 /keyprov -d "<KmsRequest>"
post 400 /keyprov -d "<other/>"
post 400 /keyprov -d '<!DOCTYPE a [<!ENTITY b "c">]><KmsRequest/>'
has DOCTYPE body

# A bar holds at once, for the tokens that are out and for every identity in them.
both=$(claims "$BOB" ".mcvideo_id = \"$ALICE\" | .scope += \" ${SCOPE/ptt/video}\"" | sign_token idp)
as kms kms block "$ALICE" --reason $'lost\e[2J' >/dev/null
for path in /init /keyprov /certcache "/cert/$KMS"; do
    post 403 "$path"
    has "is blocked" body
done
lacks lost body
TOKEN=$both post 403 "/keyprov/$BOB"
TOKEN=$(claims "$BOB" | sign_token idp) post 200 /keyprov
same "$(field '"\(.uri) \(.reason)"' kms kms users)" "$ALICE lost?[2J"
fails 1 "is blocked" kms kms issue "$ALICE"
fails 1 "$BOB is not blocked" kms kms unblock "$ALICE" "$BOB"
as kms kms unblock "$ALICE" >/dev/null
post 200 /keyprov

# Partners come and go while the server runs.
cache_number() {
    xmllint --xpath 'string(//@CacheNum)' body
}
PARTNER=https://kms.partner.example:8443/a
as partner kms init --uri "$PARTNER" >/dev/null
domains="<KmsDomainList><KmsDomain>example.org</KmsDomain></KmsDomainList>"
as partner kms cert | sed "s|</KmsCertificate>|$domains&|" >partner.xml
post 200 /certcache
empty=$(cache_number)
post 404 "/cert/$PARTNER"
as kms kms partner partner.xml >/dev/null
post 200 "/certcache/$empty"
has 'Role="External"' body
same "$(xml_value PubEncKey) $(xml_value KmsDomain)" "$(xml_value PubEncKey partner.xml) example.org"
full=$(cache_number)
post 200 "/certcache/$full"
lacks KmsCertificate body
post 400 /certcache/-1
for path in "$PARTNER" "$(jq -rn --arg uri "$PARTNER" '$uri | @uri')" "$PARTNER/$(ntp 0)"; do
    post 200 "/cert/$path"
    same "$(xml_value KmsUri) $(grep -c '<KmsCertificate' body)" "$PARTNER 1"
done

echo "$TOKEN" >token
partner_at() {
    field "select(.kms_uri == \"$PARTNER\").status" "$1" enroll "$URL" --token-file token --ca tls.pem
}
same "$(partner_at early) $(partner_at away)" "active active"
as kms kms partner --revoke "$PARTNER" >/dev/null
post 200 "/certcache/$full"
same "$(xml_value Revoked)" true
same "$(partner_at early)" revoked
same "$(partner_at late)" ""
fails 1 revoked early key send pck --to "$BOB" --kms "$PARTNER"
fails 1 revoked kms kms partner partner.xml

# New keys under the old name reach even a client that missed the revocation.
as reborn kms init --uri "$PARTNER" >/dev/null
as reborn kms cert >reborn.xml
fails 1 "already held" kms kms partner reborn.xml
as kms kms partner reborn.xml --replace >/dev/null
same "$(partner_at early) $(partner_at away)" "active active"
as kms kms cert >cert.xml
as reborn kms issue "$BOB" | as bob import cert.xml reborn.xml - >/dev/null
as away key send pck --to "$BOB" --kms "$PARTNER" | as bob key receive - --from-kms "$KMS" >/dev/null
fails 1 "not a partner" kms kms partner cert.xml
fails 1 "no certificate" kms kms partner --revoke nobody.example
as reborn kms issue "$BOB" >keys.xml
fails 1 "no certificate" kms kms partner keys.xml
stop kms

# NTP's seconds wrap on 2036-02-07; and the window is the operator's to set.
AT=2036-02-07T06:00:00Z
serve_kms --jwks jwks --periods-back 0 --periods-ahead 2 --public-url https://kms.example.org/lab/
TOKEN=$(claims "$ALICE" | sign_token idp)
post 200 "/keyprov/$ALICE/$(ntp $((2 * PERIOD)))"
same "$(xml_value KeyPeriodNo)" $((($(unix_time) + 2208988800) / PERIOD + 2))
has "<ClientReqUrl>https://kms.example.org/lab$API/keyprov/" body
post 403 "/keyprov/$ALICE/$(ntp -$PERIOD)"
stop kms
