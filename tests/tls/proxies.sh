#!/usr/bin/env bash
# Neither a proxy from the environment, nor a redirect, nor ~/.netrc changes who gets a token.
# shellcheck source=tests/harness/harness.bash
. "$MCXSEC_SOURCE/tests/harness/harness.bash"
use_real_clock
need openssl curl
for name in $(compgen -e | grep -i '_proxy$'); do unset "$name"; done
as kms kms init --uri "$KMS" >/dev/null
tokens alice
enroll=(--token-file alice.token --insecure --attempts 1)

# play NAME ANSWER: a server that gives that answer to one request, which it records in "sent".
play() {
    rm -f sent
    spawn "$1" "$PEER" join
    at=$(address "$1" sip)
    dial "$at"
    printf '%b' "$2" >&3
}

# A clear request goes straight to its server, whichever variable names a proxy.
serve_kms --insecure
play proxy 'HTTP/1.1 502 Bad Gateway\r\nContent-Length: 0\r\n\r\n'
for name in http_proxy HTTP_PROXY https_proxy all_proxy ALL_PROXY; do
    (export "$name=http://$at" && as alice enroll "$URL" "${enroll[@]}" >/dev/null)
done
ALL_PROXY=socks5://$at as alice enroll "${URL/http/HTTP}" "${enroll[@]}" >/dev/null
http_proxy=http://$at fails 3 "status 404" kms kms serve --listen 127.0.0.1:0 --insecure --jwks "$URL/jwks"
[ ! -e sent ] || die "the proxy got: $(cat sent)"

# For HTTPS, the proxy is asked for a tunnel and learns no more.
https_proxy=http://$at fails 3 502 alice enroll "${URL/http/https}" "${enroll[@]}"
has "CONNECT ${URL#http://}" sent
lacks Authorization sent
lacks "$(cat alice.token)" sent

# The redirect leads to the real KMS, which must hear nothing of it.
echo "machine 127.0.0.1 login someone password secret" >.netrc
play mover "HTTP/1.1 307 Moved\r\nLocation: $URL$API/init\r\nContent-Length: 0\r\n\r\n"
answered=$(metric "$URL" 'http_responses_total{code="2xx"}')
HOME=$PWD fails 1 307 bob enroll "http://$at" "${enroll[@]}"
same "$(metric "$URL" 'http_responses_total{code="2xx"}')" $((answered + 1)) # the first look at the metrics
same "$(grep -c Authorization sent)" 1
has "Authorization: Bearer" sent
stop kms
