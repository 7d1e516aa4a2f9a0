#!/usr/bin/env bash
# Audio, floor control and OPTIONS go on while no store can be read or written. Only what needs a
# commit waits, and it is done once the stores are back.
# shellcheck source=tests/harness/harness.bash
. "$MCXSEC_SOURCE/tests/harness/harness.bash"
use_real_clock
enrol gms server alice bob
tokens alice bob
make_group gms "$GROUP" alice bob >/dev/null
for name in alice bob; do
    as gms group messages "$GROUP" --member "$(uri "$name")" | as "$name" key receive - >/dev/null
    as "$name" trust server "$(uri server)" >/dev/null
done
as alice key send csk --to "$(uri server)" 2>note |
    as server key receive - --sip-id sip:alice@ims.example.org >/dev/null
upload bob server "$(cat bob.token)"
uploaded csk.bin >bodies

# A store that stays frozen for half of this time fails the server's health, and so its OPTIONS.
export MCXSEC_STORE_TIMEOUT=600
spawn floor "$PEER" udp
spawn ear "$PEER" sink
serve_signalling server 127.0.0.1:0 --floor 127.0.0.1:0 --floor-server "$(address floor udp)"
start listener bob media receive --group "$GROUP" --listen 127.0.0.1:0 --to "$(address ear udp)"
start talker alice media send --group "$GROUP" --listen 127.0.0.1:0 --to "$(address listener udp)"
start control alice media send --rtcp --peer "$(uri server)" --listen 127.0.0.1:0 --to "$(address server udp)"
dial "$(address talker udp)" udp
exec 4>&3
dial "$(address control udp)" udp
exec 5>&3
dial "$(address server sip)"

# goes_on SEQUENCE: a packet of speech is heard, the floor is granted, and OPTIONS is answered.
goes_on() {
    put "$(rtp "$1")" 3>&4
    eventually grep -q "$(rtp "$1")" ear.out
    put "$(rtcp 1)" 3>&5
    same "$(take 3<&5)" "$(rtcp 0x5e17e400)"
    ask 200 OPTIONS "" /dev/null
}

goes_on 1
freeze_store server alice bob
goes_on 2

# An upload and two new streams keep the store threads waiting, and hold nothing else up.
compose PUBLISH multipart bodies 'Event: poc-settings' >request
cat request >&3
for sequence in 1 2 3; do put "$(rtp "$sequence" 2)" 3>&4; done
put "$(rtcp 2)" 3>&5
for sequence in $(seq 3 20); do goes_on "$sequence"; done
same "$(wc -l <ear.out) $(wc -l <floor.out)" "21 21"
lacks authorised server.log

thaw_store server alice bob
expect 200
eventually printed ear 23
same "$(tail -n 3 ear.out | cut -d ' ' -f 1)" "$(rtp 1 2 && rtp 2 2 && rtp 3 2)"
eventually grep -q "$(rtcp 2)" floor.out
stop talker listener control server
for name in talker listener control server; do lacks packet_refused "$name.log"; done
