# How a test fails, waits and is skipped.
SKIPPED=77          # the exit status that CTest shows as a skip
: "${PATIENCE:=60}" # seconds, for any one thing

# A failure is reported here, so that it shows even where a test redirects standard error.
exec {REPORT}>&2

die() {
    echo "FAILED at line ${BASH_LINENO[-2]}: $*" >&"$REPORT"
    exit 1
}

skip() {
    echo "SKIPPED: $*"
    exit "$SKIPPED"
}

# need TOOL...
need() {
    local tool
    for tool; do command -v "$tool" >/dev/null || skip "$tool is not installed"; done
}

need_vectors() {
    [ -d "$MCXSEC_VECTORS" ] || skip "MCXSEC_VECTORS names no folder"
}

# same ACTUAL EXPECTED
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

# eventually COMMAND...: tries the command until it succeeds.
eventually() {
    local deadline=$((SECONDS + PATIENCE))
    until "$@" >/dev/null 2>&1; do
        [ "$SECONDS" -lt "$deadline" ] || die "never came true: $*"
        sleep 0.03
    done
}
