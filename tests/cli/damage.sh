#!/usr/bin/env bash
# A damaged record harms only itself, is named, and can be removed.
# shellcheck source=tests/harness/harness.bash
. "$MCXSEC_SOURCE/tests/harness/harness.bash"
medics=sip:medics@example.org police=sip:police@example.org incident=sip:incident@example.org
enrol gms
make_group gms "$GROUP" alice bob >/dev/null
lost=$(make_group gms "$medics" bob carol)
make_group gms "$police" dave >/dev/null

# spoil TABLE CONDITION
spoil() {
    in_store gms "UPDATE {$1} SET value = substr(value, 1, length(value) - 1) WHERE $2"
}

spoil groups "uri = '$medics'"
fails 3 "$medics" gms group list --json
same "$(jq -r .group out | xargs) $(jq .code err)" "$GROUP $police 499"
fails 3 "$medics" gms group list --member "$BOB"
has "$GROUP" out
same "$(field .group gms group list --member "$ALICE")" "$GROUP"
fails 3 "remove it with 'mcxsec group delete'" gms group show "$medics"
fails 3 "$medics" gms group rekey "$medics"
as gms group rekey "$GROUP" >/dev/null 2>&1
as gms prune >/dev/null
holds gms "$lost" active || die "pruning took the key of a damaged group"
as gms group delete "$medics" 2>/dev/null
holds gms "$lost" "" || die "the key outlasted its group"
same "$(field 'select(.action == "group delete").removed[]' gms history | xargs)" "$BOB $(uri carol)"
make_group gms "$medics" carol >/dev/null
same "$(field .group gms group list --member "$BOB")" "$GROUP"

# Neither a damaged constituent nor a damaged temporary group keeps a lost radio in a sound group.
as gms group add "$GROUP" "$(uri lost)" "$(uri stolen)" >/dev/null 2>&1
as gms group regroup "$incident" "$GROUP" "$police" >/dev/null 2>&1
spoil groups "uri = '$police'"
as gms group remove "$GROUP" "$(uri lost)" >/dev/null 2>&1
same "$(field '.members | sort | join(" ")' gms group show "$incident")" "$ALICE $BOB $(uri dave) $(uri stolen)"
same "$(field '.keys | length' gms group show "$incident")" 2
spoil groups "uri = '$incident'"
if as gms group remove "$GROUP" "$(uri stolen)" >/dev/null 2>err; then die "the damage was not reported"; fi
has "the change is made, but not in the temporary group $incident" err
same "$(field '.members | join(" ")' gms group show "$GROUP")" "$ALICE $BOB"

# Deleting a damaged temporary group frees its constituents.
as gms group delete "$incident" 2>/dev/null
as gms group delete "$police" 2>/dev/null

# A damaged schedule does not stand in the way of a removal.
as gms group policy "$GROUP" --rotate 3600 >/dev/null
spoil records "kind = 'rotation'"
as gms group remove "$GROUP" "$BOB" >/dev/null 2>&1
fails 3 "Set both --rotate and --retain" gms group list
same "$(wc -l <out)" 2
fails 3 "Set both" gms group policy "$GROUP" --rotate 60
same "$(field .rotate gms group policy "$GROUP" --rotate 60 --retain 0)" 60

in_store gms "INSERT INTO {confirmations} VALUES ('$GROUP', '$ALICE', 'junk')"
fails 3 "for the member $ALICE" gms group show "$GROUP" --json
same "$(jq -r '.unconfirmed[], (.damaged | length)' out | xargs)" "$ALICE 1"
as gms group show "$medics" >/dev/null

count=$(as gms history | wc -l)
spoil journal "number = 2"
fails 3 "left out: 1, the first with the number 2" gms history
same "$(wc -l <out)" $((count - 1))
as gms group rekey "$GROUP" >/dev/null 2>&1

# A group whose row has gone is damaged, not unknown.
in_store gms "DELETE FROM {groups} WHERE uri = '$medics'"
fails 3 "which nobody deleted" gms group show "$medics"
as gms group delete "$medics" 2>/dev/null
make_group gms "$medics" carol >/dev/null

as kms kms block "$ALICE" >/dev/null
in_store kms "UPDATE {records} SET value = 'junk' WHERE kind = 'kms-block'"
fails 1 blocked kms kms issue "$ALICE"
as kms kms unblock "$ALICE" >/dev/null
as kms kms issue "$ALICE" >/dev/null

# Without a received group key, a radio would go back to an older one. So it sends nothing in that
# group, and goes on in its others.
enrol alice
other=$(make_group gms "$police" alice)
newest=$(new_key gms group rekey "$GROUP")
for group in "$GROUP" "$police"; do as gms group messages "$group" --all | as alice key receive - >/dev/null; done
in_store alice "UPDATE {ring} SET value = substr(value, 1, 40) WHERE name = 'key/$newest'"
rtp 1 >plain
fails 3 "remove it with 'mcxsec key forget'" alice media protect --group "$GROUP" <plain
as alice media protect --group "$police" <plain >sent
has "$other" sent
as alice key forget "$newest"
as gms group messages "$GROUP" | as alice key receive - >/dev/null
as alice media protect --group "$GROUP" <plain >sent
has "$newest" sent
