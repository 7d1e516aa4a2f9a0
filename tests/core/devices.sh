#!/usr/bin/env bash
# Behind the core, a download reaches only its own device among those of a user, and a change of user
# at a radio ends the first user's binding.
# shellcheck source=tests/harness/harness.bash
. "$MCXSEC_SOURCE/tests/harness/harness.bash"
# shellcheck source=tests/harness/kamailio.bash
. "$MCXSEC_SOURCE/tests/harness/kamailio.bash"
# shellcheck source=tests/harness/radios.bash
. "$MCXSEC_SOURCE/tests/harness/radios.bash"
use_real_clock
enrol server alice bob carol
tokens alice bob carol
as kms kms issue "$ALICE" | as spare import cert.xml - >/dev/null
plan_core tcp
server_behind_core --max-clients 4
start_core
eventually core_sees "$SERVER_NODE" up

# register SECONDS [CONTACT-PARAMETERS]: the shell is another vendor's radio, which takes whatever it is sent.
register() {
    compose REGISTER "" /dev/null "Expires: $1" | sed "s/^Contact: <[^>]*>/&${2-}/" >&3
    expect 200
}

# log_on NAME
log_on() {
    info "$(<"$1.token")" >clear.xml
    ask 200 PUBLISH "$INFO" clear.xml "Event: poc-settings"
}

# No download comes before the answer to a request that goes through the server.
is_quiet() {
    ask 412 PUBLISH "" /dev/null "Event: poc-settings" "SIP-If-Match: 0"
}

# csk_for N: sends a new CSK to the Nth device that was authorised.
csk_for() {
    new_key server key send csk --to "$ALICE" \
        --sip-id "$(lines_of server authorised .device | sed -n "$1p")" 2>note
}

export FROM=$ALICE
dial "$(core_address tcp)"
register 600 ';+sip.instance="<urn:gsma:imei:90420156-025763-0>"'
log_on alice
for name in alice spare; do
    start "$name" "$name" agent --insecure --token-file alice.token --server "$(core_address tcp)" \
        --server-id "$(uri server)"
    eventually logged "$name" '"event":"authorised"'
done
eventually logged server '"event":"authorised"' 3
eventually holds alice "$(csk_for 2)" active
eventually holds spare "$(csk_for 3)" active
is_quiet
csk_for 1 >/dev/null
hear
has "MESSAGE " head
answer 200

# While a device is not registered, its downloads go to no other.
register 0 ';+sip.instance="<urn:gsma:imei:90420156-025763-0>"'
csk_for 1 >/dev/null
eventually logged server '404 Not Registered'
stop alice spare
for name in alice spare; do
    lacks sip_refused "$name.log"
    same "$(lines_of "$name" key_received .type)" csk
done

# A radio with no instance ID still gets its keys.
export FROM=sip:radio7@example.org
dial "$(core_address tcp)"
register 600
log_on bob
as server key send csk --to "$BOB" >/dev/null 2>note
hear
has "MESSAGE " head
answer 200

# The core asserts neither what a stranger claims, nor a namesake in another domain.
exec 4>&3
dial "$(core_address tcp)"
FROM=sip:radio7@other.example.org register 600
info "$(<carol.token)" >clear.xml
ask 200 PUBLISH "$INFO" clear.xml "Event: poc-settings" "P-Asserted-Identity: <$FROM>"
exec 3>&4
log_on alice
eventually logged server displaced
same "$(lines_of server displaced .user)" "$BOB"
stop server
