#!/usr/bin/env bash
# The GMS on the wire, from a client in the shell: who is let in, what each NOTIFY holds, and what
# the 'group' commands do to a running server. tshark must read all that it sent.
# shellcheck source=tests/harness/harness.bash
. "$MCXSEC_SOURCE/tests/harness/harness.bash"
use_real_clock
need xmllint tshark text2pcap curl
enrol gms alice bob carol
tokens alice bob carol
first=$(make_group gms "$GROUP" alice bob)
serve_gms 127.0.0.1:0
gms=$(address gms sip) http=$(address gms http)
keys='Event: xcap-diff'
dial "$gms"

# subscribe STATUS TOKEN HEADER...
subscribe() {
    subscription "$2" "$GROUP" >wanted
    ask "$1" SUBSCRIBE multipart wanted "$keys" "${@:3}"
}

# opened HOME: the IDs and states of those keys, on one line.
opened() {
    field '.key_id + " " + .status' "$1" key receive messages | paste -s -d ' '
}

subscribe 403/101 a.b.c
subscribe 403/101 "$(as kms kms token root --admin)"
subscribe 403/101 "$(as kms kms token "$(uri alice)" --at 2020-01-01T00:00:00Z)"
subscribe 403/116 "$(cat carol.token)"
resource_list "$GROUP" >list.xml
ask 403/101 SUBSCRIBE "$LISTS" list.xml "$keys" "P-Asserted-Identity: <$(uri alice)>"
info "$(cat alice.token)" >info.xml
ask 400 SUBSCRIBE "$INFO" info.xml "$keys"
mapfile -t groups < <(seq -f 'sip:%.0f@example.org' 1024)
subscription "$(cat alice.token)" "$GROUP" "${groups[@]}" >wanted
ask 400 SUBSCRIBE multipart wanted "$keys"
has "at most 1024 entries" head
ask 489 SUBSCRIBE "" /dev/null "Event: presence"
same "$(header Allow-Events)" xcap-diff
ask 405 INVITE "" /dev/null
TO_TAG=unknown ask 481 SUBSCRIBE "" /dev/null "$keys"
measures "$http" gms_subscriptions 0 || die "a refusal left a subscription"

# The token says whose messages they are, whatever From says. A refused NOTIFY confirms nothing.
export CALL=alice
FROM=$(uri bob) subscribe 200 "$(cat alice.token)"
FROM=$(uri bob) TO_TAG=$(header To | sed 's/.*tag=//')
notified 488
same "$(header Event) $(header Content-Type)" "xcap-diff application/xcap-diff+xml"
same "$(xmllint --xpath 'string(//@sel)' body)" "$(selector "$GROUP")"
same "$(opened alice)" "$first active"
fails 1 "$(uri alice)" bob key receive messages
eventually measures "$http" 'gms_notifications_total{result="refused"}' 1
is 2 '.unconfirmed | length' gms group show "$GROUP" || die "a refusal counted as a confirmation"
CSEQ=2 ask 200 SUBSCRIBE "" /dev/null "$keys"
notified 200
eventually is "$(uri bob)" '.unconfirmed[]' gms group show "$GROUP"
CSEQ=3 subscribe 403/101 "$(cat bob.token)"

second=$(new_key gms group rekey "$GROUP")
notified 200
same "$(opened alice)" "$second active"
third=$(new_key gms group revoke "$GROUP" "$second")
notified 200
same "$(opened alice)" "$second revoked $third active"

# By default a join keeps the key and a leave does not; the policy turns both round. The next NOTIFY
# that comes shows that none came before it. A leave also revokes, once the new key is confirmed.
same "$(new_key gms group add "$GROUP" "$(uri carol)")" ""
fourth=$(new_key gms group remove "$GROUP" "$(uri carol)")
notified 200
same "$(opened alice)" "$fourth active"
notified 200
same "$(opened alice)" "$first revoked $third revoked $fourth active"
as gms group policy "$GROUP" --on-add rekey --on-remove keep >/dev/null
same "$(new_key gms group remove "$GROUP" "$(uri bob)")" ""
fifth=$(new_key gms group add "$GROUP" "$(uri carol)")
notified 200
same "$(opened alice)" "$fifth active"
# The first new key after a leave that made none completes it.
notified 200
same "$(opened alice)" "$fourth revoked $fifth active"

