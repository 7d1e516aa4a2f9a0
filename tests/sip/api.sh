#!/usr/bin/env bash
# The GMS's HTTP API, through curl and over TLS. Each call is also held against the OpenAPI file.
# shellcheck source=tests/harness/harness.bash
. "$MCXSEC_SOURCE/tests/harness/harness.bash"
use_real_clock
need curl openssl
described=$MCXSEC_SOURCE/docs/gms-openapi.json
enrol gms alice
tokens alice
as kms kms token root --admin >root.token
certificate tls IP:127.0.0.1
start gms gms gms serve --sip 127.0.0.1:0 --listen 127.0.0.1:0 --jwks jwks.json \
    --tls-cert tls.pem --tls-key tls.key
base=$(url gms http) CA=ca.pem
start alice alice agent --token-file alice.token --ca ca.pem --gms "$(address gms sip)" --group "$GROUP"

jq -r '.paths | to_entries[] | .key as $path | .value | keys[] | select(. != "parameters") |
    "\(ascii_upcase) \($path | gsub("{[^}]*}"; "*"))"' "$described" | sort >operations
same "$(cat operations)" "$("$PEER" routes | sort)"

# call STATUS METHOD PATH [BODY]: with $TOKEN's token. The answer goes to "body".
call() {
    http "$1" "$base$3" -X "$2" -H "Authorization: Bearer $(cat "${TOKEN:-root}.token")" \
        ${4:+--data-binary "$4"}
    jq -nc --arg status "$1" --arg method "$2" --arg path "$3" --arg body "${4-}" --rawfile reply body \
        '$ARGS.named' >>calls
}

replied() {
    same "$(jq -r "$1" body | paste -s -d ' ')" "$2"
}

fire=/v1/groups/sip%3Afire%40example.org
call 201 POST /v1/groups '{"group": "sip:fire@example.org", "text": "<Fire & rescue>", "rotate": 86400,
    "overlap": 600, "retain": 604800,
    "members": ["sip:alice@example.org", {"uri": "sip:bob@example.org", "kms": "kms.example.org"}]}'
replied '.member_count, .rotate, .keys[].text' "2 86400 <Fire & rescue>"
replied '.overlap, .retain' "600 604800"
first=$(jq -r .keys[0].key_id body)

# No route serves a user's token, or a bad one, and none changes anything then.
echo a.b.c >bad.token
while read -r method pattern; do
    path=${pattern/\*/$GROUP}
    TOKEN=alice call 403 "$method" "${path//\*/$first}"
    [[ $path == /xcap/* ]] || has insufficient_scope headers
    TOKEN=bad call 401 "$method" "${path//\*/$first}"
done <operations
http 401 "$base/v1/groups"
eventually holds alice "$first" active
eventually is "$(uri bob)" '.unconfirmed[]' gms group show "$GROUP"
call 200 GET "$fire"
replied '.unconfirmed[], .member_keys[], .keys[].confirmed' "$(uri bob) $first 1"
same "$(jq -S . body)" "$(as gms group show "$GROUP" --json | jq -S .)"
lacks "$(field .key alice key list --show-secrets)" body

call 200 POST "$fire/rekey"
second=$(jq -r .keys[0].key_id body)
eventually holds alice "$second" active
call 200 POST "$fire/keys/$first/revoke"
eventually holds alice "$first" revoked
call 200 POST "$fire/rekey" '{"activates": "2099-01-01T00:00:00Z", "expires": "2099-02-01T00:00:00Z"}'
eventually holds alice "$(jq -r .keys[0].key_id body)" pending

call 200 POST "$fire/members" '{"members": ["sip:carol@example.org", "sip:a/b@example.org"]}'
replied '.member_count, (.keys | length)' "4 0"
call 200 DELETE "$fire/members/sip:a%2Fb@example.org"
replied '.member_count, (.keys | length)' "3 1"
call 200 POST "$fire/removals" '{"members": ["sip:carol@example.org"], "rekey": false}'
replied '.member_count, (.keys | length)' "2 0"
call 200 PATCH "$fire" '{"rekey_on_add": true, "rekey_on_remove": false, "rotate": null}'
replied '.rekey_on_add, .rekey_on_remove, .rotate' "true false null"

# A field that is left out keeps its value.
replied '.overlap, .retain' "600 604800"
call 200 PATCH "$fire" '{"overlap": 0, "retain": 0}'
replied '.overlap, .retain, .rotate' "0 0 null"
call 200 PATCH "$fire" '{"overlap": 86400, "retain": null}'
replied '.overlap, .retain' "86400 null"

# refused STATUS WORDS METHOD PATH [BODY]
refused() {
    call "$1" "${@:3}"
    has "$2" <(jq -r .error body)
}

before=$(as gms group show "$GROUP" --json | jq '[.members, .rotate, .overlap, .retain, .keys[].key_id]')
refused 409 "already exists" POST /v1/groups "{\"group\": \"$GROUP\", \"members\": [\"$(uri bob)\"]}"
refused 404 "no group" POST /v1/groups/sip:none@example.org/rekey
refused 404 0fffffff POST "$fire/keys/0fffffff/revoke"
refused 400 "8 hex digits" POST "$fire/keys/12/revoke"
refused 400 "at once" POST "$fire/rekey" '{"cut_off": true, "activates": "2099-01-01T00:00:00Z"}'
refused 400 "not JSON" POST "$fire/rekey" '{"text": '
refused 400 '"activate" is not one of' POST "$fire/rekey" '{"activate": "2099-01-01T00:00:00Z"}'
refused 400 "two words" POST "$fire/members" '{"members": ["sip:dave@example.org", "two words"]}'
refused 400 '"rotate" must be' PATCH "$fire" '{"rotate": -5}'
for value in -1 86401 4294967296 1.5 '"30"' null; do
    refused 400 '"overlap" must be' PATCH "$fire" "{\"retain\": 60, \"overlap\": $value}"
done
for value in -1 4294967296 1.5 '"30"' true; do
    refused 400 '"retain" must be' PATCH "$fire" "{\"overlap\": 60, \"retain\": $value}"
done
refused 400 '"overlap" must be' POST /v1/groups \
    '{"group": "sip:none@example.org", "members": ["sip:dave@example.org"], "overlap": -1}'
head -c $(((16 << 20) + 1)) /dev/zero >large
refused 413 16777216 POST "$fire/members" @large
same "$(as gms group show "$GROUP" --json | jq '[.members, .rotate, .overlap, .retain, .keys[].key_id]')" "$before"

# A temporary group's key comes with the constituent's, and goes when the group is erased.
call 201 POST /v1/groups '{"group": "sip:medics@example.org", "members": ["sip:dave@example.org"]}'
replied '.overlap, .retain' "30 null"
call 201 POST /v1/regroups '{"group": "sip:incident@example.org", "overlap": 5, "retain": 3600,
    "constituents": ["sip:fire@example.org", "sip:medics@example.org"]}'
