#!/usr/bin/env bash
# The example configuration's own duties: it probes the nodes and fails over, passes a registration on,
# and looks up no name.
# shellcheck source=tests/harness/harness.bash
. "$MCXSEC_SOURCE/tests/harness/harness.bash"
# shellcheck source=tests/harness/kamailio.bash
. "$MCXSEC_SOURCE/tests/harness/kamailio.bash"
use_real_clock
enrol gms server
tokens alice
make_group gms "$GROUP" alice >/dev/null
plan_core tcp 2
gms_behind_core
server_behind_core --musik
start_core
export FROM=$ALICE

# One of the two nodes has never run. Whichever the core tries first, the other takes the request.
subscription "$(<alice.token)" sip:other@example.org >wanted
dial "$(core_address tcp)"
for call in one two three four; do CALL=$call ask 403/116 SUBSCRIBE multipart wanted "Event: xcap-diff"; done
eventually core_sees "${GMS_NODES[1]}" down
core_sees "${GMS_NODES[0]}" up || die "the core has given up a node that is well"

info "$(<alice.token)" >info.xml
CALL=radio ask 200 REGISTER "$INFO" info.xml "Expires: 600"
is_registered alice || die "the registrar does not know alice"
hear
has "MESSAGE sip:" head
answer 200
eventually logged server '"type":"musik"'
CALL=radio CSEQ=2 ask 200 REGISTER "" /dev/null "Expires: 0"
eventually logged server logged_off

ask 405 MESSAGE "" /dev/null
dial "127.0.0.2:$((CORE_PORT + 2))"
ask 404 MESSAGE "" /dev/null
TO_TAG=1 compose NOTIFY "" /dev/null | sed "1s/example.org/localhost:$CORE_PORT/" >&3
expect 403
stop gms server
