#!/usr/bin/env bash
# Input files as people save them.
# shellcheck source=tests/cli/harness.bash
. "$(dirname "$0")/harness.bash"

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
