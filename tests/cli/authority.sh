#!/usr/bin/env bash
# What a partner may do, and how an operator widens or narrows that.
# shellcheck source=tests/harness/harness.bash
. "$MCXSEC_SOURCE/tests/harness/harness.bash"

enrol alice carol
county=kms.county.example
partner=sip:gms@county.example
as kms-county kms init --uri $county >/dev/null
as kms-county kms cert >county.xml
as alice import county.xml >/dev/null
as alice trust gms $partner --kms $county >/dev/null

# abroad NAME URI: a home with keys from the county's KMS.
abroad() {
    as kms-county kms issue "$2" | as "$1" import county.xml cert.xml - >/dev/null
}

# call_from NAME
call_from() {
    as "$1" key send pck --to "$(uri alice)" --kms "$KMS" 2>/dev/null
}

abroad false-bob "$(uri bob)"
call_from false-bob >call
fails 1 "only if that KMS is named" alice key receive call
same "$(field .peer_kms alice key receive call --from-kms $county)" $county

abroad partner $partner
for group in "$GROUP" sip:rescue@county.example; do
    uri alice | as partner group create "$group" --members - --kms "$KMS" >/dev/null 2>&1
    as partner group messages "$group" >"${group##*@}"
done
fails 1 "trust it for the group by name" alice key receive example.org
as alice trust gms $partner --kms $county --group "$GROUP" >/dev/null
same "$(field "select(.uri == \"$partner\").groups[]" alice trust list)" "$GROUP"
same "$(field .status alice key receive example.org)" active
fails 1 "certain groups only" alice key receive county.example
as alice trust gms $partner --kms $county --group "$GROUP" sip:rescue@county.example >/dev/null
same "$(field .status alice key receive county.example)" active
fails 2 "put that before --group" alice trust gms --group "$GROUP" sip:rescue@county.example $partner
fails 2 "name its groups with --group" alice trust gms $partner "$GROUP"
as alice trust gms $partner --kms $county >/dev/null 2>note
has "that limit is now gone" note

space=urn:3gpp:ns:mcsecKMSInterface:1.0
list="<KmsDomainList xmlns=\"$space\"><KmsDomain> county.example </KmsDomain></KmsDomainList>"
sed "s|</KmsCertificate>|$list&|" county.xml | as carol import - >/dev/null
same "$(field '.domains // empty | tojson' carol status)" '["county.example"]'
abroad dave sip:dave@coast.example
as dave key send pck --to "$(uri carol)" --kms "$KMS" 2>/dev/null |
    fails 1 "in none of the domains" carol key receive - --from-kms $county
