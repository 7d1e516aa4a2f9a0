#!/usr/bin/env bash
# Input just past each limit of docs/limits.md is refused by name, within a cap on memory and CPU
# time, and changes nothing. Input just within it is taken, where that is quick.
# shellcheck source=tests/harness/harness.bash
. "$MCXSEC_SOURCE/tests/harness/harness.bash"

KIB=1024 MIB=$((1024 * 1024))
CPU_SECONDS=20 MEMORY_MIB=256

# The sanitizers reserve terabytes of addresses, so only the time is capped there, and less tightly.
as() (
    ulimit -t "$CPU_SECONDS"
    [ -n "$sanitized" ] || ulimit -v $((MEMORY_MIB * KIB))
    command_for "$1"
    exec "${COMMAND[@]}" "${@:2}"
)
sanitized=$(grep -aoE -m 1 '__[at]san_init' "$MCXSEC" || true)
[ -z "$sanitized" ] || CPU_SECONDS=100

# repeat COUNT TEXT: each & becomes a number that counts from 1.
repeat() {
    seq "$1" | sed "s|.*|$2|" | tr -d '\n'
}

letters() {
    head -c "$1" /dev/zero | tr '\0' a
}

# too_large LIMIT HOME ARGUMENT...: for the file "large", which is one octet past the limit.
too_large() {
    truncate -s $(($1 + 1)) large
    fails 1 "the limit is $1 octets" "${@:2}"
}

enrol gms alice
uri alice >members
key=$(field .key_id gms group create "$GROUP" --members members)
spk=$(field .key_id gms spk create)
as kms kms jwks >lab.json
create=(gms group create sip:new@x --members)
protect=(gms xml protect --key "$spk" --user "$(uri gms)")
serve=(kms kms serve --listen 127.0.0.1:0)

# Files
too_large $((256 * MIB)) "${create[@]}" large
too_large $((256 * MIB)) kms kms issue --output keys --users large
too_large $((256 * MIB)) alice key receive large
too_large $((256 * MIB)) alice inspect large
too_large $((256 * MIB)) new kms restore large --backup-key cert.xml
too_large $((8 * MIB)) alice import large
too_large $((8 * MIB)) kms kms partner large
too_large $((4 * MIB)) "${protect[@]}" large
too_large $((MIB)) alice status --config large
too_large $((MIB)) "${serve[@]}" --insecure --jwks large
too_large $((MIB)) "${serve[@]}" --tls-cert large --tls-key large
too_large $((MIB)) gms gms serve --insecure --sip 127.0.0.1:0 --listen 127.0.0.1:0 --jwks none --partners large
too_large $((256 * KIB)) alice enroll https://127.0.0.1:1 --token-file large
too_large $((64 * KIB)) kms kms seal large
too_large $((64 * KIB)) kms kms transport "$(uri alice)" --import large
too_large $((64 * KIB)) gms spk import large
too_large 65519 gms data protect --key "$key" large
too_large $((8 * 65519)) gms data unprotect large
fails 1 "the limit is $((8 * MIB)) octets" alice import - </dev/zero
MEMORY_MIB=640 fails 1 "the limit is $((256 * MIB)) octets" "${create[@]}" - </dev/zero
[ ! -e keys ] || die "a refused list left a folder"

