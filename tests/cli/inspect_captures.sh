#!/usr/bin/env bash
# Captures: every layer, the timeline, and the decrypted capture as tshark reads it.
# shellcheck source=tests/harness/harness.bash
. "$MCXSEC_SOURCE/tests/harness/harness.bash"
# shellcheck source=tests/harness/captures.bash
. "$MCXSEC_SOURCE/tests/harness/captures.bash"

MULTIPART='multipart/mixed;boundary=b'
FLOOR_REQUEST=80cc0004112233444d435054000205000d028000
FLOOR_GRANTED=81cc0005556677884d4350540102001e000205000d028000

enrol gms alice bob carol server
as alice trust server "$(uri server)" >/dev/null
copy_home alice fresh # has her key set, and no key
printf '%s\n' "$(uri alice)" "$(uri bob)" >members
gmk=$(field .key_id gms group create "$GROUP" --members members 2>/dev/null)

message_for() {
    as gms group messages "$GROUP" --member "$(uri "$1")" "${@:2}" | cut -f2
}

notify() {
    gktp "$(message_for "$@")" >body
    sip "NOTIFY $(uri "$1") SIP/2.0" gms application/xcap-diff+xml body | to_hex
}

# talk HOME KEY SSRC FIRST LAST [OPTION]: fills `said`.
talk() {
    local n
    mapfile -t said < <(for ((n = $4; n <= $5; n++)); do rtp "$n" "$3"; done | as "$1" media protect --key "$2" "${@:6}")
}

# send HOST HOST PORT PAYLOAD...
send() {
    local each
    for each in "${@:4}"; do
        datagram "$1" "$2" "$3" "$each"
        echo
    done
}

for name in alice bob; do message_for $name | as $name key receive - >/dev/null; done
as alice key send csk --to "$(uri server)" --to-self 2>/dev/null | base64 -d >upload
csk=$(field .key_id server key receive upload)
mcptt_info mcptt-access-token A-SECRET-TOKEN | as alice xml protect --key "$csk" - >token
as alice xml sign --key "$csk" token >signatures
multipart application/vnd.3gpp.mcptt-info+xml token application/mikey upload \
    application/vnd.3gpp.mcptt-signed+xml signatures >body
publish=$(sip "PUBLISH $(uri server) SIP/2.0" alice "$MULTIPART" body | to_hex)
offer=$(as bob key send pck --to "$(uri alice)" --hide --explicit-policy 2>/dev/null)
pck=$(field .key_id alice key receive - --from "$(uri bob)" <<<"$offer")
sdp 11 "$offer" >body
invite=$(sip "INVITE $(uri alice) SIP/2.0" bob application/sdp body | to_hex)
to_alice=$(notify alice)

# A group call, then a private one. Host 1 is the server, 10 is Alice and 11 is Bob.
{
    send 10 1 5060 "$publish"
    send 1 10 5060 "$to_alice"
    send 1 11 5060 "$(notify bob)"
    send 10 1 5002 "$(as alice media protect --rtcp --key "$csk" <<<$FLOOR_REQUEST)"
    send 1 10 5002 "$(as server media protect --rtcp --key "$csk" <<<$FLOOR_GRANTED)"
    talk alice "$gmk" 10 65533 65535
    for packet in "${said[@]}"; do send 10 1 4000 "$packet" && send 1 11 4000 "$packet"; done
    echo +5
    send 11 10 5060 "$invite"
    talk bob "$pck" 21 1 3 && send 11 10 5000 "${said[@]}"
    talk alice "$pck" 20 1 3 && send 10 11 5000 "${said[@]}"
} >call
pcap 101 <call >call.pcap

summary='select(.kind == "summary") | [.opened, .packets, .decrypted, .lost, .replayed, .failed] | join(",")'
talkers='select(.kind == "talk") | .talker[4:-12] + "/" + .key_id'
causes='select(.kind == "summary").findings[].cause'

# The same story from her home before and after, from the KMS's, and a year later by the clock.
for home in fresh alice kms; do
    AT=2028-01-01T00:00:00Z inspects 0 $home call.pcap
    shows "$summary" 4,14,14,0,0,0
    shows "$talkers" "alice/$gmk alice/$gmk bob/$pck alice/$pck"
    shows 'select(.kind == "message") | .from[4:-12] + ">" + .to[4:-12] + "/" + .key_id' \
        "alice>server/$csk gms>alice/$gmk gms>bob/$gmk bob>alice/$pck"
    shows 'select(.kind == "floor").message' "Floor Request Floor Granted"
    shows 'select(.kind == "document").checks[] | .name + ":" + .grade' "encryption:good signatures:good"
    shows 'select(.kind == "talk" and .ssrc == "00000015") | .frame, .time, .source' "13 2027-01-15T08:00:05.240000Z 192.0.2.11:5000"
