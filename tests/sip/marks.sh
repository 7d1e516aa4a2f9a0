#!/usr/bin/env bash
# Our operator decides which groups the county may mark, and lifts its marks when it has gone quiet.
# shellcheck source=tests/harness/harness.bash
. "$MCXSEC_SOURCE/tests/harness/harness.bash"
# shellcheck source=tests/harness/county.bash
. "$MCXSEC_SOURCE/tests/harness/county.bash"
use_real_clock
incident=sip:incident@county.example keyless=sip:keyless@county.example
medics=sip:medics@example.org command=sip:command@example.org
enrol gms alice
tokens alice
as county kms init --uri kms.county.example >/dev/null
as county kms cert >county.xml
as county kms issue "$county_gms" | as county-gms import county.xml cert.xml - >/dev/null
as gms import county.xml >/dev/null
as gms trust gms "$county_gms" --kms kms.county.example >/dev/null
as county kms jwks >county.jwks
as county kms token "$(uri gms)" >at-county.token
as kms kms token "$county_gms" >at-city.token
as kms kms token root --admin >root.token
ours=$(make_group gms "$GROUP" alice)
for group in "$medics" "$command"; do make_group gms "$group" bob >/dev/null; done
theirs=$(uri gms | new_key county-gms group create "$incident" --members - --kms "$KMS")
start county-gms county-gms gms serve --insecure --sip 127.0.0.1:0 --listen 127.0.0.1:0 --jwks county.jwks
county_as_partner "$(address county-gms http)" "$(address county-gms sip)" >open.json

# administer STATUS METHOD PATH
administer() {
    http "$1" "$(url gms http)$3" -X "$2" -H "Authorization: Bearer $(cat root.token)"
}

marks() {
    field '[.temporary, .primary, .groups[]] | join(" ")' gms group marks
}

# refuses_file REASON FILTER: the server does not start with the file that the filter makes.
refuses_file() {
    jq "$2" open.json >bad.json
    fails 1 "$1" gms gms serve --insecure --sip 127.0.0.1:0 --listen 127.0.0.1:0 --jwks jwks.json \
        --partners bad.json
}
refuses_file 'must be an array of groups, or "any"' '.[0].may_mark = "all"'
refuses_file 'may_mark' '.[0].may_mark = [1]'
refuses_file 'a group in "may_mark"' '.[0].may_mark = [""]'
refuses_file "$county_gms lacks \"may_mark\"" '. + [.[0] | .gms = "sip:gms@state.example" | .may_mark = []]'
refuses_file "listed twice" '[(.[0] | .may_mark = "any"), (.[0] | .may_mark = [])]'

# A file without "may_mark" allows any group, and the server says so.
serve_gms 127.0.0.1:0 --partners open.json
eventually logged gms "\"event\":\"partner_unrestricted\",\"partner\":\"$county_gms\""
invite 200 notification "$keyless" "$command"
stop gms
rm gms.log

jq --arg a "$GROUP" --arg b "$medics" '.[0].may_mark = [$a, $b]' open.json >partners.json
serve_gms 127.0.0.1:0 --partners partners.json
withdraw 200 "$keyless" "$command"
lacks partner_unrestricted gms.log
for request in check notification; do
    for group in "$command" sip:absent@example.org; do
        invite 403 "$request" "$incident" "$group"
        has "$group is not among the groups" body
    done
done
eventually logged gms "\"reason\":\"$command is not among the groups"
same "$(marks)" ""

follow alice "$(address gms sip)"
for group in "$GROUP" "$medics"; do invite 200 notification "$incident" "$group"; done
eventually holds alice "$theirs" active

# A key that we have revoked does not come back with a new mark, and does not hold up the next key.
as gms group unmark "$incident" >/dev/null 2>&1
eventually logged alice "\"$theirs\",\"status\":\"revoked\""
for group in "$GROUP" "$medics"; do invite 200 notification "$incident" "$group"; done
eventually logged gms "so the primary must rekey $incident"
theirs=$(new_key county-gms group rekey "$incident")
eventually holds alice "$theirs" active
eventually logged gms '"keys":1,"ended_keys":1'

# Nor does the county's own revocation of that key.
theirs=$(new_key county-gms group rekey "$incident" --cut-off)
eventually holds alice "$theirs" active

# Revocations beside the ended key do not hide that our members have no key.
refusals=$(grep -c "so the primary must rekey" gms.log)
as gms group unmark "$incident" >/dev/null 2>&1
eventually logged alice "\"$theirs\",\"status\":\"revoked\""
for group in "$GROUP" "$medics"; do invite 200 notification "$incident" "$group"; done
eventually logged gms "so the primary must rekey $incident" $((refusals + 1))
theirs=$(new_key county-gms group rekey "$incident")
eventually holds alice "$theirs" active

# The county goes quiet in the middle of a regroup.
crash county-gms
same "$(marks)" "$incident $county_gms $GROUP $medics"
same "$(as gms group marks)" "$incident  of $county_gms  regroups $GROUP,$medics"
administer 200 GET /v1/marks
same "$(jq -c '.marks[]' body)" "$(as gms group marks --json)"
fails 1 "is regrouped into $incident" gms group regroup sip:ours@example.org "$GROUP" "$command"
fails 1 "has no partner's mark" gms group unmark "$command"

same "$(field .temporary gms group unmark "$medics")" "$incident"
same "$(marks)" ""
eventually logged alice "\"$theirs\",\"status\":\"revoked\""
holds alice "$ours" active || die "the group's own key has suffered"
lifts='select(.action == "group unmark")'
same "$(field "$lifts | .actor" gms history --group "$GROUP" | xargs)" "$(id -un) $(id -un) $(id -un)"
has "$theirs" <(field "$lifts | .key_id" gms history --group "$incident")
fails 1 "has no partner's mark" gms group unmark "$incident"
withdraw 200 "$incident" "$GROUP"

# A mark for which no key ever came yields to each way of ending a group.
for verb in unmark dissolve delete; do
    invite 200 notification "$keyless" "$GROUP"
    as gms group "$verb" "$keyless" >/dev/null 2>&1
    same "$(marks)" ""
done
while read -r status method path; do
    invite 200 notification "$keyless" "$GROUP"
    administer "$status" "$method" "$path"
    same "$(marks)" ""
done <<END
204 POST /v1/groups/$keyless/dissolve
204 DELETE /v1/groups/$keyless
200 DELETE /v1/marks/$GROUP
END
same "$(jq -r .temporary body)" "$keyless"
same "$(field "$lifts | .actor" gms history --group "$keyless" | tail -1)" root
eventually logged gms "\"group\":\"$keyless\",\"status\":200,\"action\":\"group unmark\",\"constituents\":\"$GROUP\""

# So does one whose record is damaged.
invite 200 notification "$keyless" "$GROUP"
stop alice gms
in_store gms "UPDATE {records} SET value = 'junk' WHERE kind = 'relay' AND name = '$keyless'"
same "$(field '"\(.temporary) \(has("error"))"' gms group marks)" "$keyless true"
as gms group unmark "$GROUP" >/dev/null 2>&1
same "$(marks)" ""

as gms group regroup sip:ours@example.org "$GROUP" "$medics" >/dev/null
fails 1 "which is our own" gms group unmark "$GROUP"