replied '.member_count, .overlap, .retain' "3 5 3600"
temporary=$(jq -r .keys[0].key_id body)
eventually holds alice "$temporary" active
talks_in_incident() {
    rtp 1 "$SRANDOM" | as alice media protect --group sip:incident@example.org >/dev/null 2>note
}
talks_in_incident || die "the temporary group's key cannot be used: $(cat note)"
call 200 POST "$fire/members" '{"members": ["sip:erin@example.org"]}'
replied .temporary.member_count 4
refused 409 "dissolve that first" DELETE "$fire"
call 200 POST /v1/groups/sip:incident@example.org/dissolve
# Alice wipes the revoked key with the constituent's next NOTIFY, so only her log is sure to show it.
has_had_revocation() {
    jq -e -s --arg key "$temporary" \
        'any(.event == "key_received" and .key_id == $key and .status == "revoked")' alice.log >/dev/null
}
eventually has_had_revocation
! talks_in_incident || die "the key of a dissolved group can still be used"
call 204 DELETE /v1/groups/sip:incident@example.org
call 200 GET /v1/groups
replied '.groups[].group' "$GROUP sip:medics@example.org"
call 200 GET "/v1/groups?member=sip%3Aerin%40example.org&behind=true"
replied '.groups[].group, .damaged[]' "$GROUP"
refused 400 behind GET /v1/groups?behind=perhaps

# The history names the token's identity, and comes in pages.
call 200 GET "/v1/history?user=sip:erin@example.org&group=$GROUP"
replied '.entries[] | .actor, .action, .users[]' "root group add sip:erin@example.org"
after=0
while [ "$after" != null ]; do
    call 200 GET "/v1/history?limit=3&after=$after&since=2020-01-01"
    jq -c '.entries[]' body >>paged
    after=$(jq .next body)
done
# The schedule may add entries at any time, so the later reading can be the longer.
[ "$(wc -l <paged)" -ge 18 ] || die "the pages lack entries"
same "$(cat paged)" "$(as gms history --json | sed -n "1,$(wc -l <paged)p")"
for query in limit=0 limit=1001 after=x since=yesterday user= group group=%zz; do
    refused 400 "${query%=*}" GET "/v1/history?$query"
done
TOKEN=alice call 403 GET /v1/history

call 200 GET /v1/marks
replied .marks "[]"
refused 404 "no partner's mark" DELETE "/v1/marks/$GROUP"

in_store gms "UPDATE {groups} SET value = 'junk' WHERE uri = 'sip:medics@example.org'"
call 200 GET /v1/groups
replied '.groups[].group, "and", .damaged[].group' "$GROUP and sip:medics@example.org"
call 204 DELETE /v1/groups/sip:medics@example.org
call 204 DELETE "$fire"
eventually is "" .key_id alice key list
stop alice gms
logged gms '"event":"administered","by":"root","method":"DELETE"' 3 || die "the audit lines are missing"

same "$(jq -r --slurpfile api "$described" -f "$MCXSEC_SOURCE/tests/sip/openapi.jq" calls)" ""
