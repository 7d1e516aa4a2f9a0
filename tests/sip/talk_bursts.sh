#!/usr/bin/env bash
# A source starts again under the same SSRC, at any sequence number. "media send" puts out one
# unbroken stream, so that every burst is heard and no nonce repeats.
# shellcheck source=tests/harness/harness.bash
. "$MCXSEC_SOURCE/tests/harness/harness.bash"
use_real_clock
enrol gms alice bob
make_group gms "$GROUP" alice bob >/dev/null
for name in alice bob; do
    as gms group messages "$GROUP" --member "$(uri "$name")" | as "$name" key receive - >/dev/null
done
as alice key send pck --to "$BOB" 2>note | as bob key receive - >/dev/null
words=0

start_talker() {
    start talker alice media send "${call[@]}" --listen 127.0.0.1:0 \
        --to "$(address wire udp)" --to "$(address listener udp)"
    dial "$(address talker udp)" udp
}

# speak SEQUENCE...: each packet says something new, and bob must hear it.
speak() {
    local sequence
    for sequence; do
        printf -v last %s%04x "$(rtp "$sequence")" $((++words))
        put "$last"
    done
    heard=$((heard + $#))
    eventually printed ear "$heard"
}

# numbered SEQUENCE...: what the last packets that bob heard were numbered.
numbered() {
    same "$(tail -n $# ear.out | while read -r packet _; do echo $((16#${packet:4:4})); done | xargs)" "$*"
}

# talk ROC-DIGITS OPTION...
talk() {
    call=("${@:2}") heard=0
    spawn wire "$PEER" sink
    spawn ear "$PEER" sink
    start listener bob media receive --listen 127.0.0.1:0 --to "$(address ear udp)"
    start_talker

    # Loss and reordering stay as they are, and a duplicate goes no further.
    speak 3001 3000 3004 3002
    put "$last"
    speak 3005
    numbered 3001 3000 3004 3002 3005

    # The same numbers, slightly lower ones, far lower and far higher ones, and a wrap.
    speak 3004 3005 2999 3000 700 702 701 40000 40001 65535 0
    numbered 3006 3007 3008 3009 3010 3012 3011 3013 3014 3015 3016

    # After a pause, the very same packet is a new burst.
    sleep 1.1
    put "$last"
    eventually printed ear $((++heard))
    numbered 3017

    # RTCP has a count of its own, so the same report may come again.
    for _ in 1 2; do put "$(rtcp 1)"; done
    eventually printed ear $((heard += 2))

    stop talker
    start_talker
    speak 50000 50001
    [ "$1" != 0 ] || numbered 3018 3019
    crash talker
    start_talker
    speak 50000 50001 5 6
    put "$(rtcp 1)"
    eventually printed ear $((++heard))
    stop talker listener
    eventually printed wire "$heard"
    crash wire
    crash ear
    lacks packet_refused listener.log
    same "$(sed -nE "s/^8060(.{4}).*(.{$1}) .*/\2 \1/p" wire.out | sort | uniq -d)" ""
    same "$(grep ^80cc wire.out | cut -d ' ' -f 1 | sort -u | wc -l)" 3
}

talk 8 --group "$GROUP"
talk 0 --peer "$BOB"
