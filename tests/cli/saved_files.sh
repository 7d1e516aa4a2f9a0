#!/usr/bin/env bash
# Input files as people save them.
# shellcheck source=tests/harness/harness.bash
. "$MCXSEC_SOURCE/tests/harness/harness.bash"

enrol gms alice
expected="sip:ann@x.org sip:bo@x.org"
count=0

# list CONTENT [ENCODING] [OPTION...]: the members that it gives.
list() {
    count=$((count + 1))
    printf '%b' "$1" | iconv -f UTF-8 -t "${2:-UTF-8}" >list.csv
    as gms group create "sip:g$count@x" --members list.csv "${@:3}" >/dev/null 2>err || die "$(cat err)"
    same "$(field '.members[]' gms group show "sip:g$count@x" | xargs)" "$expected"
}

refused() {
    printf '%b' "$1" >list.csv
    fails 1 "$2" gms group create sip:never@x --members list.csv
}

list 'sip:ann@x.org\nsip:bo@x.org'
list '\xef\xbb\xbfsip:ann@x.org\r\n\r\n  sip:bo@x.org\xc2\xa0\r\n\x1a'
list 'sip:ann@x.org\rsip:bo@x.org\rsip:ann@x.org\r'
list '# crew\nsip:ann@x.org\n#sip:gone@x.org\nsip:bo@x.org\n'
list 'Crew of station 4, May\n\nURI\n"sip:ann@x.org"\n"sip:bo@x.org"\n'
list 'sip:ann@x.org;\nsip:bo@x.org;\n;\n'
list '#,Name,E-mail,Radio\n1,"Lee, Ann",ann@mail.org,sip:ann@x.org\n,,,\n2,"B ""Bo""\nO",b@mail.org,sip:bo@x.org\n'
list 'Name;MCPTT ID;Deputy\nLee, Ann;sip:ann@x.org;sip:bo@x.org\nO, B;sip:bo@x.org;sip:ann@x.org\n'
list 'sip:ann@x.org\xe3\x80\x80\n\xe2\x80\xaasip:bo@x.org\xe2\x80\xac\n'
list 'Members of sip:fire@x.org\nsip:ann@x.org  # on leave\nsip:bo@x.org\n'
list 'Ann,sip:ann@x.org \t\n\tBo,sip:bo@x.org\t\n'
list 'sip:ann@x.org,\tAnn\nsip:bo@x.org,\t\tBo\n'
list 'sep=|\nName|uri\nAnn|sip:ann@x.org\nBo|sip:bo@x.org\n'
list 'A,B\nsip:no@x.org,sip:ann@x.org\nsip:no@x.org,sip:bo@x.org\n' UTF-8 --column b
for encoding in UTF-16 UTF-16LE UTF-16BE UTF-32 WINDOWS-1252; do
    list 'Name\tURI\r\nJ\xc3\xb6rg\tsip:ann@x.org\r\nBo\tsip:bo@x.org\r\n' "$encoding"
done
expected="sip:+1@x.org;user=phone tel:+2;phone-context=x.org"
list 'sip:+1@x.org;user=phone\ntel:+2;phone-context=x.org\n'
expected="ann@x.org Bo@x.org"
list 'ann@x.org\nBo@x.org\n'

refused '' "no member"
refused 'sip:ann@x.org\nbo\n' 'line 2: "bo" is not a URI'
refused 'sip:ann lee@x.org\nsip:bo@x.org\n' "line 1"
refused 'Ann,sip:ann@x.org\nBo,\n' "line 2: column 2 has no URI"
refused 'sip:ann@x.org,"Ann\nsip:bo@x.org,Bo\n' "line 1: a quote in column 2 is not closed"
refused 'SIP:ANN@X.ORG\n' "letter case"
refused 'sip:j\xf6rg@x.org\n' "not UTF-8"
refused 'sip:a@x.org,sip:b@x.org\n' "--column"
refused 'uri,kms\nsip:a@x.org,kms.unknown\n' "no certificate is held for KMS kms.unknown"
refused 'Ann <sip:ann@x.org>\nsip:bo@x.org\n' 'line 1: "Ann <sip:ann@x.org>" has quotes, brackets'
refused 'sip:bo@x.org\n\xe2\x80\x9csip:ann@x.org\xe2\x80\x9d\n' "line 2"
refused 'sip\xef\xbc\x9aann@x.org\n' "full-width"
refused '{\\rtf1 sip:ann@x.org}' "plain text"
refused 'sip:ann@x.org,Lee;Ann\n' "has a separator in it"
refused 'Ann;sip:ann@x.org\nBo,sip:bo@x.org\n' "line 2"
refused 'sip:ann@x.org\nsip:\n' 'line 2: "sip:" is not a URI'
refused 'PK\x03\x04' "save it as CSV"

