#!/usr/bin/env bash
# A subscription recovers from a restore under its server, and from being slow. A farewell is tried
# again, and one that is lost is logged.
# shellcheck source=tests/harness/harness.bash
. "$MCXSEC_SOURCE/tests/harness/harness.bash"
# shellcheck source=tests/harness/radios.bash
. "$MCXSEC_SOURCE/tests/harness/radios.bash"
# shellcheck source=tests/harness/backups.bash
. "$MCXSEC_SOURCE/tests/harness/backups.bash"
use_real_clock
need xmllint curl
enrol gms alice
tokens alice
first=$(make_group gms "$GROUP" alice)
serve_gms 127.0.0.1:0
gms=$(address gms sip)
dial "$gms"
body_for alice "$GROUP"
subscribes alice
notified 200
as gms group revoke "$GROUP" "$first" >/dev/null 2>note
notified 200
eventually confirmed gms "$GROUP"

back_up gms gms.backup
restore gms gms.backup --replace >/dev/null
notified 200
has "$first revoked" <(received alice)
has_caught_up() {
    if read -r -t 0 <&3; then notified 200; fi
    confirmed gms "$GROUP" && measures "$(address gms http)" gms_members_behind 0
}
eventually has_caught_up
eventually logged gms '"event":"revoked"' # the restore has rekeyed as a removal does
eventually has_caught_up

# The first answer comes after its NOTIFY has been replaced, and the second is as slow.
as gms group rekey "$GROUP" >/dev/null 2>note
hear
cp head late
hear
cp head replacement
cp late head
answer 200
sleep 5.5
cp replacement head
answer 200
eventually confirmed gms "$GROUP"

# Whoever is not told of the end learns of it from a ping.
refreshes 200 alice "Event: xcap-diff" "Expires: 1"
notified 200
notified 500
same "$(header Subscription-State)" "terminated;reason=timeout"
notified 403
same "$(header Subscription-State)" "terminated;reason=timeout"
FROM=$ALICE CALL=alice TO_TAG=${dialog_tags[alice]} CSEQ=9 ask 481 OPTIONS "" /dev/null
eventually logged gms farewell_lost
exec 3>&-
stop gms
