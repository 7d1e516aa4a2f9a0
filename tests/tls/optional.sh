#!/usr/bin/env bash
# A server that only asks for a certificate, and refuses ours, is served without one from then on.
# shellcheck source=tests/harness/harness.bash
. "$MCXSEC_SOURCE/tests/harness/harness.bash"
use_real_clock
need openssl
as kms kms init --uri "$KMS" >/dev/null
tokens alice
certificate server IP:127.0.0.1
self_signed identity IP:127.0.0.1
printf 'HTTP/1.0 200 OK\r\n\r\n' | cat - jwks.json >jwks
serving=(kms serve --listen 127.0.0.1:0 --tls-cert server.pem --tls-key server.key --ca identity.pem)

# serve_identity NAME OPTION...: it answers each GET from a file, and does not know our authority.
serve_identity() {
    spawn "$1" openssl s_server -accept 127.0.0.1:0 -HTTP -cert identity.pem -key identity.key \
        -verify_return_error -CAfile identity.pem "${@:2}"
    eventually grep -q '^ACCEPT' "$1.out"
    jwks=https://$(sed -n 's/^ACCEPT //p' "$1.out")/jwks
}

for version in 2 3; do
    serve_identity "optional$version" -verify 2 "-tls1_$version"
    start "kms$version" kms "${serving[@]}" --jwks "$jwks" --jwks-refresh 1
    url "kms$version" http >/dev/null
    serve_identity "demanding$version" -Verify 2 "-tls1_$version"
    fails 3 "$jwks" kms "${serving[@]}" --jwks "$jwks"
    eventually logged "demanding$version" "peer did not return a certificate"
    same "$(grep -c 'verify error' "demanding$version.log")" 1
done
for version in 2 3; do
    eventually logged "optional$version" FILE:jwks 2
    same "$(grep -c 'verify error' "optional$version.log")" 1
    lacks jwks_not_loaded "kms$version.log"
done

# A refusal may be for want of the certificate, which is therefore offered again.
printf 'HTTP/1.0 403 Forbidden\r\n\r\n' >refusal
mv refusal jwks
for version in 2 3; do
    eventually logged "optional$version" "verify error" 2
    stop "kms$version"
done

# This server takes our certificate and the request, and then closes without an answer.
mkfifo input
exec {input}<>input
serve_silently() {
    exec openssl s_server -accept 127.0.0.1:0 -cert identity.pem -key identity.key -verify 2 -CAfile ca.pem <input
}
spawn silent serve_silently
eventually grep -q '^ACCEPT' silent.out
start client kms "${serving[@]}" --jwks "https://$(sed -n 's/^ACCEPT //p' silent.out)/jwks"
eventually grep -q '^GET ' silent.out
echo q >&"$input"
wait "${pids[client]}" && die "the server has started without the issuer's keys"
same "$(grep -c '^GET ' silent.out)" 1