uri alice >members
key=$(field .key_id gms group create "$GROUP" --members members)
as gms group messages "$GROUP" | cut -f2 >base64
base64 -d base64 >binary
to_hex <binary | tr a-f A-F >hex
base64 binary >wrapped
od -An -v -tx1 binary >spaced
printf 'v=0\r\ns=-\r\na=key-mgmt:other AAAA\r\na=key-mgmt:mikey %s\r\nm=audio 9 RTP/SAVP 96\r\n' "$(cat base64)" >sdp
printf '\n%s  %s\r\n' "$(uri alice)" "$(cat base64)" | iconv -t UTF-16 >wide
for file in base64 binary hex wrapped spaced sdp wide; do
    same "$(field .key_id alice key receive "$file")" "$key"
done
{ cat binary && echo; } >padded
fails 1 "trailing" alice key receive padded
{ echo 'not a message' && cat base64; } >partly
as alice key receive partly >out 2>err && die "the bad line went unnoticed"
has "$key" out
has "partly: line 1" err

# A binary message that ends in a space, a newline or a zero is never trimmed.
for last in 20 0a 00; do
    { head -c -1 binary && from_hex <<<"$last"; } >ends
    cmp -s ends binary || fails 1 "signature does not verify" alice key receive - <ends
done

sed 's/$/\r/' cert.xml | iconv -t UTF-16 >wide.xml
{ echo && cat cert.xml; } >late.xml
as fresh import wide.xml late.xml >/dev/null
for encoding in UTF-8 UTF-16; do
    count=$((count + 1))
    { echo && rtp "$count" | tr a-f A-F | sed 's/../&:/g; s/:$/\r/'; } | iconv -t "$encoding" >packets
    same "$(as gms media protect --key "$key" <packets | as alice media unprotect)" "$(rtp "$count")"
done

# each_saving FILE COMMAND...: runs the command on "saved", for each way of saving the file.
each_saving() {
    local encoding
    for encoding in UTF-16 UTF-16LE UTF-16BE UTF-32 UTF-32BE; do
        sed 's/$/\r/' "$1" | iconv -f UTF-8 -t "$encoding" >saved && "${@:2}"
    done
    { printf '\xfe\xff' && iconv -f UTF-8 -t UTF-16BE "$1"; } >saved && "${@:2}"
    { printf '\xef\xbb\xbf\r\n' && sed 's/$/ \t\r/' "$1" && printf '\x1a'; } >saved && "${@:2}"
    { echo && cat "$1"; } | iconv -f UTF-8 -t UTF-16 >saved && "${@:2}"
    tr '\n' '\r' <"$1" >saved && "${@:2}"
}

# gives TEXT HOME ARGUMENT...
gives() {
    as "${@:2}" >out 2>err || die "$(cat err)"
    has "$1" out
}

each_saving base64 gives "$key" alice key receive saved
echo "\"$(cat base64)\"" >quoted
gives "$key" alice key receive quoted
each_saving cert.xml gives "$KMS" fresh import saved
each_saving cert.xml gives KmsResponse fresh inspect saved

spk=$(field .key_id gms spk create)
xml=(--key "$spk" --user "$(uri gms)")
name=$'J\xc3\xb6rg\xe2\x80\x99s'
body() {
    echo "<?xml version=\"1.0\" encoding=\"$1\"?>"
    echo "<mcpttinfo xmlns=\"urn:3gpp:ns:mcpttInfo:1.0\"><mcptt-request-uri type=\"Normal\">"
    echo "<mcpttURI>$name</mcpttURI></mcptt-request-uri></mcpttinfo>"
}
round_trip() {
    as gms xml protect "${xml[@]}" saved >protected.xml
    lacks mcpttURI protected.xml
    gives ">$name<" gms xml unprotect --user "$(uri gms)" protected.xml
}
body windows-1252 | iconv -f UTF-8 -t WINDOWS-1252 >saved && round_trip
{ printf '\xef\xbb\xbf' && body windows-1252; } >saved && round_trip
body windows-1252 | iconv -f UTF-8 -t UTF-16 >saved && round_trip
body windows-1252 >saved
fails 1 "reads as UTF-8: correct the declaration" gms xml protect "${xml[@]}" saved
body UTF-8 | iconv -f UTF-8 -t WINDOWS-1252 >saved
fails 1 "declare its code page" gms xml protect "${xml[@]}" saved
body UTF-7 >saved
fails 1 "declares the encoding UTF-7" gms xml protect "${xml[@]}" saved
body UTF-8 | iconv -f UTF-8 -t UTF-16 | head -c -1 >saved
fails 1 "mid-character" gms xml protect "${xml[@]}" saved
name+=$'\xf0\x9f\x9a\x92'
body utf-16 >saved && round_trip
body UTF-8 >body.xml
each_saving body.xml round_trip
body UTF-8 | tail -n +2 | iconv -f UTF-8 -t UTF-16LE >saved && round_trip
cp protected.xml sent.xml
each_saving sent.xml gives ">$name<" gms xml unprotect --user "$(uri gms)" saved

