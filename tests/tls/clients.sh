#!/usr/bin/env bash
# The HTTP and SIP clients make the same demands of a server, which OpenSSL plays here.
# shellcheck source=tests/harness/harness.bash
. "$MCXSEC_SOURCE/tests/harness/harness.bash"
use_real_clock
need openssl curl
enrol alice
tokens alice
certificate good DNS:localhost,IP:127.0.0.1
certificate elsewhere DNS:elsewhere.example
certificate client DNS:client.example
new_certificate stranger
openssl x509 -in good.pem -out pinned.pem
openssl req -x509 -newkey rsa:1024 -nodes -subj /CN=weak -addext subjectAltName=IP:127.0.0.1 \
    -keyout weak.key -out weak.pem 2>/dev/null
mkfifo typed
exec 4<>typed

has_outcome() {
    grep -qE "$REQUEST_LINE|^CONNECTION CLOSED" server.out
}

# meet CLIENT HOST "SERVER-OPTIONS" CLIENT-OPTION...: whether the client sends its request.
REQUEST_LINE='^[A-Z]+ [^ ]+ (HTTP/1.1|SIP/2.0)'
meet() {
    local at
    : >server.log
    spawn server bash -c "exec openssl s_server -accept 127.0.0.1:0 -naccept 1 -tlsextdebug \
        -cert good.pem -key good.key -cert_chain middle.pem $3 <&4"
    eventually grep -q '^ACCEPT' server.out
    at=$2:$(sed -n 's/^ACCEPT.*://p' server.out)
    if [ "$1" = http ]; then
        start client alice enroll "https://$at" --attempts 1 --token-file alice.token "${@:4}"
    else
        start client alice agent --gms "$at" --group "$GROUP" --token-file alice.token "${@:4}"
    fi
    eventually has_outcome
    grep -qE "$REQUEST_LINE" server.out
}

part() {
    crash_all
    : >client.log
}

# accepts ARGUMENT..., and refuses WORDS ARGUMENT...: as for meet. The words are a pattern.
accepts() {
    meet "$@" || die "no request came: $*"
    part
}

refuses() {
    if meet "${@:2}"; then die "a request came: ${*:2}"; fi
    eventually grep -qE "$1" client.log
    part
}

for kind in http sip; do
    accepts "$kind" localhost "" --ca ca.pem
    has '"server name"' server.out
    has localhost server.out
    accepts "$kind" 127.0.0.1 -tls1_2 --ca middle.pem
    lacks '"server name"' server.out
    accepts "$kind" 127.0.0.1 "" --ca pinned.pem
    refuses "mismatch|subject name" "$kind" localhost "-cert elsewhere.pem -key elsewhere.key" --ca ca.pem

    # --ca replaces the system's authorities, which these variables name.
    mkdir -p system
    cp ca.pem "system/$(openssl x509 -in ca.pem -noout -hash).0"
    SSL_CERT_FILE=ca.pem accepts "$kind" 127.0.0.1 ""
    SSL_CERT_FILE=ca.pem SSL_CERT_DIR=system refuses "local issuer" "$kind" 127.0.0.1 "" --ca stranger.pem

    refuses "handshake failure" "$kind" 127.0.0.1 \
        "-tls1_2 -cipher 'ALL:!ECDHE+AESGCM:!ECDHE+CHACHA20:@SECLEVEL=0'" --ca ca.pem
    refuses "protocol version" "$kind" 127.0.0.1 "-tls1_1 -cipher ALL:@SECLEVEL=0" --ca ca.pem

    refuses "too weak" "$kind" 127.0.0.1 "-cipher ALL:@SECLEVEL=0 -cert weak.pem -key weak.key" --ca weak.pem

    if [ "$kind" = sip ]; then
        meet sip 127.0.0.1 "" --ca ca.pem || die "no request came"
        crash server
        eventually logged client disconnected
        lacks handshake client.log
        part
    fi

    # OpenSSL's server takes "r" as the order to renegotiate.
    meet "$kind" 127.0.0.1 -tls1_2 --ca ca.pem || die "no request came"
    echo r >&4
    eventually logged server "no renegotiation"
    part

    demanding="-Verify 2 -verify_return_error -CAfile ca.pem"
    accepts "$kind" 127.0.0.1 "$demanding" --ca ca.pem --tls-cert client.pem --tls-key client.key
    refuses "demands a TLS certificate|reset|Broken pipe" "$kind" 127.0.0.1 "$demanding" --ca ca.pem
done

fails 2 "go together" alice enroll https://127.0.0.1:1 --token-file alice.token --tls-cert client.pem
fails 1 "is not the key of" alice enroll https://127.0.0.1:1 --token-file alice.token \
    --tls-cert client.pem --tls-key good.key
