#!/usr/bin/env bash
# The signalling server on the wire, from a client in the shell: CSK upload with its status and
# warning codes, and key download. tshark must read all that it sent.
# shellcheck source=tests/harness/harness.bash
. "$MCXSEC_SOURCE/tests/harness/harness.bash"
use_real_clock
need tshark text2pcap curl
enrol server alice bob
tokens alice bob
for name in alice bob; do as "$name" trust server "$(uri server)" >/dev/null; done
serve_signalling server 127.0.0.1:0 --max-clients 2
server=$(address server sip) http=$(address server http)
settings='Event: poc-settings'
dial "$server"

# publish STATUS [FILE]: what was last uploaded.
publish() {
    uploaded "${@:2}" >bodies
    ask "$1" PUBLISH multipart bodies "$settings"
}

# csks HOME: those in use.
csks() {
    field 'select(.type == "csk" and .status == "active").key_id' "$1" key list
}

# No refusal leaves a key behind.
upload alice server a.b.c
publish 403/101
upload alice server "$(cat bob.token)"
publish 403/101
logged server "the CSK is from $(uri alice), and the token for $(uri bob)" || die "no reason is logged"
upload alice server "$(cat alice.token)"
as alice key send csk --to "$(uri server)" --at "$(date -u -d '-10 min' +%FT%TZ)" >stale.b64
publish 403/140 stale.b64
{ head -c -70 csk.bin; printf 'damage'; tail -c 64 csk.bin; } >damaged.bin
publish 403/140 damaged.bin
multipart "$INFO" info.xml >bodies
ask 403/140 PUBLISH multipart bodies "$settings"
echo >>info.xml
publish 403/139
echo '<poc-settings xmlns="urn:oma:params:xml:ns:poc:poc-settings"/>' >settings.xml
ask 404/141 PUBLISH application/poc-settings+xml settings.xml "$settings"
ask 412 PUBLISH "" /dev/null "$settings" "SIP-If-Match: 00"
ask 403/101 REGISTER "" /dev/null
ask 489 PUBLISH "" /dev/null "Event: presence"
same "$(as server key list --json)" ""

# An upload is bound to the user and the device, and the next replaces it.
upload alice server "$(cat alice.token)"
publish 200 csk.b64
CLIENT=urn:x:2 upload alice server "$(cat alice.token)" --hide
FROM=$(uri alice) publish 200
has "$SIGNED" body
other=$(header SIP-ETag)
CLIENT=urn:x:3 upload alice server "$(cat alice.token)"
publish 486/164
ask 200 PUBLISH "" /dev/null "$settings" "SIP-If-Match: $other" "Expires: 0"
upload alice server "$(cat alice.token)"
publish 200
ask 200 PUBLISH application/poc-settings+xml settings.xml "$settings"
uploaded=$(csks alice | tail -n 1)
same "$(field '[.key_id, .peer, .sip_id] | join(" ")' server key list)" \
    "$uploaded $(uri alice) sip:radio@ims.example.org;gr=urn:x:1"

# downloaded STATUS: the next MESSAGE is answered so, and its I_MESSAGE goes to "key".
downloaded() {
    hear
    has "MESSAGE sip:radio@ims.example.org " head
    has "require;explicit" head
    answer "$1"
    to_hex <body | sed "s/.*$(printf 'mikey\r\n\r\n' | to_hex)//; s/$(printf '\r\n--mcxsec' | to_hex).*//" >key
}

# On command. The old CSK stays in use until the client has taken the new one.
as server key send csk --to "$(uri alice)" >/dev/null
downloaded 488
eventually measures "$http" 'server_downloads_total{result="failed"}' 1
same "$(csks server)" "$uploaded"
downloaded 200
commanded=$(new_key alice key receive key)
eventually is "$commanded active" '.key_id + " " + .status' server key list

# On revocation.
as server key revoke "$commanded" >/dev/null
downloaded 200
replacement=$(new_key alice key receive key)
[ "$replacement" != "$commanded" ] || die "the revoked CSK was sent again"
eventually holds server "$replacement" active

as server key send musik --to "$(uri alice)" --group "$GROUP" >/dev/null
downloaded 200
has mbms-explicitMuSiK-download body
has ">$GROUP<" body
musik=$(new_key alice key receive key)
as server key revoke "$musik" >/dev/null
downloaded 200
as alice key receive key >/dev/null
holds alice "$musik" revoked || die "the MuSiK's revocation did not come"
dissect heard sip.Method sip.Warning mikey.type mikey.csb_id >fields
for text in MESSAGE,MESSAGE '"139 integrity protection check failed"' 26,26 "0x$commanded" "0x$musik"; do
    has "$text" fields
done
stop server

# A token in clear is taken unless that is forbidden.
info "$(cat bob.token)" >clear.xml
serve_signalling server 127.0.0.1:0 --require-protection --csk-lifetime 2 --musik-lifetime 2
server=$(address server sip)
dial "$server"
ask 403/139 PUBLISH "$INFO" clear.xml "$settings"

# On expiry, to an agent, whose own requests tshark must read too.
spawn tap "$PEER" tap "$server"
start bob bob agent --insecure --token-file bob.token --server "$(address tap sip)"
eventually logged bob '"key_received","type":"csk"' 2
eventually logged bob '"key_received","type":"musik"' 2
for type in csk musik; do
    same "$(jq -r "select(.type == \"$type\").key_id" bob.log | head -n 2 | sort -u | wc -l)" 2
done
stop bob server
field '.actor + " " + .action' server history --user "$BOB" >journalled
for entry in "$BOB authorise" "schedule key send" "$BOB key confirm"; do has "$entry" journalled; done
same "$(as server history --user unknown && as bob history --user unknown)" ""
lacks "$(cut -d . -f 3 bob.token)" sent
dissect sent sip.Method mikey.type mime_multipart.header.content-type >fields
for text in PUBLISH 26 "$INFO,application/poc-settings+xml,application/mikey,$SIGNED"; do
    has "$text" fields
done
