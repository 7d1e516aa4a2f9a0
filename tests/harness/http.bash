# An HTTP client made of curl. It trusts the certificates in the file that a test names in CA.

# fetch CURL-ARGUMENT...
fetch() {
    curl -sS ${CA:+--cacert "$CA"} "$@"
}

# status_of URL CURL-OPTION...: sends the URL exactly as it is written, and leaves the answer in the
# files "body" and "headers".
status_of() {
    : >body
    fetch --path-as-is --globoff -o body -D headers -w '%{http_code}' "$@"
}

# answers STATUS URL CURL-OPTION...: whether the answer has that status.
answers() {
    [ "$(status_of "${@:2}")" = "$1" ]
}

# http STATUS URL CURL-OPTION...: the answer must have that status.
http() {
    local status
    status=$(status_of "${@:2}") || die "$2 gave no answer"
    [ "$status" = "$1" ] || die "$2 gave status $status, not $1: $(cat headers body)"
}

# metric SERVER METRIC: the server is a URL, or HOST:PORT without TLS. "mcxsec_" may be left out.
metric() {
    fetch --fail "$1/metrics" | awk -v name="$2" '$1 == name || $1 == "mcxsec_" name { print $2 }'
}

# measures SERVER METRIC VALUE
measures() {
    [ "$(metric "$1" "$2")" = "$3" ]
}
