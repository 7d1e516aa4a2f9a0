#!/usr/bin/env bash
# Subscriptions behind a SIP core outlive a crash, a stop that nobody hears of, and their node.
# shellcheck source=tests/harness/harness.bash
. "$MCXSEC_SOURCE/tests/harness/harness.bash"
# shellcheck source=tests/harness/radios.bash
. "$MCXSEC_SOURCE/tests/harness/radios.bash"
# shellcheck source=tests/harness/backups.bash
. "$MCXSEC_SOURCE/tests/harness/backups.bash"
use_real_clock
need xmllint curl
enrol gms alice bob carol
tokens alice bob carol
aid=sip:aid@example.org
first=$(make_group gms "$GROUP" alice bob)
make_group gms "$aid" carol >/dev/null
as gms group policy "$GROUP" --overlap 86400 >/dev/null
core=127.0.0.1:$(spare_ports 1)
route="Record-Route: <sip:$core;transport=tcp;lr>"

# be_dialled: descriptor 3 gets whatever a server sends to the core, when it dials.
be_dialled() {
    [ -z "${pids[core]-}" ] || crash core 2>/dev/null || unset 'pids[core]'
    exec 3>&-
    spawn core "$PEER" join "$core"
    dial "$(address core sip)"
}

# hear_from COUNT: confirms that many NOTIFYs, and keeps each as CALL-ID.head and CALL-ID.body.
hear_from() {
    for _ in $(seq "$1"); do
        notified 200
        cp "head" "$(header Call-ID).head"
        cp body "$(header Call-ID).body"
    done
}

got() {
    cp "$1.body" body
    if [ "$1" = alice ]; then unhide alice; else read_messages body; fi
    received "$1"
}

sequence_of() {
    sed -n 's/^CSeq: \([0-9]*\).*/\1/p' "$1.head"
}

serve_gms 127.0.0.1:0
gms=$(address gms sip)
dial "$gms"
hidden_body_for alice "$GROUP"
subscribes alice "$route"
hear_from 1
body_for bob "$GROUP"
subscribes bob "$route"
hear_from 1
eventually confirmed gms "$GROUP"
before=$(sequence_of alice)

# The crash comes right after Carol's 200. The next run tells Bob that he was removed meanwhile. It
# does not end the overlap while the core is away, since Alice lacks the new key.
body_for carol "$aid"
subscribes carol "$route"
crash gms
second=$(new_key gms group remove "$GROUP" "$BOB")
serve_gms "$gms"
eventually logged gms notify_unanswered 3
eventually measures "$(address gms http)" gms_members_behind 2
lacks '"event":"revoked"' gms.log
be_dialled
hear_from 3
same "$(got alice)" "$second active"
[ "$(sequence_of alice)" -gt "$before" ] || die "the CSeq has gone back"
has "Route: <sip:$core;transport=tcp;lr>" alice.head
has 'exists="false"' bob.body
has active <(got carol)
eventually confirmed gms "$aid"
hear_from 1
same "$(got alice)" "$first revoked $second active"
eventually confirmed gms "$GROUP"

# Bob has wiped his keys, so what he once confirmed no longer counts. Nobody else is sent anything.
crash gms
as gms group add "$GROUP" "$BOB" >/dev/null 2>note
is null ".member_keys[\"$BOB\"]" gms group show "$GROUP" || die "bob is shown with a key that he has wiped"
be_dialled
serve_gms "$gms"
hear_from 1
has "$second active" <(got bob)
eventually confirmed gms "$GROUP"
same "$(metric "$(address gms http)" gms_subscriptions)" 3
measures "$(address gms http)" gms_messages_total "$(wc -l <messages)" || die "others were sent keys too"

# A refresh that comes to another node moves the subscription there.
start other gms gms serve --insecure --jwks jwks.json --listen 127.0.0.1:0 --sip 127.0.0.1:0
dial "$(address other sip)"
refreshes 200 carol
hear_from 1
has active <(got carol)
eventually measures "$(address gms http)" gms_subscriptions 2
eventually logged gms handed_over
FROM=$ALICE CALL=alice TO_TAG=unknown ask 481 SUBSCRIBE "" /dev/null "Event: xcap-diff"

# That node takes the rest over when the first dies, and gives them its own address.
be_dialled
crash gms
hear_from 2
has "Contact: <sip:$(address other sip)" alice.head
same "$(cat alice.body bob.body)" ""
same "$(lines_of other taken_over .subscriptions)" 2
third=$(new_key gms group rekey "$GROUP")
hear_from 2
same "$(got alice) $(got bob)" "$third active $third active"
eventually confirmed gms "$GROUP"
back_up gms gms.backup

# Of three subscribers, one is not told of the stop. The next server carries on with that one.
kill -TERM "${pids[other]}"
for _ in 1 2 3; do
    hear
    same "$(header Subscription-State)" "terminated;reason=deactivated"
    if [ "$(header Call-ID)" = bob ]; then answer 503; else answer 200; fi
done
ends_well other
same "$(lines_of other subscribers_untold .subscriptions)" 1
is "$BOB" '.subscribed[]' gms group show "$GROUP" || die "the store does not have bob alone"
fourth=$(new_key gms group rekey "$GROUP")
be_dialled
serve_gms "$gms"
hear_from 1
same "$(got bob)" "$fourth active"
crash gms

# A backup is too old to go on from, so its subscribers are asked to come back.
restore gms gms.backup --replace >/dev/null 2>note
be_dialled
serve_gms "$gms"
hear_from 3
for name in alice bob carol; do has "terminated;reason=deactivated" "$name.head"; done
stop gms
same "$(in_store gms "SELECT count(*) FROM {records} WHERE kind IN ('subscription', 'gms-server')")" 0
