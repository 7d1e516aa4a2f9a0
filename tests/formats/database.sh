#!/usr/bin/env bash
# A PostgreSQL database in each stored format opens whole, with the key file of its home.
# shellcheck source=tests/harness/harness.bash
. "$MCXSEC_SOURCE/tests/harness/harness.bash"
# shellcheck source=tests/harness/fixtures.bash
. "$MCXSEC_SOURCE/tests/harness/fixtures.bash"
create_database

sql "$(cat "$RECORDED/node.pgsql")"
install -D -m 644 "$RECORDED/database.key" node/database.key
export MCXSEC_DATABASE=postgresql:///postgres
{ as node key list --json --show-secrets && as node group show "$GROUP" --json; } | matches_record node
same "$(field .status node group rekey "$GROUP")" active
same "$(stat -c %a node/database.key)" 600
