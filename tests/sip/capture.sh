#!/usr/bin/env bash
# 'inspect' on a capture of the live demo without TLS. It starts with no keys, and finds them all in
# the traffic. Only the demo's own ports on loopback are captured.
# shellcheck source=tests/harness/harness.bash
. "$MCXSEC_SOURCE/tests/harness/harness.bash"
use_real_clock
need dumpcap tshark
first=$(spare_ports 33)
marker=$((first + 32))
filter="host 127.0.0.1 and portrange $first-$marker"
if ! dumpcap -i lo -f "$filter" -d >/dev/null 2>refusal; then
    echo "SKIPPED: capturing is not permitted here: $(cat refusal)"
    exit 77
fi

# marked WORD: a datagram of our own shows how far the capture has got.
marked() {
    echo "$1" >"/dev/udp/127.0.0.1/$marker"
    grep -qa "$1" live.pcapng
}

spawn dumpcap dumpcap -q -i lo -f "$filter" -w -
ln -s dumpcap.out live.pcapng
eventually marked capture-begins
"$MCXSEC" demo --live --insecure --port "$first" >story
eventually marked capture-ends
stop dumpcap

as nobody inspect live.pcapng --output clear.pcap | tr -s ' \n' ' ' >timeline
has "No fault" timeline
grep -qE ' ([1-9][0-9]+) of \1 I_MESSAGEs opened' timeline || die "some messages stay closed"
has "11 of 11 protected packets decrypted" timeline
mapfile -t keys < <(grep -oE 'GMK [0-9a-f]{8}' story | awk '!seen[$0]++')
same "${#keys[@]}" 3
for key in "${keys[@]}"; do has "talk sip:alice@city.example under $key" timeline; done
has "revocation of ${keys[0]} from sip:gms@city.example to sip:bob@city.example" timeline
has "${keys[2]} from sip:gms@county.example to sip:dave@county.example" timeline
lacks "${keys[1]} from sip:gms@city.example to sip:carol@city.example" timeline
has "Floor Granted, under CSK" timeline

# The words are in clear to and from the proxies. Decrypted, they are in three packets more.
words="We need a second pump"
same "$(grep -aoF "$words" clear.pcap | wc -l)" "$(($(grep -aoF "$words" live.pcapng | wc -l) + 3))"
tshark -r live.pcapng -Y sip -T fields -e _ws.malformed -e sip.Method 2>/dev/null | sort -u >methods
same "$(xargs <methods)" "MESSAGE NOTIFY PUBLISH SUBSCRIBE"
