# What every shell test starts from. A test runs in a scratch folder, with a home for each party, and
# leaves no file or process behind. CTest sets these variables:
#   MCXSEC          the program
#   MCXSEC_HELPERS  the folder of the programs that are built for the tests
#   MCXSEC_SOURCE   the top of the source tree
#   MCXSEC_VECTORS  the folder of third-party vectors, which may be absent
#   SHARED_POSTGRES the PostgreSQL server, in a test's run on that store: see stores.bash
# The files in this folder that are not read below serve a few tests each, which read them as well.
set -euo pipefail
umask 077
export no_proxy=127.0.0.1

# shellcheck source=tests/harness/assertions.bash
. "$MCXSEC_SOURCE/tests/harness/assertions.bash"
# shellcheck source=tests/harness/data.bash
. "$MCXSEC_SOURCE/tests/harness/data.bash"
# shellcheck source=tests/harness/homes.bash
. "$MCXSEC_SOURCE/tests/harness/homes.bash"
# shellcheck source=tests/harness/processes.bash
. "$MCXSEC_SOURCE/tests/harness/processes.bash"
# shellcheck source=tests/harness/certificates.bash
. "$MCXSEC_SOURCE/tests/harness/certificates.bash"
# shellcheck source=tests/harness/tokens.bash
. "$MCXSEC_SOURCE/tests/harness/tokens.bash"
# shellcheck source=tests/harness/http.bash
. "$MCXSEC_SOURCE/tests/harness/http.bash"
# shellcheck source=tests/harness/kms.bash
. "$MCXSEC_SOURCE/tests/harness/kms.bash"
# shellcheck source=tests/harness/sip_servers.bash
. "$MCXSEC_SOURCE/tests/harness/sip_servers.bash"
# shellcheck source=tests/harness/sip_client.bash
. "$MCXSEC_SOURCE/tests/harness/sip_client.bash"
# shellcheck source=tests/harness/postgres.bash
. "$MCXSEC_SOURCE/tests/harness/postgres.bash"
# shellcheck source=tests/harness/stores.bash
. "$MCXSEC_SOURCE/tests/harness/stores.bash"

finish() {
    local status=$?
    crash_all
    if [ "$status" = 0 ] && on_postgres; then stayed_on_postgres "$scratch" || status=1; fi
    if [ "$status" != 0 ] && [ "$status" != "$SKIPPED" ]; then show_logs "$scratch" >&"$REPORT"; fi
    close_test_database || status=1
    remove_own_server
    rm -rf "$scratch"
    exit "$status"
}

scratch=$(mktemp -d)
trap finish EXIT
cd "$scratch"
[ -z "${SHARED_POSTGRES-}" ] || open_test_database "$scratch/.schemas"
