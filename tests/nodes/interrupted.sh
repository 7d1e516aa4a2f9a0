#!/usr/bin/env bash
# A restore, a move or a change of the seal that is killed, or finds the disk full, leaves one whole
# state. A move never leaves two copies that can be used.
# shellcheck source=tests/harness/harness.bash
. "$MCXSEC_SOURCE/tests/harness/harness.bash"
# shellcheck source=tests/harness/sabotage.bash
. "$MCXSEC_SOURCE/tests/harness/sabotage.bash"
# shellcheck source=tests/harness/backups.bash
. "$MCXSEC_SOURCE/tests/harness/backups.bash"
create_server $$ "fsync = off"
own_server=$PGHOST
url=postgresql:///postgres
back_up gms gms.backup
as gms group remove "$GROUP" "$ALICE" >/dev/null 2>&1
secrets_of gms >secrets
count_of_secrets=$(wc -l <secrets)

# view OPTION...: fails if the store cannot be used. A new key has a random ID.
view() {
    ASAN_OPTIONS=detect_leaks=0 "${AT_HOME[@]}" group show "$GROUP" --json "$@" 2>view.err |
        sed -E 's/"[0-9a-f]{8}"/ID/g'
}

# each_point FAULT STRIDE PREPARE CHECK ARGUMENT...: strikes at every call, or at every so many.
each_point() {
    local point=1 count=0
    while $3 && strike "$1" "$point" "${@:5}"; do
        [[ $1,$STATUS == @(kill,137|hangup,137|full,[03]) ]] || die "$1 at call $point: status $STATUS: $(cat err)"
        $4 || die "$1 at call $point of ${*:5} left a wrong state: $(cat view.err)"
        point=$((point + $2)) count=$((count + 1))
    done
    same "$STATUS" 0
    $4 || die "${*:5} left a wrong state"
    [ "$count" -ge 5 ] || die "the saboteur struck only $count times"
    echo "${*:5}: $1 at $count calls"
}

empty_database() {
    sql "SET client_min_messages = error; DROP SCHEMA public CASCADE; CREATE SCHEMA public"
}

from_file() {
    start_from gms
}

from_sealed_file() {
    start_from sealed
}

before_move() {
    start_from gms && empty_database
}

from_database() {
    before_move && as home store move $url >/dev/null
}

start_from gms
old=$(view)
restore home gms.backup --replace >/dev/null
new=$(view)
[ "$old" != "$new" ] || die "the restore does not show"

is_old_or_new() {
    local now
    now=$(view "$@") && [[ $now == "$new" || ($now == "$old" && $STATUS != 0) ]]
}

is_old_or_new_in_database() {
    is_old_or_new --database $url
}

restoring=(restore gms.backup --backup-key backup.key --replace)
each_point kill 17 from_file is_old_or_new "${restoring[@]}"
each_point full 37 from_file is_old_or_new "${restoring[@]}"
each_point hangup 13 from_database is_old_or_new_in_database "${restoring[@]}" --database $url

is_whole() {
    [ "$(view "$@")" = "$old" ] && "${AT_HOME[@]}" history "$@" >/dev/null
}

# A store that has the table of the seal has no key in clear.
is_whole_and_can_be_sealed() {
    is_whole && [ "$(count_secrets home/mcxsec.db secrets)" = \
        "$(sqlite3 home/mcxsec.db "SELECT iif(count(*), 0, $count_of_secrets) FROM sqlite_schema WHERE name = 'seal'")" ]
}

# A second change must not lose the key that the first one left waiting.
is_whole_and_can_be_rekeyed() {
    is_whole "$@" && as home store rekey "$@" >/dev/null 2>&1 && [ ! -e home/database.key.new ] && is_whole "$@"
}

is_whole_in_database() {
    is_whole_and_can_be_rekeyed --database $url
}

copy_home gms sealed
as sealed store seal >/dev/null 2>&1
each_point kill 5 from_file is_whole_and_can_be_sealed store seal
each_point kill 5 from_sealed_file is_whole_and_can_be_sealed store unseal
each_point kill 1 from_sealed_file is_whole_and_can_be_rekeyed store rekey
each_point full 7 from_sealed_file is_whole_and_can_be_rekeyed store rekey
each_point kill 1 from_database is_whole_in_database store rekey --database $url
each_point hangup 3 from_database is_whole_in_database store rekey --database $url

can_finish_move() {
    local copies=0 options
    for options in "" "--database=$url"; do
        if [ "$(view ${options:+"$options"})" = "$old" ]; then copies=$((copies + 1)); fi
    done
    [ $copies = 1 ] || { [ $copies = 0 ] && ! view && grep -q "run it again" view.err; } || return
    echo $copies >>copies
    as home store move $url >/dev/null && is_whole --database $url && ! view &&
        [ "$(count_secrets home/mcxsec.db secrets)" = 0 ]
}

each_point kill 7 before_move can_finish_move store move $url
each_point full 9 before_move can_finish_move store move $url
each_point hangup 5 before_move can_finish_move store move $url
same "$(sort -u copies | xargs)" "0 1"

# A move that was interrupted goes on to no other database, and a backup still gets the state out.
point=0
while before_move && strike hangup $((point += 5)) store move $url && view >/dev/null; do :; done
has "is moving to $url" view.err
sql "CREATE DATABASE other"
as home key list --database postgresql:///other
fails 1 "began to move, which was $url" home store move postgresql:///other
back_up home rescued.backup
restore rescued rescued.backup >/dev/null
same "$(secrets_of rescued | head -n "$count_of_secrets")" "$(cat secrets)"
