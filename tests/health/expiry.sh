#!/usr/bin/env bash
# Each thing that can run out has a metric, and a server fails its health once it has run out.
# shellcheck source=tests/harness/harness.bash
. "$MCXSEC_SOURCE/tests/harness/harness.bash"
# shellcheck source=tests/health/health.bash
. "$MCXSEC_SOURCE/tests/health/health.bash"
need curl openssl
DAY=86400

# date_in DAYS: counted from midnight of the tests' day.
midnight=$(($(unix_time) / DAY * DAY))
date_in() {
    date -u -d "@$((midnight + $1 * DAY))" +%FT%TZ
}

# keys_for DAYS: the GMS gets the key set of that day.
keys_for() {
    AT=$(date_in "$1") as kms kms issue "$(uri gms)" | AT=$(date_in "$1") as gms import cert.xml - >/dev/null
}

# expires SUBJECT DAYS
expires() {
    eventually measures "$(url gms http)" "$1_expiry_timestamp_seconds" $((midnight + $2 * DAY))
}

# ends_in DAYS <CERTIFICATE: gives the certificate an end.
ends_in() {
    sed "s|<UserIdFormat>|<ValidTo>$(date -u -d "@$((midnight + $1 * DAY - 1))" +%FT%TZ)</ValidTo>&|"
}

as kms kms init --uri "$KMS" --period "$DAY" >/dev/null
as kms kms cert | ends_in 5 >cert.xml
as partner kms init --uri partner.example >/dev/null
tokens gms
serve_gms 127.0.0.1:0 --token-file gms.token
fails_for gms "no identity keys are held"
options_give gms 503 "no identity keys are held"

# Keys that have ended do not help, and keys after a gap do not count until the gap is filled.
keys_for -1
fails_for gms "the identity keys have expired"
expires identity_keys 0
keys_for 2
keys_for 0
is_healthy gms
options_give gms 200
eventually logged gms '"event":"healthy"'
expires identity_keys 1
keys_for 1
expires identity_keys 3

expires kms_certificate 5
same "$(metric "$(url gms http)" partner_certificate_expiry_timestamp_seconds)" 0
as partner kms cert | ends_in 9 | as gms import - >/dev/null
expires partner_certificate 9
same "$(metric "$(url gms http)" access_token_expiry_timestamp_seconds)" $(($(unix_time) + 3600))
AT=$(date_in 0) as kms kms token "$(uri gms)" --lifetime $((7 * DAY)) >new.token
mv new.token gms.token
expires access_token 7
same "$(metric "$(url gms http)" identity_keys_issued_here)" 0

# The issuer withdraws its last key, and later has one again. No token comes meanwhile.
mv jwks.json kept.json
echo '{"keys": []}' >jwks.json
fails_for gms "there is no issuer's key"
mv kept.json jwks.json
is_healthy gms
stop gms

# Key sets are of no use under a certificate that has ended.
AT=$(date_in 5) as kms kms issue "$(uri gms)" | as gms import - >/dev/null
AT=$(date_in 5) serve_gms 127.0.0.1:0
fails_for gms "the KMS's certificate has expired"
stop gms

# A home that is its own KMS says so, since it never holds keys far ahead.
as kms kms issue "$(uri server)" | as kms import cert.xml - >/dev/null
start own kms server serve --insecure --jwks jwks.json --listen 127.0.0.1:0 --sip 127.0.0.1:0
is_healthy own
same "$(metric "$(url own http)" identity_keys_issued_here)" 1
stop own

# A TLS certificate runs out by the real clock, and SIGHUP brings a new one.
self_signed tls IP:127.0.0.1
cp tls.pem valid.pem
openssl req -new -key tls.key -subj /CN=tls -out tls.csr
: >index
printf '%s\n' "[ca]" "default_ca = own" "[own]" "database = index" "rand_serial = yes" "default_md = sha256" \
    "policy = any" "[any]" "commonName = supplied" >ca.conf
openssl ca -batch -notext -config ca.conf -selfsign -keyfile tls.key -outdir . -in tls.csr -out tls.pem \
    -startdate 20200101000000Z -enddate "$(date -u -d '2 seconds' +%Y%m%d%H%M%SZ)" 2>/dev/null
serve_kms
eventually answers 503 "$URL/healthz" --insecure
eventually logged kms "the TLS certificate has expired"
cp valid.pem tls.pem
kill -HUP "${pids[kms]}"
is_healthy kms
stop kms
