#!/usr/bin/env bash
# Rings and groups in format 3 open whole: from a store in format 2, from one that is sealed, and from
# a backup in format 1.
# shellcheck source=tests/harness/harness.bash
. "$MCXSEC_SOURCE/tests/harness/harness.bash"
# shellcheck source=tests/harness/fixtures.bash
. "$MCXSEC_SOURCE/tests/harness/fixtures.bash"
RECORDED=$MCXSEC_SOURCE/tests/formats/3

has_recorded_history() {
    as "$1" history --json | matches_record history
}

# Alice's store is the sealed one.
thaw gms alice
fails 3 "database.key" alice key list
install -m 600 "$RECORDED/database.key" alice/database.key
for name in gms alice; do
    everything_in $name | matches_record $name
done
has_recorded_history gms
fails 1 "replay" gms media unprotect <"$RECORDED/heard.txt"
fails 1 "is regrouped into" gms group delete "$GROUP"
same "$(rtp 2 | as alice media protect --group "$GROUP" | as gms media unprotect)" "$(rtp 2)"

# A restore keeps the keys, the members and the history, and makes a new key that Alice takes.
install -m 600 "$RECORDED/backup.key" backup.key
as restored restore "$RECORDED/gms.backup" --backup-key backup.key >/dev/null
secrets='select(.key) | [.key_id, .key, .rand] | join(" ")'
field "$secrets" restored key list --show-secrets >keys
same "$(jq -r "$secrets" "$RECORDED/gms.json" | grep -cFxf keys)" 3
has_recorded_history restored
as restored group messages "$GROUP" >messages
same "$(cut -f1 messages | sort -u)" "$(uri alice)"
as alice key receive messages >/dev/null
rtp 3 | as alice media protect --group "$GROUP" >packet
fails 1 "no key" gms media unprotect <packet
same "$(as restored media unprotect <packet)" "$(rtp 3)"
