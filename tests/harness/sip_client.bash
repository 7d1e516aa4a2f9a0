# A SIP client in the shell, which owes nothing to sofia-sip.
export INFO=application/vnd.3gpp.mcptt-info+xml SIGNED=application/vnd.3gpp.mcptt-signed+xml
export LISTS=application/resource-lists+xml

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

# mcptt_info ELEMENT TEXT...: an mcptt-info document with each such parameter.
mcptt_info() {
    printf '<mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params>'
    while [ $# -gt 0 ]; do
        printf '<%s type="Normal"><mcpttString>%s</mcpttString></%s>' "$1" "$2" "$1"
        shift 2
    done
    printf '</mcptt-Params></mcpttinfo>'
}

# info TOKEN [CLIENT-ID]: the document by which a client is authorised.
info() {
    mcptt_info mcptt-access-token "$1" mcptt-client-id "${2:-urn:x:1}"
}

# selector GROUP, and resource_list GROUP...: the resource list of a SUBSCRIBE.
selector() {
    printf 'org.3gpp.MCPTT-GKTP/global/byGroupID/%s/~~/group/list-service/' "$1"
    printf 'mgktp:GKTPs?xmlns(mgktp=urn:3gpp:ns:mcpttGKTP:1.0)'
}

resource_list() {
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
    resource_list "${@:2}" >list.xml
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
