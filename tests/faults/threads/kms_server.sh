#!/usr/bin/env bash
# The KMS's threads answer, while its token keys are fetched anew, its log is reopened, and commands
# change its home.
# shellcheck source=tests/harness/harness.bash
. "$MCXSEC_SOURCE/tests/harness/harness.bash"

enrol
as partner kms init --uri kms.partner.example >/dev/null
as partner kms cert >partner.xml
as kms kms token "$ALICE" >alice.token
as kms kms token "$BOB" >bob.token
as kms kms transport "$BOB" >bob.trk 2>/dev/null
stand_in idp
as kms kms jwks >idp/jwks
serve_kms --threads 3 --jwks "$URL/jwks" --ca tls.pem --jwks-refresh 1 --log audit

# Each round has connections of its own, which the threads share out.
ask_often() {
    until [ -e enough ]; do
        fetch --fail --no-progress-meter --parallel --parallel-immediate --parallel-max 6 -X POST \
            -H "Authorization: Bearer $(cat alice.token)" "$URL$API/{keyprov,init,certcache}?[1-6]" >/dev/null
        fetch --fail "$URL/metrics" "$URL/healthz" >/dev/null
    done
}
ask_often &
asker=$!

fetched() {
    [ "$(grep -c asked idp.log)" -ge 3 ]
}
as kms kms partner partner.xml >/dev/null
as kms kms block "$(uri carol)" >/dev/null
as kms kms transport "$BOB" --renew >/dev/null 2>&1
kill -HUP "${pids[kms]}"
as bob enroll "$URL" --token-file bob.token --ca tls.pem --transport-key bob.trk >/dev/null
eventually fetched
touch enough
wait $asker
stop kms
stop idp
