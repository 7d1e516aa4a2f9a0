#!/usr/bin/env bash
# Every change by a command is in the history with its author, and nothing else is.
# shellcheck source=tests/harness/harness.bash
. "$MCXSEC_SOURCE/tests/harness/harness.bash"
medics=sip:medics@example.org
enrol gms alice

# last HOME FILTER: of the newest entry.
last() {
    as "$1" history --json | jq -sr "last | [$2] | flatten | join(\" \")"
}

actions() {
    field .action gms history "$@" | paste -s -d ,
}

same "$(actions)" "import,trust gms"
first=$(make_group gms "$GROUP" alice bob)
me=$(last gms .actor)
[[ $me == "$(id -un)" || $me == "$(logname)" ]] || die "the actor is $me"
same "$(last gms '.time, .action, .group, .users, .key_id')" "$AT group create $GROUP $ALICE $BOB $first"
make_group gms "$medics" bob carol >/dev/null

AT=2027-01-16T08:00:00Z
second=$(new_key gms group remove "$GROUP" "$BOB")
same "$(last gms '.time, .action, .users, .removed, .key_id, .new_key')" "$AT group remove $BOB $BOB $second true"
same "$(as gms history | tail -n 1)" "$AT  $me  group remove  $GROUP  new key $second  removed $BOB"
third=$(new_key gms group revoke "$GROUP" "$second")
same "$(field 'select(.action == "group revoke") | .key_id, .new_key' gms history | xargs)" "$second null $third true"
as gms group policy "$medics" --rotate 3600 >/dev/null
same "$(last gms '.action, .group, keys')" "group policy $medics action actor group number time"

# What is refused, changes nothing or only moves a counter leaves no entry.
as gms group messages "$GROUP" >messages
as alice key receive messages >/dev/null
same "$(last alice '.action, .group, .key_id')" "key receive $GROUP $third"
before=$(as gms history && as alice history)
fails 1 "no group" gms group rekey sip:absent@example.org
as gms group policy "$medics" --rotate 3600 >/dev/null
as gms trust gms "$(uri gms)" >/dev/null
as alice key receive messages >/dev/null
rtp 1 | as alice media protect --group "$GROUP" | as gms media unprotect >/dev/null
same "$(as gms history && as alice history)" "$before"

# The filters, alone and together. A group's history outlasts the group.
as gms group delete "$medics" 2>/dev/null
same "$(last gms .removed)" "$BOB $(uri carol)"
same "$(actions --group "$medics")" "group create,group policy,group delete"
same "$(actions --user "$BOB")" "group create,group create,group remove,group delete"
same "$(actions --user "$BOB" --group "$GROUP")" "group create,group remove"
same "$(actions --user "$BOB" --since "$AT")" "group remove,group delete"
same "$(actions --user "$me")" "$(actions)"
same "$(actions --since "$AT")" "group remove,group revoke,group revoke,group policy,group delete"
same "$(actions --since 2027-01-16T08:00:01Z)$(actions --user "' OR 1 = 1 --")" ""
fails 2 "--since" gms history --since yesterday

as gms history --json --show-secrets >printed
for secret in $(field '.key, .rand' gms key list --show-secrets); do lacks "$secret" printed; done
if on_postgres; then
    in_store gms "SELECT value FROM {journal}" >stored
    lacks "group remove" stored
fi

# A change made on a clock that went back is found by its own time.
AT=2027-01-15T09:00:00Z as gms trust server "$(uri server)" >/dev/null
same "$(actions --since "$AT" | grep -c 'trust server' || true)" 0
same "$(actions --since 2027-01-15T08:30:00Z | grep -c 'group remove.*trust server')" 1

as kms kms block "$ALICE" "$BOB" >/dev/null
same "$(last kms '.action, .users')" "kms block $ALICE $BOB"

# More entries than are read at once.
keys=$(for _ in $(seq 130); do field .key_id alice spk create; done)
xargs <<<"$keys" | { read -ra ids && as alice key forget "${ids[@]}"; }
same "$(field 'select(.action == "key forget").key_id' alice history)" "$keys"
same "$(field .number alice history)" "$(seq 263)"

# Old entries go, and that is on record too.
AT=2027-01-17T07:00:00Z
same "$(field .history gms prune)" 0
fails 2 "--keep-history" gms prune --keep-history 0
same "$(field .history gms prune --keep-history 1)" 5
same "$(actions --user "$BOB")" "group remove,group delete"
same "$(last gms .action)" prune
number=$(last gms .number)
AT=2028-01-18T07:00:00Z as gms prune >/dev/null
same "$(field .number gms history | head -n 1) $(in_store gms "SELECT min(number) FROM {journal_users}")" \
    "$((number + 1)) $((number + 1))"
