#!/usr/bin/env bash
# Servers and agents come through a restore unaided, whether it happens under them or between two runs.
# A restored GMS has its fleet on one key, and claims no confirmation that it does not have.
# shellcheck source=tests/harness/harness.bash
. "$MCXSEC_SOURCE/tests/harness/harness.bash"
# shellcheck source=tests/harness/backups.bash
. "$MCXSEC_SOURCE/tests/harness/backups.bash"
use_real_clock
enrol gms server alice bob carol
tokens alice bob carol
first=$(make_group gms "$GROUP" alice bob carol)
as gms group policy "$GROUP" --overlap 2 >/dev/null
serve_gms 127.0.0.1:0
gms=$(address gms sip)
for name in alice bob carol; do follow $name "$gms"; done
eventually confirmed gms "$GROUP"
back_up gms gms.backup
back_up alice radio.backup

# all_talk NAME...: under the GMS's newest key, which each has confirmed.
all_talk() {
    local name key
    eventually confirmed gms "$GROUP"
    key=$(key_in_use gms)
    [ "$key" != "$first" ] || die "the group was not rekeyed"
    for name; do sends_with "$name" "$key" || die "$name has confirmed $key, and sends with another key"; done
    same "$(rtp 1 9 | as "$1" media protect --group "$GROUP" | as "$2" media unprotect)" "$(rtp 1 9)"
}

# Alice gets keys that the backup lacks, while Bob is away with the backup's key.
stop bob
for _ in 1 2 3; do as gms group rekey "$GROUP" >/dev/null 2>&1; done
lost=$(new_key gms group remove "$GROUP" "$(uri carol)" 2>/dev/null)
eventually holds alice "$lost" active
crash gms
remove_home gms
restore gms gms.backup >/dev/null
behind gms "$GROUP" alice bob carol || die "confirmations have outlasted the restore"
serve_gms "$gms"
eventually behind gms "$GROUP" bob
follow bob "$gms"
all_talk alice bob carol
eventually holds bob "$first" revoked

# The same under the running server, which has the removed member back without a restart.
lost=$(new_key gms group remove "$GROUP" "$BOB" 2>/dev/null)
eventually holds alice "$lost" active
same "$(restore gms gms.backup --replace --json | jq -r '.removals_undone[].user')" "$BOB"
all_talk alice bob carol
subscribed() {
    [ "$(in_store gms 'SELECT count(*) FROM {subscriptions}')" = 3 ]
}
eventually subscribed

# A radio that is restored under its agent gets the present key again.
restore alice radio.backup --replace >/dev/null
eventually holds alice "$(key_in_use gms)" active
all_talk alice bob
stop alice bob carol gms

# floor_works: in both directions, under the CSKs that each end now has.
floor_works() {
    local plain
    plain=$(rtcp "$SRANDOM")
    [ "$(as alice media protect --rtcp --peer "$(uri server)" <<<"$plain" | as server media unprotect --rtcp)" = "$plain" ] &&
        plain=$(rtcp "$SRANDOM") &&
        [ "$(as server media protect --rtcp --peer "$ALICE" <<<"$plain" | as alice media unprotect --rtcp)" = "$plain" ]
}

start_alice() {
    start alice alice agent --insecure --token-file alice.token --server "$server" --server-id "$(uri server)"
}

serve_signalling server 127.0.0.1:0
server=$(address server sip)
start_alice
eventually floor_works
back_up server server.backup
back_up alice alice.backup

crash server
restore server server.backup --replace >/dev/null
same "$(in_store server 'SELECT count(*) FROM {bindings}') $(field .key_id server key list)" "0 "
serve_signalling server "$server"
eventually floor_works

restore server server.backup --replace >/dev/null
eventually floor_works
bound() {
    [ "$(in_store server 'SELECT count(*) FROM {bindings}')" = 1 ]
}
eventually bound

crash alice
restore alice alice.backup --replace >/dev/null
start_alice
eventually floor_works

restore alice alice.backup --replace >/dev/null
eventually floor_works
stop alice server
