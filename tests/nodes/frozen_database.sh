#!/usr/bin/env bash
# A PostgreSQL server that hangs with its connections open is given up on, and is used again when it
# comes back.
# shellcheck source=tests/harness/harness.bash
. "$MCXSEC_SOURCE/tests/harness/harness.bash"
use_real_clock
need curl
create_database
databases[gms]=postgresql:///postgres
enrol gms alice
tokens alice
make_group gms "$GROUP" alice >/dev/null
for value in 0 3601 soon; do
    MCXSEC_STORE_TIMEOUT=$value fails 2 "MCXSEC_STORE_TIMEOUT must be" gms group list
done
export MCXSEC_STORE_TIMEOUT=2
serve_gms 127.0.0.1:0
follow alice "$(address gms sip)"
eventually confirmed gms "$GROUP"

# The test's own server, and the process that it has for each connection.
mapfile -t frozen < <(head -n 1 "$PGHOST/data/postmaster.pid" &&
    sql "SELECT pid FROM pg_stat_activity WHERE application_name = 'mcxsec'")
(
    trap 'kill -CONT "${frozen[@]}" 2>/dev/null || true' EXIT
    kill -STOP "${frozen[@]}" 2>/dev/null || true # a command's process may have just ended
    eventually logged gms "no answer within the deadline of 2 s"
    eventually answers 503 "$(url gms http)/healthz"
    status=0
    as gms group list 2>err || status=$?
    same "$status" 3
    has "timeout expired" err
)

eventually answers 200 "$(url gms http)/healthz"
eventually holds alice "$(new_key gms group rekey "$GROUP")" active
stop alice gms
