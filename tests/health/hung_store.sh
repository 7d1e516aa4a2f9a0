#!/usr/bin/env bash
# A store that hangs fails the health long before any call reaches its deadline, and does not keep a
# server from stopping.
# shellcheck source=tests/harness/harness.bash
. "$MCXSEC_SOURCE/tests/harness/harness.bash"
# shellcheck source=tests/health/health.bash
. "$MCXSEC_SOURCE/tests/health/health.bash"
need curl sqlite3
create_database
sql "CREATE DATABASE kms"
databases[gms]=postgresql:///postgres
databases[kms]=postgresql:///kms
enrol gms server server-busy alice
tokens alice
as kms kms token operator --admin >admin.token
make_group gms "$GROUP" alice >/dev/null
serve_gms 127.0.0.1:0
serve_kms --insecure --threads 1
serve_signalling server 127.0.0.1:0
serve_signalling server-busy 127.0.0.1:0
is_healthy gms kms server server-busy

# A long transaction, which keeps readers out as it outgrows its cache.
write_at_length() {
    {
        echo "PRAGMA cache_size = 1; BEGIN EXCLUSIVE; CREATE TABLE filler (value); SELECT 'held';"
        while [ ! -e enough ]; do
            echo "INSERT INTO filler VALUES (zeroblob(100000));"
            sleep 0.25
        done
    } | sqlite3 -bail -cmd '.timeout 60000' server-busy/mcxsec.db
}

# With this deadline the servers would wait for an hour, so only a stop can end their waiting.
export MCXSEC_STORE_TIMEOUT=3600
start patient gms gms serve --insecure --jwks jwks.json --listen 127.0.0.1:0 --sip 127.0.0.1:0
start patient-server server server serve --insecure --jwks jwks.json --listen 127.0.0.1:0 --sip 127.0.0.1:0
is_healthy patient patient-server

# hang: the test's own PostgreSQL server, and the process that it has for each connection.
frozen=()
hang() {
    mapfile -t frozen < <(head -n 1 "$PGHOST/data/postmaster.pid" &&
        sql "SELECT pid FROM pg_stat_activity WHERE application_name = 'mcxsec'")
    kill -STOP "${frozen[@]}" 2>/dev/null || true # a command's process may have just ended
}
trap 'status=$?; kill -CONT "${frozen[@]}" 2>/dev/null || true; (exit "$status") && true; finish' EXIT

spawn writer write_at_length
eventually grep -q held writer.out
freeze_store server
hang

# The one thread of the GMS's API, and that of the KMS, each wait for the database in a request.
spawn listing fetch "$(url gms http)/v1/groups" -H "Authorization: Bearer $(<admin.token)"
spawn enrolling fetch --fail "$URL$API/keyprov" -X POST -H "Authorization: Bearer $(<alice.token)"
spawn waiting fetch "$(url patient http)/v1/groups" -H "Authorization: Bearer $(<admin.token)"
for name in gms kms patient; do eventually measures "$(url "$name" http)" http_requests_under_way 2; done
for name in gms kms; do fails_for "$name" "the database does not answer"; done
options_give gms 503 "the database does not answer"
stop patient patient-server
has "since the server is stopping" patient.log
has "since the server is stopping" patient-server.log
kill -CONT "${frozen[@]}"
is_healthy gms kms

# Other programs have held two SQLite files meanwhile. Only the one that writes nothing counts as hung.
fails_for server "the store is locked"
options_give server 503 "the store is locked"
options_give server-busy 200
touch enough
ends_well writer
lacks unhealthy server-busy.log
thaw_store server
is_healthy server

# Here the connections are lost, and it is the new ones that hang.
kill -STOP "${frozen[0]}"
kill -TERM "${frozen[@]:1}" 2>/dev/null || true
eventually answers 503 "$(url gms http)/healthz"
stop gms kms server server-busy
has "no connection, and the wait was given up" gms.log
