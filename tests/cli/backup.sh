#!/usr/bin/env bash
# Backups of a GMS and a KMS: what comes back, what is refused, and what a restore says.
# shellcheck source=tests/harness/harness.bash
. "$MCXSEC_SOURCE/tests/harness/harness.bash"
# shellcheck source=tests/harness/backups.bash
. "$MCXSEC_SOURCE/tests/harness/backups.bash"
medics=sip:medics@example.org incident=sip:incident@example.org
enrol gms gms-busy alice bob
first=$(make_group gms "$GROUP" alice bob carol)
mapfile -t crowd < <(seq -f 'u%g' 3000)
make_group gms "$medics" "${crowd[@]}" >/dev/null
as gms group policy "$medics" --rotate 3600 >/dev/null
as gms group regroup "$incident" "$GROUP" >/dev/null 2>&1
as gms group dissolve "$incident" >/dev/null 2>&1
in_store gms "INSERT INTO {confirmations} VALUES ('$medics', '$ALICE', 'junk')"

before=$(fingerprint gms)
back_up gms gms.backup
same "$(fingerprint gms)" "$before"
secrets_of gms >secrets
same "$(count_secrets gms.backup secrets) $(wc -l <secrets)" "0 3"
lacks example.org gms.backup
same "$(field '[.file, .made, .groups, .damaged, .size] | join(" ")' gms backup --backup-key backup.key \
    --output named.backup)" "named.backup $AT 3 0 $(stat -c %s named.backup)"
same "$(stat -c %a named.backup*)" 600
as gms backup --backup-key backup.key --output named.backup >/dev/null
fails 1 "is not a backup, so it is left alone" gms backup --backup-key backup.key --output backup.key
fails 3 "cannot write nowhere/file" gms backup --backup-key backup.key --output nowhere/file
fails 3 "No space left" gms backup --backup-key backup.key --output /dev/full
fails 2 "needs --backup-key" gms backup
fails 1 "nothing to back up" nobody backup --backup-key backup.key

# Into a new home, from a pipe. Only the keys of the live groups, and the history, have more.
as gms history --json >history.before
restore new - --json < <(cat named.backup) >outcome
same "$(jq -c '[.made, .replaced, .groups_rekeyed, .removals_undone, .groups_not_rekeyed]' outcome)" \
    "[\"$AT\",false,2,[],[]]"
same "$(as new status --json | jq -c 'del(.keys)')" "$(as gms status --json | jq -c 'del(.keys)')"
same "$(secrets_of new | head -n 3)" "$(cat secrets)"
same "$(field '[.rotate, (.members | length), (.keys | length)] | join(" ")' new group show "$medics")" "3600 3000 2"
same "$(field .group new group list --member "$(uri u77)")" "$medics"
same "$(field '.keys | length' new group show "$incident")" 1
same "$(in_store new 'SELECT count(*) FROM {confirmations}')" 0
is true "select(.key_id == \"$first\") | has(\"overlap_ends\")" new key list || die "the old key is not cut off"
same "$(as new history --json | head -n "$(wc -l <history.before)")" "$(cat history.before)"
same "$(field 'select(.action == "restore" and .new_key).group' new history | xargs)" "$GROUP $medics"

# refused WORDS FILE: neither a home in use nor a new one changes.
refused() {
    fails 1 "$1" gms restore "$2" --backup-key "${3:-backup.key}" --replace
    fails 1 "$1" nobody restore "$2" --backup-key "${3:-backup.key}"
    same "$(fingerprint nobody)" ""
}

# part OFFSET [LENGTH]
part() {
    dd if=gms.backup bs=64K iflag=skip_bytes,count_bytes skip="$1" ${2:+count="$2"} status=none
}

heading=16 piece=$((8 + 49 + 65536)) last=$((8 + 49)) size=$(stat -c %s gms.backup)
[ "$size" -gt $((heading + 3 * piece)) ] || die "the backup has too few pieces"
echo "another passphrase" >other.key
refused "the key or passphrase is wrong" gms.backup other.key
for length in $heading 100 $((heading + piece)) $((size - last)) $((size - 1)); do
    part 0 "$length" >bad
    refused "is cut short" bad
done
{ part 0 $((heading + piece)) && part $((heading + 2 * piece)) $piece && part $((heading + piece)) $piece &&
    part $((heading + 3 * piece)); } >bad
refused "piece 1 is missing or out of order" bad
{ part 0 $((heading + piece + 8)) && part $((heading + 2 * piece + 8)) $((piece - 8)) && part $((heading + 2 * piece)); } >bad
refused "piece 1 has been altered" bad
{ part 0 $((heading + piece)) && tail -c +$((heading + piece + 1)) named.backup; } >bad
refused "piece 1 has been altered" bad
{ cat gms.backup && echo; } >bad
refused "something follows its end" bad
{ echo "mcxsec-backup 2" && part $heading; } >bad
refused "has format version 2, and this release reads up to 1" bad
{ printf 'mcxsec-backup 1\r\n' && part $heading; } >bad
refused "as a binary file" bad
refused "is not a backup" /dev/null
as kms kms backup --backup-key backup.key >bad
refused "needs 'mcxsec kms restore'" bad

