#!/usr/bin/env bash
# A command that is killed, or finds the disk full, at any call that changes a file leaves the old
# state or the new. All that it leaves is private, whatever the umask.
# shellcheck source=tests/harness/harness.bash
. "$MCXSEC_SOURCE/tests/harness/harness.bash"
# shellcheck source=tests/harness/sabotage.bash
. "$MCXSEC_SOURCE/tests/harness/sabotage.bash"
umask 000

# The program comes first, so that the recovery is its own. New keys have random IDs.
picture() {
    { ASAN_OPTIONS=detect_leaks=0 "${AT_HOME[@]}" "${VIEW[@]}" --json &&
        sqlite3 home/mcxsec.db 'PRAGMA integrity_check; SELECT kind, name, length(value) FROM records ORDER BY 1, 2;
            SELECT count(*), sum(length(value)) FROM ring; SELECT uri, length(value) FROM groups ORDER BY 1;
            SELECT count(*) FROM members; SELECT count(*) FROM group_keys'
    } 2>&1 | sed -E 's/"[0-9a-f]{8}"/ID/g' || true
}

# prepare HOME ARGUMENT...: sets OLD and NEW.
prepare() {
    start_from "$1"
    OLD=$(picture)
    "${AT_HOME[@]}" "${@:2}" >/dev/null 2>&1
    NEW=$(picture)
    [[ $'\n'$OLD == *$'\nok'* && $NEW != "$OLD" ]] || die "no change shows: $OLD"
}

# survives FAULT HOME ARGUMENT...: sets POINTS.
survives() {
    local point=0 old=0 now
    while start_from "$2" && strike "$1" $((++point)) "${@:3}"; do
        [ ! -e home ] || is_private home
        now=$(picture)
        case $1,$STATUS in
        kill,137) ;;
        full,0) same "$now" "$NEW" ;;
        full,3) grep -qE 'is full|No space left|disk I/O error' err || die "call $point: $(cat err)" ;;
        *) die "$1 at call $point of ${*:3}: status $STATUS: $(cat err)" ;;
        esac
        [ "$now" = "$OLD" ] || [ "$now" = "$NEW" ] || die "$1 at call $point of ${*:3} left: $now"
        [ "$now" = "$NEW" ] || old=$((old + 1))
        [ ! -s out ] || same "$now" "$NEW" # no key or packet leaves before it is on record
    done
    same "$STATUS $(picture)" "0 $NEW"
    [ "$old" -ge 5 ] || die "the saboteur reached only $old calls before the commit"
    POINTS=$((point - 1))
    echo "${*:3}: $1 at each of $POINTS calls"
}

# check FAULTS HOME ARGUMENT...
check() {
    local fault
    prepare "${@:2}"
    for fault in $1; do survives "$fault" "${@:2}"; done
}

VIEW=(key list)
check "kill full" alice key receive gmk.txt pck.txt
check full alice media protect --group "$GROUP" packet.txt
VIEW=(status)
check full alice import keys.xml
check kill unused import cert.xml keys.xml
VIEW=(group show "$GROUP")
check "kill full" gms group rekey "$GROUP"

# These checks can fail: without its journal, a killed command leaves neither state.
point=$POINTS mixed=0
while [ "$mixed" = 0 ] && start_from gms && strike kill $((point -= 2)) group rekey "$GROUP"; do
    rm -f home/mcxsec.db-journal
    now=$(picture)
    [ "$now" = "$OLD" ] || [ "$now" = "$NEW" ] || mixed=1
done
same "$mixed" 1
