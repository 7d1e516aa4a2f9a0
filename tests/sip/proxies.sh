#!/usr/bin/env bash
# "media send" and "media receive": restarts of the sender and of its source, and the bounds of a call.
# shellcheck source=tests/harness/harness.bash
. "$MCXSEC_SOURCE/tests/harness/harness.bash"
use_real_clock
medics=sip:medics@example.org
enrol gms alice bob
for group in "$GROUP" "$medics"; do
    make_group gms "$group" alice bob >/dev/null
    for name in alice bob; do
        as gms group messages "$group" --member "$(uri "$name")" | as "$name" key receive - >/dev/null
    done
done
spawn wire "$PEER" sink
spawn ear "$PEER" sink
start listener bob media receive --listen 127.0.0.1:0 --to "$(address ear udp)"
spoken=0

# start_talker OPTION...
start_talker() {
    start talker alice media send "$@" --listen 127.0.0.1:0 \
        --to "$(address wire udp)" --to "$(address listener udp)"
    dial "$(address talker udp)" udp
}

# speak SEQUENCE...: bob must hear each packet.
speak() {
    local sequence
    for sequence; do put "$(rtp "$sequence")"; done
    spoken=$((spoken + $#))
    eventually printed wire "$spoken"
    eventually printed ear "$spoken"
}

# last_sequences COUNT: of the packets that bob heard last.
last_sequences() {
    tail -n "$1" ear.out | while read -r packet _; do echo $((16#${packet:4:4})); done | xargs
}

# Under a GMK each packet carries its rollover counter, so the sequence numbers stay as they are.
start_talker --group "$GROUP"
speak 100 101
crash talker
start_talker --group "$GROUP"
speak 102 103
same "$(last_sequences 4)" "100 101 102 103"

# The source starts again under the same SSRC, beside the same sender and then beside a new one.
speak 40000 40001 39000 39001
crash talker
start_talker --group "$GROUP"
speak 100 101
stop talker
repeated=$(tail -n +2 wire.out | sed -E 's/^.{4}(.{4}).*(.{8}) .*/\2 \1/' | sort | uniq -d)
same "$repeated" ""

# A sender with no PCK says so. A clean stop leaves no gap in the sequence numbers.
call_bob() {
    as alice key send pck --to "$BOB" 2>note | as bob key receive - >/dev/null
}

start_talker --peer "$BOB"
put "$(rtp 1)"
eventually logged talker "no PCK is held"
stop talker
call_bob
start_talker --peer "$BOB"
speak 1 2
stop talker
start_talker --peer "$BOB"
speak 3 4
same "$(last_sequences 4)" "1 2 3 4"

# After a kill, and after a restart of the source, the sequence numbers go on past all that were used.
crash talker
start_talker --peer "$BOB"
speak 5 6
stop talker
start_talker --peer "$BOB"
speak 1 2
same "$(last_sequences 8)" "$(last_sequences 8 | tr ' ' '\n' | sort -nu | xargs)"
lacks packet_refused listener.log

# A new PCK is a new call, which the running sender takes up.
sends_under() {
    put "$(rtcp 9)"
    grep -q "^80cc.*$1 " wire.out
}

call_bob
eventually sends_under "$(field 'select(.type == "pck").key_id' alice key list | tail -n 1)"
stop talker listener

# A receiver for one group leaves another group's packet unopened, so its own receiver still takes it.
spawn fire-ear "$PEER" sink
start fire bob media receive --group "$GROUP" --listen 127.0.0.1:0 --to "$(address fire-ear udp)"
of_medics=$(rtp 1 7 | as alice media protect --group "$medics")
dial "$(address fire udp)" udp
put "$of_medics"
put "$(rtp 2 7 | as alice media protect --peer "$BOB")"
put "$(rtp 3 7 | as alice media protect --group "$GROUP")"
eventually printed fire-ear 1
stop fire
same "$(tail -n +2 fire-ear.out | cut -d ' ' -f 1)" "$(rtp 3 7)"
same "$(jq -r 'select(.event == "packets") | "\(.opened) \(.refused)"' fire.log)" "1 2"
same "$(as bob media unprotect <<<"$of_medics")" "$(rtp 1 7)"

# Nor does a sender open an answer that belongs to another call.
spawn conference "$PEER" conference
start talker alice media send --group "$GROUP" --listen 127.0.0.1:0 --to "$(address conference udp)"
dial "$(address conference udp)" udp
exec 4>&3
dial "$(address talker udp)" udp
put "$(rtp 1 8)"
eventually printed conference 1
put "$(rtp 1 10 | as bob media protect --group "$medics")" 3>&4
put "$(rtp 2 10 | as bob media protect --group "$GROUP")" 3>&4
same "$(take)" "$(rtp 2 10)"
stop talker
