#!/usr/bin/env bash
# XML encryption and signatures both ways against xmlsec1, with keys derived by openssl.
# shellcheck source=tests/harness/harness.bash
. "$MCXSEC_SOURCE/tests/harness/harness.bash"

enrol alice server
as alice trust server "$(uri server)" >/dev/null
as alice key send csk --to "$(uri server)" 2>/dev/null | as server key receive - --json --show-secrets >key
id=$(jq -r .key_id key)
name=$(from_hex <<<"$id" | base64)

# derive FC: the last 16 octets of that key, for the client's ID.
derive() {
    derive_key "$1" "$(jq -r .key key)" "$ALICE" "$id" | from_hex | tail -c 16
}
derive 51 >cipher.key
derive 52 >mac.key

namespace=urn:3gpp:ns:mcpttInfo:1.0
content='<mcpttURI>sip:bob&amp;é@example.org</mcpttURI>'
cat >info.xml <<END
<?xml version="1.0" encoding="UTF-8"?>
<mcpttinfo xmlns="$namespace"><mcptt-Params>
<mcptt-request-uri type="Normal">$content</mcptt-request-uri>
</mcptt-Params></mcpttinfo>
END
as alice xml protect --key "$id" info.xml >ours.xml
lacks sip:bob ours.xml
xmlsec1 --decrypt "--aeskey:$name" cipher.key ours.xml >opened.xml
has "<mcptt-request-uri type=\"Encrypted\">$content</mcptt-request-uri>" opened.xml
as server xml unprotect ours.xml | cmp - info.xml

cat >template.xml <<END
<EncryptedData xmlns="http://www.w3.org/2001/04/xmlenc#" Type="http://www.w3.org/2001/04/xmlenc#Content">
<EncryptionMethod Algorithm="http://www.w3.org/2009/xmlenc11#aes128-gcm"/>
<KeyInfo xmlns="http://www.w3.org/2000/09/xmldsig#"><KeyName>$name</KeyName></KeyInfo>
<CipherData><CipherValue/></CipherData></EncryptedData>
END
xmlsec1 --encrypt "--aeskey:$name" cipher.key --xml-data info.xml --node-name "$namespace:mcptt-request-uri" template.xml |
    sed 's/type="Normal"/type="Encrypted"/' >theirs.xml
lacks sip:bob theirs.xml
as server xml unprotect theirs.xml | xmllint --c14n - | cmp - <(xmllint --c14n info.xml)
sed 's/<CipherValue>/&AAAA/' theirs.xml | fails 1 "unable to decrypt" server xml unprotect -
same "$(cat out)" ""

echo '<list><entry uri="sip:bob@example.org"/></list>' | as server xml protect --peer "$(uri alice)" - >list.xml
has "@mc1-encryption.3gppnetwork.org" list.xml
maps=("--hmackey:$name" mac.key --url-map:cid:a@example.org ours.xml --url-map:cid:b@example.org list.xml)
as alice xml sign --key "$id" ours.xml list.xml --cid '<a@example.org>' --cid b@example.org >signatures.xml
for nth in 1 2; do
    xmlsec1 --verify "${maps[@]}" --node-xpath "/*/*[$nth]" signatures.xml 2>verdict
    has OK verdict
done

# sign C14N [METHOD-CONTENT] [TRANSFORMS]: a signature by xmlsec1, with a prefix in scope that it does not use.
sign() {
    cat >template.xml <<END
<signatures xmlns="urn:3gpp:ns:mcpttSignedDoc:1.0" xmlns:x="urn:x" xml:lang="en">
 <ds:Signature xmlns:ds="http://www.w3.org/2000/09/xmldsig#" Id="s1"><ds:SignedInfo><!-- a comment -->
  <ds:CanonicalizationMethod Algorithm="http://www.w3.org/$1"/>
  <ds:SignatureMethod Algorithm="http://www.w3.org/2001/04/xmldsig-more#hmac-sha256">${2:-}</ds:SignatureMethod>
  <ds:Reference URI="cid:a@example.org">${3:-}
   <ds:DigestMethod Algorithm="http://www.w3.org/2001/04/xmlenc#sha256"/><ds:DigestValue/></ds:Reference>
 </ds:SignedInfo><ds:SignatureValue/><ds:KeyInfo><ds:KeyName>$name</ds:KeyName></ds:KeyInfo></ds:Signature>
</signatures>
END
    xmlsec1 --sign "${maps[@]}" template.xml >signed.xml
}

verify=(server xml verify signed.xml ours.xml --cid a@example.org)
exclusive='2001/10/xml-exc-c14n#'
for method in TR/2001/REC-xml-c14n-20010315 2006/12/xml-c14n11 "$exclusive"; do
    sign "$method" '<ds:HMACOutputLength>256</ds:HMACOutputLength>'
    same "$(field .peer "${verify[@]}")" "$(uri alice)"
done
fails 1 "not the one that was signed" server xml verify signed.xml list.xml --cid a@example.org
sign "$exclusive" '<ds:HMACOutputLength>128</ds:HMACOutputLength>'
fails 1 "truncated" "${verify[@]}"
sign "$exclusive" '' "<ds:Transforms><ds:Transform Algorithm=\"http://www.w3.org/$exclusive\"/></ds:Transforms>"
fails 1 "Transforms" "${verify[@]}"
