#!/usr/bin/env bash
# Two signalling servers share a store. The node that a client came to sends its keys, whatever the
# other's clock says. When that node dies the other takes over, and the client does nothing.
# shellcheck source=tests/harness/harness.bash
. "$MCXSEC_SOURCE/tests/harness/harness.bash"
use_real_clock
need curl
enrol server
tokens alice
spawn core "$PEER" join
core=$(address core sip)
options=(server serve --insecure --jwks jwks.json --listen 127.0.0.1:0 --sip 127.0.0.1:0)
start one server "${options[@]}"
start two server "${options[@]}"
start ahead server "${options[@]}" --at "$(date -u -d '+30 min' +%FT%TZ)"
for name in one two ahead; do url "$name" sip >/dev/null; done

# downloaded: a new MuSiK is the next thing to arrive.
downloaded() {
    local key
    key=$(new_key server key send musik --to "$ALICE" --group "$(uri "group$SRANDOM")" 2>note)
    hear
    has "$key" <(to_hex <body)
    answer 200
    eventually logged "$1" "$key"
    eventually measures "$(address "$1" http)" server_clients_behind 0
}

dial "$core"
exec 4>&3
dial "$(address one sip)"
info "$(<alice.token)" >clear.xml
ask 200 PUBLISH "$INFO" clear.xml 'Event: poc-settings' "Expires: 600" "Record-Route: <sip:$core;transport=tcp;lr>"
tag="SIP-If-Match: $(header SIP-ETag)"
for name in two ahead; do eventually measures "$(address "$name" http)" server_clients 1; done
downloaded one
stop ahead
lacks expired ahead.log
for name in two ahead; do lacks download "$name.log"; done

crash one
downloaded two 3>&4
logged two node_lost || die "the loss is not logged"
same "$(grep -c download two.log)" 1

dial "$(address two sip)"
ask 200 PUBLISH "" /dev/null 'Event: poc-settings' "$tag" "Expires: 0"
stop two
