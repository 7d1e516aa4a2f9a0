#!/usr/bin/env bash
# By default kamailio closes a connection on a message of over 16 kB. A user with 300 groups, and one
# removal that revokes 20 keys, must get through on every transport, and cost nobody the trunk.
# shellcheck source=tests/harness/harness.bash
. "$MCXSEC_SOURCE/tests/harness/harness.bash"
# shellcheck source=tests/harness/kamailio.bash
. "$MCXSEC_SOURCE/tests/harness/kamailio.bash"
use_real_clock
need curl
enrol gms alice
tokens alice
echo "Authorization: Bearer $(as kms kms token operator --admin)" >admin.header
mapfile -t groups < <(seq -f 'sip:group%.0f@example.org' 300)

# post URL: each line of standard input is a path below that URL, and a body.
post() {
    local path body separator=
    while read -r path body; do
        printf '%s\n' "$separator" "url = $1/$path" "header = @admin.header" "data = $body" fail
        separator=next
    done | fetch --fail-early --config - >/dev/null
}

serve_gms 127.0.0.1:0
api=$(url gms http)/v1
for group in "${groups[@]}"; do
    echo "groups {\"group\":\"$group\",\"members\":[\"$ALICE\"]}"
done | post "$api"
for _ in {1..19}; do echo "groups/${groups[0]}/rekey {}"; done | post "$api"
stop gms
field '.keys[].key_id' gms group show "${groups[0]}" >old
same "$(wc -l <old)" 20
copy_home gms original

none_is_behind() {
    [ -z "$(as gms group list --behind)" ]
}

for transport in udp tcp tls; do
    name=alice-$transport
    copy_home original gms
    copy_home alice "$name"
    plan_core "$transport"
    gms_behind_core
    start_core
    radio "$name" "$transport" "${groups[@]/#/--group=}"
    eventually logged "$name" key_received 300
    same "$(field 'select(.status == "active").groups[]' "$name" key list | sort -u)" \
        "$(printf '%s\n' "${groups[@]}" | sort)"

    as gms group policy "${groups[0]}" --overlap 0 >/dev/null
    key=$(new_key gms group rekey "${groups[0]}" --cut-off)
    eventually logged "$name" '"status":"revoked"' 20
    revoked "$name" old || die "a revocation is missing"
    eventually holds "$name" "$key" active
    eventually none_is_behind
    lacks '"event":"disconnected"' "$name.log"
    lacks "buffer overrun" core.log
    stop "$name"
    stop gms
    crash_core
done
