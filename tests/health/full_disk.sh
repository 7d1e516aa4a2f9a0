#!/usr/bin/env bash
# A server whose store or log takes no writes fails its health, and recovers with no work to do.
# shellcheck source=tests/harness/harness.bash
. "$MCXSEC_SOURCE/tests/harness/harness.bash"
# shellcheck source=tests/health/health.bash
. "$MCXSEC_SOURCE/tests/health/health.bash"
need curl prlimit sqlite3
trap '' XFSZ
enrol gms alice
tokens alice
make_group gms "$GROUP" alice >/dev/null
as kms kms token operator --admin >admin.token
serve_gms 127.0.0.1:0
serve_kms --insecure --log audit.log

# limit_files NAME OCTETS: stands in for a disk that is full, for that process alone.
limit_files() {
    prlimit --pid "${pids[$1]}" --fsize="$2":
}

rekey() {
    http "$1" "$(url gms http)/v1/groups/$GROUP/rekey" -X POST -H "Authorization: Bearer $(<admin.token)"
}

# Reading still works, and nobody has to try a write first.
is_healthy gms kms
for name in gms kms; do limit_files "$name" 8192; done
fails_for gms "the store takes no writes: ./gms/mcxsec.db has reached"
eventually answers 503 "$URL/healthz"
options_give gms 503 "the store takes no writes"
lacks mcxsec.db head
rekey 500
for name in gms kms; do limit_files "$name" unlimited; done
is_healthy gms kms
options_give gms 200

# This failure shows only when the API's thread writes. The trial writes leave nothing behind.
in_store gms "CREATE TRIGGER no_history BEFORE INSERT ON {journal} BEGIN SELECT RAISE(FAIL, 'no room'); END;
    CREATE TRIGGER no_records BEFORE INSERT ON {records} BEGIN SELECT RAISE(FAIL, 'no room'); END"
rekey 500
options_give gms 503 "the store takes no writes"
fails_for gms "the store takes no writes: ./gms/mcxsec.db: no room"
in_store gms "DROP TRIGGER no_history; DROP TRIGGER no_records"
is_healthy gms
same "$(in_store gms "SELECT count(*) FROM {records} WHERE kind = 'trial'")" 0
rekey 200

# The log alone is full. No key is issued, and the log later says how many lines it lacks.
truncate -s 16M audit.log
limit_files kms $((16 << 20))
TOKEN=$(<alice.token) post 503 /keyprov
ask_kms 503 /healthz
limit_files kms unlimited
is_healthy kms
eventually grep -qa '"event":"lines_lost"' audit.log
TOKEN=$(<alice.token) post 200 /keyprov
stop gms kms
