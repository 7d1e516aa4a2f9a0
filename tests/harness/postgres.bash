# PostgreSQL servers, each on a Unix socket in a folder of its own. $PGHOST names that folder.
own_server=

# use_server FOLDER: points libpq's variables at the server there.
use_server() {
    PATH=$(pg_config --bindir):$PATH
    export PGHOST=$1 PGUSER=mcxsec PGDATABASE=postgres PGPORT=5432
}

need_postgres() {
    [ -x "$(pg_config --bindir 2>/dev/null)/initdb" ] || skip "the PostgreSQL server is not installed"
}

# postgres_tool PROGRAM ARGUMENT...: runs in the server's folder. PostgreSQL will not run as root.
# CTest waits for whoever holds a test's output open, so the server must not inherit $REPORT.
postgres_tool() {
    local owner=()
    [ "$(id -u)" != 0 ] || owner=(setpriv --reuid nobody --regid "$(id -g nobody)" --clear-groups)
    env -C "$PGHOST" "${owner[@]}" "$@" {REPORT}>&-
}

# create_server PID SETTING...: makes and starts a server, which will not outlive that process.
create_server() {
    need_postgres
    use_server "$(mktemp -d)"
    remove_server_after "$1"
    [ "$(id -u)" != 0 ] || chown nobody "$PGHOST"
    postgres_tool initdb -D data -U "$PGUSER" -A trust --no-sync --no-locale >/dev/null
    printf '%s\n' "unix_socket_directories = '$PGHOST'" "listen_addresses = ''" "shared_buffers = 32MB" \
        "${@:2}" >>"$PGHOST/data/postgresql.conf"
    start_database
}

# remove_server_after PID: for a test that is killed, or a CTest that is interrupted, and so cannot
# clean up. The watcher has a session of its own, which Ctrl-C does not reach.
remove_server_after() {
    local watcher
    watcher="$(declare -f postgres_tool crash_database remove_server)
        exec {REPORT}>&2
        while [ -d \"\$PGHOST\" ] && kill -0 $1; do sleep 0.5; done
        remove_server"
    setsid --fork env -C / bash -c "$watcher" </dev/null >/dev/null 2>&1 {REPORT}>&-
}

remove_server() {
    crash_database 2>/dev/null || true
    rm -rf "$PGHOST"
}

# create_database: gives the test a server of its own, with the usual durability, which it may crash.
create_database() {
    create_server $$
    own_server=$PGHOST
}

remove_own_server() {
    [ -z "$own_server" ] || PGHOST=$own_server remove_server
}

start_database() {
    postgres_tool pg_ctl start -s -w -t 120 -D data -l log
}

# With no checkpoint, so that the next start is a recovery from a crash.
crash_database() {
    postgres_tool pg_ctl stop -s -w -t 120 -D data -m immediate
}

# sql STATEMENTS [DATABASE]
sql() {
    psql -XqAt -v ON_ERROR_STOP=1 -c "$1" ${2:+-d "$2"}
}
