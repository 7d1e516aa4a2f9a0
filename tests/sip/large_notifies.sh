#!/usr/bin/env bash
# No NOTIFY is larger than the limit, however much a member is owed, and what cannot fit is reported.
# shellcheck source=tests/harness/harness.bash
. "$MCXSEC_SOURCE/tests/harness/harness.bash"
# shellcheck source=tests/harness/radios.bash
. "$MCXSEC_SOURCE/tests/harness/radios.bash"
use_real_clock
need xmllint curl
enrol gms alice bob carol
tokens alice bob carol
mapfile -t groups < <(seq -f 'sip:g%.0f@example.org' 12)
for group in "${groups[@]}"; do make_group gms "$group" alice bob; done | sort >keys

# gather LIMIT COUNT [NAME]: confirms NOTIFYs until that many different messages are in "gathered".
# With a name, the NOTIFYs are under that user's CSK.
gather() {
    : >gathered
    parts=0
    while [ "$(sort -u gathered | wc -l)" -lt "$2" ]; do
        : >heard
        notified 200
        [ "$(wc -c <heard)" -le "$1" ] || die "a NOTIFY has $(wc -c <heard) octets"
        [ -z "${3-}" ] || unhide "$3"
        cat messages >>gathered
        cp body "part$((++parts))"
    done
    sort -u gathered >messages
}

keys_of() {
    field .key_id "$1" key receive messages | sort
}

fails 2 "--max-notify" gms gms serve --insecure --jwks jwks.json --listen 127.0.0.1:0 --sip 127.0.0.1:0 \
    --max-notify 100
serve_gms 127.0.0.1:0
dial "$(address gms sip)"
body_for alice "${groups[@]}"
subscribes alice
gather 14000 12
same "$parts $(keys_of alice)" "2 $(cat keys)"

# A fetch ends only with the last part.
body_for alice "${groups[@]}"
ask 200 SUBSCRIBE multipart wanted "Event: xcap-diff" "Expires: 0"
gather 14000 12
same "$(header Subscription-State)" "terminated;reason=timeout"

# A proxy with a smaller buffer says so, and gets smaller parts.
refreshes 200 alice
notified 513
gather 7000 12
refreshes 200 alice
gather 14000 12
same "$parts" 2
refreshes 200 alice "Event: xcap-diff" "Expires: 0"
notified 200
same "$(header Subscription-State)" "terminated;reason=timeout"
stop gms

serve_gms 127.0.0.1:0 --max-notify 6000
http=$(address gms http)
dial "$(address gms sip)"
hidden_body_for bob "${groups[@]:0:5}"
subscribes bob
gather 6000 5 bob
same "$(keys_of bob | grep -cFf keys)" 5

# One group has more waiting keys than fit. Each part has the key in use, and a key of the temporary
# group, which the member would otherwise wipe.
incident=sip:incident@example.org
make_group gms "$GROUP" carol >/dev/null
make_group gms sip:aid@example.org alice >/dev/null
for days in 1 2 3 4; do
    as gms group rekey "$GROUP" --activate "$(date -u -d "+$days days" +%FT%TZ)" >/dev/null 2>note
done
as gms group regroup "$incident" "$GROUP" sip:aid@example.org >/dev/null 2>note
body_for carol "$GROUP"
subscribes carol
gather 6000 6
[ "$parts" -gt 1 ] || die "the entry was not split"
for part in $(seq "$parts"); do
    has "temporary-MCPTT-group-ID=\"$incident\"" "part$part"
    has 'GKTP id="1"' "part$part"
done
same "$(keys_of carol | wc -l)" 6
eventually confirmed gms "$GROUP"
eventually measures "$http" gms_members_behind 0

huge=$(new_key gms group rekey "${groups[0]}" --text "$(printf %03000d 0)")
eventually logged gms notify_too_large
same "$(lines_of gms notify_too_large .member | sort -u)" "$BOB"
has "key $huge of ${groups[0]} does not fit into a NOTIFY of 6000 octets" gms.log
eventually measures "$http" gms_members_behind 1
is_quiet
key=$(new_key gms group rekey "${groups[1]}")
gather 6000 1 bob
same "$(keys_of bob)" "$key"
as gms group rekey "${groups[0]}" --activate "$(date -u -d '+1 day' +%FT%TZ)" >/dev/null 2>note
gather 6000 1 bob
eventually is 1 '.keys[-1].confirmed' gms group show "${groups[0]}"
behind gms "${groups[0]}" alice bob || die "a key that was never sent counts as confirmed"
exec 3>&-
stop gms
