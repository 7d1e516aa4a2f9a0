#!/usr/bin/env bash
# Both servers under bad input: malformed SIP, oversize bodies, silent connections, and bounded bursts
# of requests with no right to anything. Memory stays flat, and a real client is still served.
# shellcheck source=tests/harness/harness.bash
. "$MCXSEC_SOURCE/tests/harness/harness.bash"
use_real_clock
need curl openssl
export ASAN_OPTIONS=${ASAN_OPTIONS-}:quarantine_size_mb=1:thread_local_quarantine_size_kb=64
enrol gms server alice
tokens alice
for name in gms server; do as alice trust server "$(uri "$name")" >/dev/null; done
make_group gms "$GROUP" alice >/dev/null
serve_gms 127.0.0.1:0
serve_signalling server 127.0.0.1:0

# ends STATUS: the request in "request" gets that, or with "" nothing, and its connection is closed.
ends() {
    dial "$sip"
    cat request >&3 2>/dev/null || true
    timeout "$PATIENCE" cat <&3 >answered 2>/dev/null || [ $? != 124 ] || die "the connection stays open"
    same "$(head -n 1 answered | cut -d ' ' -f 2)" "$1"
}

# mangled STATUS SED-SCRIPT
mangled() {
    compose "$method" multipart good "$event" | sed "$2" >request
    dial "$sip"
    cat request >&3
    expect "$1"
}

malformed() {
    mangled 400 '/^Call-ID/d'
    mangled 400 's/^CSeq: 1 .*/CSeq: 1 INVITE\r/'
    mangled 400 's/^Event: .*/Event: ;;;\r/'
    mangled 400 's/;boundary=b//'
    mangled 400 's/^--b--/--c--/'
    mangled 400 's/<mcptt-Params>/<mcptt-Params /'
    mangled 505 '1s/2\.0/7.0/'
    { printf '<!DOCTYPE a [<!ENTITY b "c">]>'; info a; } >entity.xml
    dial "$sip"
    ask 400 "$method" "$INFO" entity.xml "$event"
    local parts=() inner=text/plain depth only_text=403/101
    [ "$method" != PUBLISH ] || only_text=415
    for _ in {1..16}; do parts+=(text/plain jwks.json); done
    multipart "${parts[@]}" >bodies
    ask "$only_text" "$method" multipart bodies "$event"
    multipart "${parts[@]}" "$INFO" info.xml >bodies
    ask 400 "$method" multipart bodies "$event"
    has "at most 16 bodies" head
    cp jwks.json nested
    for depth in 1 2 3; do
        multipart "$inner" nested | sed "s/^--b\b/--$depth/" >bodies
        inner="multipart/mixed;boundary=$depth"
        mv bodies nested
    done
    ask "$only_text" "$method" "$inner" nested "$event"
    multipart "$inner" nested >bodies
    ask 400 "$method" multipart bodies "$event"
    head -c 2000 /dev/urandom >request
    dial "$sip" udp
    cat request >&3
    compose "$method" multipart good "$event" | sed '/^Via/d' >request
    ends ""
}

oversize() {
    head -c 200000 /dev/zero | tr '\0' ' ' | cat info.xml - >large.xml
    dial "$sip"
    ask 403/101 "$method" "$INFO" large.xml "$event"
    compose "$method" "$INFO" info.xml "$event" | sed 's/Length: [0-9]*/Length: 262145/' >request
    ends 413
    sed -i 's/Length: 262145/Length: 4000000000/' request
    ends 413
    compose "$method" "" /dev/null "Subject: $(cat large.xml large.xml | tr ' ' x)" >request
    ends ""
}

# burst COUNT FILE...: that many of each down one connection, without a pause. All must be refused.
burst() {
    local file total=$(($1 * ($# - 1)))
    for file in "${@:2}"; do copies "$1" <"$file"; done >many
    dial "$sip"
    cat many >&3 &
    same "$(timeout "$PATIENCE" grep -a -m "$total" '^SIP/2.0 ' <&3 | grep -c '^SIP/2.0 403')" "$total"
    wait $!
}

pattern() {
    CALL=@@ compose "$method" multipart bodies "$event"
}

resident() {
    metric "$http" process_resident_memory_bytes
}

# One kind has only a bad token. One has a good CSK too, which is not worth a pairing. One has a
# token that only its CSK can open, and a forged signature.
bursts() {
    local start
    upload alice "$name" a.b.c
    { head -c -70 csk.bin; printf 'damage'; tail -c 64 csk.bin; } | base64 -w 0 >forged.b64
    uploaded forged.b64 >bodies
    pattern >forged
    burst 1 forged
    logged "$name" "the signature does not verify" || die "the forgery was not found out"
    subscription a.b.c "$GROUP" >bodies
    pattern >plain
    multipart "$INFO" info.xml application/mikey csk.b64 >bodies
    pattern >keyed
    burst 100 plain keyed forged
    start=$(resident)
    for _ in {1..10}; do
        burst 50 forged
        burst 500 plain keyed
    done
    echo "$name: resident octets before and after 10,500 refusals: $start, $(resident)"
    [ $(($(resident) - start)) -lt $((4 << 20)) ] || die "memory grows"
    burst 3000 forged
    [ $(($(resident) - start)) -lt $((40 << 20)) ] || die "those that wait take too much memory"
}

for name in gms server; do
    sip=$(address "$name" sip) http=$(address "$name" http)
    method=SUBSCRIBE event='Event: xcap-diff'
    [ "$name" = gms ] || method=PUBLISH event='Event: poc-settings'
    subscription a.b.c "$GROUP" >good
    bursts
    malformed
    oversize
    [ "$(wc -l <"$name.log")" -lt $((20 * (SECONDS + 2))) ] || die "the log is flooded"
done
start alice alice agent --insecure --token-file alice.token --gms "$(address gms sip)" --group "$GROUP" \
    --server "$sip" --server-id "$(uri server)"
eventually confirmed gms "$GROUP"
eventually logged alice authorised
stop alice gms server

# A connection that brings no whole request is dropped. Whoever asks too often is told to wait.
serve_gms 127.0.0.1:0 --idle-timeout 1
sip=$(address gms sip)
printf '\0\1\2 not SIP\r\n\r\nSUBSCRIBE sip:' >request
ends ""
stop gms
serve_gms 127.0.0.1:0 --rate 1
compose OPTIONS "" /dev/null >request
dial "$(address gms sip)"
cat request request >many
cat many >&3
expect 200
expect 503
same "$(header Retry-After)" 2
stop gms

# TLS connections that come and go, with a handshake or with none, leave nothing behind either.
certificate tls IP:127.0.0.1
start gms gms gms serve --sip 127.0.0.1:0 --listen 127.0.0.1:0 --jwks jwks.json \
    --tls-cert tls.pem --tls-key tls.key
sip=$(address gms sip)

# visits COUNT: then one that speaks SIP, so the server has seen them all.
visits() {
    for ((i = 0; i < $1; i++)); do
        dial "$sip"
        echo "this is no handshake" >&3
        read -r -t "$PATIENCE" <&3 2>/dev/null || true
    done
    compose OPTIONS "" /dev/null | sed 's/Length: 0/Length: x/' |
        openssl s_client -connect "$sip" -CAfile ca.pem -verify_return_error -quiet >answered 2>&1 || true
    has "SIP/2.0 400" answered
    CA=ca.pem metric "$(url gms http)" process_resident_memory_bytes
}

before=$(visits 200) after=$(visits 1500)
echo "gms: resident octets before and after 1,500 TLS connections: $before, $after"
[ $((after - before)) -lt $((4 << 20)) ] || die "memory grows"
stop gms
