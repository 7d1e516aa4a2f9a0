#!/usr/bin/env bash
# The log names whom each API call added or removed, within a bound.
# shellcheck source=tests/harness/harness.bash
. "$MCXSEC_SOURCE/tests/harness/harness.bash"
use_real_clock
need curl
enrol gms
tokens alice
as kms kms token root --admin >root.token
serve_gms 127.0.0.1:0

# call STATUS METHOD PATH [BODY]: leaves the call's lines of the log in "lines".
call() {
    local before base
    base=$(url gms http) && url gms sip >/dev/null
    before=$(wc -l <gms.log)
    http "$1" "$base/v1$3" -X "$2" -H "Authorization: Bearer $(cat root.token)" ${4:+--data-binary "$4"}
    tail -n +$((before + 1)) gms.log | jq -c 'select(.event | startswith("administered"))' >lines
}

said() {
    same "$(jq -r '"\(.by): \(.action) \(.group): \(.members)"' lines)" "root: $1"
}

crowd() {
    seq -f 'sip:radio-%g@example.org' "$1" "$2"
}

call 201 POST /groups "{\"group\": \"$GROUP\", \"members\": [\"$(uri alice)\"]}"
said "group create $GROUP: $(uri alice)"
call 200 POST "/groups/$GROUP/members" "{\"members\": [\"$(uri bob)\", {\"uri\": \"$(uri carol)\"}]}"
said "group add $GROUP: $(uri bob) $(uri carol)"
call 200 POST "/groups/$GROUP/removals" "{\"members\": [\"$(uri bob)\"]}"
said "group remove $GROUP: $(uri bob)"
call 200 DELETE "/groups/$GROUP/members/sip%3Acarol%40example.org"
said "group remove $GROUP: $(uri carol)"

# A call that fails says so, and a name cannot forge a line.
call 404 DELETE "/groups/$GROUP/members/$(uri carol)"
has "is not a member" <(jq -r .reason lines)
call 400 POST "/groups/$GROUP/members" '{"members": ["a\nb", 7]}'
said "group add $GROUP: a?b"

call 200 POST "/groups/$GROUP/members" "$(crowd 1 200 | jq -Rn '{members: [inputs]}')"
same "$(jq -r .members lines | tr ' ' '\n')" "$(crowd 1 200)"
call 200 POST "/groups/$GROUP/members" "$(crowd 1001 3000 | jq -Rn '{members: [inputs]}')"
same "$(wc -l <lines) $(head -1 lines | jq .member_count)" "16 2000"
same "$(jq -r .members lines | tr ' ' '\n')" "$(crowd 1001 $((3000 - $(tail -1 lines | jq .left_out))))"

call 201 POST /groups '{"group": "sip:medics@example.org", "members": ["sip:bob@example.org"]}'
call 201 POST /regroups "{\"group\": \"sip:incident@example.org\", \"constituents\": [\"$GROUP\", \"sip:medics@example.org\"],
    \"partners\": [{\"gms\": \"sip:gms2@example.org\", \"groups\": [\"sip:theirs@example.org\"]}]}"
said "group regroup sip:incident@example.org: sip:gms2@example.org"
same "$(jq -r .constituents lines)" "$GROUP sip:medics@example.org"
stop gms
