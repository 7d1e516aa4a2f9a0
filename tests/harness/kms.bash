# The KMS server, a stand-in for it, and requests to whichever of them $URL names.
export API=/keymanagement/identity/v1
KMS_TLS=(--tls-cert tls.pem --tls-key tls.key)

# Makes the certificate tls.pem unless it exists, and has the HTTP client trust it.
use_kms_tls() {
    [ -e tls.pem ] || self_signed tls IP:127.0.0.1
    export CA=tls.pem
}

# spawn_kms COMMAND...: runs a KMS server as the process "kms", with an empty log, and sets URL.
spawn_kms() {
    start_keeping_answers
    : >kms.log
    spawn kms "$@"
    URL=$(url kms http)
}

# serve_kms [--insecure] OPTION...: serves the home "kms", with TLS unless --insecure comes first.
# shellcheck disable=SC2120 # the options are optional
serve_kms() {
    if [ "${1-}" != --insecure ]; then
        use_kms_tls
        set -- "${KMS_TLS[@]}" "$@"
    fi
    command_for kms
    spawn_kms "${COMMAND[@]}" kms serve --listen 127.0.0.1:0 "$@"
}

# stand_in NAME [CERTIFICATE]: serves the files in the folder NAME over TLS, and sets URL.
stand_in() {
    use_kms_tls
    mkdir -p "$1"
    spawn "$1" env -C "$1" "$MCXSEC_HELPERS/kms_stand_in" "$PWD/${2:-tls}.pem" "$PWD/${2:-tls}.key"
    URL=$(url "$1" http)
}

# ntp SECONDS-FROM-NOW: a time as it stands in the path of a request.
ntp() {
    printf '%08X00000000' $((($(unix_time) + $1 + 2208988800) % 4294967296))
}

# A test that CTest gives a folder in KEPT_ANSWERS leaves the KMS's answers there, for kms/schema.sh.
# The folder is emptied when the test first starts a server.
kept_answers=
start_keeping_answers() {
    if [ -n "${KEPT_ANSWERS-}" ] && [ -z "$kept_answers" ]; then
        mkdir -p "$KEPT_ANSWERS"
        rm -f "$KEPT_ANSWERS"/answer-*.xml
        kept_answers=0
    fi
}

keep_answer() {
    [ -z "$kept_answers" ] || cp body "$KEPT_ANSWERS/answer-$((++kept_answers)).xml"
}

# ask_kms STATUS PATH CURL-OPTION...
ask_kms() {
    http "$1" "$URL$2" "${@:3}"
    if [ -s body ] && [[ $2 != /healthz && $2 != /metrics ]]; then
        keep_answer
    fi
}

# post STATUS PATH-BELOW-THE-API CURL-OPTION...: with $TOKEN.
post() {
    ask_kms "$1" "$API$2" -X POST -H "Authorization: Bearer $TOKEN" "${@:3}"
}
