#!/usr/bin/env bash
# The database holds nothing in clear, and each way of getting it wrong is refused by name.
# shellcheck source=tests/harness/harness.bash
. "$MCXSEC_SOURCE/tests/harness/harness.bash"
create_database

enrol alice
as kms kms issue "$(uri gms)" >keys.xml
uri alice >crew
export MCXSEC_DATABASE=postgresql:///postgres

as looker inspect cert.xml >/dev/null
same "$(sql "SELECT to_regclass('mcxsec_store')")" ""
as gms import cert.xml keys.xml >/dev/null
gmk=$(field .key gms group create "$GROUP" --members crew --show-secrets)
same "$(stat -c '%a %n' gms gms/* | xargs)" "700 gms 600 gms/database.key"

# The same search does find both secrets in a store that is not sealed.
rsk=$(xmllint --xpath "string(//*[local-name()='UserDecryptKey'])" keys.xml | cut -c 3-34)
secrets_in() {
    cat "$@" | to_hex | grep -oi -e "$gmk" -e "$rsk" | sort -u | wc -l
}
as gms group messages "$GROUP" >messages
MCXSEC_DATABASE='' as alice key receive messages >/dev/null
MCXSEC_DATABASE='' as alice import keys.xml >/dev/null
same "$(secrets_in alice/mcxsec.db)" 2
sql "SELECT encode(value, 'hex') FROM (SELECT value FROM mcxsec_records UNION ALL SELECT value FROM mcxsec_ring
    UNION ALL SELECT value FROM mcxsec_groups) AS sealed" | tr -d '\n' | from_hex >dump
[ -s dump ] || die "the database is empty"
same "$(secrets_in dump)" 0

fails 3 "database.key is missing: copy it" second key list
mkdir -p second
printf 'mcxsec-database-key 1\n%064d\n' 0 >second/database.key
fails 3 "is not this database's key" second key list
sed 's/key 1/key 2/' gms/database.key >second/database.key
fails 3 "needs a newer mcxsec" second key list
sed 's/$/\r/' gms/database.key >second/database.key
same "$(field .key second key list --show-secrets)" "$gmk"

fails 2 "holds a password" gms key list --database postgresql://u:hunter2@/postgres
lacks hunter2 err
fails 2 "is named as postgresql://" gms key list --database mysql://u:hunter2@/postgres
lacks hunter2 err
fails 3 'database "absent" does not exist' gms key list --database postgresql:///absent

# A value does not open under another name.
sql "CREATE TABLE twin AS TABLE mcxsec_groups; UPDATE twin SET uri = 'sip:copy@example.org';
    INSERT INTO mcxsec_groups TABLE twin"
fails 3 "has been altered" gms group show sip:copy@example.org
sql "UPDATE mcxsec_store SET version = 99"
fails 3 "the database has format version 99" gms key list
crash_database
fails 3 "the database: connection to server" gms key list
