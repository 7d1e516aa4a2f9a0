#!/usr/bin/env bash
# The security extension, with xmlsec1 and openssl as the client, and then with our own.
# shellcheck source=tests/harness/harness.bash
. "$MCXSEC_SOURCE/tests/harness/harness.bash"

NS=urn:3gpp:ns:mcsecKMSInterface:1.0
DS=http://www.w3.org/2000/09/xmldsig#

# use TRK ID
use() {
    wrapping=$(derive_key 51 "$1" "$ALICE" "$2")
    derive_key 52 "$1" "$ALICE" "$2" | from_hex >mac.key
    name=$(from_hex <<<"$2" | base64)
}

# request PATH [SED-SCRIPT]: writes the file request. The script changes it before it is signed.
request() {
    sed "${2:-}" >template <<END
<SignedKmsRequest xmlns="$NS"><KmsRequest Id="r" Version="1.1.0"><UserUri>$ALICE</UserUri>
<KmsUri>$KMS</KmsUri><Time>$AT</Time><ClientReqUrl>$URL$API$1</ClientReqUrl></KmsRequest>
<Signature xmlns="$DS"><SignedInfo>
<CanonicalizationMethod Algorithm="http://www.w3.org/TR/2001/REC-xml-c14n-20010315"/>
<SignatureMethod Algorithm="http://www.w3.org/2001/04/xmldsig-more#hmac-sha256"/>
<Reference URI="#r"><DigestMethod Algorithm="http://www.w3.org/2001/04/xmlenc#sha256"/><DigestValue/>
</Reference></SignedInfo><SignatureValue/><KeyInfo><KeyName>$name</KeyName></KeyInfo></Signature>
</SignedKmsRequest>
END
    xmlsec1 --sign --hmackey mac.key --id-attr:Id "$NS:KmsRequest" --id-attr:Id "$NS:SignedKmsRequest" \
        --id-attr:Id "$NS:UserUri" template >request
}

# send STATUS PATH: whatever the status, the answer is signed.
send() {
    post "$1" "$2" --data-binary @request
    xmlsec1 --verify --hmackey mac.key --id-attr:Id "$NS:KmsResponse" body 2>err || die "$(cat err)"
}

# unwrap ELEMENT: its padded content, in hex.
unwrap() {
    xmllint --xpath "string(//*[local-name()='$1']//*[local-name()='CipherValue'])" body | base64 -d |
        openssl enc -d -id-aes256-wrap -K "$wrapping" -iv A6A6A6A6A6A6A6A6 | to_hex
}

as kms kms init --uri "$KMS" >/dev/null
as kms kms issue "$ALICE" >clear.xml
as kms kms token "$ALICE" >token
TOKEN=$(cat token)
serve_kms
first=$(printf '%02x' {0..31})
use "$first" 00000101
request /keyprov
post 403 /keyprov --data-binary @request
has "has no transport key here" body

printf '# by hand\r\nTrK_ID: "0x00000101" # first\r\n\r\nTRK = %s\r\n' "${first^^}" | iconv -t UTF-16 >by-hand
as kms kms transport "$ALICE" --import by-hand >/dev/null
send 200 /keyprov
has "<SignedKmsResponse xmlns=\"$NS\"><KmsResponse" body
lacks '"KeyContentType"' body
same "$(unwrap UserDecryptKey)" "$(xml_value UserDecryptKey clear.xml)00000000000007"
[[ $(unwrap UserSigningKeySSK) =~ ^.{64}0{15}8$ && $(unwrap UserPubTokenPVT) =~ ^04.{128}0{13}7$ ]] ||
    die "the SSK or the PVT is wrapped wrongly"

# The other places and canonical forms that a signature may have.
enveloped="<Transforms><Transform Algorithm=\"${DS}enveloped-signature\"/>"
exclusive='<Transform Algorithm="http://www.w3.org/2001/10/xml-exc-c14n#"/>'
prefixed='s|<SignedKmsRequest|& xmlns:x="urn:x"|'
for change in "s| Id=\"r\"||; s|<SignedKmsRequest|& Id=\"r\"|; s|URI=\"#r\">|&$enveloped</Transforms>|" \
    "$prefixed; s|URI=\"#r\">|URI=\"\">$enveloped$exclusive</Transforms>|" "$prefixed" \
    "$prefixed; s|URI=\"#r\">|&<Transforms>$exclusive</Transforms>|" "s|$name|tk.1.alice|" \
    "s|<KeyInfo>.*</KeyInfo>||" "s|$URL||" "s|$AT|2027-01-15T08:00:30.5|"; do
    request /init "$change"
    send 200 /init
done

# Never an answer in clear: not to a request that is unsigned, misdirected, old or changed.
: >request
for path in /keyprov /init /certcache; do
    send 403 $path
    has "must be signed" body
