# Running mcxsec as a party, and looking into that party's home.

# The clock of every command and server stands at $AT, unless AT is empty.
export AT=2027-01-15T08:00:00Z

use_real_clock() {
    AT=
}

# unix_time: now, by the tests' clock.
unix_time() {
    date -u -d "${AT:-now}" +%s
}

# command_for HOME: sets the array COMMAND to the words that run mcxsec as that party.
command_for() {
    find_database "$1"
    COMMAND=("$MCXSEC" --home "$1" ${AT:+--at "$AT"} ${DATABASE:+--database "$DATABASE"})
}

# as HOME ARGUMENT...: runs mcxsec as that party.
as() {
    command_for "$1"
    "${COMMAND[@]}" "${@:2}"
}

# fails STATUS WORDS HOME ARGUMENT...: the command must end with that status, say those words, and
# leave the store as it was. Its output goes to "out" and "err".
fails() {
    local status=0 before
    before=$(fingerprint "$3")
    as "${@:3}" >out 2>err || status=$?
    [ "$status" = "$1" ] || die "exit status $status, not $1: $(cat err)"
    has "$2" err
    [ -z "$before" ] || same "$(fingerprint "$3")" "$before"
}

# field FILTER HOME ARGUMENT...: picks from the JSON output.
field() {
    as "${@:2}" --json | jq -r "$1"
}

# is VALUE FILTER HOME ARGUMENT...
is() {
    [ "$(field "${@:2}")" = "$1" ]
}

# enrol NAME...: gives each a home in the example domain, trusting its GMS.
enrol() {
    [ -d kms ] || { as kms kms init --uri "$KMS" >/dev/null && as kms kms cert >cert.xml; }
    local name
    for name; do
        as kms kms issue "$(uri "${name%%-*}")" | as "$name" import cert.xml - >/dev/null
        as "$name" trust gms "$(uri gms)" >/dev/null
    done
}

# new_key HOME ARGUMENT...: the ID of the key that the command made.
new_key() {
    field 'select(.key_id and .status != "revoked").key_id' "$@"
}

# make_group HOME GROUP NAME...: prints its first key's ID.
make_group() {
    printf 'sip:%s@example.org\n' "${@:3}" | new_key "$1" group create "$2" --members -
}

# holds HOME KEY-ID STATUS
holds() {
    is "$3" "select(.key_id == \"$2\").status" "$1" key list
}

# revoked HOME FILE: the keys that it holds as revoked are those in the file, and no others.
revoked() {
    [ "$(field 'select(.status == "revoked").key_id' "$1" key list | sort)" = "$(sort "$2")" ]
}

# confirmed HOME GROUP: all members have confirmed its newest key, and their revocations.
confirmed() {
    is 0 '.unconfirmed | length' "$1" group show "$2"
}

# behind HOME GROUP NAME...: these members have not, and all the others have.
behind() {
    is "$(printf 'sip:%s@example.org\n' "${@:3}")" '.unconfirmed | sort[]' "$1" group show "$2"
}

# floor_request HOME SSRC: a floor control packet under that party's CSK.
floor_request() {
    rtcp "$2" | as "$1" media protect --rtcp --peer "$(uri server)"
}
