# Building packets and captures in hex. Each layer takes what it carries as its last argument, and
# hosts are numbers in 192.0.2.0/24 or 2001:db8::/64. Checksums are left at zero.

udp() {
    printf '%04x%04x%04x0000%s' "$1" "$2" $((${#3} / 2 + 8)) "$3"
}

# tcp PORT PORT SEQUENCE ACKNOWLEDGED FLAGS PAYLOAD
tcp() {
    printf '%04x%04x%08x%08x50%02xffff00000000%s' "$1" "$2" "$3" "$4" "$5" "$6"
}

# ipv4 HOST HOST PROTOCOL CONTENT [FRAGMENT-WORD]
ipv4() {
    printf '4500%04x0007%04x40%02x0000c00002%02xc00002%02x%s' $((${#4} / 2 + 20)) "${5:-0}" "$3" "$1" "$2" "$4"
}

ipv6() {
    printf '60000000%04x%02x4020010db8%024x20010db8%024x%s' $((${#4} / 2)) "$3" "$1" "$2" "$4"
}

# datagram HOST HOST PORT PAYLOAD
datagram() {
    ipv4 "$1" "$2" 17 "$(udp "$3" "$3" "$4")"
}

# pcap LINK-TYPE [LINK-HEADER]: makes a frame of each line, 20 ms apart from $AT on. A line "+S"
# lets S seconds pass.
pcap() {
    local line milliseconds link=${2:-}
    milliseconds=$(($(date -d "$AT" +%s) * 1000))
    {
        printf 'a1b2c3d400020004000000000000000000040000%08x' "$1"
        while read -r line; do
            if [[ $line = +* ]]; then
                ((milliseconds += line * 1000))
                continue
            fi
            line=$link$line
            printf '%08x%08x%08x%08x%s' $((milliseconds / 1000)) $((milliseconds % 1000 * 1000)) \
                $((${#line} / 2)) $((${#line} / 2)) "$line"
            ((milliseconds += 20))
        done
    } | from_hex
}

# sip START-LINE FROM TYPE FILE: a message with that body.
sip() {
    printf '%s\r\nVia: SIP/2.0/UDP 192.0.2.1;branch=z9hG4bK1\r\nFrom: <%s>;tag=1\r\n' "$1" "$(uri "$2")"
    printf 'Call-ID: 1\r\nCSeq: 1 %s\r\nContent-Type: %s\r\n' "${1%% *}" "$3"
    printf 'Content-Length: %d\r\n\r\n' "$(wc -c <"$4")"
    cat "$4"
}

# sdp HOST [BASE64-MESSAGE]
sdp() {
    printf '%s\r\n' v=0 "o=- 1 1 IN IP4 192.0.2.$1" s=- "c=IN IP4 192.0.2.$1" 't=0 0' \
        ${2:+"a=key-mgmt:mikey $2"} 'm=audio 5000 RTP/SAVP 96' 'm=application 5002 udp MCPTT'
}

# gktp BASE64-MESSAGE...
gktp() {
    local each
    echo '<xcap-diff xmlns="urn:ietf:params:xml:ns:xcap-diff" xcap-root="https://gms.example.org/">'
    echo "<element sel=\"org.3gpp.MCPTT-GKTP/global/byGroupID/$GROUP/~~/group\">"
    echo '<GKTPs xmlns="urn:3gpp:ns:mcpttGKTP:1.0"><GMK-GKTPs>'
    for each; do
        echo "<GKTP id=\"1\">$(base64 -d <<<"$each" | to_hex)</GKTP>"
    done
    echo '</GMK-GKTPs></GKTPs></element></xcap-diff>'
}

# flip OFFSET HEX: changes one octet.
flip() {
    printf '%s%02x%s\n' "${2:0:2*$1}" $((16#${2:2*$1:2} ^ 1)) "${2:2*$1+2}"
}

# whole_home HOME: a digest of its files and its store.
whole_home() {
    find "$1" -type f -exec cksum {} + 2>&1 || true
    fingerprint "$1"
}

# inspects STATUS HOME ARGUMENT...: leaves the text in "out" and the JSON in "json". The home must
# stay as it was.
inspects() {
    local before form status
    before=$(whole_home "$2")
    for form in json out; do
        status=0
        # shellcheck disable=SC2046
        as "$2" inspect "${@:3}" $([ $form = out ] || echo --json) >$form 2>err || status=$?
        [ "$status" = "$1" ] || die "exit status $status, not $1: $(tail -c 1500 $form err)"
    done
    same "$(whole_home "$2")" "$before"
}

# shows FILTER EXPECTED: of the last JSON output, with the results joined by spaces.
shows() {
    same "$(jq -r "$1" json | paste -sd ' ')" "$2"
}