done
has "$(uri bob) under PCK $pck" out
inspects 0 alice call.pcap --verbose
lacks A-SECRET-TOKEN out
lacks A-SECRET-TOKEN json
inspects 0 alice call.pcap --frame 1 --show-secrets
has A-SECRET-TOKEN out
lacks NOTIFY out
fails 1 "only 18 frames" alice inspect call.pcap --frame 19

# Others' keys are no fault, unless nothing opens.
inspects 0 server call.pcap
shows "$summary" 1,14,2,0,0,0
inspects 0 nobody call.pcap
shows "$summary" 0,14,0,0,0,0
inspects 1 carol call.pcap
shows "$causes" "no-key nothing-decrypted"
tail -n +4 call | pcap 101 >late.pcap
inspects 1 fresh late.pcap
shows "$summary" 1,14,6,0,0,8
has "GMK $gmk is not held" out

shark() {
    tshark -r "$1" -o ip.check_checksum:TRUE -o udp.check_checksum:TRUE -Y "$2" -T fields -e "$3" "${@:4}" 2>/dev/null | paste -sd ' '
}

inspects 0 fresh call.pcap --output clear.pcap
same "$(stat -c %a clear.pcap)" 600
same "$(shark clear.pcap 'rtcp.app.name == "MCPT"' rtcp.app.subtype)" "0 1"
same "$(shark clear.pcap 'rtp.payload == "hello"' frame.number)" "13 14 15 16 17 18" # announced by SDP
same "$(shark clear.pcap 'rtp.payload == "hello" && udp.checksum.status == 1 && ip.checksum.status == 1' \
    frame.number --enable-heuristic rtp_udp)" "6 7 8 9 10 11 13 14 15 16 17 18"
same "$(shark clear.pcap frame frame.time_epoch)" "$(shark call.pcap frame frame.time_epoch)"
# shellcheck disable=SC2002 # a pipe cannot seek
cat call.pcap | as fresh inspect - --output - 2>/dev/null | cmp - clear.pcap
fails 2 "overwrite the capture" fresh inspect call.pcap --output ./call.pcap
fails 3 "cannot write" fresh inspect call.pcap --output missing/clear.pcap
fails 3 "cannot write" fresh inspect call.pcap --output /dev/full

# Link types and file formats.
ADDRESSES=020000000001020000000002
for link in "1 ${ADDRESSES}0800" "1 ${ADDRESSES}88a80001810000020800" "113 00000001000602000000000100000800" \
    "276 0800000000000001000100060200000000010000" "0 02000000" 228; do
    read -ra link <<<"$link"
    pcap "${link[@]}" <call >link.pcap
    inspects 0 fresh link.pcap
    shows "$summary" 4,14,14,0,0,0
done
for format in pcapng nsecpcap; do
    editcap -F $format call.pcap other
    inspects 0 fresh other --output other.pcap
    shows 'select(.kind == "talk").time[17:]' "00.100000Z 00.120000Z 05.240000Z 05.300000Z"
    editcap -F pcap other.pcap - | cmp -i 24 - clear.pcap
done
pcap 105 <call >radio.pcap
fails 1 "802.11" fresh inspect radio.pcap --output never.pcap
same "$(echo never*)" "never*"

# Fragments, out of order, of the key and of a packet; in IPv6 behind an extension header.
talk bob "$gmk" 30 1 1
for version in 4 6; do
    for content in "$(udp 5060 5060 "$to_alice")" "$(udp 4000 4000 "${said[0]}")"; do
        for part in "32 0 ${content:64}" "0 1 ${content:0:32}" "16 1 ${content:32:32}"; do
            read -r offset more data <<<"$part"
            if [ $version = 4 ]; then
                ipv4 1 10 17 "$data" $((more << 13 | offset / 8))
            else
                ipv6 1 10 0 "2c00010400000000$(printf '1100%04x00000007' $((offset | more)))$data"
            fi
            echo
        done
    done >fragments
    pcap 101 <fragments >fragments.pcap
    inspects 0 fresh fragments.pcap --output clear.pcap --name "$(uri bob)"
    shows "$summary" 1,1,1,0,0,0
    shows "$talkers" "bob/$gmk"
    same "$(shark clear.pcap 'rtp.payload == "hello" && udp.checksum.status == 1' frame.number -d udp.port==4000,rtp)" 6
    head -n 2 fragments | pcap 101 >fragments.pcap
    inspects 0 fresh fragments.pcap
    shows "$causes" missing-fragments
done

