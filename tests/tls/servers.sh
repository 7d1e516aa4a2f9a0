#!/usr/bin/env bash
# The HTTPS and SIP ports make the same demands of a client, and take up new files on SIGHUP.
# shellcheck source=tests/harness/harness.bash
. "$MCXSEC_SOURCE/tests/harness/harness.bash"
use_real_clock
need openssl curl
enrol gms
tokens alice
openssl req -x509 -newkey rsa:2048 -nodes -days 2 -subj /CN=first -addext subjectAltName=IP:127.0.0.1 \
    -keyout first.key -out first.pem 2>/dev/null
certificate second IP:127.0.0.1
certificate client DNS:client.example
new_certificate stranger
new_certificate only_server -CA middle.pem -CAkey middle.key -addext extendedKeyUsage=serverAuth
cat first.pem ca.pem >trusted.pem
export CA=trusted.pem

install_pair() {
    cp "$1.pem" live.pem
    cp "$1.key" live.key
}

# serve OPTION...: sets the array "ports".
serve() {
    : >gms.log
    start gms gms gms serve --sip 127.0.0.1:0 --listen 127.0.0.1:0 --jwks jwks.json \
        --tls-cert live.pem --tls-key live.key "$@"
    ports=("$(address gms http)" "$(address gms sip)")
}

# request_for HOST:PORT: a request that the port answers and then closes on.
request_for() {
    if [ "$1" = "${ports[0]}" ]; then
        printf 'GET /healthz HTTP/1.0\r\n\r\n'
    else
        compose OPTIONS "" /dev/null | sed 's/Length: 0/Length: x/'
    fi
}

# is_answered HOST:PORT OPENSSL-OPTION...: leaves what OpenSSL printed in "said".
is_answered() {
    request_for "$1" | timeout "$PATIENCE" openssl s_client -connect "$1" -CAfile "$CA" \
        -verify_return_error -ign_eof "${@:2}" >said 2>&1 || true
    grep -qE '^(HTTP/1.. 200|SIP/2.0 400)' said
}

# all_serve OPENSSL-OPTION..., all_refuse OPENSSL-OPTION..., and all_present NAME
all_serve() {
    local port
    for port in "${ports[@]}"; do is_answered "$port" "$@" || die "$port refuses $*: $(cat said)"; done
}

all_refuse() {
    local port
    for port in "${ports[@]}"; do
        if is_answered "$port" "$@"; then die "$port accepts $*"; fi
        has CONNECTED said
    done
}

all_present() {
    local port
    for port in "${ports[@]}"; do
        is_answered "$port" || die "$port does not answer: $(cat said)"
        grep -q "^subject=CN *= *$1\$" said || die "$port does not present $1: $(cat said)"
    done
    same "$(metric "https://${ports[0]}" tls_certificate_expiry_timestamp_seconds)" \
        "$(date -d "$(openssl x509 -in "$1.pem" -noout -enddate | cut -d = -f 2)" +%s)"
}

# hang_up EVENT: sends SIGHUP, and waits for one more such line in the log.
hang_up() {
    local before
    before=$(grep -c "\"$1\"" gms.log || true)
    kill -HUP "${pids[gms]}"
    eventually logged gms "\"$1\"" $((before + 1))
}

install_pair first
serve
all_present first
all_serve -tls1_3
all_serve -tls1_2 -cipher ECDHE-RSA-AES128-GCM-SHA256
all_serve -tls1_2 -cipher ECDHE-RSA-CHACHA20-POLY1305
all_refuse -tls1_2 -cipher 'ALL:COMPLEMENTOFALL:!ECDHE+AESGCM:!ECDHE+CHACHA20:@SECLEVEL=0'
all_refuse -tls1_1 -cipher ALL:@SECLEVEL=0
all_refuse -tls1_3 -ciphersuites TLS_AES_128_CCM_SHA256

# No session is resumed or renegotiated. OpenSSL's client takes "R" as the order to renegotiate.
mkfifo typed
exec 4<>typed
for port in "${ports[@]}"; do
    for version in -tls1_2 -tls1_3; do
        is_answered "$port" "$version" -sess_out session
        [ ! -e session ] || is_answered "$port" "$version" -sess_in session
        lacks Reused said
        rm -f session
    done
    echo R >&4
    timeout "$PATIENCE" openssl s_client -connect "$port" -tls1_2 -msg <&4 >said 2>&1 || true
    has RENEGOTIATING said
    same "$(grep -c 'ServerHello$' said)" 1
done

# A pair that is half written changes nothing, and a connection outlives the change of certificate.
for i in 0 1; do
    mkfifo "held$i.in"
    # shellcheck disable=SC2016 # for the inner shell
    spawn "held$i" bash -c 'exec openssl s_client -connect "$0" -ign_eof <>"$1"' "${ports[i]}" "held$i.in"
    eventually grep -q subject= "held$i.out"
done
cp second.pem live.pem
hang_up tls_reload_failed
logged gms "live.key is not the key of the first certificate in live.pem"
install_pair second
head -n -3 second.pem >live.pem
hang_up tls_reload_failed
logged gms "certificate 2 in live.pem is damaged or cut short"
: >live.pem
hang_up tls_reload_failed
openssl req -x509 -newkey rsa:1024 -nodes -subj /CN=weak -keyout live.key -out live.pem 2>/dev/null
hang_up tls_reload_failed
logged gms "key too small"
all_present first
install_pair second
hang_up tls_reloaded
all_present second # which verifies only if the intermediate is sent too
for i in 0 1; do
    request_for "${ports[i]}" >"held$i.in"
    eventually grep -qE '^(HTTP/1.. 200|SIP/2.0 400)' "held$i.out"
done
stop gms

cp ca.pem clients.pem
serve --client-ca clients.pem
client=(-cert client.pem -key client.key -cert_chain middle.pem)
stranger=(-cert stranger.pem -key stranger.key)
for version in -tls1_2 -tls1_3; do
    all_serve "$version" "${client[@]}"
    all_refuse "$version"
    has alert said
    all_refuse "$version" "${stranger[@]}"
done
all_refuse -cert only_server.pem -key only_server.key -cert_chain middle.pem
eventually logged gms "its TLS certificate is refused: it presented none" 4
eventually logged gms "its TLS certificate is refused: self-signed certificate" 4

# The file may hold an issuing CA or a client's own certificate. An unfit file changes nothing.
: >clients.pem
hang_up tls_reload_failed
all_serve "${client[@]}"
cp middle.pem clients.pem
hang_up tls_reloaded
all_serve -cert client.pem -key client.key
cp stranger.pem clients.pem
hang_up tls_reloaded
all_serve "${stranger[@]}"
all_refuse "${client[@]}"
stop gms

starts=(kms kms serve --listen 127.0.0.1:0)
fails 2 "--client-ca needs --tls-cert" "${starts[@]}" --insecure --client-ca ca.pem
fails 1 "ca.key holds no certificate" "${starts[@]}" --tls-cert live.pem --tls-key live.key --client-ca ca.key
serve_kms --insecure
same "$(metric "$URL" tls_certificate_expiry_timestamp_seconds)" ""
stop kms
