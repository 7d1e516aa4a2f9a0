# What the tests of the SIP servers share: background processes on loopback, on the real clock, and
# a SIP client in the shell that owes nothing to sofia-sip.
# shellcheck source=tests/cli/harness.bash
. "$(dirname "${BASH_SOURCE[0]}")/../cli/harness.bash"

export no_proxy=127.0.0.1 PEER=${1-} FIXTURES=$MCXSEC_SOURCE/tests/sip
export INFO=application/vnd.3gpp.mcptt-info+xml SIGNED=application/vnd.3gpp.mcptt-signed+xml
export LISTS=application/resource-lists+xml
: "${PATIENCE:=45}" # seconds, for any one thing
declare -A pids=()

finish() {
    local status=$? name
    for name in "${!pids[@]}"; do crash "$name" 2>/dev/null || true; done
    if [ "$status" != 0 ] && [ "$status" != 77 ]; then
        grep -A 50 'ERROR: .*Sanitizer' ./*.log || tail -n 12 ./*.log || true
    fi >&2
    rm -rf "$scratch"
}
trap finish EXIT

as() {
    "$MCXSEC" --home "$1" "${@:2}"
}

need() {
    local tool
    for tool; do
        command -v "$tool" >/dev/null || { echo "SKIPPED: $tool is not installed"; exit 77; }
    done
}

# eventually COMMAND...: until it succeeds.
eventually() {
    local deadline=$((SECONDS + PATIENCE))
    until "$@" >/dev/null 2>&1; do
        [ "$SECONDS" -lt "$deadline" ] || die "never came true: $*"
        sleep 0.05
    done
}

# spawn NAME COMMAND..., and start NAME HOME ARGUMENT...: its output goes to NAME.out and NAME.log.
spawn() {
    : >"$1.out"
    "${@:2}" >>"$1.out" 2>>"$1.log" &
    pids[$1]=$!
}

start() {
    spawn "$1" "$MCXSEC" --home "${@:2}"
}

has_ended() {
    ! kill -0 "${pids[$1]}"
}

# stop NAME...: each must end cleanly, which under the sanitizers also means without a leak.
stop() {
    local name
    for name; do kill -TERM "${pids[$name]}"; done
    for name; do
        eventually has_ended "$name"
        wait "${pids[$name]}" || die "$name ended with status $?"
        unset "pids[$name]"
    done
}

crash() {
    kill -KILL "${pids[$1]}"
    wait "${pids[$1]}" 2>/dev/null || true
    unset "pids[$1]"
}

# address NAME SCHEME [N]: the Nth HOST:PORT that it has announced under that scheme.
address() {
    local pattern="^listening on $2s\?:\(//\)\?"
    eventually awk -v n="${3:-1}" "/^listening on $2/ { n-- } END { exit n > 0 }" "$1.out"
    sed -n "s|$pattern||p" "$1.out" | sed -n "${3:-1}p"
}

# logged NAME TEXT [N]: its log has at least N lines with the text.
logged() {
    [ "$(grep -cF -- "$2" "$1.log")" -ge "${3:-1}" ]
}

# printed NAME N: a peer has had at least N datagrams.
printed() {
    [ "$(wc -l <"$1.out")" -gt "$2" ]
}

# is VALUE FILTER HOME ARGUMENT...
is() {
    [ "$(field "${@:2}")" = "$1" ]
}

# holds HOME KEY-ID STATUS
holds() {
    is "$3" "select(.key_id == \"$2\").status" "$1" key list
}

# revoked HOME FILE: the keys that it holds as revoked are those in the file, and no others.
revoked() {
    [ "$(field 'select(.status == "revoked").key_id' "$1" key list | sort)" = "$(sort "$2")" ]
}

# confirmed HOME GROUP: all members have confirmed its newest key, and their revocations.
confirmed() {
    is 0 '.unconfirmed | length' "$1" group show "$2"
}

# behind HOME GROUP NAME...: these members have not, and all the others have.
behind() {
    is "$(printf 'sip:%s@example.org\n' "${@:3}")" '.unconfirmed | sort[]' "$1" group show "$2"
}

# reasons GROUP NAME...: why those servers revoked the group's keys, a line for each time.
reasons() {
    local name
    for name in "${@:2}"; do
        jq -r --arg group "$1" 'select(.event == "revoked" and .group == $group).reason' "$name.log"
    done
}

# tokens NAME...: NAME.token for each, and the keys that check them.
tokens() {
    local name
    for name; do as kms kms token "$(uri "$name")" >"$name.token"; done
    as kms kms jwks >jwks.json
}

metric() {
    curl -sf "http://$1/metrics" | awk -v name="$2" '$1 == name || $1 == "mcxsec_" name { print $2 }'
}

# measures HOST:PORT METRIC VALUE
measures() {
    [ "$(metric "$1" "$2")" = "$3" ]
}

# moment SECONDS: that Unix time, as the command line takes it.
moment() {
    date -u -d "@$1" +%FT%TZ
}

# is_bound PORT...: whether any is. spare_ports COUNT: the first of that many free ones in a row,
# below those that the system hands out.
is_bound() {
    awk '{ print $2 }' /proc/net/{tcp,udp}* | grep -f <(printf ':%04X$\n' "$@") >/dev/null
}

spare_ports() {
    local ports
    while mapfile -t ports < <(seq -f %.0f $((10000 + SRANDOM % 10000 * 2)) 32000 | head -n "$1"); do
        is_bound "${ports[@]}" || break
    done
    echo "${ports[0]}"
}

# new_key HOME ARGUMENT...: the ID of the key that the command made.
new_key() {
    field 'select(.key_id and .status != "revoked").key_id' "$@"
}

# make_group HOME GROUP NAME...: prints its first key's ID.
make_group() {
    printf 'sip:%s@example.org\n' "${@:3}" | new_key "$1" group create "$2" --members -
}

# serve_gms HOST:PORT OPTION..., and serve_signalling NAME HOST:PORT OPTION...: without TLS.
serve_gms() {
    start gms gms gms serve --insecure --jwks jwks.json --listen 127.0.0.1:0 --sip "$@"
}

serve_signalling() {
    start "$1" "$1" server serve --insecure --jwks jwks.json --listen 127.0.0.1:0 --sip "${@:2}"
}

# follow NAME HOST:PORT [GROUP]: an agent that subscribes there.
follow() {
    start "$1" "$1" agent --insecure --token-file "$1.token" --gms "$2" --group "${3:-$GROUP}"
}

# certificate NAME SAN: NAME.pem and NAME.key, signed by an intermediate under ca.pem.
certificate() {
    local issue=(openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2)
    [ -e ca.pem ] || {
        "${issue[@]}" -subj /CN=root -keyout ca.key -out ca.pem
        "${issue[@]}" -subj /CN=middle -keyout middle.key -out middle.pem -CA ca.pem -CAkey ca.key
    } 2>/dev/null
    "${issue[@]}" -subj /CN=server -keyout "$1.key" -out "$1.pem" -CA middle.pem -CAkey middle.key \
        -addext "subjectAltName=$2" -addext basicConstraints=CA:FALSE 2>/dev/null
    cat middle.pem >>"$1.pem"
}

# dial HOST:PORT [PROTOCOL]: on descriptor 3. All that arrives there is also kept in "heard".
dial() {
    exec 3<>"/dev/${2:-tcp}/${1%:*}/${1##*:}" || die "cannot reach $1"
}

# put HEX, and take: one datagram on descriptor 3.
put() {
    from_hex <<<"$1" >&3
}

take() {
    timeout "$PATIENCE" dd bs=65536 count=1 status=none <&3 | to_hex
}

# info TOKEN [CLIENT-ID]
info() {
    printf '<mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params>'
    printf '<mcptt-access-token type="Normal"><mcpttString>%s</mcpttString></mcptt-access-token>' "$1"
    printf '<mcptt-client-id type="Normal"><mcpttString>%s</mcpttString></mcptt-client-id>' "${2:-urn:x:1}"
    printf '</mcptt-Params></mcpttinfo>'
}

# selector GROUP, and list GROUP...: the resource list of a SUBSCRIBE.
selector() {
    printf 'org.3gpp.MCPTT-GKTP/global/byGroupID/%s/~~/group/list-service/' "$1"
    printf 'mgktp:GKTPs?xmlns(mgktp=urn:3gpp:ns:mcpttGKTP:1.0)'
}

list() {
    local group
    printf '<resource-lists xmlns="urn:ietf:params:xml:ns:resource-lists"><list>'
    for group; do
        printf '<entry uri="'
        selector "$group"
        printf '"/>'
    done
    printf '</list></resource-lists>'
}

# subscription TOKEN GROUP...: the body of a SUBSCRIBE.
subscription() {
    info "$1" >info.xml
    list "${@:2}" >list.xml
    multipart "$INFO" info.xml "$LISTS" list.xml
}

# upload HOME SERVER TOKEN [OPTION]...: a new CSK in "csk.b64" and "csk.bin", and the token under it
# in "info.xml".
upload() {
    as "$1" key send csk --to "$(uri "$2")" "${@:4}" >csk.b64 2>note
    base64 -d csk.b64 >csk.bin
    info "$3" "${CLIENT-}" | as "$1" xml protect --peer "$(uri "$2")" - >info.xml
    as "$1" xml sign --peer "$(uri "$2")" info.xml >signed.xml
}

# uploaded [FILE]: those three as one body.
uploaded() {
    multipart "$INFO" info.xml application/mikey "${1:-csk.bin}" "$SIGNED" signed.xml
}

# compose METHOD TYPE FILE HEADER...: $FROM sends it, in the call $CALL if that is set.
compose() {
    printf '%s\r\n' "$1 sip:psi@example.org SIP/2.0" \
        "Via: SIP/2.0/TCP client.invalid;branch=z9hG4bK$RANDOM$RANDOM" "Max-Forwards: 70" \
        "From: <${FROM:-sip:radio@ims.example.org}>;tag=1" \
        "To: <${FROM:-sip:radio@ims.example.org}>${TO_TAG:+;tag=$TO_TAG}" \
        "Call-ID: ${CALL:-$RANDOM$RANDOM}" "CSeq: ${CSEQ:-1} $1" "Contact: <sip:client.invalid>" \
        "${@:4}" ${2:+"Content-Type: ${2/%multipart/multipart/mixed;boundary=b}"} \
        "Content-Length: $(wc -c <"$3")" ""
    cat "$3"
}

# copies COUNT: of a request that was composed with CALL=@@, each in a call of its own.
copies() {
    awk -v RS='\001' -v count="$1" -v round="$SRANDOM" '{
        sub(/branch=z9hG4bK/, "&@@x")
        split($0, piece, "@@")
        for (i = 0; i < count; i++) printf "%s", piece[1] round "x" i piece[2] round "x" i piece[3]
    }'
}

# hear: the next message goes to "head", without its CRs, and "body".
hear() {
    local line
    : >"head"
    while IFS= read -r -t "$PATIENCE" line <&3 || die "no SIP message came"; do
        printf '%s\n' "$line" >>heard
        [ "$line" != $'\r' ] || break
        printf '%s\n' "${line%$'\r'}" >>"head"
    done
    head -c "$(header Content-Length)" <&3 | tee -a heard >body
}

header() {
    sed -n "s/^$1: *//Ip" "head"
}

