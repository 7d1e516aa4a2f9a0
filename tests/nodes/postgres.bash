# A PostgreSQL server of the test's own, on a Unix socket in a scratch folder.
pg_bin=$(pg_config --bindir)
[ -x "$pg_bin/initdb" ] || { echo "SKIPPED: the PostgreSQL server is not installed"; exit 77; }
PGHOST=$(mktemp -d)
export PATH=$pg_bin:$PATH PGHOST PGUSER=mcxsec PGDATABASE=postgres PGPORT=5432

# PostgreSQL will not run as root.
pg_owner=(env -C "$PGHOST")
if [ "$(id -u)" = 0 ]; then
    chown nobody "$PGHOST"
    pg_owner+=(setpriv --reuid nobody --regid "$(id -g nobody)" --clear-groups)
fi

start_database() {
    "${pg_owner[@]}" "$pg_bin/pg_ctl" start -s -w -t 120 -D data -l log \
        -o "-k $PGHOST -c listen_addresses= -c shared_buffers=16MB"
}

# With no checkpoint, so that the next start is a recovery from a crash.
crash_database() {
    "${pg_owner[@]}" "$pg_bin/pg_ctl" stop -s -w -t 120 -D data -m immediate
}

remove_database() {
    crash_database 2>/dev/null || true
    rm -rf "$PGHOST"
}

sql() {
    psql -XqAt -v ON_ERROR_STOP=1 -c "$1"
}

"${pg_owner[@]}" "$pg_bin/initdb" -D data -U "$PGUSER" -A trust --no-sync --no-locale >/dev/null
start_database