# TCP: a keep-alive and three messages in one stream, whose numbers wrap.
stream=0d0a0d0a$publish$to_alice$invite
segment() {
    ipv6 10 1 6 "$(tcp 40000 5060 $(((4294967000 + $1) % 2 ** 32)) 1 24 "${stream:2*$1:2*$2}")"
    echo
}
syn=$(ipv6 10 1 6 "$(tcp 40000 5060 4294966999 0 2 "")")
{ echo "$syn" && segment 9 600 && segment 0 9 && segment 1500 9000 && segment 0 700 && segment 650 900 && segment 0 9; } | pcap 229 >tcp.pcap
inspects 0 fresh tcp.pcap
shows 'select(.kind == "message") | .type, .frame, .source' "csk 6 [2001:db8::a]:40000 gmk 6 [2001:db8::a]:40000 pck 6 [2001:db8::a]:40000"
{ echo "$syn" && segment 0 600 && segment 700 9000; } >gap
pcap 229 <gap >tcp.pcap
inspects 1 fresh tcp.pcap
shows 'select(.kind == "message").type' "gmk pck"
shows "$causes" "truncated missing-segments"
{ cat gap && ipv6 1 10 6 "$(tcp 5060 40000 1 4000 16 "")" && echo && send 11 10 4000 "${said[0]}"; } | pcap 101 >tcp.pcap
inspects 1 fresh tcp.pcap
shows "$summary" 2,1,1,0,0,0

# A KMS that answers in clear gives the capture away, whole or in chunks.
as kms kms issue "$(uri alice)" >keys.xml
stream=$({
    printf 'HTTP/1.1 200 OK\r\nContent-Type: application/xml\r\nContent-Length: %d\r\n\r\n' "$(wc -c <cert.xml)"
    cat cert.xml
    printf 'HTTP/1.1 200 OK\r\nContent-Type: text/xml\r\nTransfer-Encoding: chunked\r\n\r\n1F4\r\n'
    head -c 500 keys.xml
    printf '\r\n%x\r\n' $(($(wc -c <keys.xml) - 500))
    tail -c +501 keys.xml
    printf '\r\n0\r\n\r\n'
} | to_hex)
{ segment 0 2000 && segment 2000 9000 && cat call; } | pcap 101 >enrol.pcap
inspects 0 nobody enrol.pcap
shows "$summary" 4,14,14,0,0,0

# Loss, reordering, a replay, damage, a short MKI, and a talker who misses the revocation.
talk bob "$gmk" 11 1 12
spoken=("${said[@]}")
talk bob "$gmk" 12 1 2 --short-mki
as gms group revoke "$GROUP" "$gmk" >/dev/null 2>&1
{
    send 1 10 5060 "$to_alice"
    send 11 10 4000 "${spoken[@]:0:2}" "${spoken[5]}" "${spoken[4]}" "${spoken[1]}" "$(flip 14 "${spoken[6]}")" "${spoken[@]:7:3}"
    send 11 10 4000 "${said[@]}"
    send 1 10 5060 "$(notify alice --key "$gmk")"
    send 11 10 4000 "${spoken[@]:10}"
    for n in 1 2 3 4 5; do send 12 10 4000 "$(rtp $n 13)"; done
} | pcap 101 >trouble.pcap
inspects 1 fresh trouble.pcap --name "$(uri bob)"
shows "$summary" 2,13,11,2,1,3
shows "$talkers" "bob/$gmk bob/$gmk"
shows 'select(.kind == "loss") | .frame, .lost' "4 3"
shows 'select(.kind == "finding") | .frame, .cause' "6 replay 7 bad-tag 14 key-ended"
shows 'select(.kind == "stream") | .ssrc, .packets' "0000000b 11 0000000c 2"
shows 'select(.kind == "rtp").ssrc' 0000000d
has "revocation of GMK $gmk" out
inspects 1 fresh trouble.pcap
shows "$causes" "replay bad-tag hidden-party key-ended"

# A capture that is cut short, or was made with too small a snapshot.
head -c -10 call.pcap >cut.pcap
inspects 1 fresh cut.pcap
shows "$summary" 4,13,13,0,0,0
has "cannot be read past frame 17" out
editcap -s 60 call.pcap cut.pcap
inspects 1 alice cut.pcap
has snapshot-length out
head -c 10 call.pcap >cut.pcap
fails 1 "cannot be read" fresh inspect cut.pcap
gzip -k call.pcap
fails 1 zcat fresh inspect call.pcap.gz

# Whatever the damage, the report gets to its end.
cat call gap fragments | pcap 101 >whole.pcap
for seed in {1..20}; do
    editcap -F pcap -E 0.003 --seed "$seed" whole.pcap damaged.pcap 2>/dev/null
    as fresh inspect damaged.pcap --json --output clear.pcap >json || same $? 1
    shows 'select(.kind == "summary").frames' 27
done
[ ! -e nobody ] || die "inspect made a home"