# A member that is removed learns only that, and is told as soon as it is back. A client with no ID
# is then offered every revocation again.
as gms group remove "$GROUP" "$(uri alice)" >/dev/null
notified 200
same "$(xmllint --xpath 'string(//@exists)' body) $(wc -c <messages)" "false 0"
as gms group rekey "$GROUP" >/dev/null
eventually is revoked ".keys[] | select(.key_id == \"$fifth\").status" gms group show "$GROUP"
sixth=$(new_key gms group add "$GROUP" "$(uri alice)")
notified 200
same "$(opened alice)" "$(printf '%s revoked ' "$first" "$second" "$third" "$fourth" "$fifth")$sixth active"

stop gms
hear
same "$(header Subscription-State)" "terminated;reason=deactivated"
dissect heard sip.Method sip.Status-Code xml.tag >fields
for text in NOTIFY,NOTIFY 403,403,403,403,403,400,400,489,405,481,200 "<xcap-diff" GMK-GKTPs; do
    has "$text" fields
done

# A subscription ends on request, at its time, and with its token. The last has its group ID
# percent-encoded, and the media type of MCVideo.
serve_gms 127.0.0.1:0
dial "$(address gms sip)"
unset CALL FROM TO_TAG
subscribe 200 "$(cat carol.token)" "Expires: 0"
notified 200
same "$(header Subscription-State)" "terminated;reason=timeout"
has "$sixth active" <(opened carol)
subscribe 200 "$(cat carol.token)" "Expires: 1"
notified 200
notified 200
same "$(header Subscription-State)" "terminated;reason=timeout"
subscription "$(as kms kms token "$(uri carol)" --lifetime 600)" sip%3Afire%40example.org |
    sed 's/mcptt-info+xml/mcvideo-info+xml/' >wanted
ask 200 SUBSCRIBE multipart wanted "$keys"
[ "$(header Expires)" -le 600 ] || die "the subscription outlasts its token"
notified 200
same "$(xmllint --xpath 'string(//@sel)' body)" "$(selector sip%3Afire%40example.org)"
has "$sixth active" <(opened carol)

# Subscribers that hang up with a NOTIFY unanswered, while their refresh is being answered.
for call in 1 2 3; do
    dial "$(address gms sip)"
    CALL=$call subscribe 200 "$(cat carol.token)"
    CALL=$call CSEQ=2 TO_TAG=$(header To | sed 's/.*tag=//') compose SUBSCRIBE "" /dev/null "$keys" >request
    kill -STOP "${pids[gms]}"
    cat request >&3
    exec 3>&-
    kill -CONT "${pids[gms]}"
done
http=$(address gms http)
eventually measures "$http" gms_subscriptions 0
accepted=$(metric "$http" 'sip_requests_total{result="accepted"}')

# A user's 65th subscription ends the first.
dial "$(address gms sip)"
CALL=@@ compose SUBSCRIBE multipart wanted "$keys" | copies 65 >many
cat many >&3
eventually measures "$http" 'sip_requests_total{result="accepted"}' "$((accepted + 65))"
measures "$http" gms_subscriptions 64 || die "there are not 64 subscriptions"
dial "$(address gms sip)"

# With a CSK, no identity is in clear: not in the XML, nor in the I_MESSAGE.
as alice trust server "$(uri gms)" >/dev/null
upload alice gms "$(cat alice.token)" --hide
resource_list "$GROUP" | as alice xml protect --peer "$(uri gms)" - >list.xml
as alice xml sign --peer "$(uri gms)" info.xml list.xml >signed.xml
multipart "$INFO" info.xml "$LISTS" list.xml application/mikey csk.bin "$SIGNED" signed.xml >wanted
FROM=$(uri alice) ask 200 SUBSCRIBE multipart wanted "$keys"
notified 200
has "$SIGNED" body
for name in fire@ fire%40; do lacks $name body; done # base64 has neither sign
sed -n '/<xcap-diff/,/^--/p' body | grep -v '^--' | as alice xml unprotect - >clear.xml
same "$(xmllint --xpath 'string(//@sel)' clear.xml)" "$(selector "$GROUP")"
read_messages clear.xml
lacks "$(printf alice | to_hex)" <(tr A-F a-f <messages)
has "$sixth active" <(opened alice)
stop gms
