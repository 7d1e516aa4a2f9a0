#!/usr/bin/env bash
# Inspecting files: each kind of input, what each home can tell, and what reaches a terminal.
# shellcheck source=tests/harness/harness.bash
. "$MCXSEC_SOURCE/tests/harness/harness.bash"
# shellcheck source=tests/harness/captures.bash
. "$MCXSEC_SOURCE/tests/harness/captures.bash"

enrol gms alice bob server
as witness import cert.xml >/dev/null
as alice trust server "$(uri server)" >/dev/null
printf '%s\n' "$(uri alice)" "$(uri bob)" >members
gmk=$(field .key_id gms group create "$GROUP" --members members 2>/dev/null)
as gms group messages "$GROUP" >lines
text=$(grep alice lines | cut -f2)
base64 -d <<<"$text" >binary
to_hex <binary >hex
secret=$(field .key gms key list --show-secrets)

grades='(.checks[] | select(.name == "signature" or .name == "key").grade)'
causes='((.findings[]?, select(.cause)).cause)'
messages='select(.kind == "message").key_id'

# No keys, a certificate, the receiver's keys, the KMS's, and the sender's.
inspects 0 nobody binary
shows "$grades" "note note"
shows '.fields[] | select(.name == "ID") | .offset, .value' "43 $(uri gms) 67 $(uri alice) 93 $KMS 113 $KMS"
grep -qE '^ +12 +timestamp +eef450800001bf63 +2027-01-15T08:00:00Z$' out || die "no timestamp in: $(cat out)"
mkdir empty
inspects 0 empty binary
inspects 0 witness binary
shows "$grades" "good note"
inspects 0 gms binary
shows "$grades, .key_id" "good note $gmk"
for home in alice kms; do
    inspects 0 $home binary
    shows "$grades, .key_id, .status, .groups[]" "good good $gmk active $GROUP"
    lacks "$secret" out
    lacks "$secret" json
    shows '[.derivation[] | select(.secret).value] | unique[]' null
done
echo "a passphrase for the KMS" >passphrase
copy_home kms sealed
as sealed kms seal passphrase >/dev/null 2>&1
inspects 0 sealed binary
has --seal-file err
inspects 0 sealed binary --seal-file passphrase
shows .key_id "$gmk"
as bob key receive lines >/dev/null
inspects 1 bob binary
shows "$causes" other-addressee

# The master key that is shown is RFC 3830's PRF, computed here by OpenSSL.
hmac() {
    from_hex <<<"$1" | openssl mac -digest SHA256 -macopt "hexkey:$secret" HMAC | tr A-F a-f
}
inspects 0 alice binary --show-secrets
has "$secret" out
label=2ad01c6404$(cut -c9-16 hex)$(cut -c45-76 hex)
master=$(hmac "$(hmac "$label")$label")
shows '.derivation[] | select(.of == "CS-ID 4" and .name == "SRTP master key").value' "${master:0:32}"

# Every carrier, also as an editor saves it.
gktp "$text" >gktp.xml
sdp 1 "$text" >offer.sdp
echo "$text" >base64
fold -w 64 base64 >folded
grep key-mgmt offer.sdp >attribute
sip "MESSAGE $(uri alice) SIP/2.0" gms application/mikey binary >binary.sip
sip "MESSAGE $(uri alice) SIP/2.0" gms application/mikey base64 >base64.sip
sip "REGISTER $(uri server) SIP/2.0" core message/sip binary.sip >nested.sip
multipart application/sdp offer.sdp >body
sip "INVITE $(uri alice) SIP/2.0" gms 'multipart/mixed;boundary=b' body >invite.sip
sip "NOTIFY $(uri alice) SIP/2.0" gms application/xcap-diff+xml gktp.xml >notify.sip
tr -d '\r' <invite.sip >unix.sip
for file in hex invite.sip gktp.xml offer.sdp; do
    iconv -t UTF-16 $file >"wide-$file"
