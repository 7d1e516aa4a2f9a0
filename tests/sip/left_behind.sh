#!/usr/bin/env bash
# The subscription that a device has left behind holds up no revocation, at this node or at another.
# shellcheck source=tests/harness/harness.bash
. "$MCXSEC_SOURCE/tests/harness/harness.bash"
# shellcheck source=tests/harness/radios.bash
. "$MCXSEC_SOURCE/tests/harness/radios.bash"
use_real_clock
need xmllint curl
enrol gms alice
tokens alice
aid=sip:aid@example.org
make_group gms "$GROUP" alice bob carol >/dev/null
make_group gms "$aid" alice >/dev/null
as gms group policy "$GROUP" --overlap 3600 >/dev/null
serve_gms 127.0.0.1:0
gms=$(address gms sip) http=$(address gms http)

# joins ADDRESS GROUP...: Alice's one device subscribes on a new connection.
joins() {
    dial "$1"
    body_for alice "${@:2}"
    subscribes alice
    notified 200
}

# removes NAME: the old subscription, on descriptor 4, fails as it would behind a core.
removes() {
    as gms group remove "$GROUP" "$(uri "$1")" >/dev/null 2>note
    notified 200
    notified 477 3<&4
}

# Only one of the old subscription's groups has moved at first.
joins "$gms" "$GROUP" "$aid"
exec 4>&3
joins "$gms" "$GROUP"
removes bob
eventually logged gms revoked
notified 200
eventually measures "$http" gms_members_behind 0
same "$(metric "$http" gms_subscriptions)" 2
exec 5>&3
joins "$gms" "$aid"
eventually measures "$http" gms_subscriptions 2

exec 6>&3 4>&5
start other gms gms serve --insecure --jwks jwks.json --listen 127.0.0.1:0 --sip 127.0.0.1:0
joins "$(address other sip)" "$GROUP"
removes carol
notified_of_end() {
    notified "$1"
    same "$(header Subscription-State)" "terminated;reason=deactivated"
}
while notified 503 3<&4 && [[ $(header Subscription-State) == active* ]]; do :; done
notified_of_end 481 3<&4
eventually measures "$http" gms_subscriptions 1
notified 200
has revoked <(received alice)
same "$(metric "$http" gms_members_behind)" 0
same "$(lines_of gms subscription_superseded .member | uniq -c | xargs)" "2 $ALICE"
exec 3>&- 4>&- 5>&- 6>&-

# Revocations that a device confirmed long ago are offered again, and prove no other subscription.
solo=sip:solo@example.org
make_group gms "$solo" alice >/dev/null
as gms group policy "$solo" --overlap 0 >/dev/null
catches_up() {
    if read -r -t 0 <&3; then notified 200; fi
    confirmed gms "$solo"
}
joins "$gms" "$solo"
for _ in {1..8}; do as gms group rekey "$solo" --cut-off >/dev/null 2>note; done
eventually catches_up
refreshes 200 alice "Event: xcap-diff" "Expires: 0"
notified 200
dial "$gms"
subscribes alice
notified 503
as gms group rekey "$solo" --cut-off >/dev/null 2>note
notified 200
for _ in 1 2 3 4; do
    notified 503
    [[ $(header Subscription-State) == active* ]] || die "the only live subscription was ended"
done
exec 3>&-
stop gms other
