#!/usr/bin/env bash
# The GMS seals for over 256 subscriptions in several threads, and the signalling server opens over
# 32 waiting uploads so. Packets and requests are handled beside the store thread. The live demo has
# the servers' other threads.
# shellcheck source=tests/harness/harness.bash
. "$MCXSEC_SOURCE/tests/harness/harness.bash"
use_real_clock

# Answers each NOTIFY that comes on descriptor 3, until the server closes it.
confirm_all() {
    stdbuf -oL sed -nE '/NOTIFY sip:/,/^\r$/ {
        s|.*NOTIFY sip:.*|SIP/2.0 200 OK\r|p
        /^(Via|From|To|Call-ID|CSeq):/p
        s/^\r$/Content-Length: 0\r\n\r/p
    }' <&3 >&3
}

members=(alice bob carol dave erin)
enrol gms server alice
tokens "${members[@]}"

make_group gms "$GROUP" "${members[@]}" >/dev/null
serve_gms 127.0.0.1:0
dial "$(address gms sip)"
for name in "${members[@]}"; do
    subscription "$(cat "$name.token")" "$GROUP" >wanted
    CALL=@@ compose SUBSCRIBE multipart wanted 'Event: xcap-diff' | copies 60
done >&3
spawn client confirm_all
eventually confirmed gms "$GROUP"
eventually measures "$(address gms http)" gms_subscriptions 300
as gms group rekey "$GROUP" >/dev/null 2>&1
eventually confirmed gms "$GROUP"
stop gms

# The uploads wait in the sockets while the server is stopped, so that it finds them all at once.
as alice trust server "$(uri server)" >/dev/null
serve_signalling server 127.0.0.1:0
upload alice server "$(cat alice.token)"
uploaded csk.b64 >bodies
CALL=@@ compose PUBLISH multipart bodies 'Event: poc-settings' >publication
server=$(address server sip) connections=()
for _ in 1 2 3 4; do
    dial "$server"
    ask 489 PUBLISH "" /dev/null "Event: none" # so it has been accepted
    exec {connection}>&3
    connections+=("$connection")
done
kill -STOP "${pids[server]}"
for connection in "${connections[@]}"; do copies 10 <publication >&"$connection"; done
kill -CONT "${pids[server]}"
eventually logged server authorised 40
stop server

# Floor control and OPTIONS go on while the store threads replace CSKs and MuSiKs.
spawn floor "$PEER" udp
serve_signalling server 127.0.0.1:0 --floor 127.0.0.1:0 --floor-server "$(address floor udp)" \
    --csk-lifetime 2 --musik-lifetime 2 --max-clients 100
start alice alice agent --insecure --token-file alice.token --server "$(address server sip)"
eventually logged alice authorised
start proxy alice media send --rtcp --peer "$(uri server)" --listen 127.0.0.1:0 --to "$(address server udp)"
dial "$(address proxy udp)" udp
exec 4>&3
dial "$(address server sip)"

talk_until_rekeyed() {
    put "$(rtcp $((RANDOM % 4 + 1)))" 3>&4
    ask 200 OPTIONS "" /dev/null
    logged alice '"key_received","type":"csk"' 3 && printed floor 20
}

eventually talk_until_rekeyed
stop proxy alice server
