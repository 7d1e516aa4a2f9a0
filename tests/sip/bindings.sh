#!/usr/bin/env bash
# The life of a binding: refresh, expiry, eviction and a restart. A server that cannot read a binding
# or a key says so, and refuses nobody for it.
# shellcheck source=tests/harness/harness.bash
. "$MCXSEC_SOURCE/tests/harness/harness.bash"
use_real_clock
need curl
enrol server alice
tokens alice bob
as alice trust server "$(uri server)" >/dev/null
settings='Event: poc-settings' port=$(spare_ports 1)
echo '<poc-settings xmlns="urn:oma:params:xml:ns:poc:poc-settings"/>' >settings.xml

# serve OPTION...
serve() {
    serve_signalling server "127.0.0.1:$port" "$@"
    http=$(address server http)
    dial "127.0.0.1:$port"
}

# authorise STATUS NAME CLIENT-ID HEADER...: with a token in clear.
authorise() {
    info "$(cat "$2.token")" "$3" >clear.xml
    ask "$1" PUBLISH "$INFO" clear.xml "$settings" "${@:4}"
}

actions() {
    field .action server history --user "$1" | xargs
}

# Moving the expiry is no entry in the journal, with a token or without.
serve --max-clients 2
authorise 200 bob urn:x:1 "Expires: 1000"
entries=$(as server history --json | wc -l)
authorise 200 bob urn:x:1 "Expires: 2000"
ask 200 PUBLISH "" /dev/null "$settings" "SIP-If-Match: $(header SIP-ETag)" "Expires: 1"
eventually logged server '"event":"expired"'
same "$(actions "$BOB")" "authorise expire"
same "$(as server history --json | wc -l)" $((entries + 1))

# A device whose connection is lost makes way for a new one.
authorise 200 bob urn:x:1
exec 4>&3
dial "127.0.0.1:$port"
authorise 200 bob urn:x:2
authorise 486/164 bob urn:x:3
exec 4>&-
eventually measures "$http" sip_connections 1
authorise 200 bob urn:x:3
has evict <(actions "$BOB")
authorise 486/164 bob urn:x:4
measures "$http" server_clients 2 || die "the evicted device still counts"
stop server

# More bindings than one page holds outlast a restart, and each expires at its own time.
serve --max-clients 1000
for client in $(seq 1000 1299); do
    info "$(<bob.token)" "urn:x:$client" >clear.xml
    compose PUBLISH "$INFO" clear.xml "$settings" "Expires: $((client % 2 ? 1000 + client : 3))"
done >many
cat many >&3
eventually logged server '"device":"sip:radio@ims.example.org;gr=urn:x:1299"'
crash server
serve --max-clients 1000
eventually measures "$http" server_clients 152
same "$(in_store server "SELECT count(*) FROM {bindings}")" 152

# fails_with_500 ARGUMENT...: as for "ask".
fails_with_500() {
    ask 500 "$@"
    same "$(header Retry-After)" 2
}

export FROM=sip:alice@ims.example.org
upload alice server "$(cat alice.token)"
uploaded csk.bin >bodies
ask 200 PUBLISH multipart bodies "$settings"
tag="SIP-If-Match: $(header SIP-ETag)"
multipart "$INFO" info.xml "$SIGNED" signed.xml >under_csk
csk=$(new_key server key list)

# A store that fails.
in_store server "ALTER TABLE {bindings} RENAME TO {hidden}"
fails_with_500 PUBLISH "" /dev/null "$settings" "$tag"
fails_with_500 PUBLISH multipart under_csk "$settings"
in_store server "ALTER TABLE {hidden} RENAME TO {bindings}"
ask 200 PUBLISH "" /dev/null "$settings" "$tag"
tag="SIP-If-Match: $(header SIP-ETag)"

# A damaged binding, and a damaged CSK.
stop server
in_store server "UPDATE {bindings} SET value = substr(value, 1, 20) WHERE user_uri = '$ALICE';
    UPDATE {ring} SET value = substr(value, 1, 40) WHERE name = 'key/$csk'"
serve
fails_with_500 PUBLISH "" /dev/null "$settings" "$tag"
logged server "the stored binding of $ALICE is damaged" || die "the damage is not logged"
fails_with_500 PUBLISH application/poc-settings+xml settings.xml "$settings"
fails_with_500 PUBLISH multipart under_csk "$settings"
logged server "\"record_damaged\",\"record\":\"key/$csk\"" || die "the damaged key is not named"

# Removing the key makes the refusal true, and a new upload replaces the binding.
as server key forget "$csk"
ask 403/139 PUBLISH multipart under_csk "$settings"
upload alice server "$(cat alice.token)"
uploaded csk.bin >bodies
ask 200 PUBLISH multipart bodies "$settings"
ask 200 PUBLISH application/poc-settings+xml settings.xml "$settings"

# A CSK that is forgotten by command is replaced.
as server key forget "$(new_key server key list)"
hear
has "MESSAGE $FROM " head
stop server
