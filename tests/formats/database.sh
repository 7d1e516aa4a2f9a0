#!/usr/bin/env bash
# A PostgreSQL database in each stored format opens whole, with the key file of its home.
# shellcheck source=tests/cli/harness.bash
. "$(dirname "$0")/../cli/harness.bash"
# shellcheck source=tests/formats/fixtures.bash
. "$MCXSEC_SOURCE/tests/formats/fixtures.bash"
# shellcheck source=tests/nodes/postgres.bash
. "$MCXSEC_SOURCE/tests/nodes/postgres.bash"
trap 'remove_database; rm -rf "$scratch"' EXIT

sql "$(cat "$RECORDED/node.pgsql")"
install -D -m 644 "$RECORDED/database.key" node/database.key
export MCXSEC_DATABASE=postgresql:///postgres
{ as node key list --json --show-secrets && as node group show "$GROUP" --json; } | shows node
same "$(field .status node group rekey "$GROUP")" active
same "$(stat -c %a node/database.key)" 600
