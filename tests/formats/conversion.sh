#!/usr/bin/env bash
# The conversion of an SQLite store from format 1: killed at any point, with damage, and read-only.
# shellcheck source=tests/harness/harness.bash
. "$MCXSEC_SOURCE/tests/harness/harness.bash"
# shellcheck source=tests/harness/sabotage.bash
. "$MCXSEC_SOURCE/tests/harness/sabotage.bash"
# shellcheck source=tests/harness/fixtures.bash
. "$MCXSEC_SOURCE/tests/harness/fixtures.bash"
thaw gms partner server
old=$(sqlite3 gms/mcxsec.db .dump)

# SQLite's own program undoes what the kill left, as release 0.1.0 would.
for fault in kill full; do
    point=0 untouched=0
    while start_from gms && strike "$fault" $((++point)) group list; do
        is_private home
        if [ "$(sqlite3 home/mcxsec.db 'PRAGMA user_version')" = 1 ]; then
            same "$(sqlite3 home/mcxsec.db .dump)" "$old"
            untouched=$((untouched + 1))
        fi
        everything_in home | matches_record gms
    done
    [ "$untouched" -ge 10 ] || die "the saboteur reached only $untouched calls before the commit"
    echo "$fault at each of $((point - 1)) calls"
done
same "$(sqlite3 home/mcxsec.db "SELECT name FROM sqlite_schema WHERE name = 'state'")" ""
same "$(as home history)" ""
same "$(field .group home group list --member "$ALICE" | xargs)" "$GROUP $incident"

as partner group list >/dev/null
same "$(in_store partner "SELECT * FROM {constituents}")" "$incident|1|sip:engines@county.example"
as server status >/dev/null
same "$(in_store server "SELECT user_uri, handle FROM {bindings}")" "$ALICE|6c5efe70a8378d587021400b8a59c79c"
same "$(in_store server "SELECT kind FROM {records} WHERE kind IN ('bindings', 'handle')")" ""

# Commands that start together convert the store once.
start_from gms
for name in a b c; do start "$name" home group list; done
for name in a b c; do ends_well "$name"; done
everything_in home | matches_record gms

# Looking converts nothing.
start_from gms
as home group messages "$GROUP" --member "$ALICE" >message
before=$(fingerprint gms)
as gms inspect message >explained
has "$ALICE" explained
same "$(fingerprint gms)" "$before"

# Root could write whatever the modes, so root gives up that right.
listing=$(as home group list) limited=()
[ "$(id -u)" != 0 ] || limited=(setpriv --bounding-set -dac_override)
for modes in "400 700" "600 500"; do
    start_from gms
    chmod "${modes% *}" home/mcxsec.db
    chmod "${modes#* }" home
    same "$("${limited[@]}" "${AT_HOME[@]}" group list)" "$listing"
    "${limited[@]}" "${AT_HOME[@]}" group rekey "$GROUP" 2>err && die "a read-only store was changed"
    has read-only err
    same "$(fingerprint home)" "$before"
    chmod 700 home
done

# A damaged group moves as it is. Its keys go when it is deleted.
sqlite3 gms/mcxsec.db "UPDATE state SET value = substr(value, 1, 60) WHERE kind = 'group' AND name = '$incident'"
same "$(field '.groups[0]' gms key list | sort -u | xargs)" "$GROUP $incident"
fails 3 "$incident: the saved state is damaged" gms group list
has "$GROUP" out
as gms group delete "$incident" 2>/dev/null
same "$(field '.groups[0]' gms key list | sort -u)" "$GROUP"
as gms group delete "$GROUP" 2>/dev/null
