#!/usr/bin/env bash
# enroll: against our KMS, and against a stand-in that fails or serves the wrong documents.
# shellcheck source=tests/harness/harness.bash
. "$MCXSEC_SOURCE/tests/harness/harness.bash"

as kms kms init --uri "$KMS" --period 100 >/dev/null
as kms kms token "$ALICE" >token
serve_kms
enroll=(enroll "$URL" --token-file token --ca tls.pem)

# With the next period's keys in hand, a message from after the boundary opens.
same "$(field .status alice "${enroll[@]}" | xargs)" "active active pending"
as kms kms token "$BOB" --json | as bob enroll "$URL$API/" --token-file - --ca tls.pem >/dev/null
AT=2027-01-15T08:02:00Z as bob key send pck --to "$ALICE" >message
AT=2027-01-15T08:02:00Z as alice key receive message >/dev/null
printf '\xef\xbb\xbfBearer %s\r\n\r\n' "$(cat token)" >saved
as alice enroll "$URL/" --token-file saved --ca tls.pem >/dev/null

# TLS is verified, whatever the options; and each refusal is explained.
self_signed other IP:127.0.0.2
fails 1 "does not verify" alice enroll "$URL" --token-file token
fails 1 "does not verify" alice enroll "$URL" --token-file token --ca other.pem --insecure
fails 1 "no certificate in PEM" alice enroll "$URL" --token-file token --ca token
fails 2 "clear HTTP" alice enroll "${URL/https/http}" --token-file token
fails 2 "does not start with https://" alice enroll "file:///etc" --token-file token --insecure
fails 1 "base URL" alice enroll "$URL/kms" --token-file token --ca tls.pem
fails 1 "gives no keys of $BOB" alice "${enroll[@]}" --as "$BOB"
AT=2020-01-01 as kms kms token "$ALICE" >old
fails 1 "401: the token expired at 2020-01-01T01:00:00Z; get a new" alice enroll "$URL" \
    --token-file old --ca tls.pem
echo "one two" >words
fails 1 "one access token" alice enroll "$URL" --token-file words
stop kms
stand_in misnamed other
fails 1 "does not verify" alice enroll "$URL" --token-file token --ca other.pem
stop misnamed

serve_kms --insecure
as carol enroll "$URL" --token-file token --insecure >/dev/null
stop kms

# A KMS that is busy is tried again, with growing pauses; one that refuses is not.
stand_in peer
enroll=(enroll "$URL" --token-file token --ca tls.pem)
as kms kms cert >peer/init
as kms kms issue "$ALICE" >peer/keyprov-at
cp peer/keyprov-at peer/keyprov
echo 500 >peer/init.status
fails 3 "answered 500" dave "${enroll[@]}" --attempts 3
same "$(grep -c asked peer.log)" 3
same "$(grep -o 'again in .*' err | awk '{ grew = $3 > last; last = $3 } END { print NR, grew }')" "2 1"
as dave "${enroll[@]}" --attempts 20 >out 2>notes &
enrolling=$!
eventually grep -qs "trying again" notes
rm peer/init.status
wait "$enrolling"
has "key set      $ALICE" out
has "going without the partners" notes
echo 403 >peer/keyprov.status
echo '{"error": "not today"}' >peer/keyprov
fails 1 '403: {"error": "not today"}' dave "${enroll[@]}"
lacks "trying again" err
rm peer/keyprov.status

# Nothing is stored unless all validates.
as rogue kms init --uri "$KMS" --period 100 >/dev/null
as rogue kms issue "$ALICE" >peer/keyprov
fails 1 "does not validate" dave "${enroll[@]}"
as kms kms issue "$ALICE" >peer/keyprov
as rogue kms issue "$ALICE" >peer/keyprov-at
fails 1 "does not validate" erin "${enroll[@]}"
same "$(as erin status 2>/dev/null)" ""
as kms kms issue "$BOB" >peer/keyprov-at
fails 1 "no key set of its own for $ALICE" dave "${enroll[@]}" --as "$ALICE"
echo '<html>maintenance' >peer/keyprov
fails 1 "not well-formed" dave "${enroll[@]}"
truncate -s 9M peer/keyprov
fails 1 "over the limit" dave "${enroll[@]}"
as kms kms issue "$ALICE" | tee peer/keyprov >peer/keyprov-at
as kms kms transport "$ALICE" >trk
fails 1 "must be signed" dave "${enroll[@]}" --transport-key trk

# A cache cannot replace the home domain, and one bad partner does not hold up the rest.
as partner kms init --uri partner.example >/dev/null
{
    echo '<KmsCertCache xmlns="urn:3gpp:ns:mcsecKMSInterface:1.0">'
    for home in rogue partner; do as $home kms cert | sed -n '/<KmsCertificate/,/<\/KmsCertificate/p'; done
    echo '</KmsCertCache>'
} >peer/certcache
as dave "${enroll[@]}" >out 2>err
has "a partner is left out: $KMS" err
has "certificate  partner.example  active" out
echo '<html>' >peer/certcache
as dave "${enroll[@]}" >out 2>err
has "going without the partners" err
rm peer/certcache

sed -i 's/>false</>true</' peer/keyprov
if as dave "${enroll[@]}" >out 2>err; then die "a revocation is no success"; fi
has revoked err
same "$(field 'select(.uri).status' dave status)" revoked

# A KMS that gives no keys ahead of time still serves; and the reason in a KmsError is passed on.
rm peer/*
as kms kms cert >peer/init
as kms kms issue "$ALICE" >peer/keyprov
echo '<KmsResponse xmlns="urn:3gpp:ns:mcsecKMSInterface:1.0"><KmsError><ErrorCode>404</ErrorCode>
<ErrorMsg>there are no partners</ErrorMsg></KmsError></KmsResponse>' >peer/certcache
echo 404 >peer/certcache.status
same "$(field 'select(.uri).uri' frank "${enroll[@]}" 2>err)" "$ALICE"
has "going without the next period's keys" err
has "404: there are no partners" err
stop peer
