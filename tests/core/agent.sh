#!/usr/bin/env bash
# Agents behind a SIP core: key downloads reach them over each transport, also after the core has
# restarted and forgotten them, and an agent can follow 300 groups.
# shellcheck source=tests/harness/harness.bash
. "$MCXSEC_SOURCE/tests/harness/harness.bash"
# shellcheck source=tests/harness/kamailio.bash
. "$MCXSEC_SOURCE/tests/harness/kamailio.bash"
# shellcheck source=tests/harness/scripted_server.bash
. "$MCXSEC_SOURCE/tests/harness/scripted_server.bash"
use_real_clock
need curl
declare -A transports=([bob]=udp [carol]=tcp [dave]=tls)
enrol gms server alice "${!transports[@]}"
tokens alice "${!transports[@]}"
plan_core tcp
serve_gms "${GMS_NODES[0]}"
serve_signalling server "$SERVER_NODE" --musik
for name in gms server; do url "$name" sip >/dev/null; done
start_core
for name in "${!transports[@]}"; do
    start "$name" "$name" agent --insecure --ca ca.pem --token-file "$name.token" \
        --server "$(core_address "${transports[$name]}" | sed "s/^127/${transports[$name]}:&/")" \
        --server-id "$(uri server)"
done
for name in "${!transports[@]}"; do eventually logged "$name" '"type":"musik"'; done
crash_core
start_core

# The agent over UDP takes up to 25 s to notice that. Meanwhile the shell plays a core whose GMS is
# away: it answers a ping with 503, which costs no subscription, and has no NOTIFY for one of them.
meet_agent gms --group "$GROUP"
asked SUBSCRIBE
take_dialog silent
answer 200 "Expires: 3600"

# Carol is in a few of her groups, and in none of the first subscription's.
groups=()
for number in {1..300}; do groups+=(--group "sip:$number@example.org"); done
for number in 100 150 200 250 300; do make_group gms "sip:$number@example.org" carol >/dev/null; done
start member carol agent --insecure --token-file carol.token --gms "$(core_address tcp)" "${groups[@]}"
eventually logged member '"type":"gmk"' 5
eventually holds carol "$(new_key gms group rekey sip:300@example.org)" active
lacks overrun core.log
stop member
eventually measures "$(address gms http)" gms_subscriptions 0

asked OPTIONS
answer 503
for name in "${!transports[@]}"; do
    eventually is_registered "$name"
    eventually holds "$name" "$(new_key server key send csk --to "$(uri "$name")" 2>note)" active
done
stop "${!transports[@]}"
for name in "${!transports[@]}"; do
    if is_registered "$name"; then die "$name is still registered"; fi
done
eventually logged alice disconnected
same "$(jq -r 'select(.event == "disconnected").reason' alice.log | head -n 1)" \
    "no NOTIFY has followed the SUBSCRIBE"
stop alice gms server
