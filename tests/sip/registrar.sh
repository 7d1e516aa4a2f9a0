#!/usr/bin/env bash
# The signalling server as a compositor (RFC 3903 6) and a registrar (RFC 3261 10.3), to radios and to a
# SIP core. A user who logs on ends another's binding only at what is shown to be the same radio.
# shellcheck source=tests/harness/harness.bash
. "$MCXSEC_SOURCE/tests/harness/harness.bash"
use_real_clock
enrol server
tokens alice bob
serve_signalling server 127.0.0.1:0 --max-clients 2
server=$(address server sip) event='Event: poc-settings' SETTINGS=application/poc-settings+xml
echo '<poc-settings xmlns="urn:oma:params:xml:ns:poc:poc-settings"/>' >settings.xml
for name in alice bob; do
    for client in 1 2 3; do info "$(<"$name.token")" "urn:x:$client" >"$name$client"; done
done
dial "$server"

# ask_edited SED-SCRIPT ARGUMENT...: as for "ask", with the request's head changed.
ask_edited() {
    compose "${@:3}" | sed "1,/^\r$/ { $1 }" >request
    cat request >&3
    expect "${2%/*}"
}

# bound USER...: a name for each binding.
bound() {
    same "$(in_store server 'SELECT user_uri FROM {bindings} ORDER BY 1' | sed 's/sip://; s/@.*//' | xargs)" "$*"
}

# republish STATUS TAG SECONDS
republish() {
    ask "$1" PUBLISH "" /dev/null "$event" "SIP-If-Match: $2" "Expires: $3"
}

# Each answer has a new tag, which replaces the last.
ask 200 PUBLISH "$INFO" alice1 "$event" "Expires: 600"
first=$(header SIP-ETag)
republish 200 "$first" 500
same "$(header Expires)" 500
tag=$(header SIP-ETag)
republish 412 "$first" 500
republish 412 "${tag}0" 500
republish 400 "$tag, $first" 500
ask 400 PUBLISH "" /dev/null "$event" "SIP-If-Match: $tag" "SIP-If-Match: $first"
ask 412 PUBLISH "$INFO" alice1 "$event" "SIP-If-Match: $first"
ask 400 PUBLISH "" /dev/null "$event"
ask 415 PUBLISH text/plain settings.xml "$event" "SIP-If-Match: $tag"
ask 489 PUBLISH "" /dev/null
same "$(header Allow-Events)" poc-settings

# Settings have tags and times of their own.
ask 200 PUBLISH "$SETTINGS" settings.xml "$event" "Expires: 600"
same "$(header Expires)" 600
first=$(header SIP-ETag)
republish 200 "$first" 600
second=$(header SIP-ETag)
republish 412 "$first" 600
republish 200 "$second" 0
republish 412 "$second" 600

# A registration and a publication of one device stand side by side.
export CALL=radio
CSEQ=5 ask 200 REGISTER "$INFO" alice1 "Expires: 600"
republish 200 "$tag" 500
CSEQ=6 ask 200 REGISTER "" /dev/null "Expires: 700"
for old in 4 6; do CSEQ=$old ask 500 REGISTER "" /dev/null "Expires: 0"; done
CSEQ=5 ask 500 REGISTER "$INFO" bob1
CSEQ=7 ask_edited '/^Contact/d' 200 REGISTER "" /dev/null "Expires: 0"
[[ $(header Contact) == "<sip:client.invalid>;expires="[67]?? ]] || die "the query lists: $(header Contact)"
CSEQ=8 ask_edited 's/^Contact.*>/&;expires=0, <sip:moved.invalid>/' 200 REGISTER "" /dev/null "Expires: 800"
same "$(header Contact)" "<sip:moved.invalid>;expires=800"
bound alice
CALL=second ask 200 REGISTER "$INFO" alice2 "Expires: 600"
same "$(header Contact | wc -l)" 2

# Only the radio itself sees its Contacts, or can remove them all.
all='s/^Contact.*>/Contact: */'
CALL=third ask_edited "$all" 400 REGISTER "" /dev/null "Expires: 1"
exec 4>&3
dial "$server"
CALL=stranger ask_edited '/^Contact/d' 200 REGISTER "" /dev/null
same "$(header Contact)" ""
CALL=stranger ask_edited "$all" 200 REGISTER "" /dev/null "Expires: 0"
bound alice alice
CALL=third ask_edited "$all" 200 REGISTER "" /dev/null "Expires: 0" 3>&4
bound
unset CALL

# A claim to a radio's identity and client ID ends nothing. Its connection or its tag does.
ask 200 PUBLISH "$INFO" alice1 "$event" 3>&4
ask 200 PUBLISH "$INFO" bob1 "$event" "P-Asserted-Identity: <sip:radio@ims.example.org>"
bound alice bob
ask 200 PUBLISH "$INFO" bob1 "$event" 3>&4
bound bob
ask 200 PUBLISH "$INFO" alice2 "$event" "SIP-If-Match: $(header SIP-ETag)"
bound alice
has displace <(field .action server history --user "$ALICE")
republish 200 "$(header SIP-ETag)" 0

# relay STATUS FILE HEADER...: a PUBLISH through a proxy, whose route is this.
via='s/^Via/Via: SIP\/2.0\/TCP 127.0.0.1:'$(spare_ports 1)';branch=z9hG4bK\r\n&/'
relay() {
    local type=$INFO
    [ "$2" != settings.xml ] || type=$SETTINGS
    ask_edited "${via/z9hG4bK/z9hG4bK$SRANDOM}" "$1" PUBLISH "$type" "$2" "$event" "${@:3}"
}

# A proxy's connection is shared, and proves nothing. The loss of it makes no device give way.
relay 200 alice1
relay 200 bob1
bound alice bob
asserted="P-Asserted-Identity: <sip:radio@ims.example.org>"
relay 200 alice2 "$asserted"
dial "$server"
eventually measures "$(address server http)" sip_connections 2
relay 486 alice3 "$asserted"
relay 200 settings.xml "$asserted"
relay 404 settings.xml "P-Asserted-Identity: <sip:other@ims.example.org>"
relay 200 bob2 "$asserted"
bound alice bob bob
ask 200 REGISTER "$INFO" alice1 "Expires: 0"
CALL=all ask_edited "$all" 200 REGISTER "$INFO" bob1 "Expires: 0"
bound

# tell SECONDS CORES-CALL RADIOS-CALL RADIOS-CSEQ [FILE]: a third-party REGISTER, always with one CSeq.
tell() {
    CALL=$3 CSEQ=$4 compose REGISTER "${5:+$INFO}" "${5:-/dev/null}" "Expires: $1" >inner
    CALL=$2 CSEQ=10 ask 200 REGISTER message/sip inner "Expires: $1"
}

# The radio's Call-ID and CSeq count, whatever the core does with its own.
tell 600 core one 5 alice1
tell 600 core two 1 bob2
bound alice bob
tell 0 changed one 4
bound alice bob
tell 0 changed one 6
bound bob
tell 600 core two 2 alice3
bound alice
tell 600 core three 1 bob3
bound bob

# With no REGISTER inside, the core speaks of the whole public identity.
tell 600 core four 1 alice1
from_core='s/^From: <[^>]*/From: <sip:core.example.org/'
ask_edited "$from_core" 200 REGISTER "" /dev/null "Expires: 9000"
same "$(in_store server "SELECT count(*) FROM {bindings} WHERE expires > $(($(unix_time) + 8000))")" 2
ask_edited "$from_core" 200 REGISTER "" /dev/null "Expires: 0"
bound
stop server