done
for file in hex base64 folded attribute lines ./*.sip ./*.sdp ./*gktp.xml wide-hex; do
    inspects 0 alice "$file"
    shows "$messages, $causes" "$gmk"
done
same "$(field .key_id alice inspect - <binary)" "$gmk"
cat invite.sip notify.sip >log
inspects 0 alice log
shows "$messages" "$gmk $gmk"
inspects 0 witness lines
shows .to "$(uri alice) $(uri bob)"

# A cut, wherever it is made.
head -c 300 binary >cut-binary
head -c 601 hex >cut-hex
head -c 401 base64 >cut-base64
for file in cut-*; do
    inspects 1 alice "$file"
    shows "$causes" truncated
    has "cut short at offset 300" out
done
head -c -2 binary.sip >short.sip
inspects 1 alice short.sip
has "lacks 2 of its 129 octets" out
has "Content-Length" out
: >nothing
fails 1 "is empty" alice inspect nothing
inspects 1 alice members
has "not a MIKEY message" out
fails 2 "for captures" alice inspect binary --output clear.pcap
fails 3 "cannot read" alice inspect missing

# The advice is a command that helps.
as kms kms issue "$(uri alice)" >keys.xml
as stranger import cert.xml keys.xml >/dev/null
inspects 1 stranger binary
has "mcxsec trust gms '$(uri gms)'" out
as bob key send pck --to "$(uri alice)" --hide >pck 2>/dev/null
inspects 0 alice pck
shows "$causes, .from" "hidden-party null"
inspects 0 alice pck --from "$(uri bob)"
shows "$causes, .from" "$(uri bob)"
AT=2027-01-15T09:00:00Z inspects 1 alice pck --from "$(uri bob)"
shows "$causes" stale
AT=2027-01-15T09:00:00Z inspects 0 alice pck --from "$(uri bob)" --freshness 4000
AT='' as alice inspect pck --from "$(uri bob)" >out # without --at, its age is no fault

# KMS documents.
rsk=$(xmllint --xpath 'string(//*[local-name() = "UserDecryptKey"])' keys.xml)
inspects 0 witness keys.xml --verbose
shows '.checks[] | .name, .grade' "key set good"
lacks "${rsk:0:20}" out
lacks "${rsk:0:20}" json
inspects 0 nobody keys.xml --show-secrets
shows '.checks[].grade, (.fields[] | select(.name == "UserDecryptKey").value)' "note $rsk"
as rival kms init --uri "$KMS" >/dev/null
inspects 1 rival keys.xml
shows "$causes" bad-credentials
inspects 1 rival cert.xml
shows "$causes" wrong-kms
head -c 300 keys.xml >broken.xml
inspects 1 alice broken.xml
shows "$causes" malformed

# Protected XML, and its signatures.
as alice key send csk --to "$(uri server)" 2>/dev/null >upload
csk=$(field .key_id server key receive upload)
mcptt_info mcptt-client-id urn:uuid:1234 >clear.xml
as alice xml protect --key "$csk" clear.xml >protected
inspects 0 server protected
shows '.key_id, (.fields[] | select(.name == "mcpttString").value)' "$csk urn:uuid:1234"
inspects 0 nobody protected
has EncryptedData out
inspects 1 bob protected
shows "$causes" no-key
as alice xml protect --key "$csk" --user "$(uri server)" clear.xml >misderived
inspects 1 server misderived
shows "$causes" xml-user-id
has urn:uuid:1234 out
as alice xml sign --key "$csk" protected >signatures
multipart application/vnd.3gpp.mcptt-info+xml protected application/vnd.3gpp.mcptt-signed+xml signatures >body
sip "PUBLISH $(uri server) SIP/2.0" alice 'multipart/mixed;boundary=b' body >signed
inspects 0 server signed
sed 's/mcptt-Params>/mcptt-params>/g' signed >altered
inspects 1 server altered
shows "$causes" bad-tag

# Colour only on a terminal, and no control character from a message anywhere.
on_terminal() {
    command_for alice
    script -qec "$(printf '%q ' "${COMMAND[@]}" inspect "$1")" /dev/null </dev/null || true
}
printable() {
    ! LC_ALL=C grep -aqP '[\x00-\x09\x0b-\x1f\x7f]|\xc2[\x80-\x9f]|\xe2\x80\xae' "$1" || die "control characters in $1"
}
TERM=xterm NO_COLOR='' on_terminal binary >out
has $'\e[32mok' out
TERM=xterm NO_COLOR=1 on_terminal binary | tr -d '\r' >out
has Opened out
printable out
as gms group rekey "$GROUP" --text $'red\e[31m\r\xc2\x9b\xe2\x80\xae' >/dev/null 2>&1
as gms group messages "$GROUP" >hostile-text
sed 's/616c696365/1b5b324a07/' hex | from_hex >hostile-uri
sed 's/From: <sip:/From: <\x1b]0;x\x07/' notify.sip >hostile-header
mcptt_info mcptt-client-id 'a&#x9b;2J&#x202e;' >hostile-xml
for file in hostile-*; do
    as alice inspect "$file" >out || true
    printable out
    has '?' out
    as alice inspect "$file" --json >json || true
    printable json
    jq -e . json >/dev/null
done

[ ! -e nobody ] || die "inspect made a home"
grep -oE '"[a-z-]+",' "$MCXSEC_SOURCE/src/inspect/causes.c" | cut -d'"' -f2 >names
[ "$(wc -l <names)" -gt 20 ] || die "the list of causes was not found"
while read -r name; do has "\`$name\`" "$MCXSEC_SOURCE/docs/troubleshooting.md"; done <names