done
refused() {
    send "${2:-403}" /keyprov
    has "$1" body
    lacks KmsMessage body
}
request /init
refused "was signed for"
request /keyprov "s|$KMS|other.example|"
refused "names the KMS"
request /keyprov "s|$ALICE|$BOB|"
refused "names the user"
request /keyprov "s|$AT|2027-01-15T07:59:29Z|"
refused "check both clocks"
request /keyprov "s|$AT|2027-01-15T08:00:31Z|"
refused "check both clocks"
request /keyprov 's| Id="r"||; s|<UserUri|& Id="r"|'
refused "does not cover"
request /keyprov 's|sha256"/>$|sha256"><HMACOutputLength>128</HMACOutputLength></SignatureMethod>|'
refused truncated 400
request /keyprov
sed -i 's|08:00:00|08:00:01|' request
refused "not the one that was signed"
request /keyprov
sed -i '/<Signature/,/<\/Signature>/d' request
refused "must be signed"

# The user's other identities are under the same TrK.
stop kms
new_issuer idp ES256
{ jwks_of idp && as kms kms jwks; } | jq -s '{keys: map(.keys[])}' >jwks
serve_kms --jwks jwks --require-trk
claims "$ALICE" ".mcvideo_id = \"sip:video@example.org\" | .scope += \" ${SCOPE/ptt/video}\"" |
    sign_token idp >both
TOKEN=$(cat both) post 403 /keyprov/sip:video@example.org
has "must be signed" body
TOKEN=$(as kms kms token "$BOB") post 403 /keyprov
has "only users with a transport key" body

# Renewal: the old key works until the new one is used, and is then refused.
as kms kms transport "$ALICE" --renew >/dev/null
request /init
send 200 /init
second=$(unwrap NewTransportKey)
as kms kms transport "$ALICE" --renew >/dev/null
request /keyprov
send 200 /keyprov
same "$(unwrap NewTransportKey)" "$second"
cp request old-request
use "${second:0:64}" "$(xml_value CarriedKeyName | base64 -d | to_hex)"
request /keyprov
send 200 /keyprov
lacks NewTransportKey body
same "$(unwrap UserDecryptKey)" "$(xml_value UserDecryptKey clear.xml)00000000000007"
cp old-request request
refused "is under key 00000101"

# Our client, with an InK.
enroll=(enroll "$URL" --token-file token --ca tls.pem)
fails 1 "already" kms kms transport "$ALICE"
as kms kms transport "$ALICE" --replace --ink >trk
fails 1 "use --transport-key" alice "${enroll[@]}"
sed 's/^trk = .*/trk = '"$first"/ trk >wrong
fails 1 "does not unwrap" alice "${enroll[@]}" --transport-key wrong
sed 's/^ink = .*/ink = '"$first"/ trk >wrong
fails 1 "does not verify under InK" alice "${enroll[@]}" --transport-key wrong
same "$(field .status alice "${enroll[@]}" --transport-key trk | xargs)" "active active pending"
as alice "${enroll[@]}" >/dev/null
same "$(field .uri video enroll "$URL" --token-file both --ca tls.pem --transport-key trk \
    --as sip:video@example.org | tail -n 1)" sip:video@example.org
as kms kms transport "$ALICE" --renew >/dev/null
as alice "${enroll[@]}" >/dev/null 2>err
has "has renewed" err
same "$(field .renewing kms kms users)" false
as alice "${enroll[@]}" --transport-key trk >/dev/null # the stored successor is used
fails 1 "is under key" thief "${enroll[@]}" --transport-key trk
same "$(metric "$URL" kms_transport_renewals_total)" 2
same "$(field "select(.actor == \"$ALICE\").action" kms history | paste -s -d ,)" "kms transport,kms transport"
lacks "$(sed -n 's/^trk = //p' trk)" kms.log

for odd in '#a' '"b"'; do as kms kms transport "$odd" >/dev/null; done
same "$(field .uri kms kms users | head -n 2 | tr -d '\n')" '"b"#a'
fails 1 "another user" kms kms transport "$BOB" --import trk
fails 1 "no transport key" kms kms transport "$BOB" --renew
sed 's/^trk = ../trk = /' trk >short
fails 1 "64 hex digits" kms kms transport "$ALICE" --import short --replace
stop kms
as kms kms transport "$ALICE" --remove 2>/dev/null
serve_kms
post 200 /keyprov
has '"KeyContentType"' body
fails 1 "no transport key here" alice enroll "$URL" --token-file token --ca tls.pem
as alice enroll "$URL" --token-file token --ca tls.pem --no-transport-key >/dev/null
as alice enroll "$URL" --token-file token --ca tls.pem >/dev/null
stop kms