# Names, lists and keys
as gms group add "$GROUP" "sip:$(letters 1018)@x" >/dev/null 2>&1
fails 1 "the limit is 1024" gms group add "$GROUP" "sip:$(letters 1019)@x"
as monthly kms init --uri kms.monthly --id-format 1 >/dev/null
as monthly kms issue "sip:$(letters 112)@x" >/dev/null
fails 1 "at most 118 octets" monthly kms issue "sip:$(letters 113)@x"
seq -f 'sip:%.0f@x' 1000001 >list
fails 1 "line 1000001: the limit is 1000000 members" "${create[@]}" list
echo "$(repeat 1023 ,)sip:a@x$(repeat 20000 ,)" >list
as gms group create sip:wide@x --members list >/dev/null 2>&1
echo "sip:a@x$(repeat 1024 ,)sip:b@x" >list
fails 1 "the limit is 1024 columns" "${create[@]}" list
echo "sip:$(repeat 21000 ';a=')" >list
fails 1 "the limit is 1024" "${create[@]}" list
as gms group rekey "$GROUP" --text "$(letters 4096)" >/dev/null 2>&1
fails 1 "at most 4096 octets" gms group rekey "$GROUP" --text "$(letters 4097)"
fails 2 "from 1 to 120" kms kms issue "$(uri alice)" --periods 121
AT=2105-01-01T00:00:00Z enrol gms
AT=2105-01-01T00:00:00Z fails 1 "1968 to 2104" gms group messages "$GROUP"
repeat 1025 'allow = x\\n' | xargs -0 printf >settings
fails 2 "line 1025: the limit is 1024 settings" alice status --config settings
jq '.keys = [range(65) as $n | .keys[0] | .kid = "\($n)"]' lab.json >jwks
fails 1 "more than 64 keys" "${serve[@]}" --insecure --jwks jwks
mapfile -t groups < <(yes "$GROUP" | head -4097)
fails 1 "1 to 4096 constituents" gms group regroup sip:all@x "${groups[@]}"
certificate=$(sed -n '/<KmsCertificate/,/<.KmsCertificate/p' cert.xml | tr -d '\n')
repeat 1001 "${certificate//"$KMS"/"kms&.example"}" >items
sed '/<KmsCertificate/,/<.KmsCertificate/d' cert.xml | sed '/<KmsInit/r items' >partners.xml
fails 1 "the limit is 1000 partners" kms kms partner partners.xml

# Messages and packets
{ printf '\x01\x1a' && letters 65534; } >message
fails 1 "the limit is 65535" alice key receive message
base64 -w0 message >text
fails 1 "65535" alice key receive text
seq 1000001 >text
fails 1 "the limit is 1000000 messages" alice key receive text
echo "$(rtp 1)$(letters 131036)" >packet
same "$(($(wc -c <packet) / 2))" 65535
fails 1 "at most 65535 octets" gms media protect --key "$key" packet
{ letters $((2 * MIB)) && echo; } >packet
fails 1 "at most 65535 octets" alice media unprotect packet

# XML
nested() {
    echo "$(repeat "$1" '<a>')$(repeat "$1" '</a>')"
}
attributes() {
    echo "<a$(repeat "$1" " $2&=\"$3\"")/>"
}
for within in "$(nested 64)" "$(attributes 256 b x)" "$(attributes 64 xmlns:b urn:x)"; do
    as "${protect[@]}" - <<<"$within" >/dev/null 2>&1 || die "refused: ${within:0:40}"
done
nested 65 | fails 1 "more than 64 deep" "${protect[@]}" -
nested 500000 | fails 1 "more than 64 deep" alice import -
attributes 65 xmlns:b urn:x | fails 1 "more than 64 namespace" "${protect[@]}" -
attributes 257 b x | fails 1 "more than 256 attributes" "${protect[@]}" -
# In UTF-16, one octet of this letter is a "<".
attributes 257 b $'\xc4\xbc' | iconv -f UTF-8 -t UTF-16 | fails 1 "more than 256 attributes" "${protect[@]}" -
echo "<mcpttinfo xmlns=\"urn:3gpp:ns:mcpttInfo:1.0\">$(repeat 20000 \
    '<mcptt-client-id type="Normal"><mcpttString>&</mcpttString></mcptt-client-id>')</mcpttinfo>" >body
fails 1 "limit of $((4 * MIB)) octets" "${protect[@]}" body
repeat 1025 '<KmsCertificate/>' >items
sed '/<KmsInit/r items' cert.xml | fails 1 "more than 1024 certificates" alice import -
echo '<a/>' >body
mapfile -t bodies < <(seq -f 'body%.0f' 65)
tee "${bodies[@]}" <body >/dev/null
as gms xml sign --key "$spk" --user "$(uri gms)" "${bodies[@]:1}" >/dev/null
fails 2 "does not expect" gms xml sign --key "$spk" --user "$(uri gms)" "${bodies[@]}"
truncate -s $((256 * KIB + 1)) large
fails 1 "the limit is $((256 * KIB))" gms xml verify --user "$(uri gms)" large body
