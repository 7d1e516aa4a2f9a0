#!/usr/bin/env bash
# Output that finds no room is a failure of the environment, and leaves no part of a result behind.
# shellcheck source=tests/harness/harness.bash
. "$MCXSEC_SOURCE/tests/harness/harness.bash"
# shellcheck source=tests/harness/sabotage.bash
. "$MCXSEC_SOURCE/tests/harness/sabotage.bash"
umask 000

# no_room HOME ARGUMENT...
no_room() {
    local status=0
    as "$@" >/dev/full 2>err || status=$?
    [ "$status" = 3 ] || die "${*:2}: exit status $status: $(cat err)"
    has "No space left" err
}

no_room kms kms issue "$(uri bob)"
no_room gms group messages "$GROUP"
no_room gms key send pck --to "$(uri alice)"
no_room alice key list --json
no_room alice inspect gmk.txt

# The change is made all the same, and a packet that may have left is never protected again.
no_room gms group rekey "$GROUP"
same "$(field '.keys | length' gms group show "$GROUP")" 3
no_room alice media protect --group "$GROUP" packet.txt
fails 1 "already protected" alice media protect --group "$GROUP" packet.txt

# A key set that the audit log cannot record is not given out.
fails 3 "audit log cannot be written" kms kms issue "$(uri bob)" --log /dev/full
same "$(cat out)" ""

# A folder of key sets appears whole or not at all. Only a kill leaves the unfinished one.
head -n 2 members.txt >users.txt
for fault in full kill; do
    point=0
    start_from kms
    while rm -rf keys keys.unfinished-* &&
        strike $fault $((++point)) kms issue --users users.txt --output keys; do
        [ ! -e keys ] || die "$fault at call $point left the folder"
        if [ $fault = full ]; then
            same "$STATUS $(compgen -G 'keys.unfinished-*')" "3 "
            has "No space left" err
        elif compgen -G 'keys.unfinished-*' >/dev/null; then
            is_private keys.unfinished-*
        fi
    done
    same "$STATUS $(find keys -type f | wc -l)" "0 2"
    is_private keys
    [ "$point" -gt 6 ] || die "the saboteur reached only $point calls"
done
