#!/usr/bin/env bash
# Each stored format in a later version is refused by name, and is left as it is.
# shellcheck source=tests/harness/harness.bash
. "$MCXSEC_SOURCE/tests/harness/harness.bash"
# shellcheck source=tests/harness/fixtures.bash
. "$MCXSEC_SOURCE/tests/harness/fixtures.bash"

# rewrite HOME KIND SQL-EXPRESSION
rewrite() {
    thaw "$1"
    same "$(sqlite3 "$1/mcxsec.db" "UPDATE state SET value = CAST($3 AS BLOB) WHERE kind LIKE '$2';
        SELECT changes() > 0")" 1
    as "$1" status >/dev/null 2>&1 || true # converts the store, which is then left as it is
}

# version_at OFFSET
version_at() {
    echo "substr(value, 1, $1) || X'63' || substr(value, $1 + 2)"
}

rewrite gms keyring "$(version_at 5)"
fails 3 "the saved key ring has format 99" gms key list
rewrite gms group "$(version_at 5)"
fails 3 "the saved group has format 99" gms group rekey "$GROUP"
rewrite gms 'receipts %' "$(version_at 0)"
fails 3 "the confirmations of $GROUP have a format that needs a newer" gms group show "$GROUP"
rewrite busy keyring "iif(name = 'index', $(version_at 0), value)"
fails 3 '"keyring" is damaged, or has a format that needs a newer' busy key list
rewrite kms kms "$(version_at 4)"
fails 3 "the seal has format version 99" kms kms cert --seal-file "$RECORDED/passphrase"
rewrite kms kms-partners "$(version_at 5)"
fails 3 "the saved key ring has format 99" kms kms partner --seal-file "$RECORDED/passphrase"

as clear kms init --uri "$KMS" >/dev/null
cp -a clear later
sqlite3 later/mcxsec.db "UPDATE records SET value = CAST($(version_at 5) AS BLOB) WHERE kind = 'kms'"
fails 3 "the saved KMS has format 99" later kms cert

# refuses_record HOME KIND ARGUMENT...
refuses_record() {
    rewrite "$1" "$2" "replace(value, '\"version\":1', '\"version\":2')"
    fails 3 "\"$2\" is damaged, or has a format that needs a newer" "$1" "${@:3}"
}

start kms clear kms serve --insecure --listen 127.0.0.1:0
agent=(--token-file "$RECORDED/alice.token" --insecure)
refuses_record gms rotation group policy "$GROUP"
refuses_record gms invitation group show "$incident"
refuses_record partner relay group show "$incident"
refuses_record alice client agent "${agent[@]}" --server "$(address kms http)"
rewrite alice transport "replace(value, 'mcxsec-transport = 1', 'mcxsec-transport = 2')"
fails 1 "only version 1 of transport keys" alice enroll "http://$(address kms http)" "${agent[@]}"
stop kms

sed 's/^\(mcxsec-spk\W*\)1/\12/' "$MCXSEC_SOURCE/tests/formats/1/spk.txt" >spk.txt
fails 1 "only version 1 of the file" alice spk import spk.txt

# A block in a later format still bars its user.
rewrite kms kms-block "'{\"version\":2}'"
fails 1 "blocked" kms kms issue "$(uri carol)" --seal-file "$RECORDED/passphrase"
