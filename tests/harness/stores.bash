# Where each home keeps its state. A test is written once, and runs on both stores. For its run on
# PostgreSQL, CTest names the server that all such runs share in SHARED_POSTGRES. The test then has a
# database there, with a schema for each home.

# The URL of the PostgreSQL database of each home that a test has itself given one.
declare -A databases=()

# A folder with a file for each schema that exists. A subshell could not keep that in a variable.
schemas=

on_postgres() {
    [ -n "$schemas" ]
}

on_sqlite() {
    ! on_postgres
}

# open_test_database FOLDER: makes this a run on PostgreSQL. The folder is for the harness's use.
open_test_database() {
    need_postgres
    use_server "$(readlink "$SHARED_POSTGRES")"
    sql "CREATE DATABASE test_$$"
    PGDATABASE=test_$$ schemas=$1
    mkdir "$schemas"
}

close_test_database() {
    on_sqlite || sql "DROP DATABASE test_$$ WITH (FORCE)" postgres
}

# stayed_on_postgres FOLDER: a run that fell back on SQLite would pass, and would show nothing.
stayed_on_postgres() {
    local strays
    strays=$(find "$1" -name mcxsec.db)
    if [ -n "$strays" ]; then
        echo "FAILED: mcxsec was run without command_for, and made $strays"
    elif [ "$(sql "SELECT count(*) FROM pg_stat_user_tables")" = 0 ]; then
        echo "FAILED: the test stored nothing, so harness/postgres.cmake should leave it out"
    else
        return 0
    fi
    return 1
}

# find_schema HOME: sets SCHEMA to the name of the home's schema, which then exists. The lock is for
# two commands of a pipeline that both are the first to use a home.
find_schema() {
    SCHEMA=home_${1//[^a-z0-9]/_}
    [ ! -e "$schemas/$SCHEMA" ] || return 0
    sql "SET client_min_messages = error; SELECT pg_advisory_xact_lock(0);
        CREATE SCHEMA IF NOT EXISTS $SCHEMA" >/dev/null
    : >"$schemas/$SCHEMA"
}

# find_database HOME: sets DATABASE to the URL of the home's database, or to nothing on SQLite.
find_database() {
    DATABASE=${databases[$1]-}
    if [ -z "$DATABASE" ] && on_postgres; then
        find_schema "$1"
        DATABASE="postgresql:///$PGDATABASE?options=--search_path%3D$SCHEMA"
    fi
}

# fingerprint HOME: prints a digest of all that its store holds, or nothing if it has no store.
fingerprint() {
    find_database "$1"
    if [ -n "$DATABASE" ]; then
        sql "SELECT relname, md5(query_to_xml(format(
                'SELECT md5(each_row::text) FROM %I each_row ORDER BY 1', relname), false, false, '')::text)
            FROM pg_class WHERE relkind = 'r' AND relnamespace = current_schema()::regnamespace
            ORDER BY 1" "$DATABASE"
    elif [ -e "$1/mcxsec.db" ]; then
        cksum <"$1/mcxsec.db"
    fi
}

# in_store HOME STATEMENTS: runs SQL on the home's store, where a table is written {name}. Each of
# PostgreSQL's bytea fields comes out as text.
in_store() {
    local statements=${2//\}/}
    find_database "$1"
    if [ -n "$DATABASE" ]; then
        sql "SET bytea_output = escape; ${statements//\{/mcxsec_}" "$DATABASE"
    else
        sqlite3 -cmd '.timeout 60000' "$1/mcxsec.db" "${statements//\{/}"
    fi
}

# freeze_store HOME...: another program keeps out the store's writers and readers, until thaw_store.
freeze_store() {
    local home
    for home; do
        touch "$home.frozen"
        spawn "$home-freezer" hold_store "$home"
        eventually grep -q held "$home-freezer.out"
    done
}

thaw_store() {
    local home
    for home; do
        rm "$home.frozen"
        ends_well "$home-freezer"
    done
}

# On PostgreSQL a lock on the feed is enough, since each transaction begins by reading that table.
hold_store() {
    local lock="BEGIN EXCLUSIVE" client=(sqlite3 -bail -cmd '.timeout 60000' "$1/mcxsec.db")
    find_database "$1"
    if [ -n "$DATABASE" ]; then
        lock="BEGIN; LOCK TABLE mcxsec_feed" client=(psql -XqAt -v ON_ERROR_STOP=1 -d "$DATABASE")
    fi
    {
        echo "$lock; SELECT 'held';"
        while [ -e "$1.frozen" ]; do sleep 0.05; done
    } | "${client[@]}"
}

# remove_home HOME: with its store.
remove_home() {
    rm -rf "$1"
    if on_postgres; then
        find_schema "$1"
        sql "SET client_min_messages = error; DROP SCHEMA $SCHEMA CASCADE; CREATE SCHEMA $SCHEMA"
    fi
}

# copy_home HOME COPY: with its store. Any home that had the copy's name is replaced.
copy_home() {
    local original
    remove_home "$2"
    cp -a "$1" "$2"
    if on_postgres; then
        find_schema "$1"
        original=$SCHEMA
        find_schema "$2"
        pg_dump --schema "$original" | sed -E "/^CREATE SCHEMA /d; s/\b$original\b/$SCHEMA/g" |
            psql -Xq -v ON_ERROR_STOP=1 >/dev/null
    fi
}
