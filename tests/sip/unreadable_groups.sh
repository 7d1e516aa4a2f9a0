#!/usr/bin/env bash
# A GMS that cannot read a group says so. It tells no member that it has left, and serves the rest.
# shellcheck source=tests/harness/harness.bash
. "$MCXSEC_SOURCE/tests/harness/harness.bash"
use_real_clock
enrol gms alice bob
tokens alice bob carol
copy_home gms blank
aid=sip:aid@example.org police=sip:police@example.org
aid_key=$(make_group gms "$aid" alice bob)
fire_key=$(make_group gms "$GROUP" alice)
police_key=$(make_group gms "$police" alice)
port=$(spare_ports 1)
serve_gms "127.0.0.1:$port"
start alice alice agent --insecure --token-file alice.token --gms "$(address gms sip)" \
    --group "$aid" --group "$GROUP" --group "$police"
follow bob "$(address gms sip)" "$aid"
for group in "$aid" "$GROUP" "$police"; do eventually confirmed gms "$group"; done
eventually is "$ALICE $BOB" '.subscribed | join(" ")' gms group show "$aid"

# subscribe STATUS NAME GROUP...
subscribe() {
    dial "127.0.0.1:$port"
    subscription "$(cat "$2.token")" "${@:3}" >wanted
    ask "$1" SUBSCRIBE multipart wanted 'Event: xcap-diff'
}

nobody_has_left() {
    lacks '"event":"left"' alice.log
    lacks '"event":"left"' bob.log
    holds bob "$aid_key" active || die "bob has lost his key"
    for key in "$aid_key" "$fire_key"; do holds alice "$key" active || die "alice has lost $key"; done
}

# The damaged group sorts first, and the server meets it as it starts.
stop gms
in_store gms "UPDATE {groups} SET value = substr(value, 1, 40) WHERE uri = '$aid'"
serve_gms "127.0.0.1:$port"
next=$(new_key gms group rekey "$GROUP")
eventually holds alice "$next" active
eventually logged gms "\"event\":\"group_unreadable\",\"group\":\"$aid\""
eventually measures "$(address gms http)" gms_groups_unreadable 1
subscribe 503 bob "$aid"
same "$(header Retry-After)" 2
subscribe 403/116 carol "$GROUP"
subscribe 200 alice "$aid" "$GROUP"
notified 200
lacks 'exists="false"' body
nobody_has_left

# A group whose row has gone was not deleted. One that was deleted is left.
as gms group delete "$police" 2>/dev/null
eventually logged alice "\"event\":\"left\",\"group\":\"$police\""
holds alice "$police_key" "" || die "the key of a deleted group is still held"
: >alice.log
in_store gms "DELETE FROM {groups} WHERE uri = '$GROUP'; DELETE FROM {feed}"
make_group gms "$police" carol >/dev/null
eventually logged gms "\"event\":\"group_unreadable\",\"group\":\"$GROUP\""
subscribe 503 alice "$GROUP"
nobody_has_left

# A server that is started on an empty store.
stop gms
start empty blank gms serve --insecure --jwks jwks.json --listen 127.0.0.1:0 --sip "127.0.0.1:$port"
address empty sip >/dev/null
eventually logged empty 'the store has never held a group' 2
subscribe 503 carol "$GROUP"
nobody_has_left
stop empty alice bob
