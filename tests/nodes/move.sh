#!/usr/bin/env bash
# A GMS moves into PostgreSQL under its server, gets a second node and a new database key, and comes
# back to SQLite by way of a backup.
# shellcheck source=tests/harness/harness.bash
. "$MCXSEC_SOURCE/tests/harness/harness.bash"
# shellcheck source=tests/harness/backups.bash
. "$MCXSEC_SOURCE/tests/harness/backups.bash"
use_real_clock
create_database
for name in gms used other; do sql "CREATE DATABASE $name"; done
url=postgresql:///gms
enrol gms alice bob
tokens alice bob
make_group gms "$GROUP" alice bob >/dev/null
as gms group regroup sip:incident@example.org "$GROUP" >/dev/null 2>&1
serve_gms 127.0.0.1:0
gms=$(address gms sip)
for name in alice bob; do follow $name "$gms"; done
eventually confirmed gms "$GROUP"
first=$(key_in_use gms)
rtp 1 >plain
as gms media protect --group "$GROUP" <plain >/dev/null

fails 1 "no store to move" nobody store move $url
fails 3 "does not exist" gms store move postgresql:///missing
fails 2 "holds a password" gms store move postgresql://u:p@/gms
MCXSEC_DATABASE=postgresql:///other fails 2 "another database is named" gms store move $url
as gms trust server "$(uri server)" --database postgresql:///used >/dev/null
fails 1 "the database is not empty" gms store move postgresql:///used

state_of gms >state
secrets_of gms >secrets
as gms history --json >history.before
same "$(field '[.database, .rows > 0, .damaged] | join(" ")' gms store move $url)" "$url true 0"
same "$(count_secrets gms/mcxsec.db secrets) $(sqlite3 gms/mcxsec.db 'PRAGMA freelist_count')" "0 0"
fails 3 "has moved to $url" gms key list
fails 3 "has moved to $url" gms backup --backup-key backup.key
fails 1 "not the database to which the home's state has moved" gms store move postgresql:///other
same "$(field .rows gms store move $url)" 0
eventually logged gms "has moved to $url"
eventually answers 503 "$(url gms http)/healthz"

# This is how release 0.1.0 reads a store, after it has found format 1.
sqlite3 gms/mcxsec.db 'PRAGMA user_version; SELECT value FROM state' >out 2>err || true
same "$(cat out)" 1
has "the state has moved to $url" err

databases[gms]=$url
same "$(state_of gms)" "$(cat state)"
same "$(as gms history --json | head -n -1)" "$(cat history.before)"
same "$(field .action gms history | tail -n 1)" "store move"
fails 1 "a nonce must never repeat" gms media protect --group "$GROUP" <plain
crash gms
fails 1 "always sealed" gms store unseal # now, since running nodes write their heartbeats
serve_gms "$gms"
for name in alice bob; do holds $name "$first" active || die "$name has lost its key in the move"; done

# Bob's node still has the former key. It stops, writes nothing, and goes on once it has the new one.
mkdir node
cp gms/database.key node
databases[node]=$url
start node node gms serve --insecure --jwks jwks.json --listen 127.0.0.1:0 --sip 127.0.0.1:0
stop bob
follow bob "$(address node sip)"
key=$(new_key gms group rekey "$GROUP" 2>/dev/null)
eventually confirmed gms "$GROUP"
state_of gms >state
same "$(field .changed gms store rekey 2>/dev/null)" true
same "$(state_of gms)" "$(cat state)"
cmp node/database.key gms/database.key.old
eventually logged node "is not this database's key any more"
eventually answers 503 "$(url node http)/healthz"
status=0
as node group rekey "$GROUP" 2>err || status=$?
same $status 3
has "that last ran 'mcxsec store rekey'" err
next=$(new_key gms group rekey "$GROUP" 2>/dev/null)
eventually holds alice "$next" active
holds bob "$key" active || die "a node with the former key has cost Bob his key"
cp gms/database.key node/new && mv node/new node/database.key
eventually holds bob "$next" active
eventually confirmed gms "$GROUP"
eventually answers 200 "$(url node http)/healthz"
same "$(field .damaged gms backup --backup-key backup.key --output database.backup)" 0
stop alice bob gms node
lacks damaged <(cat gms.log node.log)
lacks '"left"' <(cat alice.log bob.log)

# A backup goes from either kind of store into the other, whatever the database's key.
secrets_of gms >secrets
restore file database.backup >/dev/null
same "$(count_secrets file/mcxsec.db secrets)" "$(wc -l <secrets)"
back_up file file.backup
databases[again]=postgresql:///other
restore again file.backup >/dev/null
same "$(secrets_of again | head -n "$(wc -l <secrets)")" "$(cat secrets)"
same "$(field .group again group list --member "$BOB" | xargs)" "$GROUP sip:incident@example.org"
