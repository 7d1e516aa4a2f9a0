#!/usr/bin/env bash
# Two commands at once on one home. The first is paused before each call that takes a lock or
# speaks to PostgreSQL, and the second runs until it ends or has to wait. No update is lost, and no
# nonce repeats.
# shellcheck source=tests/harness/harness.bash
. "$MCXSEC_SOURCE/tests/harness/harness.bash"
# shellcheck source=tests/harness/sabotage.bash
. "$MCXSEC_SOURCE/tests/harness/sabotage.bash"

mkfifo silence && exec {silence}<>silence

is_paused() {
    until [ -e paused ]; do
        kill -0 "$1" 2>/dev/null || return 1
        read -rt 0.005 -u "$silence" || true
    done
}

# On SQLite, the saboteur itself ends the pause when the second command meets a lock. On PostgreSQL
# only the server knows of that.
waits=0
await_end_or_lock() {
    while read -rt 0.03 -u "$silence" || kill -0 "$1" 2>/dev/null; do
        if [ "$(sql "SELECT count(*) FROM pg_stat_activity
            WHERE datname = current_database() AND wait_event_type = 'Lock'")" != 0 ]; then
            waits=$((waits + 1))
            rm -f paused
            return
        fi
    done
}

# race HOME NUMBER: runs FIRST and SECOND, and sets STATUSES. False once FIRST is not paused.
race() {
    local pid rival first=0 second=0
    start_from "$1"
    "${SABOTAGED[@]}" FAULT=pause FAULT_AT="$2" "${AT_HOME[@]}" "${FIRST[@]}" >first 2>first.err &
    pid=$!
    is_paused $pid || { wait $pid || die "$(cat first.err)"; return 1; }
    "${SABOTAGED[@]}" "${AT_HOME[@]}" "${SECOND[@]}" >second 2>second.err &
    rival=$!
    on_sqlite || await_end_or_lock $rival
    wait $rival || second=$?
    rm -f paused
    wait $pid || first=$?
    STATUSES="$first $second"
}

# always HOME CHECK...
always() {
    local point=0
    while race "$1" $((++point)); do
        "${@:2}" || die "${FIRST[*]}, paused at lock $point: $STATUSES $(cat first* second*)"
    done
    [ "$point" -gt 5 ] || die "the saboteur reached only $point locks"
    echo "${FIRST[*]} against ${SECOND[*]}: at each of $((point - 1)) locks"
}

# sometimes_not HOME CHECK...
sometimes_not() {
    local point=0
    while FAULT_NO_LOCKS=1 race "$1" $((++point)); do
        "${@:2}" 2>/dev/null || return 0
    done
    die "without locks, ${*:2} still held"
}

# both_show PATTERN ARGUMENT...: both ended well, and the output of that command matches.
both_show() {
    [[ $STATUSES == "0 0" && $("${AT_HOME[@]}" "${@:2}" --json) =~ $1 ]]
}

# The SRTCP index is chosen by the program.
indexes_differ() {
    [ "$STATUSES" = "0 0" ] && [ "$(<first)" != "$(<second)" ]
}

FIRST=(group rekey "$GROUP") SECOND=(group remove "$GROUP" "$(uri u1)")
always gms both_show '"member_count":200.*("key_id".*){4}' group show "$GROUP"

FIRST=(key receive gmk.txt) SECOND=(key receive pck.txt)
always alice both_show '("key_id".*){3}' key list

FIRST=(trust gms "$(uri gms)") SECOND=(trust server "$(uri server)")
always unused both_show '("uri".*){2}' trust list

rtcp 1 >control.txt
FIRST=(media protect --rtcp --group "$GROUP" control.txt) SECOND=("${FIRST[@]}")
waits=0
always alice indexes_differ

# These checks can fail. PostgreSQL's locks cannot be taken away, but they must have been met.
if on_sqlite; then
    sometimes_not alice indexes_differ
else
    [ "$waits" -gt 0 ] || die "the first command was never paused while it held a lock"
fi
