#!/usr/bin/env bash
# Damage at a GMS costs no member a temporary group, and a damaged key stops no server or listener.
# shellcheck source=tests/harness/harness.bash
. "$MCXSEC_SOURCE/tests/harness/harness.bash"
use_real_clock
enrol gms server alice
tokens alice
aid=sip:aid@example.org incident=sip:incident@example.org
make_group gms "$GROUP" alice >/dev/null
make_group gms "$aid" bob >/dev/null
shared=$(new_key gms group regroup "$incident" "$GROUP" "$aid")
port=$(spare_ports 2)
serve_gms "127.0.0.1:$port"
follow alice "$(address gms sip)"
eventually holds alice "$shared" active

# spoil NAME TABLE CONDITION
spoil() {
    in_store "$1" "UPDATE {$2} SET value = substr(value, 1, 10) WHERE $3"
}

# restart_with_damage TABLE CONDITION
restart_with_damage() {
    stop alice gms
    spoil gms "$@"
    newest=$(new_key gms group rekey "$GROUP")
    serve_gms "127.0.0.1:$port"
    follow alice "$(address gms sip)"
    eventually holds alice "$newest" active
    holds alice "$shared" active || die "the temporary group's key is gone"
}

restart_with_damage ring "name = 'key/$shared'"
restart_with_damage groups "uri = '$incident'"
as gms group delete "$incident" 2>/dev/null
eventually holds alice "$shared" ""
stop alice gms

first=$(field .key_id server key send musik --to "$ALICE" --group "$aid")
second=$(field .key_id server key send musik --to "$ALICE" --group "$GROUP")
spoil server ring "name = 'key/$first'"
serve_signalling server "127.0.0.1:$((port + 1))"
start alice alice agent --insecure --token-file alice.token --server "$(address server sip)" \
    --server-id "$(uri server)"
eventually holds alice "$second" active
stop alice server

spoil alice ring "name = 'key/$newest'"
start listener alice media receive --listen 127.0.0.1:0 --to "127.0.0.1:$port"
address listener udp >/dev/null
eventually logged listener record_damaged
stop listener