# Over a home in use: the removals that this undoes are listed, and the later history stays.
as gms group remove "$GROUP" "$BOB" "$(uri carol)" >/dev/null 2>&1
as gms group add "$GROUP" "$(uri carol)" "$(uri dave)" >/dev/null 2>&1
as gms group remove "$GROUP" "$(uri dave)" >/dev/null 2>&1
as gms history --json >history.before
fails 1 "add --replace" gms restore gms.backup --backup-key backup.key
restore gms gms.backup --replace >said
has "members who were removed since the backup are members again" said
has "cannot be revoked" said
same "$(grep '^member again' said | sed 's/ by .*//')" "member again: $BOB in $GROUP, removed at $AT"
same "$(field '.members[]' gms group show "$GROUP" | xargs)" "$ALICE $BOB $(uri carol)"
same "$(as gms history --json | head -n "$(wc -l <history.before)")" "$(cat history.before)"
same "$(field .action gms history --user "$BOB" | tail -n 2 | paste -sd ,)" "group remove,restore"
same "$(restore gms gms.backup --replace --json | jq -c .removals_undone)" "[]"

# Another party's history does not stay.
for name in u1 u2 u3 u4 u5 u6 u7 u8 u9 u10 u11 u12; do as bob trust server "$(uri $name)" >/dev/null; done
restore bob gms.backup --replace >/dev/null
same "$(field 'select(.action == "trust server")' bob history)" ""

# A damaged row is named, and comes back damaged and not absent. Its group is not passed off as rekeyed.
in_store gms "UPDATE {groups} SET value = substr(value, 1, 60) WHERE uri = '$medics'"
in_store gms "UPDATE {ring} SET value = substr(value, 1, 60) WHERE name = 'key/$first'"
in_store gms "UPDATE {journal} SET value = substr(value, 1, 20) WHERE number = 2"
same "$(field .damaged gms backup --backup-key backup.key --output damaged.backup 2>err)" 3
for row in "groups: $medics" "ring: key/$first" "journal: 2"; do has "$row" err; done
restore gms damaged.backup --replace --json >outcome 2>err
same "$(jq -r '.damaged, .groups_rekeyed, .groups_not_rekeyed[].group' outcome | xargs)" "3 1 $medics"
fails 3 "remove it with 'mcxsec group delete'" gms group show "$medics"

# A year later the identity keys have run out, which does not stand in the way of a restore.
same "$(AT=2028-02-01T00:00:00Z restore late gms.backup --json | jq .groups_rekeyed)" 2

# A radio that is put back to before a removal does not send under the key that the lost radio holds.
enrol dispatch erin
as dispatch trust gms "$(uri dispatch)" >/dev/null
as erin trust gms "$(uri dispatch)" >/dev/null
patrol=sip:patrol@example.org
make_group dispatch "$patrol" erin lost >/dev/null
as dispatch group messages "$patrol" --member "$(uri erin)" | as erin key receive - >/dev/null
head -c 32 /dev/urandom | to_hex >patrol.key
as erin backup --backup-key patrol.key >erin.backup 2>/dev/null
as dispatch group remove "$patrol" "$(uri lost)" >/dev/null 2>&1
as dispatch group messages "$patrol" --all | as erin key receive - >/dev/null
as erin restore erin.backup --backup-key patrol.key --replace >out
has "a key that a removed member holds" out
rtp 1 >plain
fails 1 revoked erin media protect --group "$patrol" <plain

# A KMS's transport keys are not taken for damage. A backup that could not be restored is refused.
as kms kms transport "$(uri erin)" >/dev/null 2>&1
as kms backup --backup-key patrol.key >kms.backup 2>err
lacks damaged err
in_store erin "UPDATE {ring} SET value = substr(value, 1, 40) WHERE name = 'counters'"
fails 3 "could not be restored" erin backup --backup-key patrol.key

# A sealed KMS needs no more than the backup's key, and stays sealed. Its server follows.
echo "the passphrase of the KMS" >seal.key
as kms kms token "$BOB" >bob.token
as kms kms seal seal.key >/dev/null
as kms kms block "$ALICE" >/dev/null
serve_kms --insecure --seal-file seal.key
back_up kms kms.backup
as kms kms block "$BOB" >/dev/null
TOKEN=$(cat bob.token)
post 403 /keyprov
restore kms kms.backup --replace >said
has "no longer blocked" said
post 200 /keyprov
stop kms
restore kms-2 kms.backup >/dev/null
fails 1 "the KMS is sealed" kms-2 kms issue "$BOB"
fails 1 blocked kms-2 kms issue "$ALICE" --seal-file seal.key
as kms-2 kms issue "$(uri carol)" --seal-file seal.key | as carol import cert.xml - >/dev/null

# A backup is one state, although a writer goes on: the group's keys and the journal agree.
make_group gms-busy "$GROUP" alice >/dev/null
while [ ! -e enough ]; do as gms-busy group rekey "$GROUP" >/dev/null 2>&1; done &
for round in 1 2 3; do back_up gms-busy busy-$round.backup; done
touch enough
wait $!
for round in 1 2 3; do
    restore round-$round busy-$round.backup >/dev/null
    same "$(field '.keys[].key_id' round-$round group show "$GROUP")" "$(field 'select(.new_key).key_id' round-$round history)"
done
same "$(find gms-busy -type f ! -name mcxsec.db ! -name database.key)" ""

# A reader that does not read holds no writer up.
mkfifo pipe
exec {held}<>pipe
command_for new
"${COMMAND[@]}" backup --backup-key backup.key >pipe &
head -c 1 <&"$held" >/dev/null
MCXSEC_STORE_TIMEOUT=1 as new group rekey "$GROUP" >/dev/null 2>&1
kill $! || die "the backup did not wait for its reader"
