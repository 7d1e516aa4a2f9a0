#!/usr/bin/env bash
# Another vendor's requests to our KMS, and other vendors' answers to our client.
# shellcheck source=tests/harness/harness.bash
. "$MCXSEC_SOURCE/tests/harness/harness.bash"
need_vectors

AT=2026-11-01T12:00:00Z # when the captured requests ask for
as kms kms init --uri "$KMS" >/dev/null
as kms kms cert | as alice import - >/dev/null
as kms kms token "$ALICE" >token
serve_kms

# Streamwide's client, octet for octet but for the token.
for capture in "$MCXSEC_VECTORS"/kms/streamwide-request-*.http; do
    sed "s/test.token.value/$(cat token)\r\nConnection: close/" "$capture" >request
    openssl s_client -quiet -tls1_3 -connect "${URL#https://}" <request >reply 2>/dev/null || true
    has "HTTP/1.1 200" reply
    sed '1,/^\r$/d' reply >body
    keep_answer
    same "$(field .uri alice import body)" "$ALICE"
done
stop kms

# Other vendors: a relative URL, no keys ahead of time, identifiers in other forms.
AT=2027-01-15T08:00:00Z
stand_in peer
enroll=(enroll "$URL" --token-file token --ca tls.pem)
for vendor in vectorcore-certcache:vectorcore openmcx-init:openmcx streamwide-init:streamwide; do
    cp "$MCXSEC_VECTORS/kms/${vendor%:*}.xml" peer/init
    cp "$MCXSEC_VECTORS/kms/${vendor#*:}-keyprov.xml" peer/keyprov
    cp "$MCXSEC_VECTORS/kms/vectorcore-error.xml" peer/certcache
    echo 404 >peer/certcache.status
    same "$(field 'select(.uri).uri' "${vendor#*:}" "${enroll[@]}" 2>err)" "$(xml_value UserUri peer/keyprov | xargs)"
    has "going without the next period's keys" err
    has "404: no certificate is held for kms.other.example" err
done
stop peer
