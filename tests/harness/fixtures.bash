# The homes in 1/network, which servers and an agent left when they were killed at $AT. A test
# may point RECORDED at other homes.
RECORDED=$MCXSEC_SOURCE/tests/formats/1/network
export incident=sip:incident@example.org

# thaw NAME...
thaw() {
    local name
    for name; do
        rm -rf "$name"
        mkdir -m 700 "$name"
        gzip -dcf "$RECORDED/$name".sql* | sqlite3 -cmd 'PRAGMA synchronous = OFF' "$name/mcxsec.db"
    done
}

everything_in() {
    local group
    as "$1" status --json
    as "$1" key list --json --show-secrets
    for group in $(field .group "$1" group list); do as "$1" group show "$group" --json; done
}

# matches_record NAME: standard input has every field that was recorded, and perhaps others.
matches_record() {
    same "$(jq -s --slurpfile recorded "$RECORDED/$1.json" 'contains($recorded)')" true
}
