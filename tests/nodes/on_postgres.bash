#!/usr/bin/env bash
# Usage: on_postgres.bash TEST [ARGUMENT]... Runs a test that was written for SQLite, with each home's
# state in a schema of its own.
# shellcheck source=tests/harness/harness.bash
. "$MCXSEC_SOURCE/tests/harness/harness.bash"
create_database

cat >"$PGHOST/mcxsec" <<END
#!/usr/bin/env bash
$(declare -f sql)
[ "\$1" = --home ] || exec "$MCXSEC" "\$@"
schema=home_\${2//[^a-z0-9]/_}
[ -e "$PGHOST/\$schema" ] || { sql "CREATE SCHEMA \$schema" && : >"$PGHOST/\$schema"; }
PGOPTIONS=--search_path=\$schema exec "$MCXSEC" --database postgresql:// "\$@"
END
cat >"$PGHOST/fingerprint" <<END
#!/usr/bin/env bash
$(declare -f sql)
[ ! -e "\$1/database.key" ] ||
    pg_dump --data-only --schema "home_\${1//[^a-z0-9]/_}" | grep -vE '^.(un)?restrict ' | sort | cksum
END
chmod +x "$PGHOST/mcxsec" "$PGHOST/fingerprint"

MCXSEC=$PGHOST/mcxsec STORE_FINGERPRINT=$PGHOST/fingerprint MCXSEC_TEST_DATABASE=postgresql:// "$@"
[ "$(sql "SELECT count(*) FROM pg_tables WHERE tablename = 'mcxsec_records'")" -gt 0 ] ||
    { echo "FAILED: the test did not use the database"; exit 1; }
