#!/usr/bin/env bash
# ffmpeg talks in a group, in real time, while a member is removed. Another ffmpeg hears every
# sample. The removed member runs no agent, so keeps the old key, and still hears nothing more.
# shellcheck source=tests/harness/harness.bash
. "$MCXSEC_SOURCE/tests/harness/harness.bash"
use_real_clock
need ffmpeg
enrol gms alice bob carol
tokens alice bob
old=$(make_group gms "$GROUP" alice bob carol)
as gms group messages "$GROUP" --member "$(uri carol)" | as carol key receive - >/dev/null
serve_gms 127.0.0.1:0
follow alice "$(address gms sip)"
follow bob "udp:$(address gms sip)"

ffmpeg=(ffmpeg -nostdin -loglevel error)
samples=(-f s16be -ar 16000 -ac 1)
"${ffmpeg[@]}" -f lavfi -i anoisesrc=r=16000:d=300 "${samples[@]}" spoken.raw
port=$(spare_ports 2)
printf '%s\n' v=0 "o=- 0 0 IN IP4 127.0.0.1" s=- "c=IN IP4 127.0.0.1" "t=0 0" \
    "m=audio $port RTP/AVP 97" "a=rtpmap:97 L16/16000/1" >call.sdp
spawn listener "${ffmpeg[@]}" -protocol_whitelist file,udp,rtp -localaddr 127.0.0.1 \
    -listen_timeout 300 -probesize 32 -i call.sdp -c copy -flush_packets 1 -f s16be heard.raw
spawn wire "$PEER" sink
spawn stolen "$PEER" sink
start bob-in bob media receive --group "$GROUP" --listen 127.0.0.1:0 --to "127.0.0.1:$port"
start carol-in carol media receive --listen 127.0.0.1:0 --to "$(address stolen udp)"
start alice-out alice media send --group "$GROUP" --listen 127.0.0.1:0 \
    --to "$(address bob-in udp)" --to "$(address carol-in udp)" --to "$(address wire udp)"
proxy=$(address alice-out udp)
eventually is "$(uri carol)" '.unconfirmed[]' gms group show "$GROUP"
eventually is_bound "$port"

under() {
    [ "$(grep -c "$1" wire.out)" -ge "$2" ]
}

spawn talker "${ffmpeg[@]}" -re "${samples[@]}" -i spoken.raw -c copy -f rtp -payload_type 97 \
    "rtp://$proxy?rtcpport=${proxy#*:}&localaddr=127.0.0.1&pkt_size=332"
eventually under "$old" 100
new=$(new_key gms group remove "$GROUP" "$(uri carol)")
eventually under "$new" 100

# The talk goes on through the revocation of the old key, too.
for name in alice bob; do eventually holds "$name" "$old" revoked; done
eventually under "$new" $(($(grep -c "$new" wire.out) + 20))
crash talker
stop alice-out

# count NAME FIELD: from a proxy's last words.
count() {
    jq "select(.event == \"packets\") | .$2 // 0" "$1.log"
}

sent=$(count alice-out protected)
eventually printed wire "$sent"
before=$(grep -c "$old" wire.out) after=$(grep -c "$new" wire.out)
same "$((before + after)) $(count alice-out refused)" "$sent 0"

# An RTP header, and the tag, MKI and ROC, take 12 + 28 octets.
octets=$(awk '/^80(61|e1)/ { sum += length($1) / 2 - 40 } END { print sum }' wire.out)
head -c "$octets" spoken.raw >expected.raw
eventually cmp heard.raw expected.raw
eventually logged carol-in packet_refused
stop bob-in carol-in alice bob gms
same "$(count bob-in opened) $(count bob-in refused)" "$sent 0"
same "$(count carol-in opened) $(count carol-in refused)" "$before $after"
eventually printed stolen "$before"
lacks "$(head -c 32 spoken.raw | to_hex)" wire.out
has "$(head -c 32 spoken.raw | to_hex)" stolen.out
