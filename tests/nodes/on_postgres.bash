#!/usr/bin/env bash
# Usage: on_postgres.bash PROGRAM [ARGUMENT]... Gives a test in C an empty database on the shared server.
# shellcheck source=tests/harness/harness.bash
. "$MCXSEC_SOURCE/tests/harness/harness.bash"

MCXSEC_TEST_DATABASE=postgresql:///$PGDATABASE "$@"