# expect STATUS [WARNING-CODE], and ask STATUS[/WARNING-CODE] METHOD TYPE FILE HEADER...
expect() {
    hear
    [[ $(head -n 1 "head") == "SIP/2.0 $1 "* ]] || die "expected $1, got: $(cat "head")"
    [ -z "${2-}" ] || [[ $(header Warning) == "399 "*" \"$2 "* ]] || die "no warning $2: $(cat "head")"
}

ask() {
    local status code
    IFS=/ read -r status code <<<"$1"
    compose "${@:2}" >request
    cat request >&3
    expect "$status" "$code"
}

# answer STATUS HEADER...: to the request last heard.
answer() {
    {
        echo "SIP/2.0 $1 Answer"
        grep -E '^(Via|From|To|Call-ID|CSeq):' "head"
        printf '%s\n' "${@:2}" "Content-Length: 0" ""
    } | sed 's/$/\r/' >&3
}

# notified STATUS: the next NOTIFY is answered so, and its I_MESSAGEs go to "messages".
notified() {
    hear
    has "NOTIFY " head
    answer "$1"
    read_messages body
}

read_messages() {
    xmllint --xpath '//*[local-name()="GKTP"]/text()' "$1" >messages 2>/dev/null || true
}

# dissect FILE FIELD...: what tshark makes of a TCP stream. It must find nothing malformed.
dissect() {
    local each fields=()
    for each in "${@:2}"; do fields+=(-e "$each"); done
    od -Ax -tx1 -v "$1" | text2pcap -q -T 5060,5060 - stream.pcap >/dev/null 2>&1
    tshark -r stream.pcap -T fields -e _ws.malformed "${fields[@]}" 2>/dev/null >dissected
    same "$(cut -f 1 dissected)" ""
    cut -f 2- dissected
}
