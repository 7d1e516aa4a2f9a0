#!/usr/bin/env bash
# A key stays owed until its member confirms it, whatever becomes of a NOTIFY, and the log and the
# metrics say who is behind.
# shellcheck source=tests/harness/harness.bash
. "$MCXSEC_SOURCE/tests/harness/harness.bash"
# shellcheck source=tests/harness/radios.bash
. "$MCXSEC_SOURCE/tests/harness/radios.bash"
use_real_clock
need xmllint curl
enrol gms alice bob carol
tokens alice bob carol
aid=sip:aid@example.org police=sip:police@example.org
first=$(make_group gms "$GROUP" alice)
aid_key=$(make_group gms "$aid" bob)
police_key=$(make_group gms "$police" carol)
serve_gms 127.0.0.1:0
gms=$(address gms sip) http=$(address gms http)

# Two radios are left waiting meanwhile. Bob's NOTIFY vanishes, and Carol refuses a revocation.
dial "$gms"
body_for bob "$aid"
subscribes bob
hear
exec 4>&3
dial "$gms"
body_for carol "$police"
subscribes carol
notified 200
next_police_key=$(new_key gms group revoke "$police" "$police_key")
notified 488
exec 5>&3
eventually measures "$http" gms_members_behind 2

dial "$gms"
body_for alice "$GROUP"
ask 406 SUBSCRIBE multipart wanted "Event: xcap-diff" "Accept: application/pidf+xml"
subscribes alice "Accept: application/pidf+xml, application/xcap-diff+xml"
same "$(header Allow-Events)" xcap-diff
hear
refused_at=${EPOCHREALTIME/./}
answer 503 "Retry-After: 1"
second=$(new_key gms group rekey "$GROUP")
notified 480
[ $((${EPOCHREALTIME/./} - refused_at)) -ge 1000000 ] || die "Retry-After was not heeded"
behind gms "$GROUP" alice || die "a failure counted as a confirmation"
notified 408
notified 200
same "$(received alice)" "$first active $second active"
eventually confirmed gms "$GROUP"
same "$(lines_of gms notify_refused '"\(.member) \(.status)"' | uniq)" "$(uri carol) 488
$ALICE 503"
refreshes 403 alice "Event: xcap-diff;id=7"

# The last NOTIFY does not wait for the answer to another.
refreshes 200 alice
hear
refreshes 200 alice "Event: xcap-diff" "Expires: 0"
notified 200
same "$(header Subscription-State)" "terminated;reason=timeout"

subscribes alice
notified 481
eventually logged gms subscription_lost
same "$(lines_of gms subscription_lost '"\(.member) \(.status)"')" "$ALICE 481"
refreshes 481 alice

revocation_has_waited() {
    [ "$(metric "$http" gms_oldest_unconfirmed_revocation_seconds)" -ge 2 ]
}
eventually revocation_has_waited
notified 200 3<&5
same "$(received carol)" "$police_key revoked $next_police_key active"
notified 200 3<&4
same "$(received bob)" "$aid_key active"
same "$(lines_of gms notify_unanswered .member)" "$BOB"
eventually measures "$http" gms_members_behind 0
eventually measures "$http" gms_oldest_unconfirmed_revocation_seconds 0

# A key that expires is of no concern once another waits to take over.
same "$(metric "$http" gms_next_key_expiry_timestamp_seconds)" 0
end=$(($(date +%s) + 86400))
as gms group rekey "$aid" --expire "$(date -u -d "@$end" +%FT%TZ)" >/dev/null 2>note
eventually measures "$http" gms_next_key_expiry_timestamp_seconds "$end"
as gms group rekey "$aid" --activate "$(date -u -d "@$((end - 60))" +%FT%TZ)" >/dev/null 2>note
eventually measures "$http" gms_next_key_expiry_timestamp_seconds 0
exec 3>&- 4>&- 5>&-
stop gms

# A GMS whose identity keys have ended can make no message, until it gets new ones.
as kms kms issue "$(uri gms)" --at 2020-01-01T00:00:00Z | as keyless import cert.xml - >/dev/null 2>note
echo "$ALICE" | as keyless group create "$GROUP" --members - --at 2020-01-01T00:00:00Z >/dev/null 2>note
start keyless keyless gms serve --insecure --jwks jwks.json --listen 127.0.0.1:0 --sip 127.0.0.1:0
http=$(address keyless http)
dial "$(address keyless sip)"
subscribes alice
notified 200
same "$(wc -c <messages)" 0
eventually measures "$http" 'gms_notifications_total{result="keyless"}' 1
same "$(metric "$http" 'gms_notifications_total{result="confirmed"}') $(metric "$http" gms_members_behind)" "0 1"
as kms kms issue "$(uri gms)" | as keyless import - >/dev/null
notified 200
same "$(wc -l <messages)" 1
eventually confirmed keyless "$GROUP"
exec 3>&-
stop keyless
