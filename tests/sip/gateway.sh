#!/usr/bin/env bash
# The SRTCP gateway: floor control to a local server in clear, to a partner under an SPK, and out
# under a MuSiK. The stand-in for a floor control server answers under an SSRC of its own.
# shellcheck source=tests/harness/harness.bash
. "$MCXSEC_SOURCE/tests/harness/harness.bash"
use_real_clock
need curl
enrol server partner alice bob
tokens alice
spawn floor "$PEER" udp
spawn wire "$PEER" sink
floor=$(address floor udp) wire=$(address wire udp)
for name in alice bob; do
    as "$name" trust server "$(uri server)" >/dev/null
    as "$name" key send csk --to "$(uri server)" |
        as server key receive - --sip-id "sip:$name@ims.example.org" >/dev/null
done
granted=$(rtcp 0x5e17e400)

opened() {
    as "$1" media unprotect --rtcp <<<"$2"
}

# heard NAME N: its Nth datagram, and the port that it came from.
heard() {
    eventually printed "$1" "$2"
    sed -n "$(($2 + 1))p" "$1.out"
}

serve_signalling server 127.0.0.1:0 --floor 127.0.0.1:0 --floor-server "$floor" \
    --multicast "127.0.0.1:0,$wire"
gateway=$(address server udp) feed=$(address server udp 2) http=$(address server http)

# Each client is answered under its own CSK, and the floor control server can tell them apart.
dial "$gateway" udp
packet=$(floor_request alice 1)
put "$packet"
answer=$(take)
same "$(opened alice "$answer")" "$granted"
if opened bob "$answer" >/dev/null 2>&1; then die "bob opens alice's answer"; fi
dial "$gateway" udp
put "$(floor_request bob 2)"
same "$(opened bob "$(take)")" "$granted"
read -r first alice_port < <(heard floor 1)
read -r second bob_port < <(heard floor 2)
same "$first $second" "$(rtcp 1) $(rtcp 2)"
[ "$alice_port" != "$bob_port" ] || die "two clients share a port"

# A replay, a damaged packet, one in clear and one cut short go no further.
put "$packet"
put "$(floor_request bob 2 | sed 's/^80cc/81cc/')"
put "$(rtcp 3)"
put 80
eventually measures "$http" 'packets_total{result="refused"}' 4
same "$(wc -l <floor.out)" 3

# An agent is sent the MuSiK, which then opens what goes out to all.
start alice alice agent --insecure --token-file alice.token --server "udp:$(address server sip)" \
    --sip-id sip:alice@ims.example.org
eventually logged server '"type":"musik"'
dial "$feed" udp
put "$granted"
multicast=$(heard wire 1 | cut -d ' ' -f 1)
has "$(field 'select(.type == "musik").key_id' alice key list)" <(echo "$multicast")
same "$(opened alice "$multicast")" "$granted"
if opened bob "$multicast" >/dev/null 2>&1; then die "bob opens it without the MuSiK"; fi

# A server that was killed still knows the way to alice. It repeats no index, or bob would refuse the
# answer as a replay.
sip=$(address server sip)
crash server
serve_signalling server "$sip" --floor 127.0.0.1:0 --floor-server "$floor"
device=$(jq -r 'select(.event == "authorised").device' server.log)
as server key send csk --to "$(uri alice)" --sip-id "$device" >/dev/null
eventually logged alice '"key_received","type":"csk"'
stop alice
dial "$(address server udp)" udp
put "$(floor_request bob 2)"
same "$(opened bob "$(take)")" "$granted"
stop server

spk=$(new_key server spk create)
as server spk export "$spk" | as partner spk import - >/dev/null
serve_signalling server 127.0.0.1:0 --floor 127.0.0.1:0 --floor-partner "$wire"
dial "$(address server udp)" udp
put "$(floor_request bob 4)"
between=$(heard wire 2 | cut -d ' ' -f 1)
has "$spk" <(echo "$between")
same "$(opened partner "$between")" "$(rtcp 4)"
stop server

# There and back through both gateways, from a program that knows no keys.
serve_signalling partner 127.0.0.1:0 --floor 127.0.0.1:0 --floor-server "$floor"
serve_signalling server 127.0.0.1:0 --floor 127.0.0.1:0 --floor-partner "$(address partner udp)"
start proxy bob media send --rtcp --peer "$(uri server)" --listen 127.0.0.1:0 --to "$(address server udp)"
dial "$(address proxy udp)" udp
put "$(rtcp 5)"
same "$(take)" "$granted"
same "$(heard floor 4 | cut -d ' ' -f 1)" "$(rtcp 5)"
stop proxy server partner

fails 2 "--floor goes with" server server serve --insecure --sip 127.0.0.1:0 --jwks jwks.json --floor 127.0.0.1:0
