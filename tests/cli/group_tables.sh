#!/usr/bin/env bash
# The tables of members, keys and constituents follow each change, and only its rows are written.
# shellcheck source=tests/harness/harness.bash
. "$MCXSEC_SOURCE/tests/harness/harness.bash"
medics=sip:medics@example.org incident=sip:incident@example.org
enrol gms
make_group gms "$GROUP" alice bob carol >/dev/null
make_group gms "$medics" bob dave >/dev/null

in_step() {
    local group
    for group in $(field .group gms group list); do
        same "$(in_store gms "SELECT member FROM {members} WHERE group_uri = '$group' ORDER BY 1")" \
            "$(field '.members | sort[]' gms group show "$group")"
        same "$(in_store gms "SELECT key_id FROM {group_keys} WHERE group_uri = '$group' ORDER BY position" |
            xargs printf '%08x\n')" "$(field '.keys[].key_id' gms group show "$group")"
    done
}

# Triggers count the rows that are written.
in_store gms "CREATE TABLE {written} (name text)"
for table in members group_keys; do
    if on_postgres; then
        in_store gms "CREATE FUNCTION count_$table() RETURNS trigger LANGUAGE plpgsql
            AS 'BEGIN INSERT INTO {written} VALUES (''$table''); RETURN NULL; END';
            CREATE TRIGGER counter AFTER INSERT OR UPDATE OR DELETE ON {$table}
            FOR EACH ROW EXECUTE FUNCTION count_$table()"
    else
        for event in INSERT UPDATE DELETE; do
            in_store gms "CREATE TRIGGER ${table}_$event AFTER $event ON $table
                BEGIN INSERT INTO written VALUES ('$table'); END"
        done
    fi
done

# writes ROWS ARGUMENT...: the command writes a row of each of those tables, and no more.
writes() {
    in_store gms "DELETE FROM {written}"
    as gms "${@:2}" >/dev/null 2>&1
    same "$(in_store gms "SELECT name FROM {written} ORDER BY 1" | xargs)" "$1"
    in_step
}

writes group_keys group rekey "$GROUP" --expire 2027-01-16
writes group_keys group rekey "$GROUP"
writes members group add "$GROUP" "$(uri erin)"
writes "group_keys members" group remove "$medics" "$(uri dave)"
writes "" group policy "$GROUP" --overlap 5
same "$(field .group gms group list --member "$BOB" | xargs)" "$GROUP $medics"
same "$(as gms group list --member "$(uri dave)")" ""
fails 1 "the member's URI" gms group list --member "two words"

# notes GROUPS ARGUMENT...: the command tells the servers of a change in those groups.
notes() {
    local position
    position=$(in_store gms "SELECT max(position) FROM {feed}")
    as gms "${@:2}" >/dev/null 2>&1
    same "$(in_store gms "SELECT name FROM {feed} WHERE kind = 'group' AND position > $position ORDER BY 1" |
        xargs)" "$1"
}

notes "$GROUP" group policy "$GROUP" --rotate 3600
notes "" group policy "$GROUP" --rotate 3600
notes "$GROUP $incident $medics" group regroup "$incident" "$GROUP" "$medics"
as gms group remove "$GROUP" "$ALICE" >/dev/null 2>&1
in_step
as gms group dissolve "$incident" >/dev/null 2>&1
same "$(in_store gms "SELECT constituent, temporary_uri FROM {constituents} ORDER BY 1" | xargs)" \
    "$GROUP|$incident $medics|$incident"
notes "$GROUP $incident $medics" group delete "$incident"
same "$(in_store gms "SELECT constituent FROM {constituents} UNION SELECT member FROM {members}
    WHERE group_uri = '$incident' UNION SELECT group_uri FROM {group_keys} WHERE group_uri = '$incident'")" ""

in_store gms "INSERT INTO {subscriptions} VALUES ('east', 1, '$BOB', 0, $(($(unix_time) + 1))),
    ('west', 1, '$BOB', 1, $(($(unix_time) + 1))), ('east', 2, '$(uri carol)', 0, $(unix_time)),
    ('east', 3, '$ALICE', 0, $(($(unix_time) + 1)))"
same "$(field '.subscribed[]' gms group show "$GROUP")" "$BOB"

# A key that is pruned loses its row.
as gms group rekey "$medics" --expire 2027-01-16 >/dev/null 2>&1
as gms group rekey "$medics" >/dev/null 2>&1
before=$(in_store gms "SELECT count(*) FROM {group_keys}")
AT=2027-03-01T00:00:00Z
as kms kms issue "$(uri gms)" | as gms import - >/dev/null
as gms prune >/dev/null
[ "$(in_store gms "SELECT count(*) FROM {group_keys}")" -lt "$before" ] || die "no key was pruned"
in_step
