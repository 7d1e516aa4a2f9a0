#!/usr/bin/env bash
# Usage: shared_postgres.bash start|stop LINK. CTest's fixture: the server that the runs on PostgreSQL
# share, to whose folder the link leads. None of those runs crashes it, so it need not be durable.
set -euo pipefail
# shellcheck source=tests/harness/assertions.bash
. "$MCXSEC_SOURCE/tests/harness/assertions.bash"
# shellcheck source=tests/harness/postgres.bash
. "$MCXSEC_SOURCE/tests/harness/postgres.bash"
need_postgres

if [ "$1" = start ]; then
    rm -f "$2"
    create_server "$PPID" "fsync = off" "full_page_writes = off" "wal_level = minimal" \
        "max_wal_senders = 0" "autovacuum = off" "max_connections = 400"
    ln -s "$PGHOST" "$2"
elif [ -L "$2" ]; then
    use_server "$(readlink "$2")"
    remove_server
    rm "$2"
fi
