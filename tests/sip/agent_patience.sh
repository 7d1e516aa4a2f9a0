#!/usr/bin/env bash
# An agent keeps its keys when a server cannot read its store, and asks again. It logs a key only once
# its own store has that key.
# shellcheck source=tests/harness/harness.bash
. "$MCXSEC_SOURCE/tests/harness/harness.bash"
use_real_clock
need curl
enrol gms server alice
tokens alice
aid=sip:aid@example.org
aid_key=$(make_group gms "$aid" alice)
make_group gms "$GROUP" alice >/dev/null
serve_gms "127.0.0.1:$(spare_ports 1)"
serve_signalling server "127.0.0.1:$(spare_ports 1)"
gms=$(address gms sip) server=$(address server sip)
start alice alice agent --insecure --token-file alice.token --gms "$gms" --group "$aid" \
    --group "$GROUP" --server "$server" --server-id "$(uri server)"
for group in "$aid" "$GROUP"; do eventually confirmed gms "$group"; done
eventually logged alice authorised
csk=$(new_key server key list)

# The agent's store takes a key and a departure, and then cannot commit them.
in_store alice "ALTER TABLE {journal} RENAME TO {hidden}"
next=$(new_key gms group rekey "$GROUP")
eventually logged alice '"status":500'
lacks "$next" alice.log
as gms group remove "$GROUP" "$ALICE" >/dev/null 2>&1
eventually logged alice '"status":500' $(($(grep -c '"status":500' alice.log) + 2))
lacks '"event":"left"' alice.log
in_store alice "ALTER TABLE {hidden} RENAME TO {journal}"
eventually logged alice "\"event\":\"left\",\"group\":\"$GROUP\""
as gms group add "$GROUP" "$ALICE" >/dev/null 2>&1
eventually confirmed gms "$GROUP"

# The signalling server's store fails.
crash server
in_store server "ALTER TABLE {bindings} RENAME TO {hidden}"
serve_signalling server "$server"
eventually logged alice '"reason":"500 ' 2
in_store server "ALTER TABLE {hidden} RENAME TO {bindings}"
eventually logged alice "\"event\":\"authorised\",\"server\":\"$(uri server)\",\"key_id\":\"$csk\"" 2

# The GMS withholds one group, and the agent subscribes again for it.
stop gms
in_store gms "UPDATE {groups} SET value = substr(value, 1, 40) WHERE uri = '$aid'"
serve_gms "$gms"
http=$(address gms http)
eventually measures "$http" gms_subscriptions 1
eventually measures "$http" 'sip_requests_total{result="accepted"}' 2
holds alice "$aid_key" active || die "alice has lost the key of the withheld group"
lacks "\"event\":\"left\",\"group\":\"$aid\"" alice.log
stop alice gms server
