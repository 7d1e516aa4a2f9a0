#!/usr/bin/env bash
# Sealing an SQLite store, changing its key and unsealing it, also under a running agent.
# shellcheck source=tests/harness/harness.bash
. "$MCXSEC_SOURCE/tests/harness/harness.bash"
# shellcheck source=tests/harness/backups.bash
. "$MCXSEC_SOURCE/tests/harness/backups.bash"
use_real_clock
enrol gms alice
tokens alice
make_group gms "$GROUP" alice >/dev/null
for _ in $(seq 40); do as gms group rekey "$GROUP" >/dev/null 2>&1; done
deliver gms alice
secrets_of alice >secrets
state_of alice >state

# Another program has left copies of the keys in the file's free pages.
sqlite3 alice/mcxsec.db 'PRAGMA secure_delete = OFF; CREATE TABLE t AS SELECT a.* FROM ring a, ring b; DROP TABLE t' >/dev/null
same "$(count_secrets alice/mcxsec.db secrets)" 41
mkdir keys
fails 3 "is named, but the store is not sealed" alice key list --database-key keys/alice
fails 2 "needs the path of a file" alice store seal --database-key -
fails 3 "cannot write nowhere/key" alice store seal --database-key nowhere/key
fails 3 "is not a key file" alice store seal --database-key backup.key
fails 1 "is not sealed" alice store rekey
fails 1 "no store" nobody store unseal
same "$(field '[.sealed, .changed, .key_file] | join(" ")' alice store seal --database-key keys/alice)" "true true keys/alice"
same "$(count_secrets alice/mcxsec.db secrets) $(ls -A alice) $(stat -c %a keys/*)" "0 mcxsec.db 600"
fails 3 "name the key's file with --database-key" alice key list
printf 'mcxsec-database-key 1\n%064d\n' 0 >keys/wrong
fails 3 "keys/wrong is not this database's key" alice key list --database-key keys/wrong
same "$(MCXSEC_DATABASE_KEY=keys/alice state_of alice)" "$(cat state)"
same "$(field .changed alice store seal --database-key keys/alice)" false

# A new home that is given a key is sealed from its start. A backup does not need that key.
MCXSEC_DATABASE_KEY=keys/alice back_up alice alice.backup
restore sealed alice.backup --database-key keys/sealed >/dev/null
restore clear alice.backup >/dev/null
same "$(count_secrets sealed/mcxsec.db secrets) $(count_secrets clear/mcxsec.db secrets)" "0 41"

# A row whose seal is broken stays damaged in clear, and does not pass for absent.
sqlite3 sealed/mcxsec.db "UPDATE ring SET value = substr(value, 1, 60) WHERE name = 'key/$(key_in_use gms)'"
same "$(field .damaged sealed store unseal --database-key keys/sealed 2>err)" 1
has "ring: key/$(key_in_use gms)" err
rtp 1 >plain
fails 3 "is damaged" sealed media protect --group "$GROUP" <plain

# The GMS's store is sealed under its server, and the agent's key is changed under the agent.
gets_next_key() {
    local key
    key=$(new_key gms group rekey "$GROUP" 2>/dev/null)
    MCXSEC_DATABASE_KEY=keys/alice eventually holds alice "$key" active
    eventually confirmed gms "$GROUP"
}

echo "database-key = alice" >keys/alice.conf
serve_gms 127.0.0.1:0
start alice alice agent --config keys/alice.conf --insecure --token-file alice.token --gms "$(address gms sip)" --group "$GROUP"
gets_next_key
as gms store seal >/dev/null 2>err
has "the key lies beside the store" err
gets_next_key
cp keys/alice former
as alice store rekey --database-key keys/alice >/dev/null 2>&1
cmp former keys/alice.old
fails 3 "is not this database's key" alice key list --database-key former
gets_next_key
MCXSEC_DATABASE_KEY=keys/alice secrets_of alice >secrets
same "$(count_secrets alice/mcxsec.db secrets) $(count_secrets gms/mcxsec.db secrets)" "0 0"
same "$(field .sealed gms store unseal)" false
gets_next_key
same "$(count_secrets gms/mcxsec.db secrets)" "$(wc -l <secrets)"
stop alice gms
lacks damaged <(cat alice.log gms.log)
same "$(field 'select(.action | startswith("store")).action' gms history | paste -sd ,)" "store seal,store unseal"
