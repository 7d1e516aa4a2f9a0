#!/usr/bin/env bash
# Private calls, signalling keys, floor control hop by hop, and MCData.
# shellcheck source=tests/harness/harness.bash
. "$MCXSEC_SOURCE/tests/harness/harness.bash"

enrol server partner alice alice-tablet bob
for name in alice alice-tablet bob; do as "$name" trust server "$(uri server)" >/dev/null; done

# passes FROM TO KEY SSRC [OPTION...]
passes() {
    same "$(rtcp "$4" | as "$1" media protect --rtcp --key "$3" "${@:5}" | as "$2" media unprotect --rtcp "${@:5}")" "$(rtcp "$4")"
}

as alice key send pck --to "$(uri bob)" --hide --to-self --sdp >offer 2>/dev/null
has "a=key-mgmt:mikey ARo" offer
fails 1 "use --from URI" bob key receive offer
AT=2027-01-15T08:05:01Z fails 1 "not fresh" bob key receive offer --from "$(uri alice)"
fails 1 "not of KMS kms.other" bob key receive offer --from "$(uri alice)" --from-kms kms.other
pck=$(field .key_id bob key receive offer --from "$(uri alice)" --from-kms "$KMS")
same "$(field .key_id alice-tablet key receive offer)" "$pck"
same "$(rtp 1 | as bob media protect --peer "$(uri alice)" --kms "$KMS" | as alice-tablet media unprotect)" "$(rtp 1)"
passes alice bob "$pck" 1 --video
printf 'gate\0 4\n' >content
as alice data protect --key "$pck" content | as bob data unprotect - | cmp - content
as bob key forget "$pck"
fails 1 "replay" bob key receive offer --from "$(uri alice)"

radio=sip:radio@ims.example
csk=$(as alice key send csk --to "$(uri server)" 2>/dev/null | field .key_id server key receive - --sip-id "$radio")
as alice-tablet key send csk --to "$(uri server)" 2>/dev/null | as server key receive - --sip-id sip:tablet@ims.example >/dev/null
passes alice server "$csk" 1
rtcp 1 | as server media protect --rtcp --sip-id "$radio" >answer # under her SSRC, but not her index
same "$(cut -c 57 answer | tr d c) $(as alice media unprotect --rtcp <answer)" "c $(rtcp 1)"
fails 1 "reflected" server media unprotect --rtcp <answer
rtp 1 | fails 1 "never SRTP" alice media protect --key "$csk"
fails 2 "use --sip-id" server key send csk --to "$(uri alice)"
next=$(as server key send csk --to "$(uri alice)" --sip-id "$radio" 2>/dev/null | field .key_id alice key receive -)
same "$(field 'select(.type == "csk").key_id' alice key list)" "$next"
rtcp 2 | fails 1 "not confirmed" server media protect --rtcp --key "$next"
same "$(field .status server key confirm "$next")" active
same "$(field .sip_id server key list | sort | xargs)" "$radio sip:tablet@ims.example"
passes server alice "$next" 2

as server key send musik --to "$(uri alice)" --to "$(uri bob)" --group "$GROUP" >musik 2>/dev/null
musik=$(field .key_id bob key receive musik)
same "$(rtcp 1 | as alice media protect --rtcp --peer "$(uri server)" |
    as server media forward --type musik --group "$GROUP" | as bob media unprotect --rtcp)" "$(rtcp 1)"
as server key revoke "$musik" >revocations
same "$(cut -f1 revocations | xargs)" "$(uri alice) $(uri bob)"
same "$(field .status bob key receive revocations)" revoked
fails 1 "disclose" server key send musik --key "$musik" --to "$(uri carol)"
as bob key send musik --to "$(uri alice)" 2>/dev/null | fails 1 "not trusted as a server" alice key receive -

mscck=$(as server key send mscck --to "$(uri bob)" --sdp 2>/dev/null | field .key_id bob key receive -)
passes server bob "$mscck" 1 --cs-id 10
rtcp 2 | as server media protect --rtcp --key "$mscck" | fails 1 "authentication failed" bob media unprotect --rtcp --cs-id 10

spk=$(field .key_id server spk create)
as server spk export "$spk" >spk
sed 1d spk | tr '[:lower:]=' '[:upper:]:' | sed 's/$/\r/' | iconv -t UTF-16 >typed
same "$(field .key_id partner spk import typed)" "$spk"
passes server partner "$spk" 1
fails 1 "only an active SPK" server spk export "$next"
sed 's/^spk = ../spk = /' spk | fails 1 "line 3: spk must be 32 hex digits" partner spk import -
lacks "$(sed -n 's/^spk = ..//p' spk)" err
sed 's/spk = 1$/spk = 2/' spk | fails 1 "version" partner spk import -
