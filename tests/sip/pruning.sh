#!/usr/bin/env bash
# The servers and the agent erase old identity keys by themselves, but not on a clock that may be far
# ahead. Each runs on a clock that stands still.
# shellcheck source=tests/harness/harness.bash
. "$MCXSEC_SOURCE/tests/harness/harness.bash"
use_real_clock
period=86400 start=$(date +%s)
parties=(gms server alice)
as kms kms init --uri "$KMS" --period "$period" >/dev/null
as kms kms cert >cert.xml
for name in "${parties[@]}"; do
    as kms kms issue "$(uri "$name")" --periods 6 --at "$(moment "$start")" |
        as "$name" import cert.xml - >/dev/null
done
tokens alice

# run_after PERIODS EVENT [NAME]: all three run until they, or that one, have logged the event.
run_after() {
    local name at=(--at "$(moment $((start + $1 * period)))")
    rm -f ./*.log
    serve_gms 127.0.0.1:0 "${at[@]}"
    serve_signalling server 127.0.0.1:0 "${at[@]}"
    start alice alice agent --insecure --token-file alice.token --server "$(address server sip)" \
        --server-id "$(uri server)" --gms "$(address gms sip)" --gms-id "$(uri gms)" --group "$GROUP" "${at[@]}"
    for name in ${3-${parties[@]}}; do eventually logged "$name" "\"event\":\"$2\""; done
    stop "${parties[@]}"
}

periods() {
    field 'select(.kind == "key_set").period_number' "$1" status | sort -n
}

# The renewal comes after the pruning, so its failure shows that the chance to prune has passed.
periods gms >issued
run_after 400 renewal_failed
for name in "${parties[@]}"; do
    lacks pruned "$name.log"
    same "$(periods "$name")" "$(cat issued)"
done

# Key sets were imported far ahead, so holding one for the present proves nothing. Alice's token has
# expired by that clock, and so no party has another's word for the time.
run_after 3 sip_refused server
for name in "${parties[@]}"; do same "$(periods "$name")" "$(cat issued)"; done

# In the fourth period, the third is kept for messages that are still on their way.
as kms kms token "$(uri alice)" --at "$(moment $((start + 3 * period)))" >alice.token
run_after 3 pruned
for name in "${parties[@]}"; do
    same "$(jq 'select(.event == "pruned").key_sets' "$name.log")" 2
    same "$(periods "$name")" "$(tail -n 4 issued)"
done

# The agent takes the GMS's word from the date of its messages. A key that only the agent's clock takes
# for active is no sign.
copy_home alice hasty
as kms kms issue "$(uri alice)" --periods 9 --at "$(moment $((start + 3 * period)))" | as hasty import - >/dev/null
periods hasty >held
as hasty trust gms "$(uri gms)" >/dev/null
right=(--at "$(moment $((start + 3 * period)))")
uri alice | as gms group create "$GROUP" --members - "${right[@]}" >/dev/null 2>&1
as gms group rekey "$GROUP" "${right[@]}" --activate "$(moment $((start + 7 * period)))" >/dev/null 2>&1
serve_gms 127.0.0.1:0 "${right[@]}"
start hasty hasty agent --insecure --token-file alice.token --gms "$(address gms sip)" --group "$GROUP" \
    --keep-periods 0 --at "$(moment $((start + 7 * period)))"
eventually logged hasty '"event":"key_received"' 2
sleep 1 # its worker looks ten times in that time
stop hasty gms
same "$(periods hasty)" "$(cat held)"

# With no key set beyond the next period, the clock needs no witness.
: >gms.log
serve_gms 127.0.0.1:0 --at "$(moment $((start + 4 * period)))" --keep-periods 0
eventually logged gms '"event":"pruned"'
stop gms
same "$(periods gms)" "$(tail -n 2 issued)"

# A GMS that is its own KMS has a key set for any clock. Without a witness it erases only key sets,
# which it can issue again, and no group's key.
remove_home gms
as gms kms init --uri "$KMS" --period "$period" >/dev/null
as gms kms cert >cert.xml
as gms kms jwks >jwks.json
as gms kms issue "$(uri gms)" | as gms import cert.xml - >/dev/null
needed=$(uri alice | field .key_id gms group create "$GROUP" --members - --expire "$(moment $((start + 9 * period)))")
as gms group rekey "$GROUP" --activate "$(moment $((start + 8 * period)))" >/dev/null 2>&1
: >gms.log
serve_gms 127.0.0.1:0 --at "$(moment $((start + 400 * period)))"
eventually logged gms '"event":"pruned"'
holds gms "$needed" active || die "the key in use was erased"

# A token that is valid by that clock is a witness.
dial "$(address gms sip)"
subscription "$(as gms kms token "$(uri alice)" --at "$(moment $((start + 400 * period)))")" "$GROUP" >wanted
ask 200 SUBSCRIBE multipart wanted "Event: xcap-diff"
eventually is "" "select(.key_id == \"$needed\")" gms key list
stop gms
