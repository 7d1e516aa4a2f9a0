#!/usr/bin/env bash
# Homes that each stored format version left must still open, whole. Newer ones are refused.
# shellcheck source=tests/harness/harness.bash
. "$MCXSEC_SOURCE/tests/harness/harness.bash"

fixtures=$MCXSEC_SOURCE/tests/formats/1
for name in gms alice; do
    mkdir "$name"
    sqlite3 "$name/mcxsec.db" <"$fixtures/$name.sql"
    { as "$name" status --json && as "$name" key list --json --show-secrets; } >"$name.json"
done
as gms group show "$GROUP" --json >>gms.json
as gms group list --json >>gms.json

# Later releases may add fields, but every one recorded must be there.
for name in gms alice; do
    same "$(jq -s --slurpfile recorded "$fixtures/$name.json" 'contains($recorded)' "$name.json")" true
done
fails 1 "replay" alice media unprotect <"$fixtures/heard.txt"
rtp 1 | fails 1 "already protected" alice media protect --group "$GROUP"
fails 1 "replay" alice key receive "$fixtures/ended-call.txt"
fails 1 "is regrouped into" gms group delete "$GROUP"
same "$(as gms group messages "$GROUP" --all | cut -f1 | xargs)" "$(uri alice) $(uri alice) $(uri bob)"
as gms group rekey "$GROUP" >/dev/null 2>&1
same "$(as gms group messages "$GROUP" | field .status alice key receive -)" active
as gms kms issue "$(uri bob)" | as alice import - >/dev/null
same "$(field .key_id bob spk import "$fixtures/spk.txt")" "$(field 'select(.type == "spk").key_id' gms key list)"

sqlite3 alice/mcxsec.db 'PRAGMA user_version = 99'
fails 3 "upgrade mcxsec" alice key list
sqlite3 gms/mcxsec.db "UPDATE ring SET value = substr(value, 1, 40) WHERE name = 'counters'"
fails 3 "damaged" gms key list
echo junk >bob/mcxsec.db
fails 3 "not a database" bob key list
