#!/usr/bin/env bash
# Usage: delivery.sh [udp|tcp|tls]. Agents behind a SIP core get every kind of key, and go on getting them
# when the trunk is cut, the servers are killed and the core restarts. The trunk and alice use that
# transport. Bob uses UDP, so that he notices none of it. The core answers the agents' pings itself.
# shellcheck source=tests/harness/harness.bash
. "$MCXSEC_SOURCE/tests/harness/harness.bash"
# shellcheck source=tests/harness/kamailio.bash
. "$MCXSEC_SOURCE/tests/harness/kamailio.bash"
use_real_clock
transport=${1:-tls}
enrol gms server alice bob
tokens alice bob
first=$(make_group gms "$GROUP" alice bob carol)
plan_core "$transport"
gms_behind_core
server_behind_core --musik
start_core
radio alice "$transport" --group "$GROUP" --server "$(core_address "$transport")" --server-id "$(uri server)"
radio bob udp --group "$GROUP"

# received NAME KEY-ID STATUS: the agent logs a key once it has stored it.
received() {
    eventually logged "$1" "\"key_id\":\"$2\",\"status\":\"$3\""
    holds "$@" || die "$1 does not hold $2 as $3"
}

both_receive() {
    received alice "$@"
    received bob "$@"
}

# change_keys: a rekey, and a CSK for alice. keys_arrive: both must arrive, and be confirmed.
change_keys() {
    gmk=$(new_key gms group rekey "$GROUP")
    csk=$(new_key server key send csk --to "$ALICE" 2>note)
}

keys_arrive() {
    both_receive "$gmk" active
    received alice "$csk" active
    eventually holds server "$csk" active
    eventually confirmed gms "$GROUP"
}

both_receive "$first" active
eventually logged server '"type":"musik"'
musik=$(field 'select(.type == "musik").key_id' server key list)
received alice "$musik" active
as server key revoke "$musik" >/dev/null
received alice "$musik" revoked
as gms group remove "$GROUP" "$(uri carol)" >/dev/null 2>note
both_receive "$first" revoked
change_keys
keys_arrive

# Neither end of the trunk talks to a client that shows no certificate.
if [ "$transport" = tls ]; then
    for end in "127.0.0.2:$((CORE_PORT + 2))" "${GMS_NODES[0]}" "$SERVER_NODE"; do
        compose OPTIONS "" /dev/null >request
        timeout "$PATIENCE" openssl s_client -quiet -connect "$end" <request >reply 2>&1 || true
        lacks SIP/2.0 reply
        has "certificate required" reply
    done
fi

switch_trunk cut
[ "$transport" = udp ] || eventually logged core "closed a trunk" 2
change_keys
holds bob "$gmk" active && die "a key came through a trunk that was cut"
switch_trunk mend
keys_arrive

crash gms
crash server
change_keys
gms_behind_core
server_behind_core --musik
keys_arrive
same "$(grep -c '"event":"connected"' alice.log)" 2

# Alice's registration is lost with the core. If she has a connection, that is lost too.
crash_core
gmk=$(new_key gms group rekey "$GROUP")
start_core
both_receive "$gmk" active
if [ "$transport" != udp ]; then # over UDP she registers again only with her next ping
    eventually logged alice '"event":"authorised"' 2
    change_keys
    keys_arrive
fi
same "$(grep -c '"event":"connected"' bob.log)" 1
lacks '"event":"disconnected"' bob.log
stop alice bob
stop gms server
