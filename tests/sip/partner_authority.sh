#!/usr/bin/env bash
# The county's GMS is a partner of ours, and tries to have our GMS relay keys for groups that are not
# the county's: ours, present or future, and those of the state, a third domain.
# shellcheck source=tests/harness/harness.bash
. "$MCXSEC_SOURCE/tests/harness/harness.bash"
# shellcheck source=tests/harness/county.bash
. "$MCXSEC_SOURCE/tests/harness/county.bash"
use_real_clock
enrol gms alice
tokens alice
for domain in county state; do
    as "$domain" kms init --uri "kms.$domain.example" >/dev/null
    as "$domain" kms cert >"$domain.xml"
    as gms import "$domain.xml" >/dev/null
    as gms trust gms "sip:gms@$domain.example" --kms "kms.$domain.example" >/dev/null
done
for name in gms forger; do
    as county kms issue "sip:$name@county.example" | as "county-$name" import county.xml cert.xml - >/dev/null
done
as county-gms trust gms sip:forger@county.example >/dev/null
as county kms jwks >county.jwks
as county kms token "$(uri gms)" >at-county.token
as kms kms token "$county_gms" >at-city.token

start county-gms county-gms gms serve --insecure --sip 127.0.0.1:0 --listen 127.0.0.1:0 --jwks county.jwks
county_as_partner "$(address county-gms http)" "$(address county-gms sip)" >partners.json
ours=$(make_group gms "$GROUP" alice)
serve_gms 127.0.0.1:0 --partners partners.json
follow alice "$(address gms sip)"
eventually holds alice "$ours" active

# A temporary group may not bear such a name, even if the county skips the check.
for name in sip:later@example.org sip:patrol@state.example "$GROUP"; do
    for request in check notification; do
        invite 403 "$request" "$name" "$GROUP"
        has "may not key $name" body
    done
done

# smuggle TEMPORARY GROUP: the county offers us a key that names both, by relaying it for a helper.
smuggle() {
    echo "$county_gms" | as county-forger group create "$2" --members - >/dev/null
    as county-forger group messages "$2" >forged
    uri gms | as county-gms group relay "$1" forged --members - --kms "$KMS" >/dev/null
}

# Nor may the key of a temporary group with a proper name serve such a group as well.
number=0
for name in "$GROUP" sip:later@example.org sip:patrol@state.example; do
    temporary=sip:cover-$((++number))@county.example constituent=sip:crew-$number@example.org
    make_group gms "$constituent" alice >>made
    smuggle "$temporary" "$name" 2>note
    invite 200 notification "$temporary" "$constituent"
    eventually logged gms "names $name, which is not a group of the domain of $county_gms"
done
lacks '"event":"relayed"' gms.log
same "$(field .key_id gms key list | sort)" "$(sort made - <<<"$ours")"

# The same way is open to a group that is the county's own.
incident=sip:incident@county.example
theirs=$(uri gms | new_key county-gms group create "$incident" --members - --kms "$KMS")
invite 200 notification "$incident" "$GROUP"
eventually holds alice "$theirs" active
same "$(field .key_id alice key list | sort)" "$(printf '%s\n' "$ours" "$theirs" | sort)"
has "$ours" <(rtp 1 | as alice media protect --group "$GROUP")
stop alice gms county-gms
