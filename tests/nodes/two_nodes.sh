#!/usr/bin/env bash
# Two nodes each of the KMS and the GMS serve one domain, through crashes of nodes and database.
# shellcheck source=tests/harness/harness.bash
. "$MCXSEC_SOURCE/tests/harness/harness.bash"
use_real_clock
create_database

sql "CREATE DATABASE kms"
sql "CREATE DATABASE gms"

# The homes kms, kms-2, gms and gms-2 are nodes. The others keep their own stores.
for name in kms kms-2 gms gms-2; do databases[$name]=postgresql:///${name%-2}; done

# start_gms NODE SIP-ADDRESS KMS-NODE
start_gms() {
    start "$1" "$1" gms serve --insecure --sip "$2" --listen 127.0.0.1:0 --jwks jwks.json \
        --kms-url "http://$(address "$3" http)" --token-file gms.token
    eventually logged "$1" enrolled
}

# api NODE PATH [BODY]
api() {
    fetch --fail -H "Authorization: Bearer $(cat admin.token)" -H 'Content-Type: application/json' \
        -d "${3:-{\}}" "http://$(address "$1" http)/v1/groups$2"
}

rekey() {
    api "$1" "/$GROUP/rekey" | jq -er '.. | .key_id? // empty' | tail -n 1
}

both_send_with() {
    local name
    for name in alice bob; do
        eventually holds "$name" "$1" active
        [[ $(rtp $((++sequence)) | as "$name" media protect --group "$GROUP") == *"$1"* ]] ||
            die "$name does not send with $1"
    done
    eventually confirmed gms "$GROUP"
}
sequence=0

keys_of() {
    field '.keys[].key_id' "$1" group show "$GROUP"
}

as kms kms init --uri "$KMS" >/dev/null
as gms key list >/dev/null
for name in kms gms; do cp -a "$name" "$name-2"; done
tokens gms alice bob carol
as kms-2 kms token "$(uri operator)" --admin >admin.token
for name in kms kms-2; do start "$name" "$name" kms serve --insecure --listen 127.0.0.1:0; done
start_gms gms 127.0.0.1:0 kms
start_gms gms-2 127.0.0.1:0 kms-2
printf '%s\n' "$(uri alice)" "$(uri bob)" >crew
key=$(field .key_id gms group create "$GROUP" --members crew)
for pair in alice: bob:-2; do
    name=${pair%:*} node=${pair#*:}
    start "$name" "$name" agent --insecure --token-file "$name.token" --group "$GROUP" \
        --kms-url "http://$(address "kms$node" http)" --gms "$(address "gms$node" sip)" --gms-id "$(uri gms)"
done
both_send_with "$key"

# What one node is told, the other acts on.
both_send_with "$(rekey gms)"
both_send_with "$(rekey gms-2)"
enrol_carol=(carol enroll "http://$(address kms-2 http)" --insecure --token-file carol.token)
as kms kms block "$(uri carol)" >/dev/null
fails 1 "is blocked" "${enrol_carol[@]}"
as kms kms unblock "$(uri carol)" >/dev/null

# Rekeys on both nodes at once are all kept, and everyone agrees on the last.
for node in gms gms-2; do
    for _ in 1 2 3 4 5 6 7 8; do rekey "$node"; done >"$node.made" &
    racers+=($!)
done
for pid in "${racers[@]}"; do wait "$pid"; done
keys_of gms >order
same "$(keys_of gms-2)" "$(cat order)"
same "$(tail -n +4 order | sort)" "$(sort gms.made gms-2.made)"
for node in gms gms-2; do same "$(grep -Ff "$node.made" order)" "$(cat "$node.made")"; done
both_send_with "$(tail -n 1 order)"

# removal NODE OVERLAP: carol joins and leaves. Every key so far goes to "old".
removal() {
    as gms group policy "$GROUP" --overlap "$2" >/dev/null
    as gms group add "$GROUP" "$(uri carol)" >/dev/null 2>note
    keys_of gms >old
    api "$1" "/$GROUP/removals" "{\"members\": [\"$(uri carol)\"]}" >/dev/null
}

# revoked_because REASON N: one node or the other has, for the Nth time.
revoked_because() {
    [ "$(cat gms.log gms-2.log | grep -cF "$1")" = "$2" ]
}

# A removal at one node revokes for the subscribers of both, as soon as they all have the new key.
early="all subscribers have the new key"
removal gms 86400
eventually revoked_because "$early" 1
for name in alice bob; do eventually revoked "$name" old; done

# While the other node's subscriber stalls, it waits for the overlap to end.
kill -STOP "${pids[bob]}"
removal gms 3
eventually revoked_because "the overlap has ended" 1
revoked_because "$early" 1 || die "a node did not wait for the other's subscriber"
kill -CONT "${pids[bob]}"
for name in alice bob; do eventually revoked "$name" old; done

# A node that was once late is still waited for, and does not hold up the next removal.
kill -STOP "${pids[bob]}"
removal gms 3
eventually revoked_because "the overlap has ended" 2
kill -CONT "${pids[bob]}"
removal gms-2 86400
eventually revoked_because "$early" 2
for name in alice bob; do eventually revoked "$name" old; done
both_send_with "$(keys_of gms | tail -n 1)"

# rekey_until_failure NODE COMMAND...: the command runs in the midst of a stream of rekeys.
rekey_until_failure() {
    : >answered
    for _ in {1..500}; do rekey "$1" 2>/dev/null >>answered || break; done &
    local stream=$!
    eventually awk 'END { exit NR < 3 }' answered
    "${@:2}"
    wait "$stream"
}

none_is_lost() {
    keys_of gms >order
    same "$(grep -Ff answered order)" "$(cat answered)"
}

sip=$(address gms-2 sip)
rekey_until_failure gms-2 crash gms-2
none_is_lost
key=$(rekey gms)
eventually holds alice "$key" active
crash kms
start_gms gms-2 "$sip" kms-2
both_send_with "$key"

# Without the database the nodes say that they are unwell, and with it they recover unaided.
rekey_until_failure gms crash_database
for node in gms gms-2 kms-2; do eventually answers 503 "$(url "$node" http)/healthz"; done
start_database
for node in gms gms-2 kms-2; do eventually answers 200 "$(url "$node" http)/healthz"; done
none_is_lost
as "${enrol_carol[@]}" >/dev/null
both_send_with "$(rekey gms)"

# Confirmations outlast a crash too, with no client there to repeat them.
stop alice bob
crash_database
start_database
confirmed gms-2 "$GROUP" || die "the confirmations were lost"
stop gms gms-2 kms-2
