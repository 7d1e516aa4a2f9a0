#!/usr/bin/env bash
# A log that nobody reads fails the health, but holds up neither SIP nor HTTP nor a stop. The KMS
# issues no key meanwhile.
# shellcheck source=tests/harness/harness.bash
. "$MCXSEC_SOURCE/tests/harness/harness.bash"
# shellcheck source=tests/health/health.bash
. "$MCXSEC_SOURCE/tests/health/health.bash"
need curl
enrol gms server alice
tokens alice
mkfifo pipe
exec {pipe}<>pipe
serve_gms 127.0.0.1:0 --log pipe
serve_signalling server 127.0.0.1:0 --log pipe
serve_kms --insecure --log pipe
is_healthy gms server kms

# refuses NAME: a request of each kind that the server logs.
refuses() {
    http 404 "$(url "$1" http)/nothing"
    dial "$(address "$1" sip)"
    ask 405 INFO "" /dev/null
}

dd if=/dev/zero of=pipe oflag=nonblock bs=1 2>/dev/null || true
for name in gms server; do refuses "$name"; done
TOKEN=$(<alice.token) post 503 /keyprov
for name in gms server kms; do
    eventually answers 503 "$(url "$name" http)/healthz"
    eventually measures "$(url "$name" http)" healthy 0
done
for name in gms server; do
    kill -HUP "${pids[$name]}"
    refuses "$name"
    options_give "$name" 503 "the log cannot be written"
    lacks stuck head
done
TOKEN=$(<alice.token) post 503 /keyprov
stop server

spawn reader cat pipe
is_healthy gms kms
options_give gms 200
TOKEN=$(<alice.token) post 200 /keyprov
reports_losses() {
    [ "$(grep -ac '"event":"lines_lost"' reader.out)" -ge 2 ]
}
eventually reports_losses
stop gms kms
exec {pipe}>&-