as gms spk export "$spk" >spk.txt
secret=$(sed -n 's/^spk = //p' spk.txt)
each_saving spk.txt gives "$secret" partner spk import saved --show-secrets
sed -E 's/^spk-/SPK_/; s/ = (.*)/: "\1"  # from the county/' spk.txt >saved
gives "$secret" partner spk import saved --show-secrets

as kms kms transport "$(uri alice)" >alice.trk
trk=$(sed -n 's/^trk-id = //p' alice.trk)
each_saving alice.trk gives "TrK $trk" kms kms transport "$(uri alice)" --replace --import saved

printf 'Name,URI\nJ\xc3\xb6rg,sip:j\xc3\xb6rg@x.org\n' >users.csv
issues() {
    as kms kms issue --users saved --output keys >/dev/null 2>&1
    same "$(ls keys)" "sip%3Aj%C3%B6rg%40x.org.xml"
    rm -r keys
}
each_saving users.csv issues

# The configuration file. The text of a new key shows what was read.
configured() {
    same "$(as gms group rekey "$GROUP" --config saved | jq -r .text)" "$1"
}
printf '# site\njson = yes\n[group]\ntext = Z\xc3\xbcrich\n' >site.conf
each_saving site.conf configured $'Z\xc3\xbcrich'
while IFS='|' read -r lines text; do
    printf 'json\n%b\n' "$lines" >saved
    configured "$text"
done <<'END'
  TEXT\t=\ta b  ; why|a b
text: a=b # why|a=b
--text=a#b;c|a#b;c
text = Ann's # why|Ann's
text = 'a # b'|a # b
text = \xe2\x80\x9ca ; b\xe2\x80\x9d|a ; b
text\xc2\xa0=\xe3\x80\x80a\xe2\x80\x8e|a
# caf\xe9\ntext = a|a
[ Group  Rekey ]\ntext = a\n[group]\ntext = b\n[kms]\njson = no|a
END
while IFS='|' read -r lines words; do
    printf '%b\n' "$lines" >saved
    fails 2 "$words" gms group rekey "$GROUP" --config saved
done <<'END'
text = Z\xfcrich|line 1: the value of text is not UTF-8
text = "a|line 1: the quote before the value of text is not closed
text = a\n\ntext = b|line 3: text is set in line 1 already
text a|line 1: expected OPTION = VALUE
text =|line 1: text needs its TEXT
seal-file = ~/key|line 1: no shell expands the ~
END

# Access tokens and the keys that check them.
as kms kms jwks | jq . | iconv -t UTF-16 >jwks.json
serve_kms --insecure --jwks jwks.json
enrols=(gives "$(uri bob)" bob enroll "$URL" --insecure --token-file saved)
token=$(as kms kms token "$(uri bob)")
echo "$token" >token
each_saving token "${enrols[@]}"
for form in "\"$token\"" "Authorization: Bearer $token" "{ \"access_token\": \"$token\" }"; do
    echo "$form" | iconv -t UTF-16 >saved
    "${enrols[@]}"
done
as kms kms token "$(uri alice)" >token
sed -E 's/ = (.*)/: '$'\xe2\x80\x9c''\1'$'\xe2\x80\x9d'' ; note/' alice.trk | iconv -f UTF-8 -t UTF-16 >saved
gives "$(uri alice)" device enroll "$URL" --insecure --token-file token --transport-key saved
printf '{\n"access_token": "%s",\n}' "$token" >saved
fails 1 "not valid JSON: see line 3" bob enroll "$URL" --insecure --token-file saved
stop kms
