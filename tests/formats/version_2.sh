#!/usr/bin/env bash
# Homes in format 2 open whole, with all that this format added.
# shellcheck source=tests/harness/harness.bash
. "$MCXSEC_SOURCE/tests/harness/harness.bash"
# shellcheck source=tests/harness/fixtures.bash
. "$MCXSEC_SOURCE/tests/harness/fixtures.bash"
RECORDED=$MCXSEC_SOURCE/tests/formats/2

thaw gms alice
for name in gms alice; do
    everything_in $name | matches_record $name
done
fails 1 "was pruned" alice key receive "$RECORDED/pruned-call.txt"
fails 1 "does not name sip:rescue@county.example" gms group relay sip:rescue@example.org "$RECORDED/other-group.txt"

# The server's stream goes on in its own half of the indices.
fails 1 "reflected" gms media unprotect --rtcp <"$RECORDED/last-sent.txt"
same "$(rtcp 1 | as gms media protect --rtcp --peer "$(uri alice)" | as alice media unprotect --rtcp)" "$(rtcp 1)"

# The overlap runs out at both ends. Bob, who has come back, is owed the first key's revocation and
# the present key, but nothing of the key between.
AT=2027-01-15T08:10:00Z
for name in gms alice; do
    same "$(field "select(.groups == [\"$GROUP\"]).status" $name key list | xargs)" "revoked revoked active"
done
same "$(as gms group messages "$GROUP" --all --member "$(uri bob)" | wc -l)" 2
