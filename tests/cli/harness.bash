# What the command-line tests share. Each runs in a scratch folder, with a home for each party.
set -euo pipefail
umask 077
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"

export KMS=kms.example.org GROUP=sip:fire@example.org
export AT=2027-01-15T08:00:00Z

die() {
    echo "FAILED at line ${BASH_LINENO[-2]}: $*" >&2
    exit 1
}

# as HOME ARGUMENT...: runs mcxsec as that party.
as() {
    "$MCXSEC" --home "$1" --at "$AT" "${@:2}"
}

uri() {
    echo "sip:$1@example.org"
}

same() {
    [ "$1" = "$2" ] || die "expected \"$2\", got \"$1\""
}

# has TEXT FILE, and lacks TEXT FILE
has() {
    grep -qF -- "$1" "$2" || die "\"$1\" is not in: $(head -c 2000 "$2")"
}

lacks() {
    if grep -qF -- "$1" "$2"; then die "\"$1\" is in $2"; fi
}

# fingerprint HOME: of its store, if it has one.
fingerprint() {
    if [ -n "${STORE_FINGERPRINT-}" ]; then
        "$STORE_FINGERPRINT" "$1"
    elif [ -e "$1/mcxsec.db" ]; then
        cksum <"$1/mcxsec.db"
    fi
}

# fails STATUS WORDS HOME ARGUMENT...: it must end so, say so, and leave the store as it was.
fails() {
    local status=0 before
    before=$(fingerprint "$3")
    as "${@:3}" >out 2>err || status=$?
    [ "$status" = "$1" ] || die "exit status $status, not $1: $(cat err)"
    has "$2" err
    [ -z "$before" ] || same "$(fingerprint "$3")" "$before"
}

# field FILTER HOME ARGUMENT...: picks from the JSON output.
field() {
    as "${@:2}" --json | jq -r "$1"
}

# enrol NAME...: gives each a home in the example domain, trusting its GMS.
enrol() {
    [ -d kms ] || { as kms kms init --uri "$KMS" >/dev/null && as kms kms cert >cert.xml; }
    local name
    for name; do
        as kms kms issue "$(uri "${name%%-*}")" | as "$name" import cert.xml - >/dev/null
        as "$name" trust gms "$(uri gms)" >/dev/null
    done
}

# rtp SEQUENCE [SSRC], and rtcp SSRC
rtp() {
    printf '8060%04x000000a0%08x68656c6c6f\n' "$1" "${2:-1}"
}

rtcp() {
    printf '80cc0002%08x4d435054\n' "$1"
}

# multipart TYPE FILE...: the body for "multipart/mixed;boundary=b". Each name is its Content-ID.
multipart() {
    while [ $# -gt 0 ]; do
        printf -- '--b\r\nContent-Type: %s\r\nContent-ID: <%s>\r\n\r\n' "$1" "$2"
        cat "$2"
        printf '\r\n'
        shift 2
    done
    printf -- '--b--\r\n'
}

need_vectors() {
    [ -d "$MCXSEC_VECTORS" ] || { echo "SKIPPED: MCXSEC_VECTORS names no folder"; exit 77; }
}

to_hex() {
    od -An -v -tx1 | tr -d ' \n'
}

from_hex() {
    tr a-f A-F | basenc --base16 -d
}
