#!/usr/bin/env bash
# A download names its device, and an agent refuses one that names another. An agent that stops logs
# off and wipes its CSK, whatever has become of its token and its connection.
# shellcheck source=tests/harness/harness.bash
. "$MCXSEC_SOURCE/tests/harness/harness.bash"
# shellcheck source=tests/harness/scripted_server.bash
. "$MCXSEC_SOURCE/tests/harness/scripted_server.bash"
use_real_clock
need curl
enrol server alice bob
tokens alice bob
event='Event: poc-settings'
serve_signalling server 127.0.0.1:0 --musik
sip=$(address server sip) http=$(address server http)

csks() {
    field 'select(.type == "csk").key_id' "$1" key list
}

# Bob's token runs out meanwhile, and his agent then closes its connection.
as kms kms token "$BOB" --lifetime 3 >brief.token
start bob bob agent --insecure --token-file brief.token --server "$sip" --server-id "$(uri server)"
eventually logged bob key_received

# named STATUS: answers the next download so, and prints how it names its device.
named() {
    hear
    has "MESSAGE " head
    answer "$1"
    header Accept-Contact | grep -F +sip.instance
}

# publish_as CLIENT-ID CONTACT-PARAMETERS
publish_as() {
    info "$(<alice.token)" "$1" >clear.xml
    compose PUBLISH "$INFO" clear.xml "$event" | sed "s/^Contact: <[^>]*>/&$2/" >&3
    expect 200
}

# An instance ID is required only if the radio has stated it. A 480 confirms nothing.
dial "$sip"
publish_as urn:x:1 ';+sip.instance="<urn:gsma:imei:90420156-025763-0>"'
same "$(named 480)" '*;+sip.instance="<urn:gsma:imei:90420156-025763-0>";require'
eventually measures "$http" server_clients_behind 1
same "$(named 200)" '*;+sip.instance="<urn:gsma:imei:90420156-025763-0>";require'
publish_as urn:x:2 ';+sip.instance="<urn:x, y>"'
derived=$(named 200)
[[ $derived == "*;+sip.instance=\"<urn:uuid:$(printf urn:x:2 | sha256sum | head -c 8)-"*'>"' ]] ||
    die "the device is named $derived"

# download STATUS HEADER...: a new CSK goes to alice's agent.
download() {
    as sender key send csk --to "$ALICE" 2>note | base64 -d >csk.bin
    ask "$1" MESSAGE application/mikey csk.bin "${@:2}"
}
as kms kms issue "$(uri server)" | as sender import cert.xml - >/dev/null
meet_agent server
asked REGISTER
ours=$(header Contact | grep -o '+sip.instance="[^"]*"')
answer 200 "Expires: 600"
asked PUBLISH
answer 200 "SIP-ETag: first" "Expires: 600"
own=$(csks alice)
download 480 "Accept-Contact: *;+g.3gpp.mcptt;require" "Accept-Contact: $derived"
download 480 "a: *;+g.3gpp.mcptt, $derived;require"
same "$(csks alice)" "$own"
download 200 "Accept-Contact: *;$ours"
download 200 "Accept-Contact: *;+g.3gpp.mcptt;require"
eventually logged alice key_received 2

# The CSK goes even if the server does not take the log-off.
kill -TERM "${pids[alice]}"
asked PUBLISH
answer 500
asked REGISTER
answer 200
agent_has_left
has log_off_failed alice.log
same "$(csks alice)" ""

eventually logged bob disconnected
[ -n "$(csks bob)" ] || die "the expired token has cost the CSK"
stop bob
same "$(csks bob)$(csks server)" ""
eventually logged server logged_off
lacks log_off_failed bob.log
stop server
