#!/usr/bin/env bash
# Sealing, backup and restore.
# shellcheck source=tests/harness/harness.bash
. "$MCXSEC_SOURCE/tests/harness/harness.bash"

# The master secrets are the 160 octets before the public keys in a saved KMS. Only SQLite's file
# can show them. PostgreSQL never holds them in clear, as nodes/database.sh checks.
secrets_in() {
    to_hex <"$1/mcxsec.db" | grep -c -e "$master" -e "$trk" -e "$lab" || true
}

as kms kms init --uri "$KMS" >/dev/null
as kms kms cert >cert.xml
as kms kms token "$ALICE" >token
as kms kms transport "$ALICE" >trk
as kms kms block "$BOB" >/dev/null
as partner kms init --uri partner.example >/dev/null
as partner kms cert | as kms kms partner - --revoke partner.example >/dev/null
if on_sqlite; then
    master=$(to_hex <kms/mcxsec.db | grep -o "6d63784b.*" | grep -oP ".{320}(?=$(xml_value PubEncKey cert.xml))" | head -n 1)
    trk=$(sed -n 's/^trk = //p' trk | tr -d '\n' | to_hex)
    lab=$(printf '"d":"' | to_hex)
    same "$(to_hex <kms/mcxsec.db | grep -o -e "$master" -e "$trk" -e "$lab" | sort -u | wc -l)" 3
fi

echo "correct horse battery stäple" >phrase
echo "incorrect horse battery staple" >wrong
echo short >short
head -c 32 /dev/urandom >key
fails 1 "not sealed" kms kms cert --seal-file phrase
fails 1 "too short" kms kms seal short
serve_kms
as kms kms seal phrase >/dev/null
on_postgres || same "$(secrets_in kms) $(ls kms)" "0 mcxsec.db"

# A server from before the seal fails closed, and says so.
ask_kms 503 /healthz
TOKEN=$(cat token) post 503 /keyprov
has "seal has changed" kms.log
stop kms

for command in cert "issue $ALICE" "token $ALICE" "serve --listen 127.0.0.1:0 --insecure" "seal key"; do
    read -ra words <<<"$command"
    fails 1 "is sealed" kms kms "${words[@]}"
done
fails 1 "passphrase is wrong" kms kms cert --seal-file wrong
fails 1 "never overwritten" kms kms init --uri other
as kms kms block sip:carol@example.org >/dev/null

# The passphrase is the same as Windows saves it.
sed 's/$/\r/' phrase | iconv -f UTF-8 -t UTF-16 >saved

# /proc gives a process's files to root if it cannot dump core. To see that, root changes its group.
as_other=()
if setpriv --regid 1 --clear-groups true 2>/dev/null; then as_other=(setpriv --regid 1 --clear-groups); fi
command_for kms
spawn_kms "${as_other[@]}" "${COMMAND[@]}" kms serve --listen 127.0.0.1:0 "${KMS_TLS[@]}" --seal-file saved
same "$(stat -c %u:%g "/proc/${pids[kms]}/status")" 0:0
ask_kms 200 /healthz
same "$(awk '/core file/ { print $5, $6 }' "/proc/${pids[kms]}/limits")" "0 0"
as alice enroll "$URL" --token-file token --ca tls.pem --transport-key trk >/dev/null
as kms kms backup --seal-file phrase --backup-key key >backup
stop kms

fails 2 "always sealed" partner kms backup
fails 1 "is wrong" new kms restore backup --backup-key phrase
jq -c '.sealed |= .[:100] + (if .[100:101] == "A" then "B" else "A" end) + .[101:]' backup >damaged
fails 1 "damaged" new kms restore damaged --backup-key key
head -c 500 backup >cut-short
fails 1 "not a whole backup" new kms restore cut-short --backup-key key
jq '.version = 2' backup >newer
fails 1 "upgrade" new kms restore newer --backup-key key
fails 1 "never overwritten" partner kms restore backup --backup-key key
on_postgres || same "$(jq -r .sealed backup | base64 -d | to_hex | grep -c "$master" || true)" 0

# The machine is lost. The new one serves the same clients, and opens what was sent before.
as alice key send pck --to sip:dave@example.org >message
remove_home kms
same "$(field .sealed kms kms restore backup --backup-key key --seal-file wrong)" true
on_postgres || same "$(secrets_in kms)" 0
as kms kms unseal --seal-file wrong >/dev/null
same "$(as kms kms cert)" "$(cat cert.xml)"
as kms kms issue sip:dave@example.org | as dave import cert.xml - >/dev/null
as dave key receive message >/dev/null
same "$(field .uri kms kms users | xargs)" "$BOB sip:carol@example.org $ALICE"
same "$(field .status kms kms partner)" revoked
serve_kms
as alice enroll "$URL" --token-file token --ca tls.pem >/dev/null
stop kms

as born-sealed kms init --uri "$KMS" --seal-file key >/dev/null
fails 1 "is sealed" born-sealed kms cert

# A backup in version 1 of the format must always open.
formats=$MCXSEC_SOURCE/tests/kms/formats/1
as old kms restore "$formats/backup.json" --backup-key "$formats/passphrase" >/dev/null
same "$(as old kms users && as old kms partner)" "$(cat "$formats/listed.txt")"
as old kms issue "$ALICE" | as user import "$formats/cert.xml" - >/dev/null
as old kms token "$ALICE" | tr -d '\n' | jose jws ver -i- -k "$formats/jwks.json"
