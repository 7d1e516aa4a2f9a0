#!/usr/bin/env bash
# A download is tried until it has arrived, and what has arrived is not sent again after a crash. A
# client whose token has expired gets no new key, and only the revocations of keys that it holds.
# shellcheck source=tests/harness/harness.bash
. "$MCXSEC_SOURCE/tests/harness/harness.bash"
use_real_clock
need curl
enrol server alice
tokens alice
as alice trust server "$(uri server)" >/dev/null
event='Event: poc-settings' port=$(spare_ports 1)

serve() {
    serve_signalling server "127.0.0.1:$port"
    http=$(address server http)
}

# new_musik GROUP-NAME
new_musik() {
    new_key server key send musik --to "$ALICE" --group "$(uri "$1")" 2>note
}

# offered KEY-ID STATUS HEADER...: the next request is that key's download, and is answered so.
offered() {
    hear
    has "MESSAGE " head
    has "$1" <(to_hex <body)
    answer "${@:2}"
}

# is_quiet: no download comes before the answer to a request that waits for the store.
is_quiet() {
    ask 412 PUBLISH "" /dev/null "$event" "SIP-If-Match: 0"
    ask 412 PUBLISH "" /dev/null "$event" "SIP-If-Match: 0"
}

# The test plays a core. Its connection goes with the server, and the next is one that the server dials.
serve
spawn core "$PEER" join
core=$(address core sip)
dial "127.0.0.1:$port"
info "$(<alice.token)" >clear.xml
ask 200 PUBLISH "$INFO" clear.xml "$event" "Record-Route: <sip:$core;transport=tcp;lr>"
first=$(new_musik first)
refused_at=${EPOCHREALTIME/./}
offered "$first" 503 "Retry-After: 2"
eventually measures "$http" server_clients_behind 1
same "$(jq -r 'select(.event == "download_failed").user' server.log)" "$ALICE"
hear
[ $((${EPOCHREALTIME/./} - refused_at)) -gt 1500000 ] || die "Retry-After was not heeded"

# A server that cannot reach its store does not know whether the key still stands.
freeze_store server
answer 480
if read -r -t 1.2 <&3; then die "a key was sent without the store"; fi
thaw_store server
offered "$first" 200
eventually measures "$http" server_clients_behind 0

# A key that is always refused holds up no other.
stubborn=$(new_musik stubborn)
offered "$stubborn" 488
as server key revoke "$first" >/dev/null
offered "$first" 200
offered "$stubborn" 200
eventually measures "$http" server_clients_behind 0

crash server
missed=$(new_musik missed)
dial "$core"
serve
offered "$missed" 200
eventually measures "$http" server_clients_behind 0
same "$(metric "$http" 'server_downloads_total{result="confirmed"}')" 1

# The time granted ends with the token. Another device has a key that this one never gets.
dial "127.0.0.1:$port"
export FROM=sip:lost@ims.example.org
upload alice server "$(as kms kms token "$ALICE" --lifetime 4)"
uploaded csk.bin >bodies
ask 200 PUBLISH multipart bodies "$event"
[ "$(header Expires)" -le 4 ] || die "more time is granted than the token has"
tag="SIP-If-Match: $(header SIP-ETag)"
csk=$(field 'select(.type == "csk").key_id' server key list)
for key in "$missed" "$stubborn" "$first"; do offered "$key" 200; done
eventually logged server token_expired
measures "$http" server_clients_lapsed 1 || die "the client is not counted"
ask 412 PUBLISH "" /dev/null "$event" "$tag"
unseen=$(new_musik unseen)
for key in "$csk" "$unseen" "$missed"; do as server key revoke "$key" >/dev/null; done
offered "$missed" 200
is_quiet
same "$(field 'select(.type == "csk").key_id' server key list)" "$csk"

# A new token brings what was withheld.
ask 200 PUBLISH "$INFO" clear.xml "$event" "$tag"
hear
answer 200
offered "$unseen" 200
eventually is active 'select(.type == "csk").status' server key list
stop server
