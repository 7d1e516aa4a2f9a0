# A PostgreSQL server of the test's own, on a Unix socket in a scratch folder.
own_server=

# postgres_tool PROGRAM ARGUMENT...: runs in the server's folder. PostgreSQL will not run as root.
postgres_tool() {
    local owner=()
    [ "$(id -u)" != 0 ] || owner=(setpriv --reuid nobody --regid "$(id -g nobody)" --clear-groups)
    env -C "$PGHOST" "${owner[@]}" "$(pg_config --bindir)/$1" "${@:2}"
}

# Makes and starts the server, and points libpq's variables at it.
create_database() {
    [ -x "$(pg_config --bindir)/initdb" ] || skip "the PostgreSQL server is not installed"
    own_server=$(mktemp -d)
    PATH=$(pg_config --bindir):$PATH
    export PGHOST=$own_server PGUSER=mcxsec PGDATABASE=postgres PGPORT=5432
    [ "$(id -u)" != 0 ] || chown nobody "$PGHOST"
    postgres_tool initdb -D data -U "$PGUSER" -A trust --no-sync --no-locale >/dev/null
    start_database
}

start_database() {
    postgres_tool pg_ctl start -s -w -t 120 -D data -l log \
        -o "-k $PGHOST -c listen_addresses= -c shared_buffers=16MB"
}

# With no checkpoint, so that the next start is a recovery from a crash.
crash_database() {
    postgres_tool pg_ctl stop -s -w -t 120 -D data -m immediate
}

remove_database() {
    [ -n "$own_server" ] || return 0
    crash_database 2>/dev/null || true
    rm -rf "$own_server"
}

sql() {
    psql -XqAt -v ON_ERROR_STOP=1 -c "$1"
}
