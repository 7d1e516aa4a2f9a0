#!/usr/bin/env bash
# A PostgreSQL database in each stored format opens whole, with the key file of its home. Its conversion
# is all or nothing.
# shellcheck source=tests/harness/harness.bash
. "$MCXSEC_SOURCE/tests/harness/harness.bash"
# shellcheck source=tests/harness/fixtures.bash
. "$MCXSEC_SOURCE/tests/harness/fixtures.bash"
create_database

install -D -m 644 "$RECORDED/database.key" node/database.key
export MCXSEC_DATABASE=postgresql:///postgres

thaw_database() {
    sql "SET client_min_messages = error; DROP SCHEMA public CASCADE; CREATE SCHEMA public;
        $(cat "$RECORDED/node.pgsql")"
}

contents() {
    pg_dump | grep -vE '^.(un)?restrict '
}

is_whole() {
    { as node key list --json --show-secrets && as node group show "$GROUP" --json; } | matches_record node
}

has_no_client() {
    [ "$(sql "SELECT count(*) FROM pg_stat_activity WHERE application_name = 'mcxsec'")" = 0 ]
}

thaw_database
old=$(contents)
as node inspect "$MCXSEC_SOURCE/tests/formats/1/ended-call.txt" >/dev/null || true
sql "CREATE ROLE reader LOGIN"
same "$(contents)" "$old"
sql "GRANT USAGE ON SCHEMA public TO reader; GRANT SELECT ON ALL TABLES IN SCHEMA public TO reader"
PGUSER=reader is_whole
same "$(sql "SELECT version FROM mcxsec_store")" 1

# The command is killed at one after another of its messages to the server.
point=0 untouched=0
command_for node
while thaw_database && old=$(contents) && : >err &&
    ! { LD_PRELOAD=$MCXSEC_HELPERS/libfaults_saboteur.so ASAN_OPTIONS=verify_asan_link_order=0 \
        FAULT=hangup FAULT_AT=$((point += 3)) "${COMMAND[@]}" group list >/dev/null 2>err; } 2>/dev/null; do
    has struck err
    eventually has_no_client
    if [ "$(sql "SELECT version FROM mcxsec_store")" = 1 ]; then
        same "$(contents)" "$old"
        untouched=$((untouched + 1))
    fi
    is_whole
done
[ "$untouched" -ge 10 ] || die "the saboteur reached only $untouched messages before the commit"
same "$(sql "SELECT to_regclass('mcxsec_state')")" ""

# A value whose seal does not open moves as it is, and commands that start together convert once.
thaw_database
sql "INSERT INTO mcxsec_state SELECT kind, 'sip:copy@example.org', value FROM mcxsec_state WHERE kind = 'group'"
for name in a b c; do start "$name" node key list; done
for name in a b c; do ends_well "$name"; done
fails 3 "has been altered" node group show sip:copy@example.org
is_whole
same "$(field .status node group rekey "$GROUP")" active
same "$(stat -c %a node/database.key)" 600
