# What the KMS's tests share: servers on loopback, an identity provider made of jose, and curl.
STAND_IN=$1
# shellcheck source=tests/cli/harness.bash
. "$(dirname "${BASH_SOURCE[0]}")/../cli/harness.bash"

export ALICE=sip:alice@example.org BOB=sip:bob@example.org API=/keymanagement/identity/v1
export SCOPE=3gpp:mc:ptt_key_management_service no_proxy=127.0.0.1
TLS=(--tls-cert "$scratch/tls.pem" --tls-key "$scratch/tls.key")
trap 'jobs -p | xargs -r kill 2>/dev/null || true; wait; rm -rf "$scratch"' EXIT

# make_tls NAME ADDRESS
make_tls() {
    openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout "$1.key" \
        -out "$1.pem" -subj "/CN=$1" -addext "subjectAltName=IP:$2" 2>/dev/null
}
make_tls tls 127.0.0.1

# eventually COMMAND...
eventually() {
    local deadline=$((SECONDS + 60))
    until "$@"; do
        [ "$SECONDS" -lt "$deadline" ] || die "this never held: $*"
        sleep 0.02
    done
}

is_listening() {
    grep -qs '^listening on ' "$1.out" && return
    kill -0 "$PID" || die "$1 did not start: $(cat "$1.log")"
    return 1
}

# launch NAME COMMAND...: sets PID and URL. The log is NAME.log.
launch() {
    rm -f "$1.out"
    "${@:2}" >"$1.out" 2>"$1.log" &
    PID=$!
    eventually is_listening "$1"
    URL=$(sed 's/^listening on //' "$1.out")
}

# serve OPTION...: runs the KMS of the home "kms".
# shellcheck disable=SC2120 # the options are optional
serve() {
    launch server "$MCXSEC" --home kms --at "$AT" kms serve --listen 127.0.0.1:0 "${TLS[@]}" "$@"
}

# stand_in FOLDER [TLS-NAME]
stand_in() {
    mkdir -p "$1"
    launch "$1" env -C "$1" "$STAND_IN" "$scratch/${2:-tls}.pem" "$scratch/${2:-tls}.key"
}

# Stops $PID. It must end well, which under the sanitizers also means without a leak.
stop() {
    kill -TERM "$PID"
    wait "$PID" || die "the server ended with status $?: $(tail -n 30 ./*.log)"
}

seconds() {
    date -u -d "$AT" +%s
}

# ntp SECONDS-FROM-NOW
ntp() {
    printf '%08X00000000' $((($(seconds) + $1 + 2208988800) % 4294967296))
}

# issuer NAME ALGORITHM: makes NAME.jwk, whose ID is NAME.
issuer() {
    jose jwk gen -i "{\"alg\":\"$2\",\"kid\":\"$1\"}" -o "$1.jwk"
}

# publish NAME...: prints the JWKS.
publish() {
    local name
    for name; do jose jwk pub -i "$name.jwk"; done | jq -s '{keys: .}'
}

# claims URI [JQ-FILTER]
claims() {
    jq -nc --arg uri "$1" --argjson now "$(seconds)" \
        "{mcptt_id: \$uri, client_id: \"test\", scope: \"openid $SCOPE\", exp: (\$now + 600)} | ${2:-.}"
}

# sign NAME [HEADER]: signs standard input.
sign() {
    jose jws sig -I- -k "$1.jwk" -s "{\"protected\":${2:-{\"kid\":\"$1\"\}}}" -c
}

# Keeps the file body for schema.sh, if the test was given a folder for that.
keep_answer() {
    [ -z "${KEPT_ANSWERS-}" ] || cp body "$KEPT_ANSWERS/answer-$((++answers)).xml"
}
answers=0
[ -z "${KEPT_ANSWERS-}" ] || { mkdir -p "$KEPT_ANSWERS" && rm -f "$KEPT_ANSWERS"/answer-*.xml; }

# ask STATUS PATH CURL-OPTION...: leaves the answer in the files body and headers.
ask() {
    local status
    : >body
    status=$(curl -sS --cacert tls.pem --path-as-is -g -o body -D headers -w '%{http_code}' \
        "${@:3}" "$URL$2")
    [ "$status" = "$1" ] || die "$2 gave status $status, not $1: $(cat headers body)"
    if [ -s body ] && [[ $2 != /healthz && $2 != /metrics ]]; then
        keep_answer
    fi
}

# post STATUS PATH-BELOW-THE-API CURL-OPTION...: with $TOKEN.
post() {
    ask "$1" "$API$2" -X POST -H "Authorization: Bearer $TOKEN" "${@:3}"
}

# value ELEMENT [FILE]: the text of the last one.
value() {
    xmllint --xpath "string((//*[local-name()='$1'])[last()])" "${2:-body}"
}

# metric NAME
metric() {
    curl -sS --cacert tls.pem "$URL/metrics" | awk -v name="mcxsec_$1" '$1 == name { print $2 }'
}

# metric_is NAME VALUE
metric_is() {
    [ "$(metric "$1")" = "$2" ]
}
