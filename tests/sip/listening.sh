#!/usr/bin/env bash
# The manual's listener hears every sample of each talker, whatever their SSRCs and sequence numbers.
# shellcheck source=tests/harness/harness.bash
. "$MCXSEC_SOURCE/tests/harness/harness.bash"
use_real_clock
need ffmpeg gst-launch-1.0 gst-inspect-1.0
gst-inspect-1.0 --exists rtppcmudepay || skip "GStreamer's good plugins are not installed"
enrol gms alice bob
make_group gms "$GROUP" alice bob >/dev/null
for name in alice bob; do
    as gms group messages "$GROUP" --member "$(uri "$name")" | as "$name" key receive - >/dev/null
done
port=$(spare_ports 1)
spawn listener gst-launch-1.0 -q -e udpsrc address=127.0.0.1 port="$port" \
    caps=application/x-rtp,media=audio,clock-rate=8000,encoding-name=PCMU,payload=0 \
    ! rtppcmudepay ! filesink location=heard.raw buffer-mode=unbuffered
start bob-in bob media receive --listen 127.0.0.1:0 --to "127.0.0.1:$port"
start alice-out alice media send --group "$GROUP" --listen 127.0.0.1:0 --to "$(address bob-in udp)"
proxy=$(address alice-out udp)
eventually is_bound "$port"

# burst SSRC FIRST-SEQUENCE
burst() {
    head -c 1600 /dev/urandom | tee -a spoken.raw |
        ffmpeg -loglevel error -f mulaw -ar 8000 -ac 1 -i - -c copy -ssrc "$1" -seq "$2" \
            -f rtp "rtp://$proxy?rtcpport=${proxy#*:}&localaddr=127.0.0.1&pkt_size=172" >/dev/null
    eventually cmp heard.raw spoken.raw
}

burst 1 3000
burst 1 3000
burst 2 2990
burst 1 100
stop alice-out bob-in
